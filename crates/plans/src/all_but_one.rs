//! All but one: an aggregate over a group less one member, from the members before it and those after it.
//!
//! ```text
//! f(V,P) *= 1 + f(C,V) for adj(V,P), adj(V,C), C != P.
//!
//! term(V,C) *= 1 + f(C,V) for adj(V,C).
//! before(V,D) *= term(V,C) for next(V,C,D).     before(V,D) *= before(V,C) for next(V,C,D).     and so for after
//! f(V,P) *= before(V,P) for adj(V,P).           f(V,P) *= after(V,P) for adj(V,P).
//! ```
//!
//! The table `next` puts the members of each large group in a row. Nothing is divided or subtracted, and an item depends on just the
//! terms that it had, so no cycle is added. A small group keeps the plain rule. On arrays, a [range index](crate::range_index) does this job.

use std::sync::Arc;

use crate::join::shape::{Partition, Party};
use crate::shortcut::{Engine, Replacement, Shortcut, TableBuilder, private};
use crate::terms::{all_quoted, binary, comparison, mention, quoted};
use crate::{Context, Decline, Growth, LARGEST_BESIDE_A_LOGARITHM, Method, Plan, Stop, Technique};
use dyna_core::analysis::unbound_variables;
use dyna_core::program::{Aggregator, Atom, Factor, Number, Operator, Rule, Semiring, Term, Var};

pub const TECHNIQUE: Technique = Technique {
    name: "all but one",
    find,
    samples: &[
        "j(U,V) :- tree(U,V). j(U,V) :- tree(V,U). f(V,P) {*=|max=|+=} 1 for j(V,P). f(V,P) ← 1 + f(C,V) for j(V,P), j(V,C), C != P. r(V,P) = {f(V,P)|mod(f(V,P), 7)}. output r(_,_).",
        "r(G,I) {min=|max=|logsumexp=} m(G,J) + a(I) - b(J) for e(G,I), I != J. output r(_,_).",
        "r(I) += m(G,J) * m(I,G) for J != I. output r(_).",
        "r(G,I) :- e(G,I), e(J,G), a(J) > 0, I != J. output r(_,_).",
    ],
};

/// In a smaller group the plain rule takes fewer steps.
const LARGE_GROUP: usize = 12;
/// Fewer firings than this are saved too soon to repay a second look at the data.
const FEW_FIRINGS: usize = 1 << 16;

struct AllButOne {
    index: usize,
    rule: Rule,
    group: Vec<Var>,
    /// The member that is aggregated over, and the one that is left out.
    ends: [Var; 2],
    /// The factors of each of those two.
    factors: [Vec<Factor>; 2],
    /// The rules that list the members of each group.
    members: Vec<Rule>,
    degree: usize,
}

fn find(context: &Context, index: usize) -> Option<Arc<dyn Plan>> {
    let rule = context.rules[index];
    let is_a_product = rule.aggregates_with(Aggregator::Multiply);
    if !(is_a_product || rule.semiring.is_foldable())
        || rule.has_key()
        || rule.branches_read()
        || rule.ranks_products()
    {
        return None;
    }
    let (test, left, right) = rule.conditions().find_map(|test| match comparison(test)? {
        (Operator::Unequal, left, right) => Some((test, left.as_var()?, right.as_var()?)),
        _ => None,
    })?;
    [[left, right], [right, left]].into_iter().find_map(|ends| {
        let partition = Partition::with_sources(rule, &|var| var == ends[0])?;
        let mut factors = [Vec::new(), Vec::new()];
        for factor in rule.body.iter().filter(|factor| factor.as_condition() != Some(test)) {
            match partition.party(&factor.to_term()) {
                Party::Both => return None,
                Party::Source => factors[0].push(factor.clone()),
                _ if is_a_product && factor.is_valued() => return None,
                _ => factors[1].push(factor.clone()),
            }
        }
        let (group, degree) = (partition.variables(Party::Group), partition.degree(rule));
        let member =
            |side: usize| listing(context, rule, index, &group, ends[side], &factors[side]);
        let members = vec![member(0)?, member(1)?];
        let plan = AllButOne { index, rule: rule.clone(), group, ends, factors, members, degree };
        let is_bound = |factors: &[Factor]| {
            unbound_variables(&Rule::new(
                &plan.item("term", &[ends[0]]),
                factors,
                rule.semiring,
                &rule.names,
            ))
            .is_empty()
        };
        let is_apart = partition.party(test) == Party::Both && degree < rule.degree();
        if is_apart && is_bound(&plan.factors[0]) {
            Some(Arc::new(plan) as Arc<dyn Plan>)
        } else {
            None
        }
    })
}

/// A rule for every value that the variable can take beside the group's, from the factors that do not read the recursion.
fn listing(
    context: &Context,
    rule: &Rule,
    index: usize,
    group: &[Var],
    member: Var,
    factors: &[Factor],
) -> Option<Rule> {
    let (mut names, mut body) = (rule.names.clone(), vec![Factor::Value(Term::truth(true))]);
    for factor in factors {
        let mut is_recursive = false;
        factor.each_read(&mut |item| is_recursive |= context.is_recursive(rule, item));
        match factor {
            _ if is_recursive => {}
            Factor::Condition(_) => body.push(factor.clone()),
            _ => factor.each_required_read(&mut |item| body.push(mention(item, &mut names))),
        }
    }
    let head =
        private("member", index, group.iter().chain([&member]).copied().map(Term::Var).collect());
    Some(Rule::new(&head, &body, Semiring::BOOLEAN, &names))
        .filter(|rule| unbound_variables(rule).is_empty())
}

