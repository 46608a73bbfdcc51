//! Strides: sweep in steps of an amount from the data.
//!
//! ```text
//! w(I+1, S + C*coin(I)) += w(I,S) for 0 <= C <= x, S + C*coin(I) <= x.
//! ```
//!
//! No `S` is negative, so `C <= x` never cuts a run short. A target then has the sources of the target one stride before it, and one more:
//!
//! ```text
//! w_strided(I,S) += w(I,S) for S <= x.
//! w_strided(I,S+coin(I)) += w_strided(I,S) for S + coin(I) <= x.
//! w(I+1,S) += w_strided(I,S).
//! ```

use std::sync::Arc;

use super::shape::{Aim, Run};
use super::{Builder, condition, proviso, tables};
use crate::transform::draft::Draft;
use crate::transform::{Effect, Entry, Refusal, Rewrite, RuleId, Transform};
use dyna_core::program::{Atom, Factor, Operator, Rule, Term, Var};

#[derive(Clone, Debug)]
pub struct Stride {
    rule: RuleId,
    aim: Aim,
}

impl Transform for Stride {
    fn proposals(_: &Rewrite, entry: &Entry) -> Vec<Stride> {
        Aim::all(&entry.rule)
            .into_iter()
            .filter(|aim| aim.has_a_stride(&entry.rule))
            .map(|aim| Stride { rule: entry.id, aim })
            .collect()
    }

    fn name(&self) -> &'static str {
        "stride"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn variables(&self) -> Vec<Var> {
        vec![self.aim.other]
    }

    fn title(&self, rule: &Rule) -> String {
        format!("Take one step of {} at a time (strides)", rule.names[self.aim.other])
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let (mut builder, run) = Builder::new(rewrite, self.rule, &self.aim)?;
        if let Some(cut) =
            run.binding_cuts(run.anchor(&builder.old, builder.rewrite).as_ref()).first()
        {
            return Err(Refusal::LosesTerms(
                run.draft.quoted(&Factor::Condition(cut.against_zero())),
            ));
        }
        let end = run.end()?.to_term(&|_| false).ok_or(Refusal::TooLarge)?;
        let guard = builder.guard(&run, run.is_modular)?;
        let item = run.item(
            builder.helper(&Vec::from_iter(run.inside.iter().map(Factor::to_term)), "strided"),
            &[&end.replacing(&Term::Var(run.source), &Term::integer(0))],
        );
        builder.drafts.extend(running_total(&run, &item, &end, guard, Vec::new()));
        builder.drafts.push(run.reader(&builder.old, at(&run, &item, &run.newest()), Vec::new()));
        builder.finish()
    }

    fn explain(&self, before: &[Arc<Rule>], after: &[Arc<Rule>]) -> String {
        let (old, tables) = (&before[0], tables(after, &before[0]));
        format!(
            "each further {} moves the key by the same stride, so {} takes one such step at a time (as for coins in any number){}",
            old.names[self.aim.other],
            tables[0],
            proviso(after)
        )
    }
}

/// The item with another key in the place of the source.
pub fn at(run: &Run, item: &Atom, key: &Term) -> Atom {
    item.map_args(&mut |arg| if *arg == Term::Var(run.source) { key.clone() } else { arg.clone() })
}

/// The rule by which each source enters the table, and the one that carries the table on while the `tests` hold of its next key.
pub fn running_total(
    run: &Run,
    item: &Atom,
    end: &Term,
    guard: Vec<Factor>,
    tests: Vec<Factor>,
) -> [Draft; 2] {
    let (semiring, end) = (run.draft.semiring, Factor::Condition(end.clone()));
    let mut entry = run.draft.with(
        item.clone(),
        [run.entering(item), guard, vec![end.clone()]].concat(),
        semiring,
    );
    entry.drop_implied_bounds(&[]);
    let mut carrying = run.draft.with(item.clone(), [vec![end], tests].concat(), semiring);
    let next = run.moved(&Term::Var(run.source), &Term::integer(1));
    carrying.substitute_plainly(run.source, &next);
    carrying
        .body
        .splice(0..0, [Factor::Item(item.clone())].into_iter().chain(run.steps.iter().cloned()));
    carrying.body.extend(positive_stride(run));
    [entry, carrying]
}

/// This follows from the guard, and shows an engine in which direction the keys go.
pub fn positive_stride(run: &Run) -> Option<Factor> {
    Some(condition(Operator::AtMost, Term::integer(1), run.stride.clone()))
        .filter(|_| run.stride.as_number().is_none())
}
