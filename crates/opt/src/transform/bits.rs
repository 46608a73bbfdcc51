//! A bit at a time: an aggregate over subsets or supersets takes one pass for each bit (Yates 1937).
//!
//! ```text
//! z(S) += x(T) for 0 <= S < 1 << b, (T & S) == T.
//! ```
//!
//! Let `x_subsets(B,S)` aggregate the subsets of `S` that differ from it only in their lowest `B` bits. Such a subset either has bit
//! `B` as `S` has it, or lacks it where `S` has it. So each comes in exactly once, in any semiring:
//!
//! ```text
//! x_subsets(0,T) += x(T) for T in range(1 << b).
//! x_subsets(B+1,S) += x_subsets(B,S) for B < b.
//! x_subsets(B+1,S) += x_subsets(B,S-(1 << B)) for B < b, 0 <= S < 1 << b, (S >> B & 1) == 1.
//! z(S) += x_subsets(b,S).
//! ```
//!
//! That is b 2ᵇ firings in the place of 3ᵇ. A set is disjoint from `S` if it is a subset of the complement. Where `T != S` is asked for, a
//! term enters the table only with its first bit that differs.

use std::sync::Arc;

use super::draft::Draft;
use super::naming::Naming;
use super::step::printer;
use super::sweep::with_ranges_as_bounds;
use super::{Effect, Entry, Lineage, Refusal, Rewrite, RuleId, Transform};
use dyna_core::analysis::{Inequality, Relation, SetTest};
use dyna_core::program::{
    Aggregator, Atom, Factor, Linear, Operator, Rule, Semiring, Symbol, Term, Var,
};

#[derive(Clone, Debug)]
pub struct BitAtATime {
    rule: RuleId,
    /// The condition on the two sets, with the set that is aggregated over first.
    test: Term,
    sets: SetTest,
}

fn binary(operator: Operator, left: &Term, right: &Term) -> Term {
    Term::operation(operator, [left.clone(), right.clone()])
}

fn plus(term: &Term, constant: f64) -> Term {
    Linear::of(term)
        .plus(1.0, &Linear { constant, ..Linear::default() })
        .to_term()
        .expect("its numbers are whole")
}

/// The rule's factors, by their part in the step.
struct Parts {
    /// The old head, and the factors that stay outside the table.
    draft: Draft,
    inside: Vec<Factor>,
    /// The variables that the factors inside share with the rest.
    shared: Vec<Term>,
    /// The two sets must differ.
    is_proper: bool,
}

impl Transform for BitAtATime {
    fn proposals(_: &Rewrite, Entry { id, rule }: &Entry) -> Vec<BitAtATime> {
        let mut proposals = Vec::new();
        for (test, sets) in rule.conditions().filter_map(|test| Some((test, SetTest::of(test)?))) {
            let is_summed = |sets: &SetTest| {
                !sets
                    .first
                    .has_only(&|var| var < rule.head_var_count() || sets.second.mentions(var))
            };
            proposals.extend(
                [sets.swapped(), sets].into_iter().filter(is_summed).map(|sets| BitAtATime {
                    rule: *id,
                    test: test.clone(),
                    sets,
                }),
            );
        }
        proposals
    }

    fn name(&self) -> &'static str {
        "bit-at-a-time"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn variables(&self) -> Vec<Var> {
        let mut variables = Vec::new();
        self.test.each_var(&mut |var| variables.push(var));
        variables
    }

    fn title(&self, rule: &Rule) -> String {
        format!("Go through {} one bit at a time", self.family(rule))
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let old = rewrite.plain_target(self.rule)?;
        let parts = self.parts(with_ranges_as_bounds(Draft::of(&old, rewrite))?)?;
        let SetTest { first, second, relation } = &self.sets;
        let [own_end, other_end] = [first, second].map(|set| end_of(set, &parts));
        let end = other_end.clone().or(own_end.clone()).ok_or(Refusal::NoWidth)?;
        let is_within = own_end.as_ref() == Some(&end) && other_end.as_ref() == Some(&end);
        if parts.is_proper && !is_within && !(*relation == Relation::Subset && other_end.is_some())
        {
            return Err(Refusal::OtherShape);
        }
        let mut tables = Tables::new(&parts, rewrite, *relation, &end);
        let (all, size) = (plus(&tables.size(), -1.0), tables.size());
        // A set without an end of its own is cut down to the bits that count, unless it has to lie among those.
        let cut = |set: &Term, has_the_end: bool, is_inner: bool| {
            if has_the_end || is_inner { set.clone() } else { binary(Operator::BitAnd, set, &all) }
        };
        let entering = cut(first, own_end.as_ref() == Some(&end), *relation == Relation::Subset);
        let asked = cut(second, other_end.is_some(), *relation == Relation::Superset);
        let asked = if *relation == Relation::Disjoint {
            binary(Operator::Subtract, &all, &asked)
        } else {
            asked
        };
        let mut inside = parts.inside.clone();
        inside.extend(
            Some(Factor::Condition(binary(Operator::InRange, first, &size)))
                .filter(|_| entering == *first),
        );
        let mut reader = parts.draft.clone();
        reader.body.insert(0, Factor::Item(tables.fill(inside, &entering, &asked)));
        tables.drafts.push(reader);

        let (mut rules, namings) = (rewrite.finish_drafts(&tables.drafts)?, tables.namings);
        let reader = rules.pop().expect("the reading rule is last");
        let mut after: Vec<_> =
            rules.into_iter().map(|new| rewrite.insert_before(self.rule, new)).collect();
        after.push(rewrite.replace(self.rule, reader));
        Ok(Effect::new(vec![old], after, Lineage::Restarts).regrouping().naming(namings))
    }

