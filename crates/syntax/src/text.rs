//! The rope, and every conversion between bytes and positions.

use ropey::Rope;

use super::Span;

/// What a column counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Utf8,
    Utf16,
    Char,
}

/// Counted from zero. Lines end at LF, CRLF or CR, and nowhere else.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

#[derive(Clone, Debug)]
pub struct Text(Rope);

impl Text {
    pub fn new(text: &str) -> Text {
        Text(Rope::from_str(text))
    }

    pub fn len(&self) -> usize {
        self.0.len_bytes()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn slice(&self, span: Span) -> String {
        self.0.byte_slice(span).to_string()
    }

    pub fn whole(&self) -> String {
        self.0.to_string()
    }

    pub fn replace(&mut self, span: Span, new: &str) {
        let start = self.0.byte_to_char(span.start);
        self.0.remove(start..self.0.byte_to_char(span.end));
        self.0.insert(start, new);
    }

    pub fn line_of(&self, offset: usize) -> usize {
        self.0.byte_to_line(offset)
    }

    pub fn position(&self, offset: usize, unit: Unit) -> Position {
        let line = self.line_of(offset);
        let start = self.0.line_to_byte(line);
        Position { line, column: self.units_before(offset, unit) - self.units_before(start, unit) }
    }

    fn units_before(&self, offset: usize, unit: Unit) -> usize {
        match unit {
            Unit::Utf8 => offset,
            _ if self.0.len_chars() == self.len() => offset,
            Unit::Utf16 => self.0.char_to_utf16_cu(self.0.byte_to_char(offset)),
            Unit::Char => self.0.byte_to_char(offset),
        }
    }

    /// A position past the end of its line or of the text means that end, and one inside a
    /// character means its start.
    pub fn offset(&self, position: Position, unit: Unit) -> usize {
        if position.line >= self.0.len_lines() {
            return self.len();
        }
        let line = self.line(position.line);
        let wanted = self.units_before(line.start, unit).saturating_add(position.column);
        let units = wanted.min(self.units_before(line.end, unit));
        self.0.char_to_byte(match unit {
            Unit::Utf8 => self.0.byte_to_char(units),
            Unit::Utf16 => self.0.utf16_cu_to_char(units),
            Unit::Char => units,
        })
    }

    /// A line without its ending.
    pub fn line(&self, line: usize) -> Span {
        let start = self.0.line_to_byte(line);
        let mut end = self.0.line_to_byte(line + 1);
        while end > start && matches!(self.0.byte(end - 1), b'\n' | b'\r') {
            end -= 1;
        }
        start..end
    }

    /// The line that holds the offset, without its ending.
    pub fn line_around(&self, offset: usize) -> Span {
        self.line(self.line_of(offset))
    }

    /// Where the line after the one that holds the offset starts, or the end of the text.
    pub fn next_line_start(&self, offset: usize) -> usize {
        self.0.line_to_byte(self.line_of(offset) + 1)
    }

    /// The line ending in use at the offset.
    pub fn line_ending(&self, offset: usize) -> String {
        if self.0.len_lines() == 1 {
            return "\n".into();
        }
        let line = self.line_of(offset).min(self.0.len_lines() - 2);
        self.slice(self.line(line).end..self.0.line_to_byte(line + 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_lf_cr_and_crlf_end_lines() {
        let text = Text::new("a\u{c}b\u{2028}c\u{85}\rd\r\ne\nf");
        assert_eq!(text.position(text.len(), Unit::Utf16), Position { line: 3, column: 1 });
    }

    #[test]
    fn columns_clamp_to_the_line_and_to_characters() {
        let text = Text::new("𝛽é\r\nx");
        let at = |line, column, unit| text.offset(Position { line, column }, unit);
        assert_eq!(at(0, 2, Unit::Utf16), 4);
        assert_eq!(at(0, 1, Unit::Utf16), 0);
        assert_eq!(at(0, 5, Unit::Utf8), 4);
        assert_eq!(at(0, 99, Unit::Utf16), 6);
        assert_eq!(at(7, 0, Unit::Utf16), text.len());
    }
}
