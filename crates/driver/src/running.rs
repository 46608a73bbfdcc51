//! The outputs of a run as text, and a run as an editor shows it.

use std::fmt::Write;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Snapshot;
use super::best::{Derivation, Listed};
use super::data::{Data, Linked};
use super::inference::{Model, Problem, usual_root};
use super::messages::{FrontEnd, Message, failure, fallback, left_out, plans, warnings};
use super::plot::{self, Refusal};
use dyna_core::program::{Aggregator, Atom, Rule};
use dyna_core::wording::counted;
use dyna_eval::{Datum, Output, Run, Settings};

/// Outputs that an editor is given.
const OUTPUTS_SHOWN: usize = 10_000;
/// Derivations that an editor is given.
const DERIVATIONS_SHOWN: usize = 5;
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
    /// The answer to a question about the first output, in place of the outputs.
    Asked(Question),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Question {
    /// With a picture.
    Marginals,
    Gradient,
    Top,
    /// With the seed.
    Samples(u64),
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
    let (mut plot, mut answered) = (None, None);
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
        View::Asked(question) => match asked(&linked, question, settings) {
            Ok((Report { headline, outputs, plot: picture, .. }, warnings)) => {
                let warning = |(rule, own)| format!("warning: {}", placed(rule, own));
                messages.extend(warnings.into_iter().map(warning));
                (plot, answered) = (picture, Some((headline, outputs)));
            }
            Err(Problem { rule, message, .. }) => return failed(placed(rule, message)),
        },
    }
    let count = match &answered {
        Some((_, lines)) => lines.len(),
        None => run.outputs.iter().map(|output| output.rows.count).sum(),
    };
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
    let (headline, mut outputs) = answered.unwrap_or_else(|| {
        let items = counted(count, if view == View::Best { "item" } else { "output" });
        let headline = format!("{items} from {}", counted(total as usize, "firing"));
        (headline, facts(&run.outputs).take(OUTPUTS_SHOWN).collect())
    });
    outputs.truncate(OUTPUTS_SHOWN);
    Report {
        headline,
        outputs,
        messages,
        plot,
        firings: Some(Arc::new(Firings { rules, counts, total, data: data.fingerprint() })),
    }
}

/// The headline, the lines and the picture of an answer, and its warnings.
fn asked(
    linked: &Linked,
    question: Question,
    settings: &Settings,
) -> Result<(Report, Vec<Message>), Problem> {
    let root = usual_root(&linked.wanted).ok_or(Problem::of("it has no rules".into()))?;
    let ((model, inputs), of) =
        (Model::of(linked, false, FrontEnd::Editor), std::slice::from_ref(root));
    let derivations = |seed| model.derivations(root, DERIVATIONS_SHOWN, seed, &inputs, settings);
    let (title, answer) = match question {
        Question::Marginals => ("The marginals", model.marginals(root, None, &inputs, settings)?),
        Question::Gradient => {
            ("The gradient", model.gradient(of, &model.parameters(of), false, &inputs, settings)?)
        }
        Question::Top => ("The best derivations", derivations(None)?),
        Question::Samples(seed) => ("Samples", derivations(Some(seed))?),
    };
    let is_shown = |item: &Atom| model.is_the_users(&item.predicate());
    let listed = answer.run.derivations.iter().map(|own| Derivation::of(own).listed(&is_shown));
    let outputs = facts(&answer.outputs).chain(listing(&Vec::from_iter(listed))).collect();
    let plot = Some(&answer.outputs).filter(|_| question == Question::Marginals).and_then(|all| {
        let subject =
            plot::subject(linked, &|own| all.iter().any(|output| output.rows.predicate == *own));
        plot::of_marginals(linked, &subject.ok()?, all, settings).ok()
    });
    Ok((
        Report { headline: format!("{title} of {root}"), outputs, plot, ..Report::default() },
        answer.warnings,
    ))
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
pub fn facts(outputs: &[Output]) -> impl Iterator<Item = String> {
    outputs.iter().flat_map(|output| {
        output
            .rows
            .printed()
            .zip(&output.values)
            .map(|(item, value)| fact(item, output.aggregator, value))
    })
}

/// The facts of each derivation, under a comment with its number and its weight.
pub fn listing(all: &[Listed]) -> impl Iterator<Item = String> {
    (1..).zip(all).flat_map(|(number, Listed { root, weight, outputs })| {
        let gap = Some(String::new()).filter(|_| number > 1);
        gap.into_iter().chain([format!("% {number}: {root} = {weight}")]).chain(facts(outputs))
    })
}
