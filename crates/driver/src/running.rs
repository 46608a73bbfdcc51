//! The result of a run in words, for the command line and for an editor.

use std::cell::OnceCell;
use std::fmt::Display;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Snapshot;
use super::data::{Data, Linked};
use dyna_core::analysis::{Roles, pitfalls, unbound_variables};
use dyna_core::program::{Aggregator, Predicate, Rule};
use dyna_core::wording::{counted, listed, shortened};
use dyna_eval::{Datum, Failure, Limit, Run, Settings};

/// Rules that are named for their negative factors.
const NEGATIVES_SHOWN: usize = 200;
/// Outputs that an editor is given.
const OUTPUTS_SHOWN: usize = 10_000;
/// Steps that take about a second on demand.
const LONG_RUN: u64 = 2_000_000;
/// A rule with this share of the firings is called hot.
const HOT: f64 = 0.4;

/// A run as an editor shows it.
#[derive(Clone, Default)]
pub struct Report {
    /// One line that sums it up.
    pub headline: String,
    pub outputs: Vec<String>,
    /// Errors, warnings and notes.
    pub messages: Vec<String>,
    /// Absent if it has failed.
    pub firings: Option<Arc<Firings>>,
}

/// How often the rules of a program fired, for as long as they and the data stay the same.
pub struct Firings {
    rules: Vec<Arc<Rule>>,
    counts: FxHashMap<Arc<Rule>, u64>,
    total: u64,
    data: u64,
}

impl Firings {
    /// Without `data`, it is taken to be the same.
    pub fn hold_for(&self, snapshot: &Snapshot, data: Option<&Data>) -> bool {
        let mut own = self.rules.iter();
        data.is_none_or(|data| data.fingerprint() == self.data)
            && snapshot.document.rules().all(|statement| statement.rule() == own.next())
            && own.next().is_none()
    }

    /// The rule is as it is written.
    pub fn of(&self, rule: &Arc<Rule>) -> Option<u64> {
        self.counts.get(rule).copied()
    }

    pub fn label(&self, rule: &Arc<Rule>) -> Option<String> {
        let count = self.of(rule)?;
        let share = count as f64 / self.total.max(1) as f64;
        let is_hot = share >= HOT && self.counts.len() > 1;
        let heat = if is_hot { format!(" (hot: {:.0}%)", 100.0 * share) } else { String::new() };
        Some(counted(count as usize, "firing") + &heat)
    }
}

pub fn report(snapshot: &Snapshot, data: &Data, settings: &Settings) -> Report {
    let failed = |cause: String| Report {
        headline: format!("The program cannot be run: {cause}"),
        messages: vec![format!("error: {cause}")],
        ..Report::default()
    };
    if let Some(obstacle) = data.obstacle(snapshot) {
        return failed(obstacle);
    }
    let linked = data.link(snapshot, &[]);
    let placed = |rule: Option<usize>, message: String| {
        let Some(origin) = rule.and_then(|rule| linked.origins.get(rule)) else { return message };
        let file = origin.file.map(|at| &data.files[at]);
        let text = file
            .and_then(|file| file.facts())
            .map_or(snapshot.text(), |facts| facts.snapshot.text());
        let name = file.map_or("line ".into(), |file| format!("{}:", file.request.entry.path));
        format!("{name}{}: {message}", text.line_of(origin.span.start) + 1)
    };
    let run = match linked.run(settings) {
        Ok(run) => run,
        Err(failure) => {
            return failed(placed(
                failure.rule(),
                failure_in_words(&failure, "the setting run.maxMemory"),
            ));
        }
    };
    let mut messages: Vec<_> = warnings(&run, &linked)
        .into_iter()
        .map(|(rule, own)| format!("warning: {}", placed(rule, own)))
        .collect();
    messages.extend(left_out(&run).map(|note| format!("note: {note}")));
    let count: usize = run.outputs.iter().map(|output| output.rows.count).sum();
    if count > OUTPUTS_SHOWN {
        messages.push(format!(
            "note: {} left out; `dyna-lsp run` prints them all",
            counted(count - OUTPUTS_SHOWN, "output")
        ));
    } else if count == 0 && data.files.is_empty() {
        messages.push("note: nothing was derived; a comment such as `%@ data facts.dyna, road.csv.` names the data".into());
    }
    let rules: Vec<_> =
        snapshot.document.rules().filter_map(|statement| statement.rule().cloned()).collect();
    let counts = || {
        rules
            .iter()
            .cloned()
            .zip(run.firings.iter().copied())
            .filter(|(rule, _)| !rule.is_ground_fact())
    };
    let (total, counts) = (counts().map(|(_, count)| count).sum(), counts().collect());
    Report {
        headline: format!(
            "{} from {}",
            counted(count, "output"),
            counted(total as usize, "firing")
        ),
        outputs: facts(&run).take(OUTPUTS_SHOWN).collect(),
        messages,
        firings: Some(Arc::new(Firings { rules, counts, total, data: data.fingerprint() })),
    }
}

