//! A program as a model: its values, its gradients, its marginals, and its derivations, on many inputs.
//!
//! Each [question] becomes a Dyna program of its own, which the usual engines run. That program is made once, and kept.

mod answering;
mod derivative;
mod firings;
mod gradient;
mod inputs;
mod marginals;
mod products;
mod question;
mod rewritten;
#[cfg(test)]
mod tests;
mod traced;
mod walk;
mod weighted;

use std::sync::{Arc, Mutex};

use self::answering::Slot;
pub(crate) use self::inputs::Scale;
pub use self::inputs::{Inputs, Signature};
use self::question::{Form, Question};
use self::rewritten::Rewrites;
use self::traced::{Predicates, Traced, general_rule, role};
use self::weighted::{Weighted, original};
use crate::best::Derivation;
use crate::data::Linked;
use crate::messages::{FrontEnd, Message};
use crate::plot::{self, Refusal};
use dyna_core::arithmetic::Num;
use dyna_core::program::{Aggregator, Array, Atom, Factor, Predicate, Program, Rule};
use dyna_eval::{Arrays, Datum, Explanation, Failure, Memo, Run, Settings, Wanted};

/// The role of the facts that come from outside, for a predicate that also has rules.
const GIVEN: &str = "given";

/// Why a question has no answer.
#[derive(Clone, Debug)]
pub struct Problem {
    /// The index of the user's rule.
    pub rule: Option<usize>,
    pub message: String,
    /// Present if a run has failed, and absent if the question does not suit the program.
    pub failure: Option<Failure>,
}

/// A run, in the user's predicates. Its indices of rules mean nothing to the user.
pub struct Answer {
    pub run: Run,
    /// The gradient or the marginals, as the run would give outputs.
    pub outputs: Vec<dyna_eval::Output>,
    pub arrays: Vec<Array>,
    /// The predicates that those are for. One without items is only here.
    pub answered: Vec<Predicate>,
    /// The predicates that a rewrite has taken out of the derivations, or whose marginals are not among the outputs.
    pub left_out: Vec<Predicate>,
    /// Each with the index of the user's rule.
    pub warnings: Vec<Message>,
}

pub struct Model {
    written: Traced,
    wanted: Wanted,
    optimizes: bool,
    front_end: FrontEnd,
    /// The predicates that the user's program has.
    own: Predicates,
    /// The inputs whose values are truths, and those that also have rules.
    truths: Predicates,
    extended: Predicates,
    is_dense: bool,
    /// That of the program's own numbers, if it has logarithms.
    scale: Option<Scale>,
    prepared: Mutex<Vec<(Question, Form, Slot)>>,
    rewrites: Arc<Rewrites>,
    memo: Memo,
}

impl Problem {
    pub fn of(message: String) -> Problem {
        Problem { rule: None, message, failure: None }
    }

    fn at(rule: usize, message: String) -> Problem {
        Problem { rule: Some(rule), ..Problem::of(message) }
    }
}

