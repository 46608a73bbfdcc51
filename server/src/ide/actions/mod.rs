//! Code actions, one file for each.

mod beyond_folding;
mod declare_sizes;
mod eliminate_rule;
mod eliminate_variable;
mod fold_into;
mod fold_rule;
mod fold_selection;
mod unfold;

use super::diagnostics::{Code, Diagnostic, Fix, needs_integers};
use dyna_core::program::Rule;
use dyna_driver::optimize::Optimization;
use dyna_driver::{Edit, Snapshot, render};
use dyna_opt::transform::{Names, Refusal, Rewrite, RuleId, is_fallback};
use dyna_syntax::{Placed, Span};

#[derive(Clone, Debug)]
pub struct Action {
    pub title: String,
    pub kind: ActionKind,
    /// The edits, or why the action does not apply.
    pub edits: Result<Vec<Edit>, String>,
    pub fixes: Option<Diagnostic>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ActionKind {
    QuickFix,
    Extract,
    Inline,
    Rewrite,
}

/// The core rule that the selection is in.
struct Target<'a> {
    snapshot: &'a Snapshot,
    statement: Placed<'a>,
    rule: &'a Rule,
    id: RuleId,
    selection: Span,
}

/// Quick fixes are offered for at most this many of the diagnostics in a selection.
const DIAGNOSTICS_FIXED: usize = 20;

/// `is_shown` says which diagnostics the user sees, `found` is the search's result, if it has one, and
/// `of_data` are the diagnostics about the program's data.
pub fn actions(
    snapshot: &Snapshot,
    found: Option<&Optimization>,
    of_data: &[Diagnostic],
    selection: Span,
    is_shown: impl Fn(Code) -> bool,
) -> Vec<Action> {
    let touches = |found: &&Diagnostic| {
        found.span.start <= selection.end && selection.start <= found.span.end
    };
    let diagnostics = crate::ide::diagnostics::all(snapshot)
        .iter()
        .chain(of_data)
        .filter(|found| is_shown(found.code))
        .filter(touches);
    let target = Target::at(snapshot, selection.clone());
    let mut actions = Vec::new();
    for diagnostic in diagnostics.take(DIAGNOSTICS_FIXED) {
        let own = || Target::at(snapshot, diagnostic.span.start..diagnostic.span.start);
        let mut fixes: Vec<_> = diagnostic
            .fixes
            .iter()
            .map(|Fix { title, edits }| plain(title, ActionKind::QuickFix, edits.clone()))
            .collect();
        fixes.extend(match diagnostic.code {
            Code::Foldable => own().and_then(|target| fold_rule::action(&target)),
            Code::NotRangeRestricted => own().and_then(|target| eliminate_rule::cure(&target)),
            _ => None,
        });
        let applicable = fixes.into_iter().filter(|action| action.edits.is_ok());
        actions
            .extend(applicable.map(|action| Action { fixes: Some(diagnostic.clone()), ..action }));
    }
    if let Some(target) = &target {
        let each = [
            eliminate_variable::action,
            fold_selection::action,
            fold_rule::action,
            unfold::action,
            eliminate_rule::action,
        ];
        for action in each
            .into_iter()
            .filter_map(|action| action(target))
            .chain(fold_into::actions(target))
            .chain(beyond_folding::actions(target))
        {
            if actions.iter().all(|fix| fix.title != action.title) {
                actions.push(action);
            }
        }
    }
    actions.extend(declare_sizes::action(snapshot));
    // Last, so that the others keep their places whenever the search ends.
    let advice = found.and_then(|found| needs_integers(snapshot, found));
    if let Some(diagnostic) = advice.filter(|advice| is_shown(advice.code) && touches(&advice)) {
        for Fix { title, edits } in &diagnostic.fixes {
            actions.push(Action {
                fixes: Some(diagnostic.clone()),
                ..plain(title, ActionKind::QuickFix, edits.clone())
            });
        }
    }
    actions
}

fn plain(title: &str, kind: ActionKind, edits: Vec<Edit>) -> Action {
    Action { title: title.into(), kind, edits: Ok(edits), fixes: None }
}