    fn explain(&self, before: &[Arc<Rule>], after: &[Arc<Rule>]) -> String {
        format!(
            "{} are reached by changing one bit after another, so {} takes one pass for each bit (Yates's sum over subsets)",
            self.family(&before[0]),
            after[after.len() - 2].head.name
        )
    }
}

impl BitAtATime {
    fn family(&self, rule: &Rule) -> String {
        let kind = match self.sets.relation {
            Relation::Subset => "the subsets of",
            Relation::Superset => "the supersets of",
            Relation::Disjoint => "the sets disjoint from",
        };
        format!("{kind} {}", printer(rule).term(&self.sets.second))
    }

    fn parts(&self, mut draft: Draft) -> Result<Parts, Refusal> {
        let SetTest { first, second, relation } = &self.sets;
        let is_summed =
            |var: Var| first.mentions(var) && !second.mentions(var) && !draft.head.mentions(var);
        let is_ordered = |operator, left: &Term, right: &Term| match relation {
            Relation::Subset => {
                (operator, left, right) == (Operator::Less, first, second)
                    || (operator, left, right) == (Operator::Greater, second, first)
            }
            Relation::Superset => {
                (operator, left, right) == (Operator::Less, second, first)
                    || (operator, left, right) == (Operator::Greater, first, second)
            }
            Relation::Disjoint => false,
        };
        let (mut inside, mut outside, mut is_proper) = (Vec::new(), Vec::new(), false);
        for factor in draft.body.iter().filter(|factor| factor.as_condition() != Some(&self.test)) {
            match factor.as_condition().and_then(Term::as_operation) {
                Some((Operator::Unequal, sides))
                    if *relation != Relation::Disjoint
                        && sides.contains(first)
                        && sides.contains(second) =>
                {
                    is_proper = true
                }
                Some((operator, [left, right])) if is_ordered(operator, left, right) => {
                    is_proper = true
                }
                Some((Operator::AtMost, [left, right]))
                    if *relation == Relation::Subset && is_ordered(Operator::Less, left, right) => {
                }
                _ if factor.to_term().has_only(&|var| !is_summed(var)) => {
                    outside.push(factor.clone())
                }
                _ => inside.push(factor.clone()),
            }
        }
        let mut shared = Vec::new();
        for term in inside.iter().map(Factor::to_term).chain([first.clone()]) {
            term.each_var(&mut |var| {
                let is_outer = draft.head.mentions(var)
                    || second.mentions(var)
                    || outside.iter().any(|factor| factor.mentions(var));
                shared.extend(Some(Term::Var(var)).filter(|arg| is_outer && !shared.contains(arg)));
            });
        }
        if second.has_only(&|var| shared.contains(&Term::Var(var))) {
            return Err(Refusal::OtherShape);
        }
        draft.body = outside;
        // Only the test may have had the items of the other set.
        let mut needed = Vec::new();
        second.each_required_read(&mut |item| needed.push(item));
        if second.as_var().is_none() && needed.is_empty() && !second.is_key_arithmetic() {
            return Err(Refusal::OtherShape);
        }
        Ok(Parts { draft, inside, shared, is_proper })
    }
}

/// A term without variables that the set lies below, if the set is a variable that is not negative.
fn end_of(set: &Term, parts: &Parts) -> Option<Term> {
    let var = set.as_var()?;
    let bounds: Vec<_> = parts
        .inside
        .iter()
        .chain(&parts.draft.body)
        .filter_map(Factor::as_condition)
        .filter_map(Inequality::stated_by)
        .collect();
    let is_an_end = |bound: &&Inequality| {
        bound.form.coefficient(var) == -1.0
            && bound.form.leaves.iter().all(|(leaf, _)| leaf == set || leaf.is_ground())
    };
    let end = bounds.iter().find(is_an_end)?;
    let last = end.form.solved_for(var).to_term()?;
    Some(if end.is_strict { last } else { plus(&last, 1.0) })
        .filter(|_| parts.draft.implies(&bounds, &Inequality::at_least_zero(Linear::of(set))))
}

