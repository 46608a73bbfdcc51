//! Reads a run of facts that are spelled alike, apart from their natural numbers.
//!
//! Once the parser has read `km(3,14) = 15.`, the fact `km(9,2) = 6.` needs no tokens: its text is the same around its digits.

use dyna_core::program::{Rule, Term};

/// An `i64` holds every number with this many digits.
const MOST_DIGITS: usize = 18;

/// The text before each number, and after the last.
pub struct Pattern(Vec<String>);

impl Pattern {
    /// `None` unless each argument of the fact, and its value, is written as digits alone.
    pub fn of(fact: &Rule, text: &str) -> Option<Pattern> {
        let (mut parts, mut rest) = (Vec::new(), text);
        let values = fact.body.iter().map(|value| &value.terms()[0]);
        let mut from = text.find('(').filter(|_| !text.contains(['\'', '%', '\r', '\n', '-']))?;
        for term in fact.head.args.iter().chain(values) {
            let start = from + rest[from..].find(|letter: char| letter.is_ascii_digit())?;
            let (number, after) = natural(&rest[start..])?;
            if *term != Term::integer(number) || !term.as_number()?.num().is_integer() {
                return None;
            }
            parts.push(rest[..start].to_string());
            (rest, from) = (after, 0);
        }
        parts.push(rest.to_string());
        Some(Pattern(parts))
    }

    /// Reads the fact that the text starts with, if that is like the pattern, and gives the text after it.
    pub fn read<'t>(&self, text: &'t str, numbers: &mut Vec<i64>) -> Option<&'t str> {
        numbers.clear();
        let mut rest = text.strip_prefix(&self.0[0])?;
        for part in &self.0[1..] {
            let (number, after) = natural(rest)?;
            numbers.push(number);
            rest = after.strip_prefix(part)?;
        }
        // In `= 6.5.` the first dot ends nothing.
        Some(rest).filter(|rest| rest.starts_with(['\n', '\r', ' ']))
    }
}

fn natural(text: &str) -> Option<(i64, &str)> {
    let length = text.bytes().take_while(u8::is_ascii_digit).count();
    if !(1..=MOST_DIGITS).contains(&length) || (length > 1 && text.starts_with('0')) {
        return None;
    }
    let number =
        text.bytes().take(length).fold(0, |number, digit| 10 * number + i64::from(digit - b'0'));
    Some((number, &text[length..]))
}