pub fn fact(item: &impl Display, aggregator: Aggregator, value: &Datum) -> String {
    match aggregator {
        Aggregator::Or => format!("{item}."),
        _ => format!("{item} {} {value}.", aggregator.spelling()),
    }
}

/// The outputs, in order.
pub fn facts(run: &Run) -> impl Iterator<Item = String> {
    run.outputs.iter().flat_map(|output| {
        output
            .rows
            .printed()
            .zip(&output.values)
            .map(|(item, value)| fact(&item, output.aggregator, value))
    })
}

/// Each with the index of its rule, if it has one.
pub fn warnings(run: &Run, linked: &Linked) -> Vec<(Option<usize>, String)> {
    let program = &linked.program;
    let mut warnings = Vec::new();
    if let Some(fault) = &run.idle_fault {
        warnings.push((fault.rule(), format!("{fault}; no output depends on that")));
    }
    for (rule, item) in run.negatives.iter().take(NEGATIVES_SHOWN) {
        let message = format!(
            "a factor is negative in computing {item}; max= or min= with * needs weights that are \
             not negative, so an optimized program may give other values on this data"
        );
        warnings.push((Some(*rule), message));
    }
    warnings.extend(run.cautions.iter().map(|(caution, rule)| (Some(*rule), caution.to_string())));
    if let Some(limit) = run.rounded_at {
        let message = format!(
            "exact integers would pass the limit of {limit}, so this run uses floats wherever nothing needs the last digits; `dyna-lsp run --float` asks for that at once"
        );
        warnings.push((None, message));
    }
    let (tables, roles) = (&linked.tables, OnceCell::new());
    let is_never_false = |predicate: &Predicate| {
        let mut own = tables.iter().filter(|table| table.rows.predicate == *predicate);
        own.all(|table| table.values.is_none())
            && roles.get_or_init(|| Roles::of(program)).is_never_false(predicate)
    };
    for (at, rule) in program.rules.iter().enumerate().filter(|(_, rule)| rule.var_count() > 0) {
        warnings.extend(
            pitfalls(rule, &is_never_false).into_iter().map(|(_, message)| (Some(at), message)),
        );
    }
    let rules = program.rules.iter().enumerate().filter(|(_, rule)| rule.var_count() > 0);
    let mut unbound =
        rules.filter_map(|(at, rule)| Some((at, &rule.names[*unbound_variables(rule).first()?])));
    if run.work > LONG_RUN
        && let Some((rule, variable)) = unbound.next()
    {
        let message = format!(
            "nothing binds {variable}, so this rule runs on demand; with a range for {variable} the \
             program may run many times as fast"
        );
        warnings.push((Some(rule), message));
    }
    warnings
}

pub fn left_out(run: &Run) -> Option<String> {
    if run.on_demand.is_empty() {
        return None;
    }
    Some(format!(
        "computed on demand, and so not printed: {}",
        shortened(&listed(&run.on_demand), 200)
    ))
}

/// `memory_option` is what raises the limit.
pub fn failure_in_words(failure: &Failure, memory_option: &str) -> String {
    match failure {
        Failure::Grows { limit: Limit::Memory(_), .. }
        | Failure::TooLarge { limit: Limit::Memory(_), .. } => {
            format!("{failure}; {memory_option} sets that limit")
        }
        Failure::Unbound { .. } => {
            format!("{failure}; give it a range, or ask for one item with --query")
        }
        _ => failure.to_string(),
    }
}
