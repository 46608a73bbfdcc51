//! Completion of what can stand at the cursor: a predicate, a variable, a keyword or a template.

use std::collections::BTreeSet;

use super::outline::signatures;
use dyna_core::program::{Aggregator, Operator, Predicate};
use dyna_driver::Role;
use dyna_driver::{Snapshot, render};
use dyna_syntax::{Kind, Meaning, Opening, Placed, Span, Token, tokens};

#[derive(Debug, PartialEq)]
pub struct Completions<'a> {
    /// The word that a choice replaces. It is empty before a word is begun.
    pub word: Span,
    /// The likeliest first.
    pub choices: Vec<Completion<'a>>,
}

#[derive(Debug, PartialEq)]
pub enum Completion<'a> {
    Predicate {
        predicate: &'a Predicate,
        role: Role,
        /// Empty if the text has a list of them already.
        arguments: Vec<String>,
        separator: &'static str,
    },
    Variable(String),
    Keyword(&'static str),
    /// A built-in function, and its number of arguments.
    Function(&'static str, usize),
    Template(&'static Template),
}

/// Whole statements to fill in.
#[derive(Debug, PartialEq)]
pub struct Template {
    pub name: &'static str,
    pub description: &'static str,
    /// `${1:text}` is a place to fill in, and `$1` repeats it.
    pub body: &'static str,
}

const TEMPLATES: [Template; 5] = [
    Template {
        name: "sum",
        description: "Sum of products",
        body: "${1:head}(${2:X}) += ${3:left}($2,${4:Y}) * ${5:right}($4).",
    },
    Template {
        name: "min",
        description: "Cheapest path",
        body: "${1:dist}(${2:J}) min= $1(${3:I}) + ${4:edge}($3,$2).",
    },
    Template {
        name: "max",
        description: "Most probable path",
        body: "${1:best}(${2:J}) max= $1(${3:I}) * ${4:edge}($3,$2).",
    },
    Template {
        name: "io",
        description: "Inputs and outputs",
        body: "input ${1:edge(_,_)}.\noutput ${2:total}.",
    },
    Template {
        name: "size",
        description: "Domains and magnitudes",
        body: "%@ size ${1:edge}(${2:n},$2).\n%@ size $2 = ${3:100}.",
    },
];

#[derive(Clone, Copy, PartialEq)]
enum Context {
    Start,
    /// A predicate in an `input` or `output` declaration.
    Pattern,
    Argument,
    Operand,
    /// Where an operator could come.
    AfterOperand,
    Nothing,
}

pub fn completions(snapshot: &Snapshot, offset: usize) -> Completions<'_> {
    let text = snapshot.text();
    let Some(word) = word_at(snapshot, offset) else {
        return Completions { word: offset..offset, choices: Vec::new() };
    };
    let statement = snapshot.document.statement_being_typed(offset);
    let start = statement.map_or(word.start, |statement| statement.span().start.min(word.start));
    let context = context(&text.slice(start..word.start));
    let rest_of_line = text.slice(word.end..text.line_around(offset).end.max(word.end));

    let mut choices = Vec::new();
    if matches!(context, Context::Start | Context::Pattern | Context::Operand) {
        let has_arguments = rest_of_line.trim_start().starts_with(['(', '[']);
        choices.extend(predicates(snapshot, &word, context, has_arguments));
    }
    match (context, statement) {
        (Context::Argument | Context::Operand, Some(statement)) => {
            choices.extend(variables(snapshot, statement, &word));
            choices.extend(built_ins(&text.slice(word.start..offset)));
        }
        (Context::AfterOperand, _) => {
            choices.extend(words_after_an_operand(&text.slice(start..word.start)))
        }
        (Context::Start, _) if rest_of_line.trim().is_empty() => {
            choices.extend(["input", "output"].map(Completion::Keyword));
            choices.extend(TEMPLATES.iter().map(Completion::Template));
        }
        _ => {}
    }
    Completions { word, choices }
}

/// The word that the cursor is in or just after. `None` in a comment, a string or a number.
fn word_at(snapshot: &Snapshot, offset: usize) -> Option<Span> {
    let span = snapshot.text().line_around(offset);
    let line = snapshot.text().slice(span.clone());
    let column = offset - span.start;
    let begun = tokens(&line).take_while(|token| token.start < column).last();
    let Some(token) = begun.filter(|token| column <= token.end()) else {
        return Some(offset..offset);
    };
    match token.kind {
        // `inf` is a number, and also the start of many names.
        Kind::Number if token.text != "inf" => None,
        Kind::Name | Kind::Variable | Kind::Keyword | Kind::Prefix | Kind::Number => {
            Some(span.start + token.start..span.start + token.end())
        }
        Kind::Comment | Kind::Unclosed | Kind::Literal | Kind::Block | Kind::Close => None,
        _ if column < token.end() => None,
        _ => Some(offset..offset),
    }
}

/// `typed` is the statement up to the word.
fn context(typed: &str) -> Context {
    let before: Vec<Token> = tokens(typed).filter(|token| token.kind != Kind::Comment).collect();
    let Some(last) = before.last().filter(|last| last.kind != Kind::Stop) else {
        return Context::Start;
    };
    // For each open bracket, whether it holds arguments, and does not just group.
    let mut open = Vec::new();
    for (index, token) in before.iter().enumerate() {
        let is_applied = index > 0 && before[index - 1].kind == Kind::Name;
        match token.kind {
            Kind::Open => open.push(is_applied || token.text == "["),
            Kind::Close => drop(open.pop()),
            _ => {}
        }
    }
    let is_argument = open.contains(&true);
    match Opening::of(&before) {
        Opening::Declaration(_) if is_argument => Context::Nothing,
        Opening::Declaration(_) if before.len() > 1 && last.ends_operand() => Context::Nothing,
        Opening::Declaration(_) => Context::Pattern,
        Opening::Directive if before.len() == 1 => Context::Operand,
        _ if is_argument && last.ends_operand() => Context::Nothing,
        _ if is_argument => Context::Argument,
        _ if last.ends_operand() => Context::AfterOperand,
        _ => Context::Operand,
    }
}

fn predicates<'a>(
    snapshot: &'a Snapshot,
    word: &Span,
    context: Context,
    has_arguments: bool,
) -> Vec<Completion<'a>> {
    let mentions = || snapshot.document.statements().flat_map(Placed::predicates);
    // A half-typed name is read as a predicate too, and is one only if it stands elsewhere.
    let typed = mentions().find(|(span, ..)| span == word).map(|(_, predicate, _)| predicate);
    let is_new = !mentions().any(|(span, predicate, _)| Some(predicate) == typed && span != *word);
    let separator = if render::spaces_arguments(&snapshot.document) { ", " } else { "," };
    let mut choices = Vec::new();
    for (predicate, mut arguments) in signatures(snapshot) {
        if (is_new && Some(predicate) == typed) || (has_arguments && predicate.arity == 0) {
            continue;
        }
        if has_arguments {
            arguments.clear();
        } else if context == Context::Pattern {
            arguments.fill("_".into());
        }
        let role = snapshot.role(predicate);
        choices.push(Completion::Predicate { predicate, role, arguments, separator });
    }
    choices
}

