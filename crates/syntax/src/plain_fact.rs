//! Reads the likes of `road(a,b) min= 4.` from their tokens alone. A file of data is little else, and
//! a tree for each takes ten times as long. Whatever is at all unusual is left to the grammar.

use std::cell::RefCell;
use std::hash::BuildHasher;
use std::sync::{Arc, OnceLock};

use rustc_hash::FxBuildHasher;

use super::statement::Statement;
use super::{Content, KEYWORDS, Kind, Meaning, Name, Span, Token, Usage};
use dyna_core::program::{
    Aggregator, Atom, Factor, Number, Predicate, Rule, Semiring, Symbol, Term,
};

/// More are rare, and might pass a limit.
const MOST_TOKENS: usize = 64;
/// Names and numbers that are remembered, so that facts share them and later passes find them in the cache.
const REMEMBERED: usize = 1 << 12;

/// The term last read for each hash of a spelling.
type Recent = Vec<Option<(Box<str>, Term)>>;

thread_local! {
    static RECENT: RefCell<Recent> = RefCell::new(vec![None; REMEMBERED]);
}

fn shared(spelling: &str, read: impl FnOnce() -> Option<Term>) -> Option<Term> {
    RECENT.with_borrow_mut(|recent| {
        let slot = &mut recent[(FxBuildHasher.hash_one(spelling) >> 32) as usize % REMEMBERED];
        if slot.as_ref().is_none_or(|(known, _)| **known != *spelling) {
            *slot = Some((spelling.into(), read()?));
        }
        slot.as_ref().map(|(_, term)| term.clone())
    })
}

pub fn read(code: &[Token]) -> Option<Statement> {
    let [first, inner @ .., stop @ Token { text: ".", .. }] = code else { return None };
    let (name, mut rest) = (plain_name(first).filter(|_| code.len() <= MOST_TOKENS)?, inner);
    let name = name.as_structure()?.name.clone();
    let (mut args, mut names) = (Vec::new(), Vec::new());
    let mut separator = "(";
    while let [token, after @ ..] = rest
        && token.text == separator
        && (separator == "," || token.start == first.end())
    {
        let (arg, _, after) = constant(after, &mut names)?;
        args.push(arg);
        (rest, separator) = (after, ",");
    }
    if !args.is_empty() {
        rest = rest.split_first().filter(|(close, _)| close.text == ")")?.1;
    }
    let (mut semiring, mut body, mut factors) = (Semiring::default(), Vec::new(), Vec::new());
    if let [sign, value @ ..] = rest {
        let aggregator = Aggregator::spelled(sign.text)?;
        let (value, span, []) = constant(value, &mut names)? else { return None };
        let is_assigned = matches!(aggregator, Aggregator::Only | Aggregator::Last);
        if !(is_assigned || (aggregator.is_numeric() && value.as_number().is_some())) {
            return None;
        }
        (semiring.aggregator, body, factors) =
            (Some(aggregator), vec![Factor::Value(value)], vec![span]);
    }
    let head = Predicate { name: name.clone(), arity: args.len() };
    names.insert(0, Name { span: first.span(), meaning: Meaning::Predicate(head, Usage::Head) });
    Some(Statement {
        span: first.start..stop.end(),
        content: Content::Rule(Arc::new(Rule::numbered(
            Atom { name, args },
            body,
            semiring,
            Vec::new(),
        ))),
        names: names.into(),
        factors: factors.into(),
        mistake: None,
        folded_degree: OnceLock::new(),
    })
}

/// The constant that the tokens start with, its span, and the tokens after it.
fn constant<'c, 't>(
    code: &'c [Token<'t>],
    names: &mut Vec<Name>,
) -> Option<(Term, Span, &'c [Token<'t>])> {
    let (first, rest) = code.split_first()?;
    let term = match (first.kind, rest) {
        (Kind::Number, _) => shared(first.text, || Some(Term::Number(Number::parse(first.text)?)))?,
        (Kind::Operator, [size @ Token { kind: Kind::Number, .. }, rest @ ..])
            if first.text == "-" =>
        {
            return Some((
                Term::Number(Number::parse(size.text)?.negated()),
                first.start..size.end(),
                rest,
            ));
        }
        (Kind::Literal, _) => Term::Text(Symbol::new(between(first, '"')?)),
        _ => {
            let name = plain_name(first)?;
            let constant = Predicate { name: name.as_structure()?.name.clone(), arity: 0 };
            names.push(Name {
                span: first.span(),
                meaning: Meaning::Predicate(constant, Usage::Argument),
            });
            name
        }
    };
    Some((term, first.span(), rest))
}

fn plain_name(token: &Token) -> Option<Term> {
    let is_word = token.text.starts_with(|first: char| first.is_ascii_lowercase())
        && token.text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        && !KEYWORDS.contains(&token.text);
    let name = if is_word { token.text } else { between(token, '\'')? };
    if token.kind == Kind::Name {
        shared(token.text, || Some(Term::compound(Symbol::new(name), Vec::new())))
    } else {
        None
    }
}

fn between<'t>(token: &Token<'t>, quote: char) -> Option<&'t str> {
    let inner = token.text.strip_prefix(quote)?.strip_suffix(quote)?;
    if inner.is_empty() || inner.contains(['\\', '{', '\0']) { None } else { Some(inner) }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};

    use crate::parse::by_the_grammar;
    use crate::tokens;

    #[test]
    fn it_reads_as_the_grammar_does() {
        let words = [
            "a", "b_1", "min", "abs", "range", "in", "input", "true", "null", "inf", "∞", "é", "X",
            "_", "'A b'", "'a.b%'", "''", "'\\''", "\"s\"", "\"\"", "\"%.\"", "`s`", "0", "-1",
            "- 2.50", ".5", "1e-3", "-inf", "1e", "007", "f(a)", "$key",
        ];
        let signs = [
            "=", " = ", ":=", " += ", " min= ", "max=", " :- ", " *= ", " |= ", " ?= ", " == ", " ",
        ];
        let (mut rng, mut accepted) = (StdRng::seed_from_u64(1), 0);
        for _ in 0..40_000 {
            let mut pick = |choices: &[&'static str]| *choices.choose(&mut rng).unwrap();
            let head = if pick(&["plain", "any"]) == "plain" { "p" } else { pick(&words) };
            let args = [pick(&words), pick(&words)].join(pick(&[",", " , ", ",\n", " "]));
            let shapes = [
                String::new(),
                format!("({})", pick(&words)),
                format!("({args})"),
                format!(" ({args})"),
                "()".into(),
            ];
            let value = format!("{}{}", pick(&signs), pick(&words));
            let value = if rng.random_bool(0.3) { "" } else { &value };
            let text = format!("\n {head}{}{value}.", shapes.choose(&mut rng).unwrap());
            let code: Vec<_> = tokens(&text).collect();
            if let Some(statement) = super::read(&code) {
                assert_eq!(vec![statement], by_the_grammar(&text, &code), "{text}");
                accepted += 1;
            }
        }
        assert!(accepted > 3_000, "{accepted}");
    }
}
