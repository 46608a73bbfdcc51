//! Tokens, for what a tree cannot give: where a statement ends, and what a broken one mentions.

use super::Span;
use dyna_core::program::{continues_name, is_name_start, is_variable_start};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Name,
    Variable,
    Number,
    /// A string or a backquoted symbol.
    Literal,
    /// A word between two operands: `for`, `whenever`, `is`, `in`, `with_key`, `then` or `else`.
    Keyword,
    /// `if` or `not` before an operand.
    Prefix,
    Operator,
    /// Any aggregator but `=`, which is also an operator.
    Aggregator,
    Open,
    Close,
    Comma,
    Semicolon,
    Colon,
    /// `.` or `?`.
    Stop,
    Comment,
    /// Dyna 3's `{ ... }`, whole.
    Block,
    /// A quote without its partner, up to the end of the line.
    Unclosed,
    Stray,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub start: usize,
}

impl Token<'_> {
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    pub fn span(&self) -> Span {
        self.start..self.end()
    }

    pub fn ends_operand(&self) -> bool {
        use Kind::*;
        matches!(self.kind, Name | Variable | Number | Literal | Close)
    }
}

pub fn tokens(text: &str) -> impl Iterator<Item = Token<'_>> {
    plain_tokens(text).map(move |token| {
        let is_prefix = token.kind == Kind::Name
            && matches!(token.text, "if" | "not")
            && is_prefix(token.text, &text[token.end()..]);
        if is_prefix { Token { kind: Kind::Prefix, ..token } } else { token }
    })
}

/// Whether `if` or `not` is a keyword before this text. Each is also a name that a program may use.
fn is_prefix(word: &str, rest: &str) -> bool {
    let mut later = plain_tokens(rest).filter(|token| token.kind != Kind::Comment);
    let Some(next) = later.next() else { return false };
    let is_infix =
        matches!(next.text, "for" | "whenever" | "is" | "in" | "with_key" | "then" | "else");
    let is_applied = rest[next.end()..].starts_with('(');
    match next.kind {
        Kind::Name => (!is_infix || is_applied) && !is_an_aggregator(&rest[next.end()..]),
        Kind::Variable | Kind::Number | Kind::Literal => true,
        Kind::Operator if next.text == "!" => true,
        // `if (a) then` has a condition, and `if(a)` an argument.
        Kind::Open | Kind::Operator if word == "if" && matches!(next.text, "(" | "[" | "-") => {
            later
                .take_while(|token| token.kind != Kind::Stop)
                .take(LOOKAHEAD)
                .any(|token| token.text == "then")
        }
        _ => false,
    }
}

/// Whether a word before this text ends in `=`, as in the head `not min= 1`.
fn is_an_aggregator(after_word: &str) -> bool {
    after_word.starts_with('=') && !after_word.starts_with("==")
}

/// Tokens in which to look for the `then` of an `if`.
const LOOKAHEAD: usize = 1000;

/// The tokens, with `if` and `not` as names.
fn plain_tokens(text: &str) -> impl Iterator<Item = Token<'_>> {
    let (mut offset, mut after_operand, mut braces_balance) = (0, false, true);
    std::iter::from_fn(move || {
        let rest =
            text[offset..].trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        let first = rest.chars().next()?;
        // A quoted name may start with a brace too, but a block has spaces or full stops in it.
        let is_one_word =
            || quoted_length(rest).is_some_and(|end| !rest[..end].contains([' ', '.', '?', '%']));
        let opens_block = first == '{' || (rest.starts_with("'{") && !is_one_word());
        let (kind, length) = if opens_block {
            // One failed search is enough: more would be quadratic.
            let block = if braces_balance { block_length(rest) } else { None };
            braces_balance = block.is_some();
            let opening = if first == '{' { 1 } else { 2 };
            block.map_or((Kind::Stray, opening), |length| (Kind::Block, length))
        } else {
            classify(first, rest, after_operand)
        };
        let token = Token { kind, text: &rest[..length], start: text.len() - rest.len() };
        offset = token.end();
        if kind != Kind::Comment {
            after_operand = token.ends_operand();
        }
        Some(token)
    })
}

