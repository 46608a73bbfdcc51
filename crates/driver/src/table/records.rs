//! Cuts the text of a table into records, and those into cells.
//!
//! A CSV library would take every `"` at the start of a cell for a quote. But a table of tokens has
//! that character as a word, and two such words would swallow the rows between them:
//!
//! ```text
//! 1 → "            1,"first line
//! 2 → ran          second line"
//! 3 → "            2,plain
//! ```
//!
//! On the left every line has the shape of a row, so the quotes are words. On the right the second line
//! is no row, so the quote goes on over the line break.

use std::borrow::Cow;

use super::cell::is_number;

pub struct Records<'a> {
    source: &'a str,
    delimiter: u8,
    /// Where the next cell starts.
    pub offset: usize,
    /// Where the record before the current one starts.
    previous: Option<usize>,
    first_cell_is_quoted: bool,
    has_quoted_cells: bool,
    /// The first quote that was read as text, though it may have been meant to open a cell.
    pub doubtful_quote: Option<usize>,
}

/// A quote that opens a cell at this offset has no partner.
pub struct Unclosed(pub usize);

impl<'a> Records<'a> {
    pub fn new(source: &'a str, offset: usize, delimiter: u8) -> Records<'a> {
        Records {
            source,
            delimiter,
            offset,
            previous: None,
            first_cell_is_quoted: false,
            has_quoted_cells: false,
            doubtful_quote: None,
        }
    }

    /// Fills `cells` with the next record, and says whether there was one. Only a quoted cell keeps the
    /// spaces at its ends.
    pub fn read(&mut self, cells: &mut Vec<Cow<'a, str>>) -> Result<bool, Unclosed> {
        let start = self.offset;
        cells.clear();
        while start < self.source.len() {
            let (cell, end) = match self.quoted(start)? {
                Some(quoted) => {
                    self.first_cell_is_quoted |= self.previous.is_none() && cells.is_empty();
                    self.has_quoted_cells = true;
                    quoted
                }
                None => {
                    let rest = &self.source.as_bytes()[self.offset..];
                    let length = rest.iter().position(|&byte| self.ends_cell(byte));
                    let end = self.offset + length.unwrap_or(rest.len());
                    (trimmed(&self.source[self.offset..end]).into(), end)
                }
            };
            cells.push(cell);
            self.offset = (end + 1).min(self.source.len());
            if self.source.as_bytes().get(end) != Some(&self.delimiter) {
                if end > start {
                    self.previous = Some(start);
                }
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A shortcut for a record of integers, which most large tables consist of. It fills `cells` with
    /// their sizes and texts, and gives their number. Any other record is left for [`Self::read`].
    #[inline]
    pub fn read_integers(&mut self, cells: &mut [(usize, &'a str)]) -> Option<usize> {
        let (bytes, mut start) = (self.source.as_bytes(), self.offset);
        for (count, cell) in cells.iter_mut().enumerate() {
            let (integer, length) = leading_integer(&bytes[start..])?;
            *cell = (integer, &self.source[start..start + length]);
            start += length + 1;
            match *bytes.get(start - 1)? {
                b'\n' | b'\r' => {
                    (self.previous, self.offset) = (Some(self.offset), start);
                    return Some(count + 1);
                }
                byte if byte == self.delimiter => {}
                _ => return None,
            }
        }
        None
    }

    #[inline]
    fn ends_cell(&self, byte: u8) -> bool {
        byte == self.delimiter || byte == b'\n' || byte == b'\r'
    }

    #[inline]
    fn after_spaces(&self, mut offset: usize) -> usize {
        while self.delimiter != b' ' && self.source.as_bytes().get(offset) == Some(&b' ') {
            offset += 1;
        }
        offset
    }

    /// The end of the cell, if nothing but spaces follows this offset in it.
    fn end_at(&self, offset: usize) -> Option<usize> {
        let end = self.after_spaces(offset);
        Some(end)
            .filter(|&end| self.source.as_bytes().get(end).is_none_or(|&byte| self.ends_cell(byte)))
    }

    /// The text and the end of the next cell, if that is in quotes. Its record starts at `record`.
    #[inline]
    fn quoted(&mut self, record: usize) -> Result<Option<(Cow<'a, str>, usize)>, Unclosed> {
        let open = self.after_spaces(self.offset);
        if self.source.as_bytes().get(open) == Some(&b'"') {
            self.quoted_from(open, record)
        } else {
            Ok(None)
        }
    }

    fn quoted_from(
        &mut self,
        open: usize,
        record: usize,
    ) -> Result<Option<(Cow<'a, str>, usize)>, Unclosed> {
        let close = self.closing_quote(open);
        let inner = &self.source[open + 1..close.unwrap_or(self.source.len())];
        let end = close.and_then(|close| self.end_at(close + 1));
        let is_lone = self.end_at(open + 1).is_some();
        if close.is_some() && !inner.contains(['\n', '\r']) {
            // Two words `"` of a TSV file are no tab in quotes.
            let are_two_words =
                self.delimiter == b'\t' && inner == "\t" && !self.first_cell_is_quoted;
            return Ok(end.filter(|_| !are_two_words).map(|end| (unescaped(inner), end)));
        }
        let writer_quotes = if is_lone { self.first_cell_is_quoted } else { self.has_quoted_cells };
        match end {
            Some(end) if writer_quotes || !self.are_rows(record..end, is_lone) => {
                return Ok(Some((unescaped(inner), end)));
            }
            _ if is_lone && !writer_quotes => {}
            None if self.delimiter != b'\t' || writer_quotes => return Err(Unclosed(open)),
            _ => _ = self.doubtful_quote.get_or_insert(open),
        }
        Ok(None)
    }

    /// The next quote that is not doubled.
    fn closing_quote(&self, open: usize) -> Option<usize> {
        let mut from = open + 1;
        loop {
            let quote = from + self.source[from..].find('"')?;
            if self.source.as_bytes().get(quote + 1) != Some(&b'"') {
                return Some(quote);
            }
            from = quote + 2;
        }
    }

    /// Whether each line that the span touches is a row like the record before it: as wide, and with
    /// numbers where the first line has them. Width alone decides for a quote that is a whole cell.
    fn are_rows(&self, span: std::ops::Range<usize>, is_lone: bool) -> bool {
        let line =
            |start: usize| self.source[start..].split(['\n', '\r']).next().unwrap_or_default();
        let cells = |line: &'a str| line.split(char::from(self.delimiter)).map(str::trim);
        let (first, end) = (line(span.start), span.end + line(span.end).len());
        let width = cells(self.previous.map_or(first, line)).count();
        let mut lines =
            self.source[span.start..end].split(['\n', '\r']).filter(|line| !line.trim().is_empty());
        lines.all(|line| {
            let mut pairs = cells(first).zip(cells(line));
            cells(line).count() == width
                && (is_lone || pairs.all(|(above, cell)| !is_number(above) || is_number(cell)))
        })
    }
}

fn unescaped(inner: &str) -> Cow<'_, str> {
    if inner.contains('"') { inner.replace("\"\"", "\"").into() } else { inner.into() }
}

#[inline]
fn trimmed(cell: &str) -> &str {
    let is_visible = |end: Option<&u8>| end.is_some_and(u8::is_ascii_graphic);
    if is_visible(cell.as_bytes().first()) && is_visible(cell.as_bytes().last()) {
        cell
    } else {
        cell.trim()
    }
}

/// The value of a text that is an integer of up to six digits, in its usual spelling.
#[inline]
pub fn small_integer(text: &str) -> Option<usize> {
    leading_integer(text.as_bytes())
        .filter(|&(_, length)| length == text.len() && is_small(text))
        .map(|(integer, _)| integer)
}

/// Whether the text is an integer of up to 18 characters, in its usual spelling.
#[inline]
pub fn is_plain_integer(text: &str) -> bool {
    leading_integer(text.as_bytes())
        .is_some_and(|(size, length)| length == text.len() && (size > 0 || length == 1))
}

/// Whether the text of an integer is that of a [small one](small_integer).
#[inline(always)]
pub fn is_small(integer: &str) -> bool {
    integer.len() <= 6 && integer.as_bytes().first() != Some(&b'-')
}

/// The size and the length of an integer of up to 18 digits at the start of the bytes, if that has its usual spelling.
#[inline(always)]
fn leading_integer(bytes: &[u8]) -> Option<(usize, usize)> {
    let start = usize::from(bytes.first() == Some(&b'-'));
    let (mut integer, mut end) = (0u64, start);
    while let Some(digit @ b'0'..=b'9') = bytes.get(end).filter(|_| end < 18) {
        (integer, end) = (10 * integer + u64::from(digit - b'0'), end + 1);
    }
    Some((integer as usize, end))
        .filter(|_| end == start + 1 || (end > start && bytes[start] != b'0'))
}