impl Model {
    /// For runs whose inputs have these signatures. The program's names must be resolved with those as inputs.
    pub fn new(
        program: &Program,
        wanted: Wanted,
        signatures: &[Signature],
        optimizes: bool,
        front_end: FrontEnd,
    ) -> Model {
        let all =
            Traced { program: program.clone(), sources: Vec::from_iter(0..program.rules.len()) };
        let heads = |test: fn(&Rule) -> bool| {
            Predicates::from_iter(
                all.rules().filter(|(_, rule)| test(rule)).map(|(_, rule)| rule.head.predicate()),
            )
        };
        let (defined, derived) = (heads(|_| true), heads(|rule| !rule.is_ground_fact()));
        let given = |test: fn(&Signature) -> bool| {
            let holds = |predicate: &&Predicate| {
                signatures.iter().filter(|own| own.predicate == **predicate).all(test)
            };
            Predicates::from_iter(
                signatures.iter().map(|own| &own.predicate).filter(holds).cloned(),
            )
        };
        let (empty, extended) =
            (&given(|own| own.is_empty) - &defined, &given(|_| true) & &derived);
        let reads = all.rules().flat_map(|(_, rule)| rule.reads()).map(Atom::predicate);
        let own: Predicates = reads.chain(defined.iter().cloned()).chain(given(|_| true)).collect();

        let mut written = all.retaining(|rule| {
            rule.required_reads().iter().all(|item| !empty.contains(&item.predicate()))
        });
        for predicate in &extended {
            let (source, rule) = all
                .rules_of(predicate)
                .find(|(_, rule)| !rule.is_ground_fact())
                .expect("it is derived");
            let aggregator = rule.semiring.aggregator.unwrap_or(Aggregator::Or);
            written.push(
                source,
                general_rule(
                    &predicate.pattern(),
                    aggregator,
                    &[Factor::Item(role(GIVEN, predicate).pattern())],
                ),
            );
        }
        let mut model = Model {
            wanted,
            optimizes,
            front_end,
            truths: Predicates::default(),
            is_dense: signatures.iter().all(|own| !own.may_be_sparse),
            scale: scale_of(&written),
            written,
            own,
            extended,
            prepared: Mutex::default(),
            rewrites: Arc::default(),
            memo: Memo::default(),
        };
        model.truths = given(|own| own.is_truth).iter().map(|own| model.as_given(own)).collect();
        let mut inputs: Vec<_> = (&model.own - &derived)
            .into_iter()
            .chain(model.extended.iter().map(|own| model.as_given(own)))
            .collect();
        inputs.sort();
        model.written.program.inputs = inputs.iter().map(Predicate::pattern).collect();
        for predicate in &given(|_| true) - &(&defined - &derived) {
            let has_integers = |axis: &usize| {
                signatures
                    .iter()
                    .filter(|own| own.predicate == predicate)
                    .all(|own| own.integers[*axis])
            };
            let holder = model.as_given(&predicate);
            model.written.program.integers.extend(
                (0..predicate.arity).filter(has_integers).map(|axis| (holder.clone(), axis)),
            );
        }
        model.written.program.resolve(&Default::default());
        model
    }

