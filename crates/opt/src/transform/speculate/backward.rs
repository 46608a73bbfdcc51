//! The path from where a reader wants it to end: the backward pass, and the outside pass.
//!
//! ```text
//! a_backward(n,X) += 1 for _ is a(n,X).
//! a_backward(U,X) += a_backward(U+1,Y) * move(X,Y) * emit(U,Y).
//! marginal(T,S) += a(T,S) * a_backward(T,S).
//! ```

use std::sync::Arc;

use super::guard::{Reached, is_finite, within_edges};
use super::{
    Anchor, MOST_PATHS, Recursion, carried_names, carried_positions, path_item, path_name,
    spine_item,
};
use crate::transform::draft::{Draft, with_a_product};
use crate::transform::inline::as_conditions;
use crate::transform::naming::Naming;
use crate::transform::{Effect, Entry, Lineage, Refusal, Rewrite, RuleId, Transform};
use dyna_core::analysis::PredicateGraph;
use dyna_core::program::{Atom, Factor, Predicate, Rule, Semiring, Symbol, Term};
use dyna_core::wording::listed;

#[derive(Clone, Debug)]
pub struct Backward {
    /// A step, and an argument that it carries.
    rule: RuleId,
    position: usize,
}

impl Transform for Backward {
    fn proposals(rewrite: &Rewrite, entry: &Entry) -> Vec<Backward> {
        carried_positions(rewrite, entry)
            .into_iter()
            .map(|position| Backward { rule: entry.id, position })
            .collect()
    }

    fn name(&self) -> &'static str {
        "speculate-backward"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn predicate(&self, rule: &Rule) -> Option<Predicate> {
        Some(rule.head.predicate())
    }

    fn title(&self, rule: &Rule) -> String {
        let carried = listed(carried_names(rule, self.position));
        format!("Run {} backward, once for all {carried} (speculation)", rule.head.name)
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let recursion = Recursion::of(rewrite, self.rule, self.position)?;
        let predicate = recursion.predicate.clone();
        let own_reads = |entry: &Entry| {
            entry.rule.reads().iter().filter(|item| item.predicate() == predicate).count()
        };
        if !PredicateGraph::of(rewrite.rules()).is_alone(&predicate)
            || recursion.steps.iter().any(|(entry, _)| own_reads(entry) > 1)
            || recursion.bases.iter().any(|entry| own_reads(entry) > 0)
        {
            return Err(Refusal::NotLinear(predicate));
        }
        if rewrite.roles().is_output(&predicate) {
            return Err(Refusal::Output(predicate));
        }
        let (mut next, mut namings) = (rewrite.clone(), Vec::new());
        for turn in 0.. {
            let mut readers = next.entries().iter().filter(|entry| !entry.defines(&predicate));
            let Some(reader) = readers.find(|entry| own_reads(entry) > 0).cloned() else { break };
            if turn == MOST_PATHS {
                return Err(Refusal::TooLarge);
            }
            namings.extend(turn_around(&recursion, &reader, &mut next)?);
        }
        if namings.is_empty() {
            return Err(Refusal::NoReader);
        }
        recursion.steps.iter().for_each(|(entry, _)| next.remove(entry.id));
        recursion.bases.iter().for_each(|entry| next.remove(entry.id));
        let effect = Effect::between(rewrite, &next, self.rule, Lineage::Restarts);
        *rewrite = next;
        Ok(effect
            .regrouping_new_rules()
            .assuming_convergence(recursion.may_diverge())
            .naming(namings))
    }

    fn explain(&self, before: &[Arc<Rule>], after: &[Arc<Rule>]) -> String {
        let step = &before[0];
        let (name, carried) = (&step.head.name, listed(carried_names(step, self.position)));
        let path = path_name(after).unwrap_or(name);
        format!(
            "the recursion of {name} only carries {carried} along, so compute what lies ahead of each \
             state once, from the end, in {path} (speculation: a backward or outside pass)"
        )
    }
}

