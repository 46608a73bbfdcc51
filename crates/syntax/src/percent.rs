//! Recognises a `%` that was meant as a remainder, and has turned the rest of its line into a comment.

use super::{Kind, Mistake, MistakeKind, Token, tokens};

/// For the tokens of a statement that cannot be read.
pub fn mistake(source: &str, code: &[Token], comments: &[Token]) -> Option<Mistake> {
    comments.iter().find_map(|comment| {
        let before = &code[..code.partition_point(|token| token.start < comment.start)];
        let last = before.last().filter(|last| last.ends_operand())?;
        let rest = &comment.text[1..];
        let after: Vec<_> = tokens(rest).take_while(|token| token.kind != Kind::Comment).collect();
        // Prose has two operands in a row, and code does not.
        let is_code = after.windows(2).all(|pair| !pair[0].ends_operand() || pair[1].kind == Kind::Close || !pair[1].ends_operand());
        let is_finished = after.last()?.kind == Kind::Stop || after.len() > 1 || after[0].kind != Kind::Name;
        if source[last.end()..comment.start].contains(['\n', '\r']) || !is_code || !is_finished {
            return None;
        }
        let (start, end) = (dividend_start(before)?, comment.start + 1 + divisor_end(&after)?);
        let call = format!("mod({}, {})", &source[start..last.end()], source[comment.start + 1..end].trim());
        let message = format!("`%` starts a comment, so the rest of this line is not read; for a remainder, write `{call}`");
        let sign = comment.start..comment.start + 1;
        Some(Mistake { fix: Some((start..end, call)), ..Mistake::new(MistakeKind::Syntax, sign, message) })
    })
}

/// The start of the product that the tokens end with, since `%` binds as `*` does.
fn dividend_start(before: &[Token]) -> Option<usize> {
    let (mut depth, mut start) = (0, None);
    for token in before.iter().rev() {
        match token.kind {
            Kind::Close => depth += 1,
            Kind::Open if depth > 0 => depth -= 1,
            _ if depth > 0
                || token.ends_operand()
                || matches!(token.text, "*" | "/" | "//" | "**") => {}
            _ => break,
        }
        start = Some(token.start);
    }
    start
}

/// The end of the power that the tokens start with.
fn divisor_end(after: &[Token]) -> Option<usize> {
    let (mut depth, mut end) = (0, None);
    for token in after {
        match token.kind {
            Kind::Open => depth += 1,
            Kind::Close if depth > 0 => depth -= 1,
            Kind::Close => break,
            _ if depth > 0 || token.ends_operand() || token.text == "**" => {}
            _ => break,
        }
        end = Some(token.end());
    }
    end.filter(|_| depth == 0)
}
