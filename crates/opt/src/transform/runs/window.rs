//! Windows: a sliding window is the end of one block and the start of the next (van Herk 1992; Gil and Werman 1993).
//!
//! ```text
//! s(I) min= x(J) for 0 <= I < n, 0 <= J, I - 3 <= J <= I.
//! ```
//!
//! Cut the keys into blocks of the window's length, which is 4. One table aggregates each block up to a key, and one the rest of it:
//!
//! ```text
//! x_upto(J) min= x(J).                                x_after(J-1) min= x(J) for mod(J,4) != 0.
//! x_upto(J+1) min= x_upto(J) for mod(J+1,4) != 0.     x_after(J-1) min= x_after(J) for mod(J,4) != 0.
//! s(I) min= x_upto(I).                                s(I) min= x_after(I-4).
//! ```
//!
//! The two parts never overlap, and nothing is subtracted, so this holds in every semiring. An item depends on the same sources as before.

use std::sync::Arc;

use super::shape::{Aim, Run};
use super::stride::{at, positive_stride, running_total};
use super::{Builder, binary, condition, proviso, tables};
use crate::transform::draft::tidied;
use crate::transform::{Effect, Entry, Refusal, Rewrite, RuleId, Transform};
use dyna_core::analysis::Inequality;
use dyna_core::program::{Aggregator, Atom, Factor, Linear, Operator, Rule, Semiring, Term, Var};

#[derive(Clone, Debug)]
pub struct Window {
    rule: RuleId,
    aim: Aim,
}

/// How the keys are cut into blocks.
struct Blocks<'a> {
    run: &'a Run,
    anchor: Term,
    /// The number of sources in a window.
    width: Term,
}

impl Transform for Window {
    fn proposals(rewrite: &Rewrite, entry: &Entry) -> Vec<Window> {
        let mut aims = Aim::all(&entry.rule);
        // Where the data says how far a window reaches ahead, the tables have to reach as far.
        aims.sort_by_cached_key(|aim| {
            Run::of(&entry.rule, aim, rewrite).is_ok_and(|run| run.first.as_number().is_none())
        });
        aims.into_iter().map(|aim| Window { rule: entry.id, aim }).collect()
    }

    fn name(&self) -> &'static str {
        "window"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn variables(&self) -> Vec<Var> {
        vec![self.aim.other]
    }

    fn title(&self, rule: &Rule) -> String {
        let way = if self.aim.sign > 0.0 { "first" } else { "last" };
        format!(
            "Cut the window of {} into blocks, from the {way} key (sliding window)",
            rule.names[self.aim.other]
        )
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let (mut builder, run) = Builder::new(rewrite, self.rule, &self.aim)?;
        let anchor = run
            .anchor(&builder.old, builder.rewrite)
            .ok_or_else(|| Refusal::NoStart(run.draft.names[run.source].clone()))?;
        let (cuts, end) = (run.binding_cuts(Some(&anchor)), run.end()?);
        let [cut] = &cuts[..] else { return Err(Refusal::OtherShape) };
        let (guard, width) = (
            builder.guard(&run, true)?,
            width(&run, cut, &anchor, &end).ok_or(Refusal::OtherShape)?,
        );
        let blocks = Blocks { run: &run, width: named(&mut builder, &run, width), anchor };
        let (end, terms) = (
            end.to_term(&|_| false).ok_or(Refusal::TooLarge)?,
            Vec::from_iter(run.inside.iter().map(Factor::to_term)),
        );
        let others = [
            &blocks.anchor,
            &blocks.width,
            &end.replacing(&Term::Var(run.source), &Term::integer(0)),
        ];
        let [upto, after] =
            ["upto", "after"].map(|suffix| run.item(builder.helper(&terms, suffix), &others));

        let (source, newest) = (Term::Var(run.source), run.newest());
        let is_filled = Some(condition(Operator::Less, Term::integer(0), blocks.width.clone()))
            .filter(|_| blocks.width.as_number().is_none());
        let guard: Vec<_> = guard.into_iter().chain(is_filled).collect();
        builder.drafts.extend(running_total(
            &run,
            &upto,
            &end,
            guard.clone(),
            vec![blocks.is_inner(&source)],
        ));

        let previous = run.moved(&source, &Term::integer(-1));
        let going_back: Vec<_> = [blocks.is_inner(&source), blocks.is_anchored(&previous)]
            .into_iter()
            .chain(positive_stride(&run))
            .collect();
        let to_next_block = Linear::difference(&blocks.width, &blocks.place(&source))
            .to_term()
            .ok_or(Refusal::TooLarge)?;
        let entering = [
            run.entering(&after),
            run.steps_taken(&to_next_block),
            guard,
            vec![Factor::Condition(end)],
        ]
        .concat();
        for mut body in [entering, vec![Factor::Item(after.clone())]] {
            body.extend(going_back.iter().cloned());
            body.sort_by_key(|factor| !factor.is_valued());
            builder.drafts.push(run.draft.with(
                at(&run, &after, &previous),
                body,
                run.draft.semiring,
            ));
        }

        builder.drafts.push(run.reader(&builder.old, at(&run, &upto, &newest), Vec::new()));
        let oldest = run.moved(
            &newest,
            &Linear::of(&blocks.width).times(-1.0).to_term().ok_or(Refusal::TooLarge)?,
        );
        let mut more = run.steps_taken(&blocks.place(&newest));
        let is_a_start = |bound: &Inequality| bound.form.coefficient(run.target) * run.sign > 0.0;
        if !run.draft.bounds(&run.draft.body).iter().any(is_a_start) {
            more.push(blocks.is_anchored(&newest));
        }
        builder.drafts.push(run.reader(&builder.old, at(&run, &after, &oldest), more));
        builder.drafts.iter_mut().for_each(|draft| draft.drop_implied_bounds(&[]));
        builder.finish()
    }

