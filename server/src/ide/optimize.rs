//! "Optimize this program": search, write the result as text, and check that text.

use super::diagnostics::{Diagnostic, needs_integers};
pub use super::explain::Explained;
use super::hints::Found;
use super::skipped::Skipped;
use super::{Edit, Snapshot, apply, explain, render, skipped};
use crate::analysis::Cost;
use crate::eval::{Effort, Verdict, check_rewrite};
use crate::program::Program;
use crate::search::{self, Control, Options, Outcome, Stop, Strategy};
use crate::transform::Names;
use crate::wording::{amount, change, counted};

#[derive(Clone, Debug)]
pub struct Measure {
    pub degree: usize,
    pub rules: usize,
    /// Present when the file names its domains.
    pub cost: Option<Cost>,
}

#[derive(Clone, Debug)]
pub struct Optimization {
    /// Empty when there is nothing to gain.
    pub edits: Vec<Edit>,
    pub before: Measure,
    pub after: Measure,
    pub steps: Vec<Explained>,
    pub stop: Stop,
    /// How the new text compared with the old; never `Different`. Absent without edits.
    pub check: Option<Verdict>,
    pub skipped: Vec<Skipped>,
    /// It holds only where the weights under `max=` or `min=` with `*` are not negative.
    pub assumes_no_negatives: bool,
    /// What it made of each rule, where that is better than what folding makes of it.
    pub found: Found,
    pub needs_integers: Option<Diagnostic>,
    /// A result that was withheld because it failed its check. That is a bug in this program.
    pub bug: Option<String>,
}

/// A result that is not offered, with the bug that it shows, if any.
#[derive(Debug)]
struct Withheld(Option<String>);

impl Withheld {
    fn bug(description: impl ToString) -> Withheld {
        Withheld(Some(description.to_string()))
    }
}

/// Skipped rules that a report names one by one.
const SKIPPED_SHOWN: usize = 20;

pub const NO_NEGATIVES: &str = "no weight under max= or min= with * is negative";

pub fn optimize(snapshot: &Snapshot, options: &Options, control: &Control) -> Optimization {
    let search = |options: &Options| {
        let outcome = search::optimize(snapshot.rewrite(), options, control);
        let mut result = checked(snapshot, &outcome, options.seed, control)?;
        if outcome.lacked_integers && !matches!(outcome.stop, Stop::TimeLimit | Stop::Cancelled) {
            result.needs_integers = needs_integers(snapshot, result.after.degree, options, control);
        }
        Ok(result)
    };
    search(options).unwrap_or_else(|Withheld(bug)| {
        let folded = search(&Options { strategy: Strategy::Greedy, ..options.clone() });
        Optimization { bug, ..folded.unwrap_or_else(|_| unchanged(snapshot, Stop::Exhausted)) }
    })
}

pub fn measure(snapshot: &Snapshot, program: &Program) -> Measure {
    let foreign_rules = program.foreign.iter().filter(|statement| statement.defines.is_some());
    let cost = snapshot.named_domains().map(|_| snapshot.cost(program));
    Measure { degree: program.degree(), rules: program.rules.len() + foreign_rules.count(), cost }
}

fn unchanged(snapshot: &Snapshot, stop: Stop) -> Optimization {
    let before = measure(snapshot, snapshot.program());
    Optimization {
        edits: Vec::new(),
        after: before.clone(),
        before,
        steps: Vec::new(),
        stop,
        check: None,
        skipped: skipped::all(snapshot),
        assumes_no_negatives: false,
        found: Found::default(),
        needs_integers: None,
        bug: None,
    }
}

fn checked(
    snapshot: &Snapshot,
    Outcome { rewrite, stop, .. }: &Outcome,
    seed: u64,
    control: &Control,
) -> Result<Optimization, Withheld> {
    if control.is_cancelled() || rewrite.derivation().is_empty() {
        return Ok(unchanged(snapshot, *stop));
    }
    let names = Names::of(rewrite);
    let edits = render::edits(snapshot, rewrite, &names).map_err(Withheld::bug)?;
    let mut document = snapshot.document.clone();
    // Each edit costs time in the number of statements, so many are better made at once.
    if edits.len() > 100 {
        document = crate::syntax::Document::new(&apply(snapshot.text(), &edits));
    } else {
        edits.iter().rev().for_each(|edit| document.edit(edit.span.clone(), &edit.text));
    }
    let result = document.program();
    if result.foreign != snapshot.program().foreign
        || result.rules.len() != rewrite.descendants().flatten().count()
    {
        return Err(Withheld::bug("the new rules run into the text around them"));
    }
    let verdict =
        check_rewrite(snapshot.program(), &result, Effort::quick(seed), &|| control.is_cancelled());
    match &verdict {
        Verdict::Different(example) => {
            return Err(Withheld::bug(format!("a rewrite changed the value of {}", example.item)));
        }
        // No step can tell whether a program that is run on demand will still end.
        Verdict::Unrunnable(_) => return Err(Withheld(None)),
        Verdict::Same { .. } | Verdict::Undecided(_) => {}
    }
    let (after, steps) = (measure(snapshot, &result), explain::steps(snapshot, rewrite, &names));
    let assumes_no_negatives = rewrite.assumes_no_negatives();
    Ok(Optimization {
        edits,
        after,
        steps,
        check: Some(verdict),
        assumes_no_negatives,
        found: Found::of(snapshot, rewrite),
        ..unchanged(snapshot, *stop)
    })
}

