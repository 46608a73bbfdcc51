//! What the text of one cell can mean, and how to write text so that it stays text.

use std::borrow::Cow;

/// The decimal mark. The other of the two may group thousands, and so may a space or an apostrophe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

/// The number as Dyna writes it, if the cell is one under this mark.
pub fn number(cell: &str, mark: Mark) -> Option<Cow<'_, str>> {
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    if !cell.is_empty() && is_digits(cell) {
        return Some(cell.into());
    }
    let (sign, size) = match cell.strip_prefix(['-', '−']) {
        Some(size) => ("-", size),
        None => ("", cell.strip_prefix('+').unwrap_or(cell)),
    };
    if !size.starts_with(|first: char| first.is_ascii_digit() || matches!(first, '.' | ',')) {
        return if matches!(size, "inf" | "Inf" | "Infinity" | "∞") {
            Some(format!("{sign}inf").into())
        } else {
            None
        };
    }
    let (decimal, grouping) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
    let (digits, exponent) = size.split_at(size.find(['e', 'E']).unwrap_or(size.len()));
    let (whole, fraction) = digits.split_once(decimal).unwrap_or((digits, ""));
    let power =
        exponent.get(1..).map_or("0", |power| power.strip_prefix(['+', '-']).unwrap_or(power));
    let lacks_digits = power.is_empty() || (fraction.is_empty() && whole.len() < digits.len());
    if lacks_digits || !is_digits(fraction) || !is_digits(power) {
        return None;
    }
    if is_digits(whole) && cell.len() == sign.len() + size.len() && !size.contains(',') {
        return Some(cell.into());
    }
    let groups: Vec<_> = whole.split([grouping, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
    let is_grouped = (1..=3).contains(&groups[0].len())
        && !whole.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    if !groups.iter().all(|group| is_digits(group)) || (groups.len() > 1 && !is_grouped) {
        return None;
    }
    let point = if fraction.is_empty() { "" } else { "." };
    Some(format!("{sign}{}{point}{fraction}{exponent}", groups.concat()).into())
}

pub fn is_number(cell: &str) -> bool {
    number(cell, Mark::Point).or_else(|| number(cell, Mark::Comma)).is_some()
}

/// A spreadsheet writes `TRUE`, and Python `True`.
pub fn truth(cell: &str) -> Option<bool> {
    [true, false]
        .into_iter()
        .find(|holds| cell.eq_ignore_ascii_case(if *holds { "true" } else { "false" }))
}

/// Whether a spreadsheet, or this program, would read the text as a formula, a number or a date.
fn needs_protecting(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    let is_figures = text.contains(|c: char| c.is_ascii_digit())
        && text.chars().all(|c| c.is_ascii_digit() || " .,:/-+%$€£()".contains(c));
    text.trim_start().starts_with(['=', '+', '-', '@'])
        || text.starts_with(char::is_whitespace)
        || is_figures
        || is_number(text)
        || truth(text).is_some()
}

/// Text, with the apostrophe that keeps it text where it needs one.
pub fn protected(text: &str) -> Cow<'_, str> {
    if needs_protecting(text) { format!("'{text}").into() } else { text.into() }
}

/// The text, if the cell has such an apostrophe.
pub fn unprotected(cell: &str) -> Option<&str> {
    cell.strip_prefix('\'').filter(|text| needs_protecting(text))
}
