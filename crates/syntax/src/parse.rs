//! Parses one chunk of a document: the text up to and including a full stop.
//!
//! Each chunk gets a tree of its own, so error recovery can neither cross a full stop nor depend
//! on the order of the edits.

use std::cell::RefCell;
use std::sync::{Arc, OnceLock};

use tree_sitter::{Node, Parser, Tree};

use super::lower::{Lowering, operands};
use super::names::{self, Opening};
use super::statement::Statement;
use super::{
    Content, Direction, Kind, Meaning, Mistake, MistakeKind, Name, Token, Usage, annotation,
    mistake, percent, plain_fact, tokens,
};
use dyna_core::program::{Factor, Foreign, Symbol, Term, limits};

thread_local! {
    static PARSER: RefCell<Parser> = RefCell::new({
        let mut parser = Parser::new();
        parser.set_language(&tree_sitter_dyna::LANGUAGE.into()).expect("the grammar's ABI is supported");
        parser
    });
}

fn tree(source: &str) -> Tree {
    PARSER.with_borrow_mut(|parser| parser.parse(source, None)).expect("nothing cancels a parse")
}

pub fn statements(source: &str) -> Vec<Statement> {
    let (mut comments, mut code) = (Vec::new(), Vec::with_capacity(16));
    for token in tokens(source) {
        if token.kind == Kind::Comment { &mut comments } else { &mut code }.push(token);
    }
    let mut statements = match plain_fact::read(&code) {
        Some(fact) => vec![fact],
        None if code.is_empty() => Vec::new(),
        None => by_the_grammar(source, &code),
    };
    for statement in
        statements.iter_mut().filter(|statement| matches!(statement.content, Content::Unread(_)))
    {
        let own: Vec<_> =
            code.iter().copied().filter(|token| statement.span.contains(&token.start)).collect();
        if let Some(mistake) = percent::mistake(source, &own, &comments) {
            statement.mistake = Some(Box::new(mistake));
        }
    }
    let is_inside =
        |comment: &&Token| statements.iter().any(|found| found.span.contains(&comment.start));
    let candidates = comments.iter().filter(|comment| comment.text.starts_with("%@"));
    let annotations: Vec<_> =
        candidates.filter(|comment| !is_inside(comment)).filter_map(annotated).collect();
    statements.extend(annotations);
    statements.sort_by_key(|statement| statement.span.start);
    statements
}

/// Stands for the whole of a text that is too large to parse.
pub fn oversized() -> Statement {
    let message = format!("this file is past the limit of {} MiB", limits::FILE_SIZE >> 20);
    let nothing = Token { kind: Kind::Stray, text: "", start: 0 };
    unread(&[nothing], Mistake::new(MistakeKind::Limit, 0..0, message))
}

pub(super) fn by_the_grammar(source: &str, mut code: &[Token]) -> Vec<Statement> {
    if let Some(refusal) = mistake::refusal(code) {
        return vec![unread(code, refusal)];
    }
    let tree = tree(source);
    let nodes = operands(tree.root_node());
    let unfinished = nodes.iter().take_while(|node| node.kind() == "unfinished_statement").count();
    let mut statements = Vec::with_capacity(1);
    for node in &nodes[..unfinished] {
        let (own, rest) =
            code.split_at(code.partition_point(|token| token.start < node.end_byte()));
        if !own.is_empty() {
            statements.push(without_stop(source, own));
        }
        code = rest;
    }
    match nodes[unfinished..] {
        _ if code.is_empty() => {}
        [node]
            if !tree.root_node().has_error()
                && code.iter().all(|token| token.kind != Kind::Stray) =>
        {
            statements.push(lowered(source, node, code))
        }
        _ => statements.push(unread(code, mistake::explain(code))),
    }
    statements
}

/// A declaration that lacks only its full stop is read as though it had one.
fn without_stop(source: &str, code: &[Token]) -> Statement {
    let mistake = mistake::explain(code);
    if !matches!(Opening::of(code), Opening::Declaration(_))
        || mistake.fix.as_ref().is_none_or(|(_, text)| text != ".")
    {
        return unread(code, mistake);
    }
    let (start, end) = (code[0].start, code[code.len() - 1].end());
    let completed = format!("{}{}.", " ".repeat(start), &source[start..end]);
    let tree = tree(&completed);
    match operands(tree.root_node())[..] {
        [node] if !tree.root_node().has_error() => {
            let statement = lowered(&completed, node, code);
            let missing = || Box::new(Mistake { kind: MistakeKind::MissingStop, ..mistake });
            Statement { mistake: Some(statement.mistake.unwrap_or_else(missing)), ..statement }
        }
        _ => unread(code, mistake),
    }
}

