//! What the text of one cell can mean, and how to write text so that it stays text.

use std::borrow::Cow;

use dyna_core::arithmetic::Num;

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
    // A cell in quotes may have kept its padding.
    let cell = cell.trim();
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

/// Whether the cell is a number, spelled as `run` prints that number: `7` and `1.5`, but not `007` or `1.50`.
pub fn is_plain_number(cell: &str) -> bool {
    if !cell.is_empty() && cell.bytes().all(|byte| byte.is_ascii_digit()) {
        return cell == "0" || !cell.starts_with('0');
    }
    let value = number(cell, Mark::Point).and_then(|spelling| Num::parse(&spelling));
    value.is_some_and(|value| value.to_string() == cell || value.spelling() == cell)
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
    is_formula(text)
        || text.starts_with(char::is_whitespace)
        || is_figures
        || is_number(text)
        || truth(text).is_some()
}

/// Whether a spreadsheet would run the text.
pub fn is_formula(text: &str) -> bool {
    text.trim_start().starts_with(['=', '+', '-', '@'])
}

/// The text, if the cell has such an apostrophe.
pub fn unprotected(cell: &str) -> Option<&str> {
    cell.strip_prefix('\'').filter(|text| needs_protecting(text))
}
