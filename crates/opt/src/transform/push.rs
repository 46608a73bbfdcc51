//! Push a minimum or a maximum into a Boolean recursion.
//!
//! ```text
//! walk(0,0).                                walk_min(0) min= 0.
//! walk(Y,D+length(X,Y)) :- walk(X,D).       walk_min(Y) min= walk_min(X) + length(X,Y).
//! distance(Y) min= D for walk(Y,D).         distance(Y) min= walk_min(Y).
//! ```
//!
//! The reader wants the least `D`, and each rule makes a lesser value from a lesser one. So no other
//! value is worth keeping. See Zaniolo et al. (2017).

use std::sync::Arc;

use super::draft::Draft;
use super::inline::as_conditions;
use super::naming::Naming;
use super::step::quoted;
use super::{Effect, Entry, Lineage, Refusal, Rewrite, RuleId, Source, Transform};
use dyna_core::analysis::PredicateGraph;
use dyna_core::program::{
    Aggregator, Atom, Factor, Operator, Predicate, Product, Rule, Semiring, Symbol, Term, Var,
};

#[derive(Clone, Debug)]
pub struct PushAggregate {
    /// The reader.
    rule: RuleId,
    factor: usize,
    /// The argument of that subgoal that holds the value, and the variable in it.
    position: usize,
    var: Var,
}

/// Whether the term never falls as the variable rises, or never rises. `None` if neither is known.
fn rises(term: &Term, var: Var) -> Option<bool> {
    use Operator::*;
    let Some((operator, operands)) = term.as_operation() else {
        return if *term == Term::Var(var) { Some(true) } else { None };
    };
    let mut trends = Vec::new();
    for (at, operand) in operands.iter().enumerate().filter(|(_, operand)| operand.mentions(var)) {
        let keeps_order = match (operator, at) {
            (Add | Min | Max | Exp, _) | (Subtract | Greater | AtLeast, 0) | (Less | AtMost, 1) => {
                true
            }
            (Negate | Subtract | Greater | AtLeast | Less | AtMost, _) => false,
            (Multiply, _) | (Divide, 0) => operands[1 - at].as_number()?.value() >= 0.0,
            _ => return None,
        };
        trends.push(rises(operand, var)? == keeps_order);
    }
    unanimous(&trends)
}

fn unanimous(votes: &[bool]) -> Option<bool> {
    votes.first().copied().filter(|first| votes.iter().all(|vote| vote == first))
}

/// Whether the variable is one factor of the term, which then rises with it unless another is negative.
fn is_factor_of(term: &Term, var: Var) -> bool {
    match term.as_operation() {
        Some((Operator::Multiply, [one, other] | [other, one])) if !other.mentions(var) => {
            is_factor_of(one, var)
        }
        _ => *term == Term::Var(var),
    }
}

fn without(atom: &Atom, position: usize, name: &Symbol) -> Atom {
    let mut args = atom.args.clone();
    args.remove(position);
    Atom { name: name.clone(), args }
}

impl PushAggregate {
    /// The aggregator that picks the value of the variable that suits the reader best.
    fn wanted(&self, reader: &Rule) -> Option<Aggregator> {
        let subgoal = reader.body[self.factor].as_item()?;
        let is_elsewhere = subgoal.args.iter().filter(|arg| arg.mentions(self.var)).count() > 1;
        if is_elsewhere || reader.head.mentions(self.var) {
            return None;
        }
        let is_max = reader.aggregates_with(Aggregator::Max);
        let mut wants_more = Vec::new();
        for (at, factor) in reader.body.iter().enumerate() {
            if at == self.factor || !factor.mentions(self.var) {
                continue;
            }
            wants_more.push(match factor {
                Factor::Condition(test) if test.is_comparison() => rises(test, self.var)?,
                Factor::Value(term) if !term.is_boolean() => rises(term, self.var)? == is_max,
                Factor::Inverse(term) if reader.semiring.product == Some(Product::Plus) => {
                    rises(term, self.var)? != is_max
                }
                _ => return None,
            });
        }
        Some(if unanimous(&wants_more)? { Aggregator::Max } else { Aggregator::Min })
    }

    /// A rule of the recursion, with the value moved from the argument into the body.
    fn aggregated(
        &self,
        old: &Rule,
        draft: Draft,
        name: &Symbol,
        aggregator: Aggregator,
    ) -> Result<Draft, Refusal> {
        let (head, mut value) =
            (without(&old.head, self.position, name), old.head.args[self.position].clone());
        let is_own = |item: &Atom| item.same_predicate(&old.head);
        let (own, others): (Vec<_>, Vec<_>) =
            old.body.iter().cloned().partition(|factor| factor.as_item().is_some_and(is_own));
        if own.len() != old.reads().into_iter().filter(|item| is_own(item)).count() {
            return Err(Refusal::OtherShape);
        }
        let mut best_items = Vec::new();
        for item in own.iter().filter_map(Factor::as_item) {
            let var = item.args[self.position].as_var().ok_or(Refusal::OtherShape)?;
            let mut uses = 1;
            old.head.args[self.position].each_var(&mut |own| uses += usize::from(own == var));
            let is_monotone = uses == 1
                || rises(&old.head.args[self.position], var) == Some(true)
                || is_factor_of(&old.head.args[self.position], var);
            if old.uses()[var] != uses || !is_monotone {
                return Err(Refusal::NotMonotone(old.names[var].clone()));
            }
            let best = without(item, self.position, name);
            value = value.map_vars(&mut |own| {
                if own == var { Term::item(best.clone()) } else { Term::Var(own) }
            });
            best_items.push(best);
        }
        let body = [vec![Factor::value(value)], as_conditions(&others)].concat();
        let mut new =
            draft.with(head, body, Semiring { aggregator: Some(aggregator), product: None });
        new.mention(&Vec::from_iter(&best_items));
        Ok(new)
    }