fn lowered(source: &str, node: Node, code: &[Token]) -> Statement {
    let (mut names, variables) = names::collect(code);
    let degree = variables.len();
    let mut lowering = Lowering::new(source, &names);
    let mut factors = Vec::new();
    let content = match Opening::of(code) {
        Opening::Declaration(direction) => {
            let patterns: Result<Vec<_>, _> =
                operands(node).into_iter().map(|pattern| lowering.atom(pattern)).collect();
            // An output may say `d(n-1)`, which a run can work out.
            let is_allowed = |arg: &Term| {
                arg.is_pattern() || (direction == Direction::Output && arg.is_ground())
            };
            match patterns {
                Ok(patterns) if patterns.iter().flat_map(|atom| &atom.args).all(is_allowed) => {
                    Content::Declaration(direction, patterns)
                }
                _ => {
                    let message = "expected only variables and constants in a declaration";
                    return unread(
                        code,
                        Mistake::new(MistakeKind::Syntax, node.byte_range(), message),
                    );
                }
            }
        }
        Opening::Rule => match lowering.rule(node, variables) {
            Ok(rule) => {
                let Lowering { mut items, spans, .. } = lowering;
                items.sort_unstable();
                for name in &mut names {
                    if let Meaning::Predicate(_, usage @ (Usage::Subgoal | Usage::Argument)) =
                        &mut name.meaning
                    {
                        let is_item = items.binary_search(&name.span.start).is_ok();
                        *usage = if is_item { Usage::Subgoal } else { Usage::Argument };
                    }
                }
                factors = spans;
                // A product of conditions alone has gained a one, which is nowhere in the text.
                if factors.len() < rule.body.len() {
                    let first = rule.body.iter().position(Factor::is_valued).unwrap_or(0);
                    let start = factors[first].start;
                    factors.insert(first, start..start);
                }
                Content::Rule(Arc::new(rule))
            }
            Err(cause) => {
                let aggregator = node.child_by_field_name("aggregator");
                let spelling = aggregator.map_or("", |aggregator| &source[aggregator.byte_range()]);
                let foreign = Foreign { cause: Some(cause), ..foreign(&names, spelling, degree) };
                Content::Foreign(Arc::new(foreign))
            }
        },
        _ => Content::Foreign(Arc::new(foreign(&names, "", 0))),
    };
    Statement { factors: factors.into(), ..statement(code, content, names, None) }
}

fn unread(code: &[Token], mistake: Mistake) -> Statement {
    let (names, _) = names::collect(code);
    let content = Content::Unread(Arc::new(foreign(&names, "", 0)));
    statement(code, content, names, Some(mistake))
}

fn annotated(comment: &Token) -> Option<Statement> {
    let ((annotation, names), mistake) = match annotation::read(comment)? {
        Ok(read) => (read, None),
        Err(mistake) => (Default::default(), Some(mistake)),
    };
    Some(statement(&[*comment], Content::Annotation(Box::new(annotation)), names, mistake))
}

fn statement(
    code: &[Token],
    content: Content,
    names: Vec<Name>,
    mistake: Option<Mistake>,
) -> Statement {
    let span = code[0].start..code[code.len() - 1].end();
    Statement {
        span,
        content,
        names: names.into(),
        factors: Box::default(),
        mistake: mistake.map(Box::new),
        folded_degree: OnceLock::new(),
    }
}

fn foreign(names: &[Name], aggregator: &str, degree: usize) -> Foreign {
    let mut foreign = Foreign { degree, ..Foreign::default() };
    for name in names {
        match &name.meaning {
            Meaning::Predicate(predicate, Usage::Head) => {
                foreign.defines = Some((predicate.clone(), Symbol::new(aggregator)));
            }
            Meaning::Predicate(predicate, _) => foreign.reads.push(predicate.clone()),
            _ => {}
        }
    }
    foreign
}