fn classify(first: char, rest: &str, after_operand: bool) -> (Kind, usize) {
    let second = rest.as_bytes().get(1).copied().unwrap_or(0);
    match (first, second) {
        ('%', _) => (Kind::Comment, line_length(rest)),
        ('"' | '`' | '\'', _) => match quoted_length(rest) {
            Some(length) => (if first == '\'' { Kind::Name } else { Kind::Literal }, length),
            None => (Kind::Unclosed, line_length(rest)),
        },
        ('0'..='9', _) | ('.', b'0'..=b'9') => (Kind::Number, number_length(rest)),
        ('+' | '*' | '|' | '&' | '?' | ':', b'=') | (':', b'-') => (Kind::Aggregator, 2),
        ('<' | '>' | '=' | '!', b'=')
        | ('*', b'*')
        | ('/', b'/')
        | ('&', b'&')
        | ('|', b'|')
        | ('<', b'<')
        | ('>', b'>') => (Kind::Operator, 2),
        ('+' | '-' | '*' | '/' | '&' | '|' | '!' | '<' | '>' | '=', _) => (Kind::Operator, 1),
        ('(' | '[', _) => (Kind::Open, 1),
        (')' | ']', _) => (Kind::Close, 1),
        (',', _) => (Kind::Comma, 1),
        (';', _) => (Kind::Semicolon, 1),
        (':', _) => (Kind::Colon, 1),
        ('.' | '?', _) => (Kind::Stop, 1),
        ('∞', _) => (Kind::Number, first.len_utf8()),
        _ if is_variable_start(rest) => {
            let after_primes = rest[word_length(rest)..].trim_start_matches('"');
            (Kind::Variable, rest.len() - after_primes.len())
        }
        _ if is_name_start(rest) => word(rest, after_operand),
        _ => (Kind::Stray, first.len_utf8()),
    }
}

fn word(rest: &str, after_operand: bool) -> (Kind, usize) {
    let (word, following) = rest.split_at(word_length(rest));
    match word {
        _ if after_operand && is_an_aggregator(following) => (Kind::Aggregator, word.len() + 1),
        "for" | "whenever" | "is" | "in" | "with_key" | "then" | "else" if after_operand => {
            (Kind::Keyword, word.len())
        }
        "inf" => (Kind::Number, word.len()),
        _ => (Kind::Name, word.len()),
    }
}

fn word_length(rest: &str) -> usize {
    let mut later = rest.char_indices().skip(1);
    later.find(|&(_, c)| !continues_name(c)).map_or(rest.len(), |(index, _)| index)
}

fn line_length(rest: &str) -> usize {
    rest.find(['\n', '\r']).unwrap_or(rest.len())
}

fn quoted_length(rest: &str) -> Option<usize> {
    let quote = rest.as_bytes()[0];
    let mut escaped = false;
    for (index, byte) in rest.bytes().enumerate().skip(1) {
        match byte {
            b'\n' | b'\r' => break,
            _ if escaped => escaped = false,
            _ if byte == quote => return Some(index + 1),
            _ => escaped = byte == b'\\' && quote != b'`',
        }
    }
    None
}

fn number_length(rest: &str) -> usize {
    let bytes = rest.as_bytes();
    let digits_end =
        |from: usize| from + bytes.iter().skip(from).take_while(|b| b.is_ascii_digit()).count();
    let mut end = digits_end(0);
    if bytes.get(end) == Some(&b'.') && digits_end(end + 1) > end + 1 {
        end = digits_end(end + 1);
    }
    if matches!(bytes.get(end), Some(b'e' | b'E')) {
        let digits = end + 1 + usize::from(matches!(bytes.get(end + 1), Some(b'+' | b'-')));
        if digits_end(digits) > digits {
            end = digits_end(digits);
        }
    }
    end
}

fn block_length(rest: &str) -> Option<usize> {
    let (mut depth, mut index) = (0, 0);
    while let Some(byte) = rest.as_bytes().get(index) {
        match byte {
            b'{' => depth += 1,
            b'}' if depth == 1 => return Some(index + 1),
            b'}' => depth -= 1,
            b'%' => index += line_length(&rest[index..]) - 1,
            b'"' => index += quoted_length(&rest[index..]).unwrap_or(1) - 1,
            _ => {}
        }
        index += 1;
    }
    None
}