impl Optimization {
    pub fn speedup(&self) -> Option<f64> {
        let operations = |measure: &Measure| measure.cost.as_ref()?.operations;
        Some(operations(&self.before)?.max(1.0) / operations(&self.after)?.max(1.0))
    }

    /// The gain in a few words, for a title.
    pub fn headline(&self) -> String {
        let degrees = format!("degree {}", change(self.before.degree, self.after.degree));
        let gain = match self.speedup() {
            _ if self.edits.is_empty() && !self.skipped.is_empty() => {
                format!(
                    "degree {}, with {} left alone",
                    self.before.degree,
                    counted(self.skipped.len(), "statement")
                )
            }
            _ if self.edits.is_empty() => {
                format!("nothing to gain at degree {}", self.before.degree)
            }
            Some(speedup) if speedup >= 1.05 => {
                format!("{degrees}, {speedup:.1}× fewer operations")
            }
            _ if self.before.degree == self.after.degree => {
                format!("{degrees}, with cheaper rules")
            }
            _ => degrees,
        };
        if self.assumes_no_negatives { gain + ", if no weight is negative" } else { gain }
    }

    /// The costs before and after, a labelled line for each.
    pub fn costs(&self) -> Vec<(&'static str, String)> {
        let Some((before, after)) = self.before.cost.as_ref().zip(self.after.cost.as_ref()) else {
            return Vec::new();
        };
        let mut lines = vec![
            ("time", change(&before.time, &after.time)),
            ("space", change(&before.space, &after.space)),
        ];
        if let Some(((before, after), speedup)) =
            before.operations.zip(after.operations).zip(self.speedup())
        {
            let gain = if before == after {
                String::new()
            } else {
                format!(", a speed-up of {speedup:.1}×")
            };
            lines.push(("operations", change(amount(before), amount(after)) + &gain));
        }
        lines.push(("note", "these are dense upper bounds: sparse data costs less".into()));
        lines
    }

    /// The whole account: costs, why the search stopped, the check, and the steps.
    pub fn report(&self) -> Vec<String> {
        let mut facts = vec![
            ("degree", change(self.before.degree, self.after.degree)),
            ("rules", change(self.before.rules, self.after.rules)),
        ];
        facts.extend(self.costs());
        facts.push(("search", self.why_stopped().into()));
        facts.extend(self.check_in_words().map(|words| ("meaning", words)));
        facts.extend(self.assumes_no_negatives.then(|| ("assumes", NO_NEGATIVES.into())));
        facts.extend(self.needs_integers.iter().map(|advice| ("advice", advice.message.clone())));
        facts.extend(
            self.skipped
                .iter()
                .take(SKIPPED_SHOWN)
                .map(|skipped| ("left alone", skipped.sentence())),
        );
        if self.skipped.len() > SKIPPED_SHOWN {
            facts.push(("left alone", format!("{} more", self.skipped.len() - SKIPPED_SHOWN)));
        }
        let mut lines: Vec<_> = facts
            .into_iter()
            .map(|(label, fact)| format!("{:<12}{fact}", format!("{label}:")))
            .collect();
        lines.extend((!self.steps.is_empty()).then(|| "steps:".into()));
        for (number, step) in (1..).zip(&self.steps) {
            let place = step.line.map_or(String::new(), |line| format!("line {line}: "));
            lines.push(format!("{number:>3}. {place}{}", step.description));
        }
        lines
    }

    pub fn why_stopped(&self) -> &'static str {
        match self.stop {
            Stop::LowerBound => {
                "no other move helps, and no folding or unfolding can give a lower degree"
            }
            Stop::Exhausted => "no move that it tried gives more",
            Stop::Budget => {
                "the best found; it tried for a lower degree with a fixed amount of work"
            }
            Stop::TimeLimit => "the time limit ran out, so this is the best so far",
            Stop::Cancelled => "cancelled",
        }
    }

    pub fn check_in_words(&self) -> Option<String> {
        match self.check.as_ref()? {
            Verdict::Same { trials, is_stepwise: true } => Some(format!(
                "checked predicate by predicate, on {}",
                counted(*trials, "random input")
            )),
            Verdict::Same { trials, .. } => {
                Some(format!("checked: the same outputs on {}", counted(*trials, "random input")))
            }
            Verdict::Undecided(reason) => Some(format!("could not be checked: {reason}")),
            Verdict::Different(_) | Verdict::Unrunnable(_) => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transform::{Fold, RuleId};

    #[test]
    fn a_result_that_changes_the_meaning_is_withheld() {
        let snapshot = Snapshot::of("total += a(I,J) * b(J,K) * c(K).");
        let mut rewrite = Snapshot::of("total += a(I,J) * b(K,J) * c(K).").rewrite().clone();
        rewrite.apply(Fold { rule: RuleId::original(0), factors: vec![1, 2] }).unwrap();
        let bug = checked(
            &snapshot,
            &Outcome { rewrite, stop: Stop::Exhausted, lacked_integers: false },
            0,
            &Control::default(),
        )
        .unwrap_err();
        assert_eq!(bug.0.unwrap(), "a rewrite changed the value of total");
    }
}
