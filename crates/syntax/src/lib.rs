//! Text, its statements, and the program that they spell.
//!
//! Parsing never fails: a statement that cannot be read carries a [`Mistake`], and its
//! neighbours are unaffected.

mod annotation;
mod data_entry;
mod document;
mod lower;
mod mistake;
mod names;
mod parse;
mod percent;
mod plain_fact;
mod statement;
#[cfg(test)]
mod tests;
mod text;
mod token;

pub use annotation::Annotation;
pub use data_entry::{DataEntry, Format, Header, Label, is_table};
pub use document::Document;
pub use mistake::{Mistake, MistakeKind};
pub use names::{KEYWORDS, Opening, unescaped, unquoted};
pub use statement::{Content, Direction, Meaning, Name, Placed, Span, Usage};
pub use text::{Position, Text, Unit};
pub use token::{Kind, Token, tokens};