/// The new predicates.
struct Tables<'a> {
    parts: &'a Parts,
    relation: Relation,
    /// The number of bits.
    width: Term,
    /// The names that are still free, from the last.
    names: Vec<Symbol>,
    drafts: Vec<Draft>,
    namings: Vec<Naming>,
}

impl<'a> Tables<'a> {
    fn new(parts: &'a Parts, rewrite: &Rewrite, relation: Relation, end: &Term) -> Tables<'a> {
        let names = (0..3).rev().map(|taken| rewrite.helper_after(taken)).collect();
        let mut tables = Tables {
            parts,
            relation,
            width: Term::integer(0),
            names,
            drafts: Vec::new(),
            namings: Vec::new(),
        };
        tables.width = match (end.as_operation(), end.as_number()) {
            (Some((Operator::ShiftLeft, [one, width])), _) if *one == Term::integer(1) => {
                width.clone()
            }
            (_, Some(end)) => Term::integer(end.value().max(1.0).log2().ceil() as i64),
            _ => tables.counted_bits(end),
        };
        tables
    }

    fn helper(&mut self, suffix: &'static str) -> Symbol {
        let (name, mut sources) =
            (self.names.pop().expect("a step has three predicates at most"), Vec::new());
        self.parts.inside.iter().for_each(|factor| {
            factor.each_read(&mut |item| {
                sources.extend(Some(item.name.clone()).filter(|_| !item.is_ground()))
            })
        });
        self.namings.push(Naming::suffixed(&name, sources, suffix));
        name
    }

    /// An item for a number of bits that every set below the end fits.
    fn counted_bits(&mut self, end: &Term) -> Term {
        let head = Atom { name: self.helper("bits"), args: Vec::new() };
        let greatest = binary(Operator::Max, &plus(end, -1.0), &Term::integer(1));
        let bits = plus(
            &Term::operation(Operator::Floor, [Term::operation(Operator::Log2, [greatest])]),
            1.0,
        );
        let only = Semiring { aggregator: Some(Aggregator::Only), product: None };
        self.drafts.push(self.parts.draft.with(head.clone(), vec![Factor::Value(bits)], only));
        Term::item(head)
    }

    fn size(&self) -> Term {
        binary(Operator::ShiftLeft, &Term::integer(1), &self.width)
    }

    /// Adds the rules of the table, and gives its item for the set that is `asked`.
    fn fill(&mut self, inside: Vec<Factor>, entering: &Term, asked: &Term) -> Atom {
        use Operator::*;
        let (mut draft, is_down) = (self.parts.draft.clone(), self.relation == Relation::Superset);
        let [bit, set] = ["B", "Set"].map(|name| draft.fresh(&Symbol::new(name)));
        [&bit, &set].into_iter().for_each(|var| draft.learn(var, &Term::integer(0)));
        let (shared, semiring) = (&self.parts.shared, draft.semiring);
        let terms = if self.parts.is_proper { Some(self.helper("terms")) } else { None };
        let name = self.helper(if is_down { "supersets" } else { "subsets" });
        let item = |bits: &Term, set: &Term| Atom {
            name: name.clone(),
            args: [shared, &[bits.clone(), set.clone()][..]].concat(),
        };
        let term = |set: &Term| {
            terms
                .clone()
                .map(|name| Atom { name, args: [shared, std::slice::from_ref(set)].concat() })
        };
        self.drafts.push(draft.with(
            term(entering).unwrap_or(item(&Term::integer(0), entering)),
            inside,
            semiring,
        ));

        let (zero, one) = (Term::integer(0), Term::integer(1));
        let neighbour =
            binary(if is_down { Add } else { Subtract }, &set, &binary(ShiftLeft, &one, &bit));
        let has_a_bit = [binary(AtMost, &zero, &bit), binary(Less, &bit, &self.width)];
        let differs = [
            binary(AtMost, &zero, &set),
            binary(Less, &set, &self.size()),
            binary(
                Equal,
                &binary(BitAnd, &binary(ShiftRight, &set, &bit), &one),
                if is_down { &zero } else { &one },
            ),
        ];
        let reads = [
            (Some(item(&bit, &set)), &[][..]),
            (Some(item(&bit, &neighbour)), &differs[..]),
            (term(&neighbour), &differs[..]),
        ];
        for (read, tests) in reads {
            let Some(read) = read else { continue };
            let body = [Factor::Item(read)]
                .into_iter()
                .chain(has_a_bit.iter().chain(tests).cloned().map(Factor::Condition));
            self.drafts.push(draft.with(item(&plus(&bit, 1.0), &set), body.collect(), semiring));
        }
        item(&self.width, asked)
    }
}
