//! Numbers, lists and names as a person would write them.

use strsim::osa_distance;

use crate::program::Predicate;

/// `3 rules`, `1 rule`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", amount(count as f64), if count == 1 { "" } else { "s" })
}

/// `15,125`, or `8.0e12` when that would be long.
pub fn amount(number: f64) -> String {
    if number >= 1e12 {
        return format!("{number:.1e}");
    }
    let digits = format!("{number:.0}");
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
    groups.collect::<Vec<_>>().join(",")
}

/// `a, b and c`.
pub fn listed(items: impl IntoIterator<Item = impl ToString>) -> String {
    let mut items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    match items.pop() {
        Some(last) if !items.is_empty() => format!("{} and {last}", items.join(", ")),
        last => last.unwrap_or_default(),
    }
}

/// `before → after`, or just the one if they are equal.
pub fn change(before: impl ToString, after: impl ToString) -> String {
    let (before, after) = (before.to_string(), after.to_string());
    if before == after { before } else { format!("{before} → {after}") }
}

/// The user's text, cut short enough for a title or a hover.
pub fn shortened(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}

/// The predicate that was probably meant: one with the same name, or with the same arity and
/// nearly the same name.
pub fn nearest<'a>(
    unknown: &Predicate,
    known: impl IntoIterator<Item = &'a Predicate>,
) -> Option<&'a Predicate> {
    let name = unknown.name.as_str();
    let tolerance = if name.len() > 5 { 2 } else { usize::from(name.len() > 2) };
    let plausible = known.into_iter().filter(|known| {
        *known != unknown && name.len() < 100 && known.name.as_str().len().abs_diff(name.len()) <= 2
    });
    let scored = plausible.map(|known| {
        (osa_distance(name, known.name.as_str()), known.arity.abs_diff(unknown.arity), known)
    });
    let near = scored
        .filter(|&(distance, arities, _)| distance <= tolerance && (distance == 0 || arities == 0));
    near.min().map(|(.., known)| known)
}

/// `512 MiB`, `1.5 GiB`.
pub fn bytes(count: u64) -> String {
    let units = [(40, "TiB"), (30, "GiB"), (20, "MiB"), (10, "KiB")];
    let (shift, unit) =
        units.into_iter().find(|(shift, _)| count >> shift > 0).unwrap_or((0, "bytes"));
    let size = format!("{:.1}", count as f64 / (1u64 << shift) as f64);
    format!("{} {unit}", size.trim_end_matches(".0"))
}