    fn explain(&self, before: &[Arc<Rule>], after: &[Arc<Rule>]) -> String {
        let (old, tables) = (&before[0], tables(after, &before[0]));
        format!(
            "the range of {} is a window of one length, so cut the keys into blocks of that length: \
             a window is the start of one block, in {}, and the end of the block before, in {} (van Herk's sliding window){}",
            old.names[self.aim.other],
            tables[0],
            tables[1],
            proviso(after)
        )
    }
}

/// The number of counts that pass the cut. It is at most the number of keys, so that it is finite.
fn width(run: &Run, cut: &Inequality, anchor: &Term, end: &Inequality) -> Option<Term> {
    let mut last = cut.form.clone();
    // `C * w <= E` says `C <= E / w`.
    let distance = -last.coefficient(run.target) * run.sign;
    last.leaves.retain(|(leaf, _)| {
        distance == 0.0 || ![run.source, run.target].map(Term::Var).contains(leaf)
    });
    let scale = -last.coefficient(run.count);
    last.leaves.retain(|(leaf, _)| *leaf != Term::Var(run.count));
    let last = match (distance, scale) {
        (0.0, 1.0) => last,
        (0.0, 2.0..) => {
            Linear::of(&binary(Operator::Divide, last.to_term()?, Term::integer(scale as i64)))
        }
        (1.0, 0.0) if cut.form.coefficient(run.source) == run.sign => {
            Linear::of(&binary(Operator::Divide, last.to_term()?, run.stride.clone()))
        }
        _ => return None,
    };
    let rounding = if cut.is_strict { Operator::Ceil } else { Operator::Floor };
    let counts = Linear { constant: last.constant + f64::from(!cut.is_strict), ..last }
        .plus(-1.0, &Linear::of(&run.first));
    if !counts
        .leaves
        .iter()
        .all(|(leaf, _)| leaf.has_only(&|var| ![run.source, run.target, run.count].contains(&var)))
    {
        return None;
    } else if let Some(counts) = counts.as_constant() {
        return Some(Term::integer(
            if cut.is_strict { counts.ceil() } else { counts.floor() } as i64
        ))
        .filter(|_| counts > 2.0);
    } else if Inequality::at_least_zero(counts.clone()).is_whole(&|var| run.draft.is_integer(var)) {
        return counts.to_term();
    }
    let mut keys = end.form.solved_for(run.source).plus(-1.0, &Linear::of(anchor)).times(run.sign);
    keys.constant += 1.0;
    Some(Term::operation(rounding, [binary(Operator::Min, counts.to_term()?, keys.to_term()?)]))
}

/// The width as an item of its own, if it comes from the data and its items give its variables their values.
fn named(builder: &mut Builder, run: &Run, width: Term) -> Term {
    let mut args = Vec::new();
    width.each_var(&mut |var| args.extend(Some(Term::Var(var)).filter(|arg| !args.contains(arg))));
    let (head, only) = (
        Atom { name: run.draft.head.name.clone(), args },
        Semiring { aggregator: Some(Aggregator::Only), product: None },
    );
    let mut draft = run.draft.forgetting().with(head, vec![Factor::Value(width.clone())], only);
    if !width.reads_an_item()
        || draft.to_bound_rule().is_err()
        || width.any(&mut |part| {
            part.as_operation().is_some_and(|(operator, _)| operator == Operator::Divide)
        })
    {
        return width;
    }
    draft.head.name =
        builder.helper(&Vec::from_iter(run.inside.iter().map(Factor::to_term)), "width");
    let item = Term::item(draft.head.clone());
    builder.drafts.push(draft);
    item
}

impl Blocks<'_> {
    /// How far into its block the key lies.
    fn offset(&self, key: &Term) -> Term {
        let distance = Linear::difference(key, &self.anchor)
            .times(self.run.sign)
            .to_term()
            .expect("a key has whole coefficients");
        let length = match self.width.as_number().zip(self.run.stride.as_number()) {
            Some((width, stride)) => Term::integer((width.value() * stride.value()) as i64),
            None => tidied(binary(Operator::Multiply, self.width.clone(), self.run.stride.clone())),
        };
        binary(Operator::Mod, distance, length)
    }

    fn has_whole_offsets(&self) -> bool {
        self.run.stride == Term::integer(1)
            && self.run.draft.is_integer(self.run.source)
            && self.anchor.as_number().is_some()
    }

    /// How many strides into its block the key lies.
    fn place(&self, key: &Term) -> Term {
        if self.has_whole_offsets() {
            self.offset(key)
        } else {
            binary(Operator::FloorDivide, self.offset(key), self.run.stride.clone())
        }
    }

    /// That the key is not the first of its block.
    fn is_inner(&self, key: &Term) -> Factor {
        match self.has_whole_offsets() {
            true => condition(Operator::Unequal, self.offset(key), Term::integer(0)),
            false => condition(Operator::AtLeast, self.offset(key), self.run.stride.clone()),
        }
    }

    /// That the key does not lie before the anchor. It follows from the rest, and gives an engine the edge of the table.
    fn is_anchored(&self, key: &Term) -> Factor {
        let [small, large] =
            if self.run.sign > 0.0 { [&self.anchor, key] } else { [key, &self.anchor] };
        condition(Operator::AtMost, small.clone(), large.clone())
    }
}