/// What one reader needs of the recursion.
struct Reading<'a> {
    recursion: &'a Recursion,
    reader: &'a Rule,
    item: &'a Atom,
    anchor: Anchor,
    /// That of the new rules.
    semiring: Semiring,
    path: Symbol,
    /// The predicate that the reader reads in the item's place.
    whole: Symbol,
}

/// Gives the reader's first item of the recursion a path of its own.
fn turn_around(
    recursion: &Recursion,
    reader: &Entry,
    rewrite: &mut Rewrite,
) -> Result<Vec<Naming>, Refusal> {
    let (_, rule) = rewrite.target(reader.id)?;
    if rewrite.why_dead(reader.id).is_some() {
        return Err(Refusal::Dead);
    }
    let reading = Reading::of(recursion, &rule, rewrite)?;
    let mut path = vec![reading.empty_path(rewrite)];
    path.extend(recursion.steps.iter().map(|step| reading.step_back(step, rewrite)));
    let reached = Reached::of(recursion, rewrite, rewrite.helper_after(2));
    let mut is_confined = false;
    for (at, draft) in path.iter_mut().enumerate() {
        let is_a_step = at > 0;
        if is_a_step
            && !is_finite(draft, 0)
            && let Some(bounded) = within_edges(draft, recursion, rewrite)
        {
            *draft = bounded;
        } else if draft.to_bound_rule().is_err() || (is_a_step && !is_finite(draft, 0)) {
            reached.confine(draft);
            is_confined = true;
        }
    }

    // Each new rule stands by the old one that it comes from, and all else before the first step.
    let (first, mut drafts, mut places) = (recursion.steps[0].0.id, Vec::new(), Vec::new());
    let mut namings = reading.namings();
    if is_confined && let Some(rule) = reached.rules.first() {
        namings.push(Naming::suffixed(
            &rule.head.name,
            vec![recursion.predicate.name.clone()],
            "reached",
        ));
        drafts.extend(reached.rules.iter().cloned());
    }
    places.resize(drafts.len() + 1, first);
    places.extend(recursion.steps.iter().map(|(entry, _)| entry.id));
    drafts.extend(path);
    drafts.extend(recursion.bases.iter().map(|base| reading.base_times_path(&base.rule, rewrite)));
    places.resize(drafts.len(), reader.id);
    drafts.push(reading.new_reader(rewrite));
    let mut rules = rewrite.finish_drafts(&drafts)?;
    rewrite.replace(reader.id, rules.pop().expect("the reader is last"));
    for (place, rule) in places.into_iter().zip(rules) {
        rewrite.insert_before(place, rule);
    }
    Ok(namings)
}

