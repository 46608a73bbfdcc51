//! Printing, editing and formatting lose nothing.

use std::sync::Arc;

use super::{Choices, check, generate};
use crate::ide::format::format;
use crate::ide::hover::{Markup, hover};
use crate::ide::{actions, completion, hints, ranges, rename, signature};
use crate::testing::program;
use dyna_core::program::{ConditionStyle, Printer, Rule, Style};
use dyna_driver::{Snapshot, apply};
use dyna_syntax::{Content, Document, Span, tokens};

const KEYS: [&str; 40] = [
    "",
    "",
    ".",
    ".",
    "\n",
    "\n",
    " ",
    "(",
    ")",
    "[",
    "]",
    ",",
    "*",
    " += ",
    "=",
    ":-",
    "?",
    "%",
    "\"",
    "'",
    "{",
    "}",
    "'{",
    "5",
    "\r\n",
    "\r",
    "é",
    "𝛽",
    "X",
    "f",
    " for ",
    "input ",
    "\noutput ",
    "%@ size a(n).\n",
    "’",
    "-",
    "max=",
    "\\",
    "  ",
    "\nprint ",
];

fn keystroke(choices: &mut Choices, text: &str) -> (Span, &'static str) {
    let start = text
        .floor_char_boundary((choices.below(256) * 256 + choices.below(256)) % (text.len() + 1));
    let end = text.floor_char_boundary(start + choices.pick(&[0, 0, 0, 1, 1, 3, 40]));
    (start..end, choices.pick(&KEYS))
}

fn mangled(choices: &mut Choices) -> String {
    let mut text = generate::program(choices);
    for _ in 0..choices.below(12) {
        let (span, new) = keystroke(choices, &text);
        text.replace_range(span, new);
    }
    text
}

/// The printer puts the operands before the key and the conditions.
fn in_printed_order(rule: &Arc<Rule>) -> Rule {
    let mut body = rule.body.clone();
    body.sort_by_key(|factor| (!factor.is_valued(), factor.as_condition().is_some()));
    Rule::new(&rule.head, &body, rule.semiring, &rule.names)
}

#[test]
fn printing_and_parsing_round_trip() {
    check(300, 1.0, |choices| {
        let conditions =
            choices.pick(&[ConditionStyle::For, ConditionStyle::Bracketed, ConditionStyle::Bare]);
        let style = Style {
            space_after_comma: choices.one_in(2),
            comma_product: choices.one_in(2),
            conditions,
        };
        let text = generate::program(choices);
        let rules = program(&text).rules;
        let printed: Vec<_> =
            rules.iter().map(|rule| Printer::new(rule, style).rule(rule)).collect();
        let declarations = text.lines().filter(|line| line.starts_with("input "));
        let again =
            printed.iter().map(String::as_str).chain(declarations).collect::<Vec<_>>().join("\n");
        let same = program(&again)
            .rules
            .iter()
            .map(in_printed_order)
            .eq(rules.iter().map(in_printed_order));
        assert!(same, "{text}\nbecame\n{again}");
        !rules.is_empty()
    });
}

#[test]
fn any_edits_give_the_answers_of_a_fresh_open() {
    check(300, 1.0, |choices| {
        let mut text = generate::program(choices);
        let mut document = Document::new(&text);
        for _ in 0..1 + choices.below(24) {
            let (span, new) = keystroke(choices, &text);
            text.replace_range(span.clone(), new);
            document.edit(span, new);
        }
        let answers = |snapshot: Snapshot| {
            let spans: Vec<_> =
                snapshot.document.statements().map(|statement| statement.span()).collect();
            let hints = hints::hints(&snapshot, None, None, 0..text.len(), true);
            (
                snapshot.text().whole(),
                spans,
                hints,
                crate::ide::diagnostics::all(&snapshot).to_vec(),
                snapshot.program().clone(),
            )
        };
        assert_eq!(answers(Snapshot::new(document)), answers(Snapshot::of(&text)));
        true
    });
}

#[test]
fn formatting_is_idempotent_and_keeps_comments_and_meaning() {
    check(300, 0.5, |choices| {
        let (tidy, messy) = choices.pick(&[
            (" * ", "*"),
            (" += ", "+=  "),
            (",", " ,"),
            (".\n", " .\n\n\n "),
            (" + ", "\n+"),
            ("(", "( % c\n"),
        ]);
        let before = Snapshot::of(&mangled(choices).replace(tidy, messy));
        let (old, new) = (before.text().whole(), apply(before.text(), &format(&before)));
        let after = Snapshot::of(&new);
        assert!(
            tokens(&old).map(|token| token.text).eq(tokens(&new).map(|token| token.text)),
            "{old}\nbecame\n{new}"
        );
        assert_eq!(after.program(), before.program(), "{old}\nbecame\n{new}");
        assert_eq!(format(&after), [], "{old}\nbecame\n{new}");
        old != new
    });
}

#[test]
fn every_feature_copes_with_any_text_and_no_action_adds_a_syntax_error() {
    check(300, 0.5, |choices| {
        let text = mangled(choices);
        let (snapshot, (selection, _)) = (Snapshot::of(&text), keystroke(choices, &text));
        hover(&snapshot, selection.start, Markup::Markdown);
        completion::completions(&snapshot, selection.start);
        signature::help(&snapshot, selection.start);
        rename::rename(&snapshot, selection.start, "fresh").ok();
        assert!(!ranges::selections(&snapshot, selection.start).is_empty());
        ranges::folds(&snapshot);
        let unread = |snapshot: &Snapshot| {
            snapshot
                .document
                .statements()
                .filter(|found| matches!(found.content(), Content::Unread(_)))
                .count()
        };
        let offered = actions::actions(&snapshot, None, &[], selection, |_| true);
        let rewrites = offered.iter().filter(|action| action.kind != actions::ActionKind::QuickFix);
        let checked = rewrites.filter_map(|action| action.edits.as_ref().ok()).inspect(|edits| {
            let new = apply(snapshot.text(), edits);
            assert_eq!(unread(&Snapshot::of(&new)), unread(&snapshot), "{text}\nbecame\n{new}");
        });
        checked.count() > 0
    });
}
