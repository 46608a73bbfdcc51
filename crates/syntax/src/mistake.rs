//! Says what is wrong with a statement that the parser refused, and what was expected there.

use rustc_hash::FxHashSet;

use super::names::Opening;
use super::{Kind, Span, Token};
use dyna_core::program::limits;

#[derive(Clone, Debug, PartialEq)]
pub struct Mistake {
    pub kind: MistakeKind,
    pub span: Span,
    pub message: String,
    /// A replacement that corrects it.
    pub fix: Option<(Span, String)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MistakeKind {
    Syntax,
    /// A declaration lacks only its full stop, and is read all the same.
    MissingStop,
    Unsupported,
    Limit,
    Annotation,
}

/// Characters that arrive with text pasted from a PDF: each with its name and its plain form.
const LOOKALIKES: [(&str, &str, &str); 14] = [
    ("’", "right single quotation mark", "'"),
    ("‘", "left single quotation mark", "'"),
    ("“", "left double quotation mark", "\""),
    ("”", "right double quotation mark", "\""),
    ("′", "prime", "'"),
    ("″", "double prime", "''"),
    ("´", "acute accent", "'"),
    ("−", "minus sign", "-"),
    ("–", "en dash", "-"),
    ("∗", "asterisk operator", "*"),
    ("×", "multiplication sign", "*"),
    ("≤", "less-than or equal to", "<="),
    ("≥", "greater-than or equal to", ">="),
    ("≠", "not equal to", "!="),
];

impl Mistake {
    pub fn new(kind: MistakeKind, span: Span, message: impl Into<String>) -> Mistake {
        Mistake { kind, span, message: message.into(), fix: None }
    }