    /// Whether the rule's value is a number, if those that it reads from its own predicate are.
    fn gives_a_number(&self, rule: &Rule, rewrite: &Rewrite) -> bool {
        let value = &rule.head.args[self.position];
        let is_copied = |(_, item): (usize, &Atom)| {
            item.same_predicate(&rule.head) && item.args[self.position] == *value
        };
        value.as_number().is_some()
            || value.is_arithmetic()
            || rule.items().any(is_copied)
            || rewrite.integers().hold(rule, value)
    }
}

impl Transform for PushAggregate {
    fn proposals(rewrite: &Rewrite, Entry { id, rule }: &Entry) -> Vec<PushAggregate> {
        let is_computed_with = |var: Var| {
            rule.body.iter().any(|factor| factor.as_item().is_none() && factor.mentions(var))
        };
        let is_boolean_recursion = |item: &Atom| {
            let recurs = |own: &Rule| own.items().any(|(_, read)| read.same_predicate(item));
            rewrite.rules().any(|own| {
                own.head.same_predicate(item) && own.semiring.is_boolean() && recurs(own)
            })
        };
        let mut proposals = Vec::new();
        for (factor, item) in rule.items().filter(|(_, item)| !item.same_predicate(&rule.head)) {
            for (position, var) in item.variable_arguments() {
                if var >= rule.head_var_count()
                    && is_computed_with(var)
                    && is_boolean_recursion(item)
                {
                    proposals.push(PushAggregate { rule: *id, factor, position, var });
                }
            }
        }
        proposals
    }

    fn name(&self) -> &'static str {
        "push-aggregate"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn variables(&self) -> Vec<Var> {
        vec![self.var]
    }

    fn predicate(&self, rule: &Rule) -> Option<Predicate> {
        rule.body[self.factor].as_item().map(Atom::predicate)
    }

    fn title(&self, rule: &Rule) -> String {
        format!(
            "Keep only the best {} in {} (idempotence)",
            rule.names[self.var],
            quoted(rule, &[self.factor])
        )
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let reader = rewrite.plain_target(self.rule)?;
        let subgoal =
            reader.body.get(self.factor).and_then(Factor::as_item).ok_or(Refusal::NoSuchTarget)?;
        let predicate = subgoal.predicate();
        rewrite.require_closed(&predicate)?;
        if !reader.semiring.is_idempotent() {
            return Err(Refusal::NotIdempotent);
        }
        if !PredicateGraph::of(rewrite.rules()).is_alone(&predicate) {
            return Err(Refusal::NotLinear(predicate));
        }
        let aggregator =
            self.wanted(&reader).ok_or(Refusal::NotMonotone(reader.names[self.var].clone()))?;
        let (name, definition) =
            (rewrite.next_helper(), rewrite.definition(&predicate, Source::Current));
        // A comparison passes over what is no number, where an aggregator would fail.
        let is_compared =
            reader.conditions().any(|test| test.is_comparison() && test.mentions(self.var));
        let mut drafts = Vec::new();
        for entry in &definition {
            let old = rewrite.plain_target(entry.id)?;
            if !old.semiring.is_boolean() {
                return Err(Refusal::OtherSemiring(predicate));
            }
            if is_compared && !self.gives_a_number(&old, rewrite) {
                return Err(Refusal::NotANumber);
            }
            drafts.push(self.aggregated(&old, Draft::of(&old, rewrite), &name, aggregator)?);
        }
        let best = Term::item(without(subgoal, self.position, &name));
        let mut reading = Draft::of(&reader, rewrite);
        reading.body.remove(self.factor);
        let in_place = &mut |var| if var == self.var { best.clone() } else { Term::Var(var) };
        reading.body = reading.body.iter().map(|factor| factor.map_vars(in_place)).collect();
        drafts.push(reading);
        let mut rules = rewrite.finish_drafts(&drafts)?;
        let is_signed = |rule: &Rule| rewrite.may_be_negative(rule);
        if rules.iter().any(Rule::ranks_products) && rules.iter().any(is_signed) {
            return Err(Refusal::Negative);
        }

        let reading = rules.pop().expect("the reader is last");
        let new = definition.iter().zip(rules);
        let mut after: Vec<_> =
            new.map(|(entry, rule)| rewrite.insert_before(entry.id, rule)).collect();
        after.push(rewrite.replace(self.rule, reading));
        let naming = Naming::suffixed(&name, vec![predicate.name], aggregator.word());
        Ok(Effect::new(vec![reader], after, Lineage::Restarts)
            .regrouping_new_rules()
            .naming(vec![naming]))
    }

    fn explain(&self, before: &[Arc<Rule>], after: &[Arc<Rule>]) -> String {
        let (reader, table) = (&before[0], &after[0]);
        let best = if table.aggregates_with(Aggregator::Min) { "least" } else { "greatest" };
        let (var, subgoal) = (&reader.names[self.var], quoted(reader, &[self.factor]));
        format!(
            "only the {best} {var} of {subgoal} matters, and it comes from the {best} at each step, \
             so keep no other in {} (pushing an aggregate into a recursion)",
            table.head.name
        )
    }
}
