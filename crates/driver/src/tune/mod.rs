//! Optimizes for the user's own data, by running a few [`candidates`] on it.
//!
//! The degree assumes dense tables. On a sparse grammar, the fold that takes CKY from degree 6 to 5
//! pairs each span with every rule that it could start, and most pairs are never completed. So the
//! program is run, and then each candidate, which is stopped once it has done as much work as the
//! best so far. A winner has candidates of its own. Every one comes from steps that keep the meaning
//! on all inputs: the data only chooses among them.

mod candidates;
#[cfg(test)]
mod tests;

use std::cell::Cell;
use std::time::{Duration, Instant};

use self::candidates::Candidate;
use super::Snapshot;
use super::data::{Data, Linked};
use super::optimize::{Optimization, checked, optimize, unchanged};
use super::written::Written;
use crate::advice::{Advice, needs_integers};
use crate::blockers::name_blockers;
use dyna_eval::{Datum, Failure, Progress, Run, Settings, Wanted};
use dyna_opt::search::{Control, Options, Stop};

/// What all the candidates together may take, in runs of the original, and beyond that.
const RUNS: u32 = 3;
const SPARE_WORK: u64 = 3_000_000;
const SPARE_TIME: Duration = Duration::from_millis(500);
/// A candidate must come down to this share of the work. Less is not worth a change to the text.
const TO_BEAT: f64 = 0.95;
/// The share of the best work that a candidate made from a winner must stay under. There the
/// facts count as work too, or the text would grow for the sake of a few steps.
const TO_BEAT_AGAIN: f64 = 0.8;
/// The share of the best work that is allowed to a higher degree, which other data may make costly.
const FOR_A_HIGHER_DEGREE: f64 = 0.5;
/// A winner may be this much slower by the clock before the count of work is disbelieved.
const NOISE: Duration = Duration::from_millis(150);
const MOST_ROUNDS: usize = 8;
/// For a search that nobody has asked to wait for: a few seconds.
pub const BRIEF_WORK: u64 = 100_000_000;

/// The data, and what a run on it may use.
pub struct Workload<'a> {
    pub data: &'a Data,
    pub max_memory: Option<u64>,
    /// Gives the part of that limit which is used up already.
    pub memory_in_use: fn() -> u64,
    /// For the original.
    pub most_work: u64,
    /// Is told of the progress of each run.
    pub watch: &'a dyn Fn(Progress),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Work {
    /// The firings, and the join steps that led to none.
    pub steps: u64,
    /// Absent if the run was given up.
    pub firings: Option<u64>,
}

/// What the tuning showed.
#[derive(Clone, Debug)]
pub struct Measured {
    pub before: Work,
    pub after: Work,
    /// Why the original could not be run to its end.
    pub failure: Option<String>,
    /// The lowest degree, and why it lost, if the result has a higher one.
    pub rival: Option<(usize, Loss)>,
}

#[derive(Clone, Debug)]
pub enum Loss {
    /// The candidate had taken this many steps when it was stopped.
    Stopped(u64),
    MoreFirings(u64),
    Slower,
    OtherOutputs,
    Failed(String),
}

struct Trial {
    run: Run,
    work: Work,
    time: Duration,
}

struct Tuner<'a> {
    workload: &'a Workload<'a>,
    control: &'a Control,
    wanted: Wanted,
    /// Absent until some program has finished.
    best: Option<Trial>,
    to_beat: u64,
    work_left: u64,
    time_left: Duration,
}

/// For the data if there is any and it can be run, and otherwise for dense tables.
pub fn optimize_for(
    snapshot: &Snapshot,
    workload: &Workload,
    options: &Options,
    control: &Control,
) -> Optimization {
    if workload.data.files.is_empty() || workload.data.obstacle(snapshot).is_some() {
        optimize(snapshot, options, control)
    } else {
        let mut result = tune(snapshot, workload, options, control);
        if !control.is_cancelled() {
            let advice = needs_integers(snapshot, result.after.degree, options, control);
            result.needs_integers = advice
                .filter(|advice| suits_the_data(advice, snapshot, &result, workload, control));
            if result.measured.as_ref().is_some_and(|measured| measured.rival.is_none()) {
                name_blockers(snapshot, &mut result, options, control);
            }
        }
        result
    }
}