    /// For the data that is linked with the program.
    pub fn of<'a>(
        linked: &Linked<'a>,
        optimizes: bool,
        front_end: FrontEnd,
    ) -> (Model, Inputs<'a>) {
        let inputs = Inputs { tables: linked.tables.clone(), arrays: Vec::new() };
        let wanted = linked.wanted.clone();
        (Model::new(&linked.program, wanted, &inputs.signatures(), optimizes, front_end), inputs)
    }

    /// The model then repeats no search that the other has made.
    pub fn after(self, other: &Model) -> Model {
        Model { rewrites: other.rewrites.clone(), ..self }
    }

    /// The predicates that these items depend on.
    pub fn needs(&self, items: &[Atom]) -> Vec<Predicate> {
        let needed = self.written.needed_by(items);
        let reads = needed.rules().flat_map(|(_, rule)| rule.reads()).map(Atom::predicate);
        let mut reads: Vec<_> = reads.chain(items.iter().map(Atom::predicate)).collect();
        for arg in items.iter().flat_map(|item| &item.args) {
            arg.each_read(&mut |item| reads.push(item.predicate()));
        }
        reads.sort();
        reads.dedup();
        reads
    }

    /// The predicate that holds the facts which come from outside for this one.
    fn as_given(&self, predicate: &Predicate) -> Predicate {
        if self.extended.contains(predicate) { role(GIVEN, predicate) } else { predicate.clone() }
    }

    /// Whether it is no helper that a rewrite has added.
    pub fn is_the_users(&self, predicate: &Predicate) -> bool {
        self.own.contains(predicate)
    }

    /// Whether all of the predicate's items can be asked for.
    pub fn is_finite(program: &Program, predicate: &Predicate) -> bool {
        Traced { program: program.clone(), sources: vec![0; program.rules.len()] }
            .is_finite(predicate)
    }

    /// The inputs by which these items have a gradient.
    pub fn parameters(&self, of: &[Atom]) -> Vec<Predicate> {
        let (needed, derived) = (self.written.needed_by(of), self.written.derived());
        let reaches = |input: &&Predicate| {
            let active = gradient::active(&needed, &[self.as_given(input)]);
            active.is_ok_and(|active| of.iter().any(|item| active.contains(&item.predicate())))
        };
        let truths = needed.truths(&self.truths);
        let is_a_number = |input: &&Predicate| {
            (self.extended.contains(input) || !derived.contains_key(input))
                && !truths.contains(&self.as_given(input))
        };
        let mut parameters: Vec<_> =
            self.own.iter().filter(is_a_number).filter(reaches).cloned().collect();
        parameters.sort();
        parameters
    }

    /// The predicate under which a run takes the weights of an output's items.
    pub fn seed(output: &Predicate) -> Predicate {
        role(gradient::SEED, output)
    }

    pub fn values(&self, inputs: &Inputs, settings: &Settings) -> Result<Answer, Problem> {
        self.answer(&Question::Values, inputs, settings, None)
    }

    /// The gradient of the sum of the items that match. If it `is_seeded`, the inputs have a [seed](Self::seed) for each item that counts.
    pub fn gradient(
        &self,
        of: &[Atom],
        by: &[Predicate],
        is_seeded: bool,
        inputs: &Inputs,
        settings: &Settings,
    ) -> Result<Answer, Problem> {
        let answer = |is_walked: bool| {
            let question =
                Question::Gradient { of: of.to_vec(), by: by.to_vec(), is_seeded, is_walked };
            self.answer(&question, inputs, &rounding(settings), None)
        };
        match answer(true) {
            Err(problem) if problem.failure != Some(Failure::Stopped) => answer(false),
            outcome => outcome,
        }
    }

    /// The expected uses of each item in a derivation of the root, added up over all the items that match it.
    pub fn marginals(
        &self,
        root: &Atom,
        only: Option<&[Predicate]>,
        inputs: &Inputs,
        settings: &Settings,
    ) -> Result<Answer, Problem> {
        let question = Question::Marginals { root: root.clone(), only: only.map(<[_]>::to_vec) };
        let answer = self.answer(&question, inputs, &rounding(settings), None)?;
        require_a_value(root, &answer)?;
        let is_negative =
            |value: &Datum| matches!(value, Datum::Number(number) if number.float() < -1e-9);
        if answer.outputs.iter().flat_map(|output| &output.values).any(is_negative)
            || answer.arrays.iter().flat_map(Array::cells).any(|&cell| cell < -1e-9)
        {
            return Err(Problem::of(format!(
                "{root} has no marginals, since some of its derivations have a negative weight"
            )));
        }
        let total = |output: &dyna_eval::Output| match output.aggregator {
            Aggregator::Sum => Some(Datum::Number(Num::Small(0))),
            Aggregator::LogSumExp => Some(Datum::Number(Num::Float(f64::NEG_INFINITY))),
            _ => None,
        };
        if answer
            .run
            .outputs
            .iter()
            .any(|output| total(output).is_some_and(|nothing| output.values.contains(&nothing)))
        {
            return Err(Problem::of(format!(
                "{root} has no marginals, since its derivations have no weight at all"
            )));
        }
        Ok(answer)
    }

    /// A best derivation of the items that match, as the one derivation of the run. Of a sum it is the largest term.
    pub fn best(
        &self,
        root: &Atom,
        inputs: &Inputs,
        settings: &Settings,
    ) -> Result<Answer, Problem> {
        let needed = self.written.needed_by(std::slice::from_ref(root));
        if Weighted::of(&needed, &root.predicate(), false)
            .is_ok_and(|weighted| !weighted.aggregator.ranks())
        {
            return self.derivations(root, 1, None, inputs, settings);
        }
        let settings =
            &Settings { explains: true, is_brief: true, arrays: Arrays::Never, ..*settings };
        let mut answer = self.answer(&Question::Best(root.clone()), inputs, settings, None)?;
        require_a_value(root, &answer)?;
        answer.run.derivations = vec![std::mem::take(&mut answer.run.explanation)];
        Ok(answer)
    }

    /// So many of the best derivations of one item, or with a seed so many samples.
    pub fn derivations(
        &self,
        root: &Atom,
        count: usize,
        seed: Option<u64>,
        inputs: &Inputs,
        settings: &Settings,
    ) -> Result<Answer, Problem> {
        let question = Question::Derivations { root: root.clone(), are_drawn: seed.is_some() };
        let settings =
            &Settings { explains: true, is_brief: false, arrays: Arrays::Never, ..*settings };
        let mut answer = self.answer(&question, inputs, settings, Some((count, seed)))?;
        require_a_value(root, &answer)?;
        if let [output] = &answer.run.outputs[..]
            && output.rows.count > 1
        {
            return Err(Problem::of(format!(
                "{root} matches {} items; ask for one, such as {}",
                output.rows.count,
                output.rows.atom(0)
            )));
        }
        if let Some((_, item)) = answer.run.negatives.first() {
            return Err(Problem::of(format!(
                "the derivations of {root} have no order, since a factor of {item} is negative"
            )));
        }
        for node in answer.run.derivations.iter_mut().flat_map(|own| &mut own.nodes) {
            node.item.name = original(node.item.predicate()).name;
        }
        Ok(answer)
    }

    /// Searches for the best rewrite of the outputs' rules now, so that no run need wait for it. It gives the degree.
    pub fn degree(&self) -> usize {
        let needed = self.written.needed_by(self.wanted.patterns());
        if self.optimizes {
            self.rewrites.of(&needed, Default::default()).traced.program.degree()
        } else {
            needed.program.degree()
        }
    }

    /// A heat map of the main table below the root, with the derivation on it.
    pub fn picture(
        &self,
        root: &Atom,
        derivation: &Explanation,
        inputs: &Inputs,
        settings: &Settings,
    ) -> Result<String, Refusal> {
        let mut traced = self.written.needed_by(std::slice::from_ref(root));
        if self.optimizes {
            traced = self.rewrites.of(&traced, Default::default()).traced.clone();
        }
        let tables =
            inputs.tables.iter().copied().chain(inputs.arrays.iter().map(|own| own.table()));
        let tables: Vec<_> = tables.map(|table| self.renamed(table)).collect();
        let linked = Linked {
            program: traced.program,
            tables: Vec::from_iter(&tables),
            wanted: self.wanted.clone(),
            origins: Vec::new(),
        };
        let subject = plot::subject(&linked, &|predicate| self.is_the_users(predicate))?;
        plot::plot(&linked, &subject, &Derivation::of(derivation), settings)
    }
}