    /// `found` is absent at the end of the statement, just after `previous`.
    pub fn expected(
        kind: MistakeKind,
        what: &str,
        found: Option<&Token>,
        previous: &Token,
    ) -> Mistake {
        match found {
            Some(found) => {
                let shown: String = found.text.chars().take(40).collect();
                Mistake::new(kind, found.span(), format!("expected {what}, found `{shown}`"))
            }
            None => Mistake::new(kind, previous.span(), format!("expected {what}")),
        }
    }
}

/// What keeps these tokens from the parser altogether.
pub fn refusal(tokens: &[Token]) -> Option<Mistake> {
    let over = |token: &Token, what: &str, limit: usize| {
        let message = format!("this statement is past the limit of {limit} {what}");
        Some(Mistake::new(MistakeKind::Limit, token.span(), message))
    };
    // For each open bracket: the depth outside it, and whether it is a list.
    let mut open: Vec<(usize, bool)> = Vec::new();
    let (mut depth, mut operands) = (0, 1);
    let mut variables = FxHashSet::default();
    let is_declaration = matches!(Opening::of(tokens), Opening::Declaration(_));
    for token in tokens {
        match (token.kind, open.last()) {
            (Kind::Block, _) => {
                let message = "Dyna 3 classes and `'{ ... }` blocks are not supported";
                return Some(Mistake::new(
                    MistakeKind::Unsupported,
                    token.start..token.start + 1,
                    message,
                ));
            }
            (Kind::Open, _) => {
                open.push((depth, token.text == "["));
                depth += 1;
            }
            (Kind::Close, _) => depth = open.pop().map_or(0, |(outside, _)| outside),
            (Kind::Comma, Some((_, true))) => depth += 1,
            (Kind::Comma, None) if !is_declaration => operands += 1,
            (Kind::Operator | Kind::Keyword | Kind::Prefix | Kind::Colon, _) => operands += 1,
            (Kind::Variable, _) if !is_declaration && tokens.len() > limits::VARIABLES => {
                variables.insert((token.text, if token.text == "_" { token.start } else { 0 }));
            }
            _ => {}
        }
        if depth > limits::NESTING {
            return over(token, "levels of nesting", limits::NESTING);
        }
        if variables.len() > limits::VARIABLES {
            return over(token, "variables", limits::VARIABLES);
        }
        if operands > limits::FACTORS {
            return over(token, "factors", limits::FACTORS);
        }
    }
    over(tokens.get(limits::TOKENS)?, "tokens", limits::TOKENS)
}

pub fn explain(tokens: &[Token]) -> Mistake {
    let opening = Opening::of(tokens);
    let last = &tokens[tokens.len() - 1];
    let bad_character = tokens.iter().find_map(bad_character);
    bad_character
        .or_else(|| misplaced_token(tokens, opening))
        .or_else(|| unfinished_conditional(tokens))
        .unwrap_or_else(|| {
            if last.kind == Kind::Stop {
                let message = "expected a rule, a declaration or a query";
                return Mistake::new(MistakeKind::Syntax, tokens[0].start..last.end(), message);
            }
            let what = if matches!(opening, Opening::Declaration(_)) {
                "declaration"
            } else {
                "statement"
            };
            let message = format!("expected `.` at the end of this {what}");
            let fix = Some((last.end()..last.end(), ".".into()));
            Mistake { fix, ..Mistake::new(MistakeKind::Syntax, last.span(), message) }
        })
}

fn bad_character(token: &Token) -> Option<Mistake> {
    let first = token.text.chars().next()?;
    let mistake = |message| Mistake::new(MistakeKind::Syntax, token.span(), message);
    let code = u32::from(first);
    match (token.kind, LOOKALIKES.iter().find(|(text, ..)| *text == token.text)) {
        (Kind::Unclosed, _) => Some(mistake(format!("expected a closing {first} on this line"))),
        (Kind::Stray, Some((_, name, plain))) => Some(Mistake {
            fix: Some((token.span(), plain.to_string())),
            ..mistake(format!("expected the plain {plain}, found {first} (U+{code:04X} {name})"))
        }),
        (Kind::Stray, None) if first == '^' => Some(Mistake {
            fix: Some((token.span(), "**".into())),
            ..mistake(
                "`^` is no operator: write `A ** B` for a power, or `xor(A,B)` for exclusive or"
                    .into(),
            )
        }),
        (Kind::Stray, None) => Some(mistake(format!(
            "expected a name, a variable or an operator, found `{}` (U+{code:04X})",
            token.text.escape_debug()
        ))),
        _ => None,
    }
}

/// An `if` that lacks its `then` or its `else`, or one of those without an `if`.
fn unfinished_conditional(tokens: &[Token]) -> Option<Mistake> {
    // For each open `if`, its token and the word that it waits for.
    let mut open: Vec<(&Token, &str)> = Vec::new();
    for token in tokens.iter().filter(|token| matches!(token.kind, Kind::Prefix | Kind::Keyword)) {
        match (token.text, open.last_mut()) {
            ("if", _) => open.push((token, "then")),
            ("then", Some((_, awaited @ "then"))) => *awaited = "else",
            ("else", Some((_, "else"))) => drop(open.pop()),
            ("then" | "else", Some((_, awaited))) => {
                return Some(Mistake::expected(
                    MistakeKind::Syntax,
                    &format!("`{awaited}`"),
                    Some(token),
                    token,
                ));
            }
            ("then" | "else", None) => {
                return Some(Mistake::new(
                    MistakeKind::Syntax,
                    token.span(),
                    format!("this `{}` has no `if`", token.text),
                ));
            }
            _ => {}
        }
    }
    let (token, awaited) = open.pop()?;
    let message = format!(
        "this `if` has no `{awaited}`; write `if C then A else B`, or put a condition after `for`"
    );
    Some(Mistake::new(MistakeKind::Syntax, token.span(), message))
}

fn misplaced_token(tokens: &[Token], opening: Opening) -> Option<Mistake> {
    if opening == Opening::Pragma {
        return None;
    }
    let is_declaration = matches!(opening, Opening::Declaration(_));
    let has_colon = is_declaration && tokens.get(1).is_some_and(|token| token.kind == Kind::Colon);
    let mut in_head = opening.length() == 0;
    let mut closers = Vec::new();
    let mut wants_operand = true;
    for index in opening.length() + usize::from(has_colon)..=tokens.len() {
        let (token, previous) = (tokens.get(index), &tokens[index.saturating_sub(1)]);
        let (kind, text) = token.map_or((Kind::Stop, ""), |token| (token.kind, token.text));
        let expected =
            |what: &str| Some(Mistake::expected(MistakeKind::Syntax, what, token, previous));
        let closes = closers.last() == Some(&text);
        let outside = closers.is_empty();
        match kind {
            Kind::Name if wants_operand => {}
            _ if wants_operand && outside && in_head => return expected("a name to start a rule"),
            _ if wants_operand && outside && is_declaration => {
                return expected("a predicate to declare");
            }
            Kind::Variable | Kind::Number | Kind::Literal if wants_operand => {}
            Kind::Open if wants_operand || previous.kind == Kind::Name => {
                closers.push(if text == "(" { ")" } else { "]" });
            }
            Kind::Close if closes && (!wants_operand || previous.kind == Kind::Open) => {
                _ = closers.pop()
            }
            Kind::Prefix if wants_operand => {}
            Kind::Operator if wants_operand && matches!(text, "-" | "&" | "*" | "!") => {}
            _ if wants_operand => {
                let what = if outside { "a factor" } else { "an argument" };
                return expected(&format!("{what} after `{}`", previous.text));
            }
            Kind::Stop if outside => return None,
            _ if outside && in_head => {
                if kind != Kind::Aggregator && !matches!(text, "=" | "for" | "whenever" | "/") {
                    return expected("an aggregator such as `+=`, or `.`");
                }
                in_head = text == "/";
            }
            Kind::Comma | Kind::Semicolon if outside && is_declaration => {}
            _ if outside && is_declaration => return expected("`;` or `.`"),
            Kind::Comma | Kind::Operator | Kind::Keyword | Kind::Colon => {}
            _ => match closers.last() {
                Some(closer) => return expected(&format!("`,` or `{closer}`")),
                None => return expected("an operator such as `*`, or `.`"),
            },
        }
        wants_operand = !token.is_some_and(Token::ends_operand);
    }
    None
}