/// The functions and the prefix words that start as the typed text does. There are many, so none is
/// offered before its first letter.
fn built_ins<'a>(typed: &str) -> Vec<Completion<'a>> {
    let starts = |word: &str| !typed.is_empty() && word.starts_with(typed);
    let functions = Operator::ALL
        .iter()
        .filter(|operator| operator.is_function() && starts(operator.spelling()));
    let functions = functions
        .map(|function| Completion::Function(function.spelling(), function.operand_count()));
    functions
        .chain(["if", "not"].into_iter().filter(|word| starts(word)).map(Completion::Keyword))
        .collect()
}

/// `then` or `else` inside an `if`, the aggregators that are words after a head, and otherwise `for`.
fn words_after_an_operand<'a>(typed: &str) -> Vec<Completion<'a>> {
    let count = |word: &str| tokens(typed).filter(|token| token.text == word).count();
    let is_head = !tokens(typed)
        .any(|token| matches!(token.kind, Kind::Aggregator | Kind::Keyword) || token.text == "=");
    let aggregators = Aggregator::ALL.iter().map(|aggregator| aggregator.spelling());
    let words = match (count("if"), count("then"), count("else")) {
        (ifs, thens, _) if ifs > thens => vec!["then"],
        (_, thens, elses) if thens > elses => vec!["else"],
        _ => ["for"]
            .into_iter()
            .chain(aggregators.filter(|word| is_head && word.starts_with(char::is_alphabetic)))
            .collect(),
    };
    words.into_iter().map(Completion::Keyword).collect()
}

