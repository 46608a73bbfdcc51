//! Runs the program of a question in the fastest form that suits the inputs, and puts the result in the user's terms.

use std::sync::{Arc, OnceLock, PoisonError};

use super::derivative::PARTIALS;
use super::question::{Form, Prepared, Question};
use super::traced::Traced;
use super::walk::Walk;
use super::{Answer, Inputs, Model, Problem, Scale};
use crate::data::Linked;
use crate::messages::{self, Message};
use dyna_core::program::{Aggregator, Predicate, Rows, Table};
use dyna_eval::{Failure, Gradient, Request, Run, Settings, Wanted, run_with_arrays};

pub type Slot = Arc<OnceLock<Result<Prepared, Problem>>>;

impl Model {
    fn prepared(&self, question: &Question, form: Form) -> Slot {
        let mut known = self.prepared.lock().unwrap_or_else(PoisonError::into_inner);
        let place =
            known.iter().position(|(own, own_form, _)| own == question && *own_form == form);
        let place = place.unwrap_or_else(|| {
            known.push((question.clone(), form, Slot::default()));
            known.len() - 1
        });
        known[place].2.clone()
    }

    pub(super) fn answer(
        &self,
        question: &Question,
        inputs: &Inputs,
        settings: &Settings,
        listing: Option<(usize, Option<u64>)>,
    ) -> Result<Answer, Problem> {
        let mut form = match self.scale.map(|own| own.max(inputs.scale())) {
            _ if !self.optimizes => Form::Written,
            Some(Scale::Timestamps) => Form::Written,
            Some(Scale::Moderate) if !settings.explains => Form::Products,
            _ => Form::Optimized,
        };
        loop {
            let slot = self.prepared(question, form);
            let prepared = slot
                .get_or_init(|| self.prepare(question, form))
                .as_ref()
                .map_err(Problem::clone)?;
            let outcome = self.run(prepared, question, inputs, settings, listing);
            form = match (form, &outcome) {
                (Form::Products, Ok(run)) if !run.cautions.is_empty() => Form::Optimized,
                (
                    Form::Products,
                    Err(
                        Failure::Fault { .. }
                        | Failure::CircularCondition { .. }
                        | Failure::Diverges { .. },
                    ),
                ) => Form::Optimized,
                (Form::Products | Form::Optimized, Ok(run)) if !run.negatives.is_empty() => {
                    Form::Written
                }
                _ => return self.in_the_users_terms(outcome, prepared),
            };
        }
    }

    fn run(
        &self,
        prepared: &Prepared,
        question: &Question,
        inputs: &Inputs,
        settings: &Settings,
        listing: Option<(usize, Option<u64>)>,
    ) -> Result<Run, Failure> {
        let program = &prepared.traced.program;
        let weighted =
            Vec::from_iter(prepared.weighted.iter().flat_map(|own| own.predicates.iter().cloned()));
        let lists = listing.zip(prepared.weighted.as_ref()).map(|((count, seed), own)| Request {
            weighted: &weighted,
            aggregator: own.aggregator,
            product: own.product,
            count,
            seed,
        });
        let gradient = prepared.walk.as_ref().map(|Walk { total, by, varying }| Gradient {
            of: total,
            by,
            varying,
            partials: &PARTIALS,
        });
        let explains = settings.explains || gradient.is_some();
        let settings = Settings { explains, lists, gradient, memo: Some(&self.memo), ..*settings };
        let matching;
        let wanted = if *question == Question::Values {
            &self.wanted
        } else {
            matching = Wanted::Matching(program.outputs.clone());
            &matching
        };
        if self.extended.is_empty() {
            return run_with_arrays(program, &inputs.tables, &inputs.arrays, wanted, &settings);
        }
        let tables: Vec<_> = inputs.tables.iter().map(|table| self.renamed(table)).collect();
        let arrays: Vec<_> = inputs
            .arrays
            .iter()
            .map(|array| array.renamed(self.as_given(&array.predicate)))
            .collect();
        run_with_arrays(
            program,
            &Vec::from_iter(&tables),
            &Vec::from_iter(&arrays),
            wanted,
            &settings,
        )
    }

    /// The table, for the predicate that holds its facts.
    pub(super) fn renamed(&self, table: &Table) -> Table {
        let predicate = self.as_given(&table.rows.predicate);
        Table { rows: Rows { predicate, ..table.rows.clone() }, values: table.values.clone() }
    }

    fn in_the_users_terms(
        &self,
        outcome: Result<Run, Failure>,
        prepared: &Prepared,
    ) -> Result<Answer, Problem> {
        let Traced { program, sources } = &prepared.traced;
        let traced = |(rule, message): Message| {
            let source = rule.and_then(|rule| sources.get(rule).copied());
            (
                source.filter(|&source| source != usize::MAX),
                message.replace("$$gradient_", "the gradient by ").replace("$$", ""),
            )
        };
        let mut run = outcome.map_err(|failure| {
            let linked = Linked {
                program: program.clone(),
                tables: Vec::new(),
                wanted: self.wanted.clone(),
                origins: Vec::new(),
            };
            let (rule, message) = traced(messages::failure(&failure, &linked, self.front_end));
            Problem { rule, message, failure: Some(failure) }
        })?;
        let warnings = messages::cautions(&run, self.front_end).into_iter().map(traced).collect();
        let answered = |predicate: &Predicate| {
            prepared
                .answers
                .iter()
                .find(|(own, _)| own == predicate)
                .map(|(_, asked)| asked.clone())
        };
        let mut outputs: Vec<_> = run
            .outputs
            .extract_if(.., |output| answered(&output.rows.predicate).is_some())
            .collect();
        for output in &mut outputs {
            output.rows.predicate = answered(&output.rows.predicate).expect("it is an answer");
            output.aggregator = Aggregator::Only;
        }
        outputs.sort_by(|left, right| left.rows.predicate.cmp(&right.rows.predicate));
        let arrays = run.arrays.extract_if(.., |array| answered(&array.predicate).is_some());
        let arrays = arrays.map(|mut array| {
            array.predicate = answered(&array.predicate).expect("it is an answer");
            array
        });
        let arrays = arrays.collect();
        let answered = prepared.answers.iter().map(|(_, asked)| asked.clone()).collect();
        Ok(Answer { run, outputs, arrays, answered, left_out: prepared.left_out.clone(), warnings })
    }
}
