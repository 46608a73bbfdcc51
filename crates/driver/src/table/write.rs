//! Writes a table so that reading it gives the same facts, and a spreadsheet runs none of its text.

use std::borrow::Cow;

use super::cell::{Mark, is_formula, is_number, is_plain_number, truth, unprotected};
use super::spelling::collide;

/// A cell to be written.
pub enum Written<'a> {
    /// A number or a Boolean.
    Figure(Cow<'a, str>),
    Text(Cow<'a, str>),
}

/// What the reader will make of one column.
pub struct Column {
    /// A text such as `007` will stay text without an apostrophe.
    keeps_spellings: bool,
    /// `TRUE` would be read as a Boolean.
    takes_truths: bool,
    pub has_line_breaks: bool,
}

impl Column {
    /// `holds_keys` is false for the column of values.
    pub fn of<'a>(cells: impl Iterator<Item = Written<'a>> + Clone, holds_keys: bool) -> Column {
        let texts = cells.clone().filter_map(|cell| match cell {
            Written::Text(text) => Some(text),
            Written::Figure(_) => None,
        });
        let has_words = texts.clone().any(|text| !is_number(&text) && truth(&text).is_none());
        let has_collision = || {
            let all: Vec<_> =
                cells.map(|(Written::Figure(text) | Written::Text(text))| text).collect();
            collide(all.iter().map(|text| (0, &**text)), Mark::Point)
        };
        // A comma could be taken for the table's decimal mark.
        let may_collide = holds_keys
            && texts.clone().next().is_some()
            && !texts.clone().any(|text| text.contains(','));
        Column {
            keeps_spellings: has_words || (may_collide && has_collision()),
            takes_truths: !holds_keys && !has_words,
            has_line_breaks: texts.clone().any(|text| text.contains(['\n', '\r'])),
        }
    }

    /// The cell as it stands in a CSV file, with an apostrophe and quotes where it needs them.
    pub fn spell<'a>(&self, cell: Written<'a>) -> Cow<'a, str> {
        let text = match cell {
            Written::Figure(figure) => return figure,
            Written::Text(text) => text,
        };
        let needs_apostrophe = if is_number(&text) {
            !self.keeps_spellings || is_plain_number(&text)
        } else {
            is_formula(&text)
                || unprotected(&text).is_some()
                || (self.takes_truths && truth(&text).is_some())
        };
        let text = if needs_apostrophe { format!("'{text}").into() } else { text };
        if text.is_empty()
            || text.contains([',', ';', '\t', '"', '\n', '\r'])
            || text.trim() != text
        {
            format!("\"{}\"", text.replace('"', "\"\"")).into()
        } else {
            text
        }
    }
}
