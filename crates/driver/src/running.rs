//! The outputs of a run as text, and a run as an editor shows it.

use std::fmt::Write;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Snapshot;
use super::best::Derivation;
use super::data::{Data, Linked};
use super::messages::{FrontEnd, failure, fallback, left_out, plans, warnings};
use super::plot::{self, Refusal};
use dyna_core::program::{Aggregator, Rule};
use dyna_core::wording::counted;
use dyna_eval::{Datum, Run, Settings};

/// Outputs that an editor is given.
const OUTPUTS_SHOWN: usize = 10_000;
/// A rule with this share of the firings is called hot.
const HOT: f64 = 0.4;

/// What an editor asks of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum View {
    #[default]
    Outputs,
    /// A best derivation of the outputs, in their place.
    Best,
    /// The outputs, and a picture of a table.
    Plot,
}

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
    /// As SVG.
    pub plot: Option<String>,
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

pub fn report(snapshot: &Snapshot, data: &Data, view: View, settings: &Settings) -> Report {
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
    let settings = &Settings { explains: view == View::Best, is_brief: true, ..*settings };
    let mut run = match linked.run(settings) {
        Ok(run) => run,
        Err(cause) => {
            let (rule, message) = failure(&cause, &linked, FrontEnd::Editor);
            return failed(placed(rule, message));
        }
    };
    let mut messages: Vec<_> = warnings(&run, &linked, settings, FrontEnd::Editor)
        .into_iter()
        .map(|(rule, own)| format!("warning: {}", placed(rule, own)))
        .collect();
    messages.extend(left_out(&run).map(|note| format!("note: {note}")));
    let notes = fallback(&run).into_iter().chain(plans(&run));
    messages.extend(notes.map(|(rule, note)| format!("note: {}", placed(rule, note))));
    let mut plot = None;
    match view {
        View::Outputs => {}
        View::Best => {
            let derivation = Derivation::of(&run.explanation);
            messages.extend(derivation.remark().map(|note| format!("note: {note}")));
            run.outputs = derivation.outputs(&|_| true);
        }
        View::Plot => match picture(&linked, &run, settings) {
            Ok(svg) => plot = Some(svg),
            Err(refusal) => messages.push(format!("note: {refusal}")),
        },
    }
    let count: usize = run.outputs.iter().map(|output| output.rows.count).sum();
    if count > OUTPUTS_SHOWN {
        messages.push(format!(
            "note: {} left out; `dyna-lsp run` prints them all",
            counted(count - OUTPUTS_SHOWN, "output")
        ));
    }
    for file in &data.files {
        messages.extend(
            file.doubts(&file.request.entry.path).map(|(_, doubt)| format!("warning: {doubt}")),
        );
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
            counted(count, if view == View::Best { "item" } else { "output" }),
            counted(total as usize, "firing")
        ),
        outputs: facts(&run).take(OUTPUTS_SHOWN).collect(),
        messages,
        plot,
        firings: Some(Arc::new(Firings { rules, counts, total, data: data.fingerprint() })),
    }
}

fn picture(linked: &Linked, run: &Run, settings: &Settings) -> Result<String, Refusal> {
    let subject = plot::subject(linked, &|_| true)?;
    let explanation = plot::explanation_of_the_result(linked, run, settings)?;
    plot::plot(linked, &subject, &Derivation::of(&explanation), settings)
}

pub fn fact(item: impl Into<String>, aggregator: Aggregator, value: &Datum) -> String {
    let mut text = item.into();
    if aggregator != Aggregator::Or {
        text.extend([" ", aggregator.spelling(), " "]);
        write!(text, "{value}").expect("a string takes any text");
    }
    text.push('.');
    text
}

/// The outputs, in order.
pub fn facts(run: &Run) -> impl Iterator<Item = String> {
    run.outputs.iter().flat_map(|output| {
        output
            .rows
            .printed()
            .zip(&output.values)
            .map(|(item, value)| fact(item, output.aggregator, value))
    })
}