impl<'a> Reading<'a> {
    fn of(
        recursion: &'a Recursion,
        reader: &'a Rule,
        rewrite: &Rewrite,
    ) -> Result<Reading<'a>, Refusal> {
        let mut reads = reader.reads();
        reads.retain(|item| item.predicate() == recursion.predicate);
        let (item, own) = (reads[0], recursion.semiring()?);
        let subgoal = reader.items().find(|(_, subgoal)| *subgoal == item).map(|(at, _)| at);
        // What is true weighs one, and where repeats do not count, so does any number of derivations.
        let shared = match subgoal {
            _ if reader.has_key() || reads[1..].contains(&item) => None,
            Some(_) if own.is_boolean() => {
                Some(reader.semiring).filter(|outer| outer.is_idempotent())
            }
            Some(at) if reader.body[at].is_valued() => own.common(reader.semiring),
            _ => None,
        };
        let may_sum = |var| shared.is_some() && !reader.head.mentions(var);
        let anchor = Anchor::of(recursion, reader, item, subgoal, &may_sum);
        let is_weighed =
            !own.is_boolean() || anchor.factors(reader, true).iter().any(Factor::is_valued);
        let semiring = with_a_product(if is_weighed { shared.unwrap_or(own) } else { own });
        let (path, whole) = (rewrite.helper_after(0), rewrite.helper_after(1));
        Ok(Reading { recursion, reader, item, anchor, semiring, path, whole })
    }

    /// `a_backward` where the base is just an `a`, and otherwise after the recursion itself.
    fn namings(&self) -> Vec<Naming> {
        let own = &self.recursion.predicate.name;
        let source = match &self.recursion.bases[..] {
            [base] if base.rule.body.len() == 1 => {
                base.rule.body[0].as_item().map_or(own, |item| &item.name)
            }
            _ => own,
        };
        let aggregator = self.semiring.aggregator.map_or("", |own| own.word());
        vec![
            Naming::suffixed(&self.path, vec![source.clone()], "backward"),
            Naming::suffixed(&self.whole, vec![own.clone()], aggregator),
        ]
    }

    /// Factors of one of the recursion's rules, as factors of a new one.
    fn converted(&self, rule: &Rule, factors: &[Factor]) -> Vec<Factor> {
        if rule.semiring.is_boolean() { as_conditions(factors) } else { factors.to_vec() }
    }

    fn empty_path(&self, rewrite: &Rewrite) -> Draft {
        let head =
            path_item(&self.path, self.recursion.state(self.item), &self.anchor.own_memory());
        Draft::of(self.reader, rewrite).with(
            head,
            self.anchor.factors(self.reader, true),
            self.semiring,
        )
    }

    /// The step with its head and its spine changed about. The new spine comes first.
    fn step_back(&self, step: &(Entry, usize), rewrite: &Rewrite) -> Draft {
        let (rule, state) = (&step.0.rule, |item| self.recursion.state(item));
        let mut draft = Draft::of(rule, rewrite);
        let memory = self.anchor.memory_in(&mut draft, self.reader);
        draft.body.remove(step.1);
        let mut body = vec![Factor::Item(path_item(&self.path, state(&rule.head), &memory))];
        body.extend(self.converted(rule, &draft.body));
        draft.with(path_item(&self.path, state(spine_item(step)), &memory), body, self.semiring)
    }

    fn base_times_path(&self, base: &Rule, rewrite: &Rewrite) -> Draft {
        let mut draft = Draft::of(base, rewrite);
        let memory = self.anchor.memory_in(&mut draft, self.reader);
        let mut body = self.converted(base, &base.body);
        body.push(Factor::Item(path_item(&self.path, self.recursion.state(&base.head), &memory)));
        let (mut args, mut memory) = (self.recursion.carried(&base.head), memory.into_iter());
        for &var in &self.anchor.shared {
            let unchanged = self.recursion.unchanged_place(self.item, var);
            args.extend(unchanged.map(|at| base.head.args[at].clone()).or_else(|| memory.next()));
        }
        draft.with(Atom { name: self.whole.clone(), args }, body, self.semiring)
    }

    fn new_reader(&self, rewrite: &Rewrite) -> Draft {
        let mut args = self.recursion.carried(self.item);
        args.extend(self.anchor.shared.iter().map(|&var| Term::Var(var)));
        let whole = Term::item(Atom { name: self.whole.clone(), args });
        let old = Term::item(self.item.clone());
        let mut draft = Draft::of(self.reader, rewrite);
        draft.head = draft.head.map_args(&mut |arg| arg.replacing(&old, &whole));
        draft.body.clear();
        let is_now_weighed =
            self.semiring.ranks() && self.recursion.steps[0].0.rule.semiring.is_boolean();
        for factor in self.anchor.factors(self.reader, false) {
            let term = factor.to_term().replacing(&old, &whole);
            let is_weighed = is_now_weighed && term == whole;
            draft.body.push(if is_weighed { Factor::value(term) } else { factor.with_term(term) });
        }
        draft
    }
}