/// Whether the advised rewrite runs on the data, in no more work than the result or a short run. It does
/// not if some key is no integer, or if the keys lie far apart.
fn suits_the_data(
    advice: &Advice,
    snapshot: &Snapshot,
    result: &Optimization,
    workload: &Workload,
    control: &Control,
) -> bool {
    let most = SPARE_WORK.max(result.measured.as_ref().map_or(0, |measured| measured.after.steps));
    let rewritten = Snapshot::of(&crate::apply(snapshot.text(), &advice.rewrite.edits));
    let (steps, outcome) = trial(&workload.data.link(&rewritten, &[]), workload, &|work| {
        work <= most && !control.is_cancelled()
    });
    outcome.is_ok() && steps <= most
}

fn tune(
    snapshot: &Snapshot,
    workload: &Workload,
    options: &Options,
    control: &Control,
) -> Optimization {
    let (linked, started) = (workload.data.link(snapshot, &[]), Instant::now());
    let (steps, outcome) =
        trial(&linked, workload, &|work| work < workload.most_work && !control.is_cancelled());
    let before = outcome.as_ref().map_or(Work { steps, firings: None }, |trial| trial.work);
    let failure = outcome.as_ref().err().map(|failure| match failure {
        Failure::Stopped => "it takes too long".into(),
        _ => failure.to_string(),
    });
    let mut measured = Measured { before, after: before, failure, rival: None };
    let is_hopeless =
        |failure: &Failure| !matches!(failure, Failure::Stopped | Failure::TooLarge { .. });
    if outcome.as_ref().is_err_and(is_hopeless) || control.is_cancelled() {
        return Optimization { measured: Some(measured), ..unchanged(snapshot, Stop::Exhausted) };
    }
    let mut tuner = Tuner {
        workload,
        control,
        to_beat: if matches!(outcome, Err(Failure::TooLarge { .. })) {
            workload.most_work
        } else {
            before.steps
        },
        work_left: u64::from(RUNS) * (before.steps + linked.size() as u64) + SPARE_WORK,
        time_left: RUNS * started.elapsed() + SPARE_TIME,
        wanted: linked.wanted,
        best: outcome.ok(),
    };
    let (written, stop) = tuner.rounds(snapshot, options, &mut measured.rival);
    let result = match written
        .map(|written| checked(snapshot, Written { stop, ..written }, options.seed, control))
    {
        Some(Ok(result)) => result,
        Some(Err(withheld)) => Optimization { bug: withheld.0, ..unchanged(snapshot, stop) },
        None => unchanged(snapshot, stop),
    };
    if let Some(best) = tuner.best.filter(|_| !result.edits.is_empty()) {
        measured.after = best.work;
    }
    measured.rival.take_if(|(degree, _)| *degree >= result.after.degree);
    Optimization { measured: Some(measured), ..result }
}

/// One run, and the steps that it took. `goes_on` is asked with those so far.
fn trial(
    linked: &Linked,
    workload: &Workload,
    goes_on: &dyn Fn(u64) -> bool,
) -> (u64, Result<Trial, Failure>) {
    let (started, steps) = (Instant::now(), Cell::new(0));
    let watch = |progress: Progress| {
        steps.set(progress.work);
        (workload.watch)(progress);
        goes_on(progress.work)
    };
    let settings = Settings {
        max_memory: workload.max_memory,
        memory_in_use: (workload.memory_in_use)(),
        // Steps are what is compared, and large integers would only make them slow.
        is_float: true,
        gathers_statistics: true,
        watch: &watch,
        ..Settings::default()
    };
    match linked.run(&settings) {
        Ok(run) => {
            let rules = linked.program.rules.iter().zip(&run.firings);
            let firings =
                rules.filter(|(rule, _)| !rule.is_ground_fact()).map(|(_, firings)| firings).sum();
            let work = Work { steps: run.work, firings: Some(firings) };
            (run.work, Ok(Trial { run, work, time: started.elapsed() }))
        }
        Err(failure) => (steps.get(), Err(failure)),
    }
}

