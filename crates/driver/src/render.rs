//! A rewrite as edits to the text, written as the file's author would have.

use std::sync::Arc;

use super::{Edit, Snapshot};
use dyna_core::program::{ConditionStyle, Factor, Printer, Product, Rule, Style, Term};
use dyna_opt::transform::{Names, Rewrite};
use dyna_syntax::{Document, Kind, Placed, tokens};

const WIDTH: usize = 100;
/// Statements to look at for a habit that the rewritten rule does not show.
const SAMPLE: usize = 200;

#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("the rewritten rules would not read back as they are meant")]
pub struct Unwritable;

pub fn edits(
    snapshot: &Snapshot,
    rewrite: &Rewrite,
    names: &Names,
) -> Result<Vec<Edit>, Unwritable> {
    let space_after_comma = spaces_arguments(&snapshot.document);
    let mut edits = Vec::new();
    let written = snapshot.document.rules().zip(&rewrite.original().rules);
    for ((statement, own), rules) in written.zip(rewrite.descendants()) {
        if matches!(&rules[..], [only] if Arc::ptr_eq(only, own)) {
            continue;
        }
        let style = Style { space_after_comma, ..style_of(snapshot, statement) };
        let rules: Vec<_> = rules.iter().map(|rule| names.rule(rule)).collect();
        let lines: Vec<_> = rules.iter().flat_map(|rule| lines(rule, style)).collect();
        let document = Document::new(&lines.join("\n"));
        let read_back = document.rules().filter_map(|new| Some(snapshot.resolved(new.rule()?)));
        if !read_back.map(|rule| gist(&rule)).eq(rules.iter().map(|rule| gist(rule))) {
            return Err(Unwritable);
        }
        edits.push(Edit::statement(snapshot.text(), statement.span(), lines));
    }
    Ok(edits)
}

/// The rule as text, but for factors of 1: reading `a/b` as one item leaves one behind.
fn gist(rule: &Rule) -> String {
    let mut body = rule.body.clone();
    body.retain(|factor| {
        rule.semiring.product != Some(Product::Times) || *factor != Factor::one(Product::Times)
    });
    Rule::new(&rule.head, &body, rule.semiring, &rule.names).to_string()
}

/// How far to indent a line that goes on with a rule: so that a sign ends under the aggregator.
pub fn continuation_indent(head_and_aggregator: usize, starts_with_sign: bool) -> usize {
    if starts_with_sign && head_and_aggregator <= WIDTH / 3 { head_and_aggregator - 1 } else { 4 }
}

fn lines(rule: &Rule, style: Style) -> Vec<String> {
    let printer = Printer::new(rule, style);
    let aggregator = rule.semiring.aggregator.map_or(0, |aggregator| aggregator.spelling().len());
    let lead = printer.atom(&rule.head).chars().count() + 1 + aggregator;
    let mut lines: Vec<String> = Vec::new();
    for piece in printer.pieces(rule) {
        match lines.last_mut() {
            Some(line) if line.chars().count() + piece.chars().count() < WIDTH => {
                *line += &format!(" {piece}")
            }
            Some(_) => lines.push(
                " ".repeat(continuation_indent(lead, piece.starts_with(['*', '/', '+', '-'])))
                    + &piece,
            ),
            None => lines.push(piece),
        }
    }
    lines
}

/// Whether most commas between arguments have a space after them.
pub fn spaces_arguments(document: &Document) -> bool {
    let mut balance = 0;
    for statement in document.statements().take(SAMPLE) {
        let source = document.text().slice(statement.span());
        let mut depth = 0;
        for token in tokens(&source) {
            match (token.kind, source[token.end()..].chars().next()) {
                (Kind::Open, _) => depth += 1,
                (Kind::Close, _) => depth -= 1,
                (Kind::Comma, Some('\n' | '\r' | '%')) => {}
                (Kind::Comma, Some(next)) if depth > 0 => {
                    balance += if next.is_whitespace() { 1 } else { -1 }
                }
                _ => {}
            }
        }
    }
    balance > 0
}

fn style_of(snapshot: &Snapshot, statement: Placed) -> Style {
    let (Some(rule), text) = (statement.rule(), snapshot.text()) else { return Style::default() };
    let spans: Vec<_> = statement.factors().collect();
    let gap_before = |index: usize| {
        let start = index.checked_sub(1).map_or(statement.span().start, |before| spans[before].end);
        text.slice(start.min(spans[index].start)..spans[index].start)
    };
    let has = |gap: &str, wanted: &str| tokens(gap).any(|token| token.text == wanted);
    let first_condition =
        rule.body.iter().position(|factor| factor.as_condition().is_some_and(Term::is_comparison));
    let has_for = |index: usize| {
        let before = text.slice(statement.span().start..spans[index].start);
        has(&before, "for") || has(&before, "whenever")
    };
    let conditions = match first_condition.filter(|&index| !has_for(index)).map(gap_before) {
        Some(gap) if gap.trim_end().ends_with('(') => ConditionStyle::Bracketed,
        Some(_) => ConditionStyle::Bare,
        _ => ConditionStyle::For,
    };
    let second_operand = (0..spans.len()).filter(|&index| rule.body[index].is_valued()).nth(1);
    let comma_product = second_operand.is_some_and(|index| has(&gap_before(index), ","));
    Style { space_after_comma: false, comma_product, conditions }
}