/// A test that is an error for an infinite operand, so that the run goes back to the plain rule. Beside such an operand a single
/// term may be an error, as `inf - inf` is, which the aggregate of the terms would hide.
fn must_be_finite(operand: &Term) -> Factor {
    let infinity = Term::Number(Number::parse("inf").expect("it is a number"));
    let [is_high, is_low] = [infinity.clone(), Term::operation(Operator::Negate, [infinity])]
        .map(|end| binary(Operator::Equal, operand.clone(), end));
    let (error, zero) =
        (binary(Operator::Subtract, operand.clone(), operand.clone()), Term::integer(0));
    let outcome =
        Term::operation(Operator::If, [binary(Operator::Or, is_high, is_low), error, zero.clone()]);
    Factor::Condition(binary(Operator::Equal, outcome, zero))
}

/// A test that is an error for a large operand, so that the run goes back to the plain rule.
fn must_be_small(operand: &Term) -> Factor {
    let [zero, one, limit] = [0, 1, LARGEST_BESIDE_A_LOGARITHM].map(Term::integer);
    let is_small =
        binary(Operator::AtMost, Term::operation(Operator::Abs, [operand.clone()]), limit);
    let divisor = Term::operation(Operator::If, [is_small, one.clone(), zero]);
    Factor::Condition(binary(Operator::Equal, binary(Operator::Divide, one.clone(), divisor), one))
}

impl AllButOne {
    fn item(&self, role: &str, members: &[Var]) -> Atom {
        private(
            role,
            self.index,
            self.group.iter().chain(members).copied().map(Term::Var).collect(),
        )
    }

    fn rules(&self) -> Vec<Rule> {
        let Rule { head, body, semiring, names, .. } = &self.rule;
        let (rule, [member, excluded]) =
            (|head: &Atom, body: &[Factor]| Rule::new(head, body, *semiring, names), self.ends);
        let within = |size: &str, factors: &[Factor]| {
            [&[Factor::Condition(Term::item(self.item(size, &[])))], factors].concat()
        };
        let mut rules = vec![
            rule(head, &within("small", body)),
            rule(&self.item("term", &[member]), &within("large", &self.factors[0])),
        ];
        for (side, order) in [("before", [member, excluded]), ("after", [excluded, member])] {
            let (own, next) = (
                self.item(side, &[excluded]),
                Factor::Condition(Term::item(self.item("next", &order))),
            );
            rules.extend(
                ["term", side].map(|from| {
                    rule(&own, &[Factor::Item(self.item(from, &[member])), next.clone()])
                }),
            );
            let operands = self.factors[1].iter().filter(|factor| factor.is_valued());
            let test = if self.rule.aggregates_with(Aggregator::LogSumExp) {
                must_be_small
            } else {
                must_be_finite
            };
            let tests: Vec<_> = operands.map(|operand| test(&operand.to_term())).collect();
            rules.push(rule(head, &[&[Factor::Item(own)], &self.factors[1][..], &tests].concat()));
        }
        rules
    }
}

impl Plan for AllButOne {
    fn growth(&self) -> Growth {
        Growth::of_degree(self.degree)
    }

    fn indexing(&self) -> String {
        let [member, excluded] = self.ends.map(|var| quoted(&self.rule, &Term::Var(var)));
        let group =
            all_quoted(&self.rule, &Vec::from_iter(self.group.iter().copied().map(Term::Var)));
        let within = if group.is_empty() { String::new() } else { format!(" of each {group}") };
        format!(
            "Every {member}{within} is put in a row, and {excluded} gets the prefix before it and the suffix after it."
        )
    }

    fn precondition(&self) -> String {
        "Any finite values will do.".into()
    }

    fn method(&self) -> Method<'_> {
        Method::Shortcut(self)
    }
}

impl Shortcut for AllButOne {
    fn is_for_sparse_data(&self) -> bool {
        true
    }

    fn take(&self, engine: &mut dyn Engine) -> Result<Replacement, Stop> {
        if engine.explains() && !self.rule.semiring.is_idempotent() {
            return Err(Decline::Explanation.into());
        }
        let rows = engine
            .items(&self.members, &[self.members[0].head.predicate()], u64::MAX)?
            .remove(0)
            .rows;
        let (width, mut saved) = (self.group.len(), 0);
        let terms = |cells: &[u32]| {
            Vec::from_iter(cells.iter().map(|&cell| rows.terms[cell as usize].clone()))
        };
        let [mut small, mut large, mut next] = <[TableBuilder; 3]>::default();
        let all: Vec<_> = rows.cells.chunks(width + 1).collect();
        let least = if engine.is_eager() { 3 } else { LARGE_GROUP };
        for group in all.chunk_by(|left, right| left[..width] == right[..width]) {
            if group.len() < least {
                small.add(terms(&group[0][..width]), None);
                continue;
            }
            saved += group.len() * (group.len() - least + 1);
            large.add(terms(&group[0][..width]), None);
            for pair in group.windows(2) {
                next.add(terms(&[pair[0], &pair[1][width..]].concat()), None);
            }
        }
        if saved < if engine.is_eager() { 1 } else { FEW_FIRINGS } {
            return Err(Decline::DoesNotPay.into());
        }
        Ok(Replacement {
            rules: self.rules().into_iter().map(|rule| (self.index, rule)).collect(),
            tables: vec![
                small.finish(self.item("small", &[]).predicate()),
                large.finish(self.item("large", &[]).predicate()),
                next.finish(self.item("next", &self.ends).predicate()),
            ],
            alike: ["term", "before", "after"]
                .map(|role| (self.item(role, &[0]).predicate(), self.rule.head.predicate()))
                .into(),
        })
    }
}