impl<'a> Target<'a> {
    fn at(snapshot: &'a Snapshot, selection: Span) -> Option<Target<'a>> {
        let is_near = |(_, statement): &(usize, Placed)| {
            let span = statement.span();
            if selection.is_empty() {
                span.start <= selection.start && selection.start <= span.end
            } else {
                span.start < selection.end && selection.start < span.end
            }
        };
        let near: Vec<_> = snapshot.document.rules().enumerate().filter(is_near).take(2).collect();
        if near.len() > 1 && !selection.is_empty() {
            return None;
        }
        let &(index, statement) = near.last()?;
        let (rule, id) = (snapshot.program().rules[index].as_ref(), RuleId::original(index));
        snapshot.rewrite().rule(id).map(|_| Target { snapshot, statement, rule, id, selection })
    }

    /// The factors that the selection overlaps, or the one that the cursor touches.
    fn selected_factors(&self) -> Vec<usize> {
        let Span { start, end } = self.selection;
        let is_selected = |span: &Span| {
            if start == end {
                span.start <= start && start <= span.end
            } else {
                span.start < end && start < span.end
            }
        };
        self.statement
            .factors()
            .enumerate()
            .filter(|(_, span)| is_selected(span))
            .map(|(index, _)| index)
            .collect()
    }

    /// The action that takes these steps.
    fn transform(
        &self,
        title: &str,
        kind: ActionKind,
        steps: impl FnOnce(&mut Rewrite) -> Result<(), Refusal>,
    ) -> Action {
        let mut rewrite = self.snapshot.rewrite().clone();
        let outcome = steps(&mut rewrite);
        self.offer(title, kind, outcome.map(|()| rewrite))
    }

    /// The action's title gains the highest degree among the rules that change, before and after.
    fn offer(&self, title: &str, kind: ActionKind, outcome: Result<Rewrite, Refusal>) -> Action {
        let refused =
            |reason: String| Action { title: title.into(), kind, edits: Err(reason), fixes: None };
        let mut rewrite = match outcome {
            Ok(rewrite) => rewrite,
            Err(refusal) => return refused(refusal.to_string()),
        };
        rewrite.finish();
        let edits = match render::edits(self.snapshot, &rewrite, &Names::of(&rewrite)) {
            Ok(edits) => edits,
            Err(error) => return refused(error.to_string()),
        };
        let start = self.snapshot.rewrite();
        let old = highest_changed_degree(start, &rewrite).unwrap_or(0);
        let new = highest_changed_degree(&rewrite, start).unwrap_or(0);
        let proviso =
            if rewrite.assumes_no_negatives() { ", if no weight is negative" } else { "" };
        let has_a_fallback =
            rewrite.entries_not_in(start).any(|entry| is_fallback(&entry.rule, &rewrite));
        let data = if has_a_fallback { ", where the data's strides are positive" } else { "" };
        plain(&format!("{title}: degree {old} → {new}{data}{proviso}"), kind, edits)
    }
}

/// The highest degree among the rules that `one` has and `other` lacks, apart from one that is kept for unfit data.
fn highest_changed_degree(one: &Rewrite, other: &Rewrite) -> Option<usize> {
    let rules = one.entries_not_in(other).map(|entry| &entry.rule);
    rules.filter(|rule| !is_fallback(rule, one)).map(|rule| rule.degree()).max()
}

/// Takes the action whose title starts so, and gives its title and the new text, or its refusal.
#[cfg(test)]
pub fn take(title: &str, marked: &str) -> Option<Result<(String, String), String>> {
    let (snapshot, selection) = crate::testing::fixture(marked);
    let action = actions(&snapshot, None, &[], selection, |_| true)
        .into_iter()
        .find(|action| action.title.starts_with(title))?;
    Some(action.edits.map(|edits| (action.title, dyna_driver::apply(snapshot.text(), &edits))))
}

#[cfg(test)]
pub fn assert_gives(title: &str, marked: &str, after: &str) {
    assert_eq!(take(title, marked), Some(Ok((title.into(), after.into()))));
}

#[cfg(test)]
pub fn assert_refuses(title: &str, marked: &str, reason: &str) {
    let outcome = take(title, marked);
    assert!(matches!(&outcome, Some(Err(given)) if given.contains(reason)), "{outcome:?}");
}
