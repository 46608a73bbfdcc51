//! The variables and predicates that a statement mentions, whether or not it parses.

use rustc_hash::FxHashMap;

use super::{Direction, Kind, Meaning, Name, Token, Usage};
use dyna_core::program::{Predicate, Symbol};

/// The words that may mean something else than a predicate.
pub const KEYWORDS: [&str; 15] = [
    "input", "inputs", "params", "output", "outputs", "print", "assert", "for", "whenever", "is",
    "in", "with_key", "true", "false", "null",
];

/// How a statement starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opening {
    Rule,
    Query,
    Declaration(Direction),
    /// `print` or `assert`.
    Directive,
    Pragma,
}

impl Opening {
    pub fn of(tokens: &[Token]) -> Opening {
        let (first, second) = (tokens[0], tokens.get(1));
        let is_head = second.is_some_and(|second| {
            (second.text == "(" && second.start == first.end())
                || matches!(second.kind, Kind::Aggregator | Kind::Stop | Kind::Keyword)
                || second.text == "="
        });
        match first.text {
            ":-" => Opening::Pragma,
            "input" | "inputs" | "params" if !is_head => Opening::Declaration(Direction::Input),
            "output" | "outputs" if !is_head => Opening::Declaration(Direction::Output),
            "print" | "assert" if !is_head => Opening::Directive,
            _ if tokens[tokens.len() - 1].text == "?" => Opening::Query,
            _ => Opening::Rule,
        }
    }

    /// How many tokens the opening words take.
    pub fn length(self) -> usize {
        match self {
            Opening::Rule | Opening::Query => 0,
            Opening::Declaration(_) | Opening::Directive => 1,
            Opening::Pragma => 2,
        }
    }
}

/// A name without its quotes and escapes.
pub fn unquoted(spelling: &str) -> Symbol {
    let Some(inner) = spelling.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\'')) else {
        return Symbol::new(spelling);
    };
    unescaped(inner)
}

/// What stands between the quotes of a name or a string, without its escapes.
pub fn unescaped(inner: &str) -> Symbol {
    let (mut name, mut chars) = (String::new(), inner.chars());
    while let Some(c) = chars.next() {
        let escaped = if c == '\\' { chars.next() } else { None };
        name.push(match (c, escaped) {
            (_, Some('n')) => '\n',
            (_, Some('t')) => '\t',
            (_, Some(escaped)) | (escaped, None) => escaped,
        });
    }
    Symbol::new(&name)
}

/// The occurrences in order, and the name of each variable.
pub fn collect(tokens: &[Token]) -> (Vec<Name>, Vec<Symbol>) {
    let opening = Opening::of(tokens);
    let (mut names, mut variables) = (Vec::<Name>::new(), Vec::new());
    let mut numbers = FxHashMap::default();
    // For each open bracket: the name that it belongs to, and whether it holds arguments.
    let mut open: Vec<(Option<usize>, bool)> = Vec::new();
    for (index, token) in tokens.iter().enumerate().skip(opening.length()) {
        let in_arguments = open.last().is_some_and(|&(_, arguments)| arguments);
        let after = |distance: usize| tokens.get(index + distance).map_or("", |token| token.text);
        match token.kind {
            Kind::Variable => {
                let fresh = variables.len();
                let var = if token.text == "_" {
                    fresh
                } else {
                    *numbers.entry(token.text).or_insert(fresh)
                };
                if var == fresh {
                    variables.push(Symbol::new(token.text));
                }
                names.push(Name { span: token.span(), meaning: Meaning::Variable(var) });
            }
            Kind::Name => {
                let usage = match opening {
                    _ if in_arguments => Usage::Argument,
                    Opening::Rule if index == 0 => Usage::Head,
                    Opening::Declaration(_) => Usage::Declared,
                    _ => Usage::Subgoal,
                };
                let arity = match (after(1), after(2)) {
                    ("/", arity) if opening == Opening::Pragma => arity.parse().unwrap_or(0),
                    ("(", ")") | ("[", "]") => 0,
                    ("(" | "[", _) => 1,
                    _ => 0,
                };
                let predicate = Predicate { name: unquoted(token.text), arity };
                names.push(Name {
                    span: token.span(),
                    meaning: Meaning::Predicate(predicate, usage),
                });
            }
            Kind::Open => {
                let applied = index > opening.length() && tokens[index - 1].kind == Kind::Name;
                let owner = if applied { Some(names.len() - 1) } else { None };
                open.push((owner, in_arguments || applied || token.text == "["));
            }
            Kind::Close => drop(open.pop()),
            Kind::Comma => {
                if let Some(&(Some(owner), _)) = open.last()
                    && let Meaning::Predicate(predicate, _) = &mut names[owner].meaning
                {
                    predicate.arity += 1;
                }
            }
            _ => {}
        }
    }
    (names, variables)
}