/// The item that a question is about unless the user says: the first declared output, or else the last head.
pub fn usual_root(wanted: &Wanted) -> Option<&Atom> {
    match wanted {
        Wanted::Available(heads) => heads.last(),
        _ => wanted.patterns().first(),
    }
}

/// A gradient and a marginal are floats, and may be too small to matter.
fn rounding<'a>(settings: &Settings<'a>) -> Settings<'a> {
    let arrays = if settings.arrays == Arrays::Never { Arrays::Never } else { Arrays::Rounded };
    Settings { is_float: true, arrays, ..*settings }
}

fn require_a_value(root: &Atom, answer: &Answer) -> Result<(), Problem> {
    if answer.run.outputs.is_empty()
        && answer.run.arrays.iter().all(|array| array.cells().is_empty())
    {
        return Err(Problem::of(format!(
            "{root} has no value on these inputs, and so no derivation"
        )));
    }
    Ok(())
}

fn scale_of(traced: &Traced) -> Option<Scale> {
    let mut scale = Scale::Moderate;
    for (_, rule) in traced.rules() {
        rule.each_term(&mut |term| {
            term.each_subterm(&mut |part| {
                scale =
                    part.as_number().map_or(scale, |number| scale.max(Scale::of(number.value())))
            })
        });
    }
    Some(scale).filter(|_| traced.rules().any(|(_, rule)| products::has_logarithms(rule)))
}
