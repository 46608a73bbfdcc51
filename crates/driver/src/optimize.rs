//! "Optimize this program": search, write the result as text, and check that text.

use super::advice::{Advice, needs_integers};
use super::blockers::name_blockers;
pub use super::explain::Explained;
use super::found::Found;
use super::skipped::Skipped;
use super::speed::Planned;
use super::tune::Measured;
use super::written::Written;
use super::{Edit, Snapshot, skipped};
use dyna_core::analysis::Cost;
use dyna_core::program::Term;
use dyna_eval::{Effort, Verdict, check_rewrite};
use dyna_opt::search::{Control, Options, Stop, Strategy};

#[derive(Clone, Debug)]
pub struct Measure {
    pub degree: usize,
    pub rules: usize,
    /// Present when the file names its domains.
    pub cost: Option<Cost>,
    /// The time of the slowest rule, unless that is n to the degree.
    pub time: Option<String>,
    /// Each with the line of its rule.
    pub plans: Vec<(usize, Planned)>,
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
    /// Some rule has a condition, which a rewrite beyond folding and unfolding might exploit.
    pub has_conditions: bool,
    pub skipped: Vec<Skipped>,
    /// The rewrite holds only where the weights under `max=` or `min=` with `*` are not negative.
    pub assumes_no_negatives: bool,
    /// The rewrite holds only where no cycle of weights diverges, even one that only zeros enter.
    pub assumes_convergence: bool,
    /// What it made of each rule, where that is better than what folding makes of it.
    pub found: Found,
    pub needs_integers: Option<Advice>,
    /// The `%@ integer` comment that the edits add, if they follow such advice.
    pub declaration: Option<String>,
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
    let (mut result, lacked_integers) = without_advice(snapshot, options, control);
    if !matches!(result.stop, Stop::TimeLimit | Stop::Cancelled) {
        if lacked_integers {
            result.needs_integers = needs_integers(snapshot, result.after.degree, options, control);
        }
        name_blockers(snapshot, &mut result, options, control);
    }
    result
}

/// The result, and whether some step was refused for want of a `%@ integer` comment.
pub(super) fn without_advice(
    snapshot: &Snapshot,
    options: &Options,
    control: &Control,
) -> (Optimization, bool) {
    let search = |options: &Options| {
        let written = Written::by_search(snapshot, options, control).map_err(Withheld::bug)?;
        let lacked_integers = written.lacked_integers;
        Ok((checked(snapshot, written, options.seed, control)?, lacked_integers))
    };
    search(options).unwrap_or_else(|Withheld(bug)| {
        let folded = search(&Options { strategy: Strategy::Greedy, ..options.clone() });
        let (folded, lacked_integers) =
            folded.unwrap_or_else(|_| (unchanged(snapshot, Stop::Exhausted), false));
        (Optimization { bug, ..folded }, lacked_integers)
    })
}

/// Of the user's own file, or of a rewrite of it.
pub fn measure(snapshot: &Snapshot, measured: &Snapshot) -> Measure {
    let (program, speeds) = (measured.program(), measured.speeds());
    let foreign_rules = program.foreign.iter().filter(|statement| statement.defines.is_some());
    Measure {
        degree: program.degree(),
        rules: program.rules.len() + foreign_rules.count(),
        cost: snapshot.named_domains().map(|_| snapshot.cost(program)),
        time: speeds.whole.clone(),
        plans: speeds
            .plans()
            .map(|(rule, plan)| (measured.line_of_rule(rule), plan.clone()))
            .collect(),
    }
}

pub(super) fn unchanged(snapshot: &Snapshot, stop: Stop) -> Optimization {
    let before = measure(snapshot, snapshot);
    Optimization {
        edits: Vec::new(),
        after: before.clone(),
        before,
        steps: Vec::new(),
        stop,
        check: None,
        has_conditions: snapshot
            .program()
            .rules
            .iter()
            .any(|rule| rule.conditions().any(Term::is_comparison)),
        skipped: skipped::all(snapshot),
        assumes_no_negatives: false,
        assumes_convergence: false,
        found: Found::default(),
        needs_integers: None,
        declaration: None,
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
    let verdict = check_rewrite(snapshot.program(), result.program(), Effort::quick(seed), &|| {
        control.is_cancelled()
    });
    match &verdict {
        Verdict::Different(example) => {
            return Err(Withheld::bug(format!("a rewrite changed the value of {}", example.item)));
        }
        // No step can tell whether a program that is run on demand will still end.
        Verdict::Unrunnable(_) => return Err(Withheld(None)),
        Verdict::Same { .. } | Verdict::Undecided(_) => {}
    }
    let (after, check) = (measure(snapshot, &result), Some(verdict));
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
