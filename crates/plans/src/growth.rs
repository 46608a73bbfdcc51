//! How the time of a rule grows.

use std::fmt;

/// `n ** degree * log(n) ** logs`
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Growth {
    pub degree: usize,
    pub logs: usize,
}

impl Growth {
    pub fn of_degree(degree: usize) -> Growth {
        Growth { degree, logs: 0 }
    }
}

impl fmt::Display for Growth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let raised = |exponent: usize| match exponent {
            1 => String::new(),
            _ => exponent
                .to_string()
                .chars()
                .filter_map(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit.to_digit(10)? as usize))
                .collect(),
        };
        match (self.degree, self.logs) {
            (0, 0) => write!(f, "constant time"),
            (0, logs) => write!(f, "log{} n", raised(logs)),
            (degree, 0) => write!(f, "n{}", raised(degree)),
            (degree, logs) => write!(f, "n{} log{} n", raised(degree), raised(logs)),
        }
    }
}
