//! Numbers as text, in both directions.

use std::fmt;

use dashu_int::IBig;

use super::wide::Wide;
use super::{EXACT_FLOATS, Num};

/// The significant digits of a printed float. With them `0.1 + 0.2` is `0.3`.
const DIGITS: usize = 12;

impl Num {
    /// Digits alone spell an integer. A point or an exponent makes a float, and so does `inf`.
    pub fn parse(spelling: &str) -> Option<Num> {
        if let Ok(small) = spelling.parse() {
            return Some(Num::Small(small));
        }
        let size = spelling.strip_prefix(['-', '+']).unwrap_or(spelling);
        if size.bytes().all(|byte| byte.is_ascii_digit()) {
            return spelling.parse::<IBig>().ok().map(Num::from);
        }
        let float: f64 = spelling.parse().or_else(|_| spelling.replace('∞', "inf").parse()).ok()?;
        match spelling.split_once(['e', 'E']) {
            _ if float.is_nan() => None,
            Some((digits, exponent)) if !float.is_normal() => {
                let exponent = exponent.parse::<f64>().ok()? as i64;
                Some(Wide::new(digits.parse().ok()?, 0.0).times(power_of_ten(exponent)).into())
            }
            _ => Some(Num::Float(float)),
        }
    }

    /// The float as it is printed: to twelve digits, unless it is whole or would then look whole.
    pub fn printed_float(value: f64) -> f64 {
        if value.fract() == 0.0 {
            return value + 0.0;
        }
        let rounded = format!("{value:.*e}", DIGITS - 1).parse().unwrap_or(value);
        if rounded.fract() == 0.0 { value } else { rounded }
    }

    /// The number with all its digits, as a literal that reads back to it.
    pub fn spelling(&self) -> String {
        match *self {
            Num::Float(float) if float.abs() < EXACT_FLOATS && float.is_normal() => {
                float.to_string()
            }
            Num::Float(float) => format!("{float:e}"),
            Num::Wide(..) => scientific(self.wide(), 17),
            Num::Small(_) | Num::Big(_) => self.to_string(),
        }
    }
}

fn power_of_ten(exponent: i64) -> Wide {
    Wide::new(10.0, 0.0).whole_power(exponent)
}

fn scientific(wide: Wide, digits: usize) -> String {
    let sign = Wide::new(wide.float().signum(), 0.0);
    let exponent = (wide.times(sign).ln() / std::f64::consts::LN_10) as i64;
    let near_one = format!("{:.*e}", digits - 1, wide.over(power_of_ten(exponent)).float());
    let (mantissa, rest) = near_one.split_once('e').expect("the format has an exponent");
    let rest: i64 = rest.parse().expect("an exponent is an integer");
    format!("{}e{}", mantissa.trim_end_matches('0').trim_end_matches('.'), exponent + rest)
}

/// An integer shows all its digits. A float that has lost some of them shows an exponent.
impl fmt::Display for Num {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(whole) = self.as_i64() {
            return f.pad_integral(
                whole >= 0,
                "",
                itoa::Buffer::new().format(whole.unsigned_abs()),
            );
        }
        match self {
            Num::Small(integer) => write!(f, "{integer}"),
            Num::Big(big) => write!(f, "{}", ***big),
            Num::Wide(..) => f.write_str(&scientific(self.wide(), DIGITS)),
            Num::Float(float) => match Num::printed_float(*float) {
                float if float == 0.0 || (1e-6..EXACT_FLOATS).contains(&float.abs()) => {
                    write!(f, "{float}")
                }
                float => write!(f, "{float:e}"),
            },
        }
    }
}
