//! "Optimize this program": search, write the result as text, and check that text.

use super::advice::{Advice, needs_integers};
pub use super::explain::Explained;
use super::found::Found;
use super::skipped::Skipped;
use super::tune::Measured;
use super::written::Written;
use super::{Edit, Snapshot, skipped};
use dyna_core::analysis::Cost;
use dyna_core::program::Program;
use dyna_eval::{Effort, Verdict, check_rewrite};
use dyna_opt::search::{Control, Options, Stop, Strategy};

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
    /// It holds only where no cycle of weights diverges, even one that only zeros enter.
    pub assumes_convergence: bool,
    /// What it made of each rule, where that is better than what folding makes of it.
    pub found: Found,
    pub needs_integers: Option<Advice>,
    /// Present when it was chosen on data.
    pub measured: Option<Measured>,
    /// A result that was withheld because it failed its check. That is a bug in this program.
    pub bug: Option<String>,
}

/// A result that is not offered, with the bug that it shows, if any.
#[derive(Debug)]
pub(super) struct Withheld(pub Option<String>);

impl Withheld {
    fn bug(description: impl ToString) -> Withheld {
        Withheld(Some(description.to_string()))
    }
}

pub fn optimize(snapshot: &Snapshot, options: &Options, control: &Control) -> Optimization {
    let search = |options: &Options| {
        let written = Written::by_search(snapshot, options, control).map_err(Withheld::bug)?;
        let may_advise =
            written.lacked_integers && !matches!(written.stop, Stop::TimeLimit | Stop::Cancelled);
        let mut result = checked(snapshot, written, options.seed, control)?;
        if may_advise {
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

pub(super) fn unchanged(snapshot: &Snapshot, stop: Stop) -> Optimization {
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
        assumes_convergence: false,
        found: Found::default(),
        needs_integers: None,
        measured: None,
        bug: None,
    }
}

pub(super) fn checked(
    snapshot: &Snapshot,
    written: Written,
    seed: u64,
    control: &Control,
) -> Result<Optimization, Withheld> {
    let Written {
        edits,
        steps,
        stop,
        assumes_no_negatives,
        assumes_convergence,
        found,
        result,
        ..
    } = written;
    let (Some(result), false) = (result, control.is_cancelled()) else {
        return Ok(unchanged(snapshot, stop));
    };
    let result = result.program();
    let verdict =
        check_rewrite(snapshot.program(), result, Effort::quick(seed), &|| control.is_cancelled());
    match &verdict {
        Verdict::Different(example) => {
            return Err(Withheld::bug(format!("a rewrite changed the value of {}", example.item)));
        }
        // No step can tell whether a program that is run on demand will still end.
        Verdict::Unrunnable(_) => return Err(Withheld(None)),
        Verdict::Same { .. } | Verdict::Undecided(_) => {}
    }
    let (after, check) = (measure(snapshot, result), Some(verdict));
    Ok(Optimization {
        edits,
        after,
        steps,
        check,
        assumes_no_negatives,
        assumes_convergence,
        found,
        ..unchanged(snapshot, stop)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use dyna_opt::search::Outcome;
    use dyna_opt::transform::{Fold, RuleId};

    #[test]
    fn a_result_that_changes_the_meaning_is_withheld() {
        let snapshot = Snapshot::of("total += a(I,J) * b(J,K) * c(K).");
        let mut rewrite = Snapshot::of("total += a(I,J) * b(K,J) * c(K).").rewrite().clone();
        rewrite.apply(Fold { rule: RuleId::original(0), factors: vec![1, 2] }).unwrap();
        let outcome = Outcome { rewrite, stop: Stop::Exhausted, lacked_integers: false };
        let written = Written::of(&snapshot, &outcome).unwrap();
        let bug = checked(&snapshot, written, 0, &Control::default()).unwrap_err();
        assert_eq!(bug.0.unwrap(), "a rewrite changed the value of total");
    }
}
