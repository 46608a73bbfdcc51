//! A search's result as text that a second search would leave alone.
//!
//! Read back, a result is not quite the program that the search saw. Its helpers are the user's own
//! now, and other rules count as dead. Now and then that lets a search gain more. So the text is
//! searched again until it comes to rest, and nobody has to optimize twice.

use std::time::Instant;

use super::explain::{self, Explained};
use super::found::Found;
use super::render::{self, Unwritable};
use super::{Edit, Snapshot, apply};
use dyna_opt::search::{self, Control, Options, Outcome, Stop, Strategy};
use dyna_opt::transform::Names;
use dyna_syntax::Document;

/// Each round lowers the score, and a third is all but unknown. This only bounds the time.
const MOST_ROUNDS: usize = 8;
/// Each edit costs time in the number of statements, so more are better made at once.
const MOST_EDITS_IN_PLACE: usize = 100;

pub struct Written {
    pub edits: Vec<Edit>,
    pub steps: Vec<Explained>,
    pub stop: Stop,
    pub assumes_no_negatives: bool,
    pub assumes_convergence: bool,
    pub lacked_integers: bool,
    pub found: Found,
    /// The new text, unless there is nothing to gain.
    pub result: Option<Snapshot>,
}

impl Written {
    pub fn by_search(
        snapshot: &Snapshot,
        options: &Options,
        control: &Control,
    ) -> Result<Written, Unwritable> {
        let started = Instant::now();
        let round = |snapshot: &Snapshot| {
            let time_limit =
                options.time_limit().map(|limit| limit.saturating_sub(started.elapsed()));
            let outcome = search::optimize(
                snapshot.rewrite(),
                &Options { time_limit, ..options.clone() },
                control,
            );
            Written::of(snapshot, &outcome)
        };
        let mut written = round(snapshot)?;
        for _ in 1..MOST_ROUNDS {
            let is_finished = matches!(written.stop, Stop::LowerBound | Stop::Exhausted);
            let (Some(result), true, Strategy::Auto) =
                (&written.result, is_finished, options.strategy)
            else {
                return Ok(written);
            };
            control.note(|| "searching the result, as it reads back".into());
            let later = round(result)?;
            if later.result.is_none() {
                return Ok(written);
            }
            written = written.followed_by(later, snapshot);
        }
        Ok(Written { stop: Stop::Budget, ..written })
    }

    pub fn of(snapshot: &Snapshot, outcome: &Outcome) -> Result<Written, Unwritable> {
        let &Outcome { ref rewrite, stop, lacked_integers } = outcome;
        let (edits, steps, found, result) = Default::default();
        let nothing = Written {
            edits,
            steps,
            stop,
            assumes_no_negatives: false,
            assumes_convergence: false,
            lacked_integers,
            found,
            result,
        };
        if stop == Stop::Cancelled || rewrite.derivation().is_empty() {
            return Ok(nothing);
        }
        let names = Names::of(rewrite);
        let edits = render::edits(snapshot, rewrite, &names)?;
        let mut document = snapshot.document.clone();
        if edits.len() > MOST_EDITS_IN_PLACE {
            document = Document::new(&apply(snapshot.text(), &edits));
        } else {
            edits.iter().rev().for_each(|edit| document.edit(edit.span.clone(), &edit.text));
        }
        let result = Snapshot::new(document);
        // The new rules may have run into the text around them.
        if result.program().foreign != snapshot.program().foreign
            || result.program().rules.len() != rewrite.descendants().flatten().count()
        {
            return Err(Unwritable);
        }
        Ok(Written {
            edits,
            steps: explain::steps(snapshot, rewrite, &names),
            assumes_no_negatives: rewrite.assumes_no_negatives(),
            assumes_convergence: rewrite.assumes_convergence(),
            found: Found::of(snapshot, rewrite),
            result: Some(result),
            ..nothing
        })
    }

    pub(super) fn followed_by(mut self, later: Written, first: &Snapshot) -> Written {
        // Their lines are those of a text that the user never sees.
        self.steps.extend(later.steps.into_iter().map(|step| Explained { line: None, ..step }));
        let result = later.result.expect("the later round has gained");
        Written {
            edits: Edit::between(&first.text().whole(), &result.text().whole()),
            stop: later.stop,
            assumes_no_negatives: self.assumes_no_negatives || later.assumes_no_negatives,
            assumes_convergence: self.assumes_convergence || later.assumes_convergence,
            result: Some(result),
            ..self
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_result_that_reads_back_otherwise_is_searched_again() {
        let text = "p(x).\r\np(x).\r\nq(L,L) += p(L) * p(L).\r\nq([x|x],1) += 3.\r\n\
                    r(K,1,K) += d(K,K,J) * c(L,K) for K < K. % unused\r\n\
                    r(I,M,x) += b(I,M) * b(M,M) * b(J,K) * q(K,[I|L]).\r\nt(L) += b(L,J) * a(L).\r\n\
                    input a(_); b(_,_); c(_,_); d(_,_,_).\r\noutput t(_); q(_,_).";
        let search = |text: &str| {
            let snapshot = Snapshot::of(text);
            let written =
                Written::by_search(&snapshot, &Options::default(), &Control::default()).unwrap();
            (apply(snapshot.text(), &written.edits), written)
        };
        let (result, written) = search(text);
        assert!(written.steps.iter().any(|step| step.line.is_none() && step.transform != "prune"));
        assert_eq!(result, written.result.unwrap().text().whole());
        assert_eq!(search(&result).0, result);
    }
}