impl Tuner<'_> {
    /// The winner, unless that is the original, and why the tuning ended.
    fn rounds(
        &mut self,
        original: &Snapshot,
        options: &Options,
        rival: &mut Option<(usize, Loss)>,
    ) -> (Option<Written>, Stop) {
        let mut winner: Option<Written> = None;
        for _ in 0..MOST_ROUNDS {
            let current =
                winner.as_ref().and_then(|written| written.result.as_ref()).unwrap_or(original);
            let run = self.best.as_ref().map(|trial| &trial.run);
            let (mut better, mut stop) = (None, Stop::Exhausted);
            for Candidate { written, description } in
                candidates::of(current, run, options, self.control)
            {
                if self.work_left == 0 || self.time_left.is_zero() || self.control.is_cancelled() {
                    stop = Stop::Budget;
                    break;
                }
                let Some(result) = &written.result else { continue };
                let (degree, outcome) =
                    (result.program().degree(), self.challenge(result, current, winner.is_some()));
                self.control.note(|| format!("on the data, {description}: {outcome:?}"));
                match outcome {
                    Ok(_) => better = Some(written),
                    Err(loss) if rival.as_ref().is_none_or(|(lowest, _)| degree < *lowest) => {
                        *rival = Some((degree, loss))
                    }
                    Err(_) => {}
                }
            }
            let Some(better) = better else { return (winner, stop) };
            winner = Some(match winner {
                Some(earlier) => earlier.followed_by(better, original),
                None => better,
            });
        }
        (winner, Stop::Budget)
    }

    /// Runs a candidate, which becomes the best unless it loses.
    fn challenge(
        &mut self,
        candidate: &Snapshot,
        parent: &Snapshot,
        is_later: bool,
    ) -> Result<Work, Loss> {
        let started = Instant::now();
        let linked =
            Linked { wanted: self.wanted.clone(), ..self.workload.data.link(candidate, &[]) };
        let (steps, facts) = (self.to_beat as f64, linked.size() as f64);
        let mut most =
            if is_later { (steps + facts) * TO_BEAT_AGAIN - facts } else { steps * TO_BEAT };
        if candidate.program().degree() > parent.program().degree() {
            most = most.min((steps + facts) * FOR_A_HIGHER_DEGREE - facts);
        }
        if most < 0.0 {
            return Err(Loss::Stopped(0));
        }
        let most = most as u64;
        let goes_on = |work| {
            work <= most.min(self.work_left)
                && started.elapsed() < self.time_left
                && !self.control.is_cancelled()
        };
        let (steps, outcome) = trial(&linked, self.workload, &goes_on);
        self.work_left = self.work_left.saturating_sub(steps + linked.size() as u64);
        self.time_left = self.time_left.saturating_sub(started.elapsed());
        let own = match outcome {
            Ok(own) if steps <= most && steps < self.to_beat => own,
            Ok(_) | Err(Failure::Stopped) if steps >= most => return Err(Loss::Stopped(steps)),
            Ok(_) | Err(Failure::Stopped) => return Err(Loss::Slower),
            Err(failure) => return Err(Loss::Failed(failure.to_string())),
        };
        if let Some(best) = &self.best {
            // A firing costs more than a step that fails.
            if own.work.firings > best.work.firings {
                return Err(Loss::MoreFirings(own.work.firings.unwrap_or(0)));
            } else if own.time > best.time + NOISE {
                return Err(Loss::Slower);
            } else if !agree(&best.run, &own.run) {
                return Err(Loss::OtherOutputs);
            }
        }
        self.to_beat = steps;
        Ok(self.best.insert(own).work)
    }
}

/// Whether two runs have the same outputs. They may not, where a step trusts that no weight is negative, or sums in another order.
fn agree(first: &Run, second: &Run) -> bool {
    const ROUNDING: f64 = 1e-9;
    let is_same = |(left, right): (&Datum, &Datum)| match (left, right) {
        (Datum::Number(left), Datum::Number(right)) => {
            let (x, y) = left.in_proportion(right);
            left == right || (x - y).abs() <= ROUNDING * x.abs().min(y.abs()) + 1e-300
        }
        _ => left == right,
    };
    first.outputs.len() == second.outputs.len()
        && first.outputs.iter().zip(&second.outputs).all(|(left, right)| {
            left.rows.count == right.rows.count
                && (left.rows == right.rows || left.rows.printed().eq(right.rows.printed()))
                && left.values.iter().zip(&right.values).all(is_same)
        })
}
