//! An optimization in words.

use super::optimize::{Measure, Optimization};
use super::tune::{Loss, Measured, Work};
use dyna_core::wording::{amount, change, counted};
use dyna_eval::Verdict;
use dyna_opt::search::Stop;
use dyna_plans::Growth;

/// Skipped rules that a report names one by one.
const SKIPPED_SHOWN: usize = 20;
/// A smaller speed-up rounds to none in one decimal.
pub const NOTABLE_SPEEDUP: f64 = 1.05;

/// What an offer says of itself, unless it was measured.
pub const DENSE: &str = ", assuming dense tables";

impl Work {
    fn in_words(self) -> String {
        format!(
            "{}{}",
            if self.firings.is_some() { "" } else { "over " },
            amount(self.steps as f64)
        )
    }
}

impl Measured {
    pub fn ratio(&self) -> f64 {
        self.before.steps.max(1) as f64 / self.after.steps.max(1) as f64
    }

    pub fn gain(&self) -> String {
        match self.before.firings {
            Some(_) => format!("{:.1}× less work on this data", self.ratio()),
            None => "and it runs to its end on this data".into(),
        }
    }

    /// Why a lower degree was passed over, or why nothing could be measured.
    pub fn reason(&self) -> Option<String> {
        let Some((degree, loss)) = &self.rival else {
            return Some(format!(
                "the program as written does not finish on this data: {}",
                self.failure.as_ref()?
            ));
        };
        let cause = match loss {
            _ if self.before.firings == Some(0) => "no rule fires on this data".into(),
            Loss::Stopped(0) => "there is too little work left to save".into(),
            Loss::Stopped(steps) => format!(
                "it saves no work, and was at {} steps when it ended or was stopped. A degree counts every \
                 combination of arguments, and this data has too few of them for its helpers to be reused",
                amount(*steps as f64)
            ),
            Loss::MoreFirings(firings) => format!(
                "it fires {} times. This data is so sparse that its helpers hold many items that nothing completes",
                amount(*firings as f64)
            ),
            Loss::Slower => "it took longer".into(),
            Loss::OtherOutputs => {
                "its outputs differ on this data, by rounding or for a negative weight".into()
            }
            Loss::Failed(failure) => failure.clone(),
        };
        Some(format!("degree {degree} does not pay here: {cause}"))
    }

    fn facts(&self) -> Vec<(&'static str, String)> {
        let work = change(self.before.in_words(), self.after.in_words());
        let mut facts = vec![(
            "work",
            format!("{work} steps on this data: firings, and joins that lead to none"),
        )];
        if let Some((before, after)) = self.before.firings.zip(self.after.firings) {
            facts.push(("firings", change(amount(before as f64), amount(after as f64))));
        }
        facts.extend(self.reason().map(|reason| ("data", reason)));
        facts
    }
}

impl Optimization {
    pub fn speedup(&self) -> Option<f64> {
        let operations = |measure: &Measure| measure.cost.as_ref()?.operations;
        Some(operations(&self.before)?.max(1.0) / operations(&self.after)?.max(1.0))
    }

    /// The gain in a few words, for a title.
    pub fn headline(&self) -> String {
        let degrees = format!("degree {}", change(self.before.degree, self.after.degree));
        let time = self
            .after
            .time
            .as_ref()
            .map_or(String::new(), |time| format!(", which runs in {time}"));
        let gain = match self.speedup() {
            _ if self.edits.is_empty() && !self.skipped.is_empty() => {
                format!(
                    "degree {}, with {} left alone",
                    self.before.degree,
                    counted(self.skipped.len(), "statement")
                )
            }
            _ if self.edits.is_empty() => {
                format!("{} at degree {}{time}", self.no_gain(), self.before.degree)
            }
            Some(speedup) if speedup >= NOTABLE_SPEEDUP => {
                format!("{degrees}, {speedup:.1}× fewer operations")
            }
            _ if self.before.degree == self.after.degree
                && (time.is_empty() || self.before.time == self.after.time) =>
            {
                format!("{degrees}, with cheaper rules")
            }
            _ => degrees + &time,
        };
        let gain = match &self.measured {
            Some(measured) if !self.edits.is_empty() => format!(
                "degree {}, {}",
                change(self.before.degree, self.after.degree),
                measured.gain()
            ),
            Some(Measured { failure: Some(_), .. }) => {
                "no rewrite, since the program does not finish on its data".into()
            }
            Some(Measured { rival: Some((lowest, _)), .. }) => {
                format!("no faster form found for this data: degree {lowest} does not pay")
            }
            Some(_) if self.skipped.is_empty() => "no faster form found for this data".into(),
            None if !self.edits.is_empty() => gain + DENSE,
            _ => gain,
        };
        let gain = self
            .declaration
            .as_ref()
            .map_or(gain.clone(), |comment| format!("{gain}, with `{comment}`"));
        if self.assumes_no_negatives { gain + ", if no weight is negative" } else { gain }
    }

    /// Whether a lower bound shows that there is nothing more to find.
    pub fn has_bound(&self) -> bool {
        self.stop == Stop::LowerBound
            && !self.has_conditions
            && self.needs_integers.is_none()
            && self.measured.is_none()
    }

    /// What to say of a result without edits.
    pub fn no_gain(&self) -> &'static str {
        if self.has_bound() { "nothing to gain" } else { "no faster form found" }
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
        if self.before.time.is_some() || self.after.time.is_some() {
            let time = |measure: &Measure| {
                measure.time.clone().unwrap_or(Growth::of_degree(measure.degree).to_string())
            };
            facts.push(("runs in", change(time(&self.before), time(&self.after))));
        }
        facts.extend(
            self.after
                .plans
                .iter()
                .map(|(line, plan)| ("plan", format!("line {line}: {}", plan.in_words()))),
        );
        facts.extend(self.costs());
        facts.extend(self.measured.iter().flat_map(Measured::facts));
        facts.push(("search", self.why_stopped().into()));
        facts.extend(self.check_in_words().map(|words| ("meaning", words)));
        facts.extend(self.assumptions().into_iter().map(|sentence| ("assumes", sentence.into())));
        let declares = |comment| {
            (
                "declares",
                format!(
                    "`{comment}`, so other keys there become an error; accept it only if that is true of your data"
                ),
            )
        };
        facts.extend(self.declaration.iter().map(declares));
        facts.extend(self.needs_integers.iter().map(|advice| ("advice", advice.message())));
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
        if !self.steps.is_empty() {
            lines.push("steps:".into());
        }
        for (number, step) in (1..).zip(&self.steps) {
            let place = step.line.map_or(String::new(), |line| format!("line {line}: "));
            lines.push(format!("{number:>3}. {place}{}", step.description));
        }
        lines
    }

    /// What the result takes on trust.
    pub fn assumptions(&self) -> Vec<&'static str> {
        let mut sentences = Vec::new();
        if self.assumes_no_negatives {
            sentences.push("no weight under max= or min= with * is negative");
        }
        if self.assumes_convergence {
            sentences.push("no cycle in the data diverges, even where only zeros enter it");
        }
        sentences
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