fn variables<'a>(snapshot: &Snapshot, statement: Placed, word: &Span) -> Vec<Completion<'a>> {
    let mut names = BTreeSet::new();
    for (span, meaning) in statement.names() {
        if matches!(meaning, Meaning::Variable(_)) && span != *word {
            names.insert(snapshot.text().slice(span));
        }
    }
    names.remove("_");
    names.into_iter().map(Completion::Variable).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::fixture;

    fn offered(marked: &str) -> String {
        let (snapshot, cursor) = fixture(&format!("span(I,K) += word(I,K).\n{marked}"));
        let shown = |choice| match choice {
            Completion::Predicate { predicate, arguments, .. } if arguments.is_empty() => {
                predicate.spelling()
            }
            Completion::Predicate { predicate, arguments, .. } => {
                format!("{}({})", predicate.spelling(), arguments.join(","))
            }
            Completion::Variable(name) => name,
            Completion::Keyword(word)
            | Completion::Function(word, _)
            | Completion::Template(&Template { name: word, .. }) => word.into(),
        };
        let choices = completions(&snapshot, cursor.start).choices;
        choices.into_iter().map(shown).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn each_place_is_offered_what_can_stand_there() {
        for (marked, expected) in [
            ("s‸", "span(I,K) word(I,K) input output sum min max io size"),
            ("s‸(X) += 1.", "span word"),
            ("c(Left) += ‸\nd += 1.", "span(I,K) word(I,K) d Left"),
            ("c(Left) += 2 * (inf‸", "span(I,K) word(I,K) Left"),
            ("alpha(S‸", ""),
            ("alpha(S‸)", ""),
            ("alpha(State) += word(f(S‸", "State"),
            ("alpha(State) += word([S‸", "State"),
            ("alpha(State) +=\n  word(State,\n  ‸", "State"),
            ("alpha(State) m‸", "for max= min= logsumexp="),
            ("t += 1 + lo‸", "span(I,K) word(I,K) log log2"),
            ("t += if word(I,K) > 0 ‸", "then"),
            ("t += if word(I,K) > 0 then 1 ‸", "else"),
            ("alpha(S) += word(S,S) for ‸", "span(I,K) word(I,K) S"),
            ("input w‸", "span(_,_) word(_,_)"),
            ("input word(‸", ""),
        ] {
            assert_eq!(offered(marked), expected, "{marked}");
        }
    }

    #[test]
    fn the_word_being_typed_is_offered_only_if_it_stands_elsewhere() {
        assert_eq!(offered("t += sp‸."), "span(I,K) word(I,K) t");
        assert_eq!(offered("t += s‸p(A,B)."), "span word A B sqrt sin");
        assert_eq!(offered("t += span‸(A,B)."), "span word A B");
        assert_eq!(offered("t(Left) += word(L‸e,Right)."), "Left Right");
        assert_eq!(offered("t(L,Left) += word(L‸,Left)."), "L Left");
    }

    #[test]
    fn comments_strings_and_numbers_are_offered_nothing() {
        for marked in ["a += b. % a‸", "a(X) += b(\"x‸", "a(X) += b(\"x‸y\").", "a(X) += 0.5‸"]
        {
            assert_eq!(offered(marked), "", "{marked}");
        }
    }
}
