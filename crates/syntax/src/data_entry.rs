//! How a data file is named, in `%@ data` and on the command line: `FILE`, `road=FILE` or `rule/2=FILE`.

use std::path::Path;

use super::{Kind, Span, tokens, unquoted};
use dyna_core::program::Symbol;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct DataEntry {
    pub path: String,
    /// The predicate of a table, where it is not the name of the file.
    pub label: Option<Label>,
    /// What `:header` or `:no-header` after the path says of a table's first row.
    pub header: Option<Header>,
    /// Of the whole entry, from the start of its comment.
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Header {
    Present,
    Absent,
}

impl Header {
    pub const ALL: [Header; 2] = [Header::Present, Header::Absent];

    pub fn suffix(self) -> &'static str {
        match self {
            Header::Present => ":header",
            Header::Absent => ":no-header",
        }
    }

    /// The path without its suffix, and what that suffix says.
    pub fn strip(path: &str) -> (&str, Option<Header>) {
        let stripped = |header: Header| Some((path.strip_suffix(header.suffix())?, Some(header)));
        Header::ALL.into_iter().find_map(stripped).unwrap_or((path, None))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Label {
    pub name: Symbol,
    pub arity: Option<usize>,
    /// Of the name as it is spelled.
    pub length: usize,
}

impl Label {
    /// The label that the text starts with, and what follows its `=`.
    pub fn strip(text: &str) -> Option<(Label, &str)> {
        let name =
            tokens(text).next().filter(|token| token.kind == Kind::Name && token.start == 0)?;
        let (between, rest) = text[name.end()..].split_once('=')?;
        let arity = match between.trim() {
            "" => None,
            arity => Some(arity.strip_prefix('/')?.parse().ok()?),
        };
        Some((Label { name: unquoted(name.text), arity, length: name.end() }, rest))
    }
}

impl DataEntry {
    /// The name of its predicate, if it is a table and not a file of Dyna.
    pub fn table_name(&self) -> Option<Symbol> {
        match &self.label {
            Some(label) => Some(label.name.clone()),
            None if Format::of(&self.path).is_some() => {
                Some(Symbol::new(Path::new(&self.path).file_stem()?.to_str()?))
            }
            None => None,
        }
    }

    /// Reads the entries from this offset of a comment on. An error has the offset of what is missing.
    pub(super) fn read_all(
        comment: &str,
        mut at: usize,
    ) -> Result<Vec<DataEntry>, (usize, &'static str)> {
        let offset = |rest: &str| comment.len() - rest.trim_start().len();
        let mut entries = Vec::new();
        loop {
            let start = offset(&comment[at..]);
            let (label, rest) = match Label::strip(&comment[start..]) {
                Some((label, rest)) => (Some(label), rest.trim_start()),
                None => (None, &comment[start..]),
            };
            let (path, length) = read_path(rest).ok_or((offset(rest), "a closing quote"))?;
            if path.is_empty() {
                return Err((offset(rest), "the name of a file"));
            }
            let after_quotes =
                Header::ALL.into_iter().find(|header| rest[length..].starts_with(header.suffix()));
            let (path, header) =
                if after_quotes.is_some() { (path, after_quotes) } else { Header::strip(path) };
            let end =
                offset(rest) + length + after_quotes.map_or(0, |header| header.suffix().len());
            entries.push(DataEntry { path: path.into(), label, header, span: start..end });
            let rest = comment[end..].trim_start();
            if rest.starts_with([',', ';']) {
                at = offset(rest) + 1;
                continue;
            }
            return match rest.strip_prefix('.').unwrap_or(rest).trim_start().chars().next() {
                None | Some('%') => Ok(entries),
                Some(_) => Err((offset(rest), "`,` or a final `.`")),
            };
        }
    }
}

/// A kind of file that holds the facts of one predicate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Sheet,
    Fasta,
    Npy,
}

impl Format {
    /// By the extension.
    pub fn of(path: &str) -> Option<Format> {
        match &*Path::new(path).extension()?.to_str()?.to_ascii_lowercase() {
            "csv" | "tsv" => Some(Format::Sheet),
            "fasta" | "fa" | "faa" | "fna" | "fas" => Some(Format::Fasta),
            "npy" => Some(Format::Npy),
            _ => None,
        }
    }
}

/// Whether the path names a CSV or TSV file.
pub fn is_table(path: &str) -> bool {
    Format::of(path) == Some(Format::Sheet)
}

/// The path that the text starts with, and the length of its spelling.
fn read_path(text: &str) -> Option<(&str, usize)> {
    if let Some(quote) = text.chars().next().filter(|first| matches!(first, '"' | '\'')) {
        let (path, _) = text[1..].split_once(quote)?;
        return Some((path, path.len() + 2));
    }
    let ends = [text.find([',', ';']), text.find(" %"), text.find(". ")];
    let path = text[..ends.into_iter().flatten().min().unwrap_or(text.len())].trim_end();
    let path = path.strip_suffix('.').unwrap_or(path).trim_end();
    Some((path, path.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_have_paths_labels_and_spans() {
        let comment = r#"%@ data ../a-1.dyna, my roads.CSV; rule/2 = "x,y.txt", w=w.tsv. % why"#;
        let shown = |entry: &DataEntry| {
            let arity = entry.label.as_ref().and_then(|label| label.arity);
            format!(
                "{} {:?} {arity:?} <{}>",
                entry.path,
                entry.table_name(),
                &comment[entry.span.clone()]
            )
        };
        assert_eq!(
            DataEntry::read_all(comment, 7).unwrap().iter().map(shown).collect::<Vec<_>>(),
            [
                "../a-1.dyna None None <../a-1.dyna>",
                "my roads.CSV Some(\"my roads\") None <my roads.CSV>",
                "x,y.txt Some(\"rule\") Some(2) <rule/2 = \"x,y.txt\">",
                "w.tsv Some(\"w\") None <w=w.tsv>",
            ]
        );
        for (bad, missing) in [
            ("%@ data", "the name"),
            ("%@ data a,.", "the name"),
            ("%@ data \"a", "a closing"),
            ("%@ data a. b", "`,`"),
        ] {
            assert!(DataEntry::read_all(bad, 7).unwrap_err().1.starts_with(missing), "{bad}");
        }
    }
}
