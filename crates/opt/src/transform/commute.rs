//! Commuting steps: steps that change different arguments can be put in one order (Ioannidis 1989).
//!
//! ```text
//! c(H,H,H+1) max= 0 for 0 <= H < n.
//! c(I,H,K) max= c(I,H,J) + c(J,D,K) + arc(H,D).          changes the last argument, and only carries the first
//! c(I,H,K) max= c(I,D,J) + c(J,H,K) + arc(H,D).          changes the first, and only carries the last
//! ```
//!
//! Neither step looks at what the other changes, so taking them in either order gives the same item and the same value. Under
//! `min=`, `max=` and `:-` one of those orders is enough:
//!
//! ```text
//! c_half(H,H,H+1) max= 0 for 0 <= H < n.
//! c_half(I,H,K) max= c_half(I,H,J) + c(J,D,K) + arc(H,D).
//! c(I,H,K) max= c_half(I,H,K).
//! c(I,H,K) max= c(I,D,J) + c(J,H,K) + arc(H,D).
//! ```
//!
//! That lowers no degree, but each recursion now carries an argument throughout, and so can be [factored](super::speculate).

use std::sync::Arc;

use super::naming::Naming;
use super::speculate::{carried_names, carried_positions, spine};
use super::{Effect, Entry, Lineage, Refusal, Rewrite, RuleId, Source, Transform};
use dyna_core::analysis::{PredicateGraph, may_run_away};
use dyna_core::program::{Aggregator, Atom, Factor, Predicate, Rule, Semiring, Symbol};
use dyna_core::wording::listed;

#[derive(Clone, Debug)]
pub struct Commute {
    /// One of the steps that are to come first, and an argument that they carry.
    rule: RuleId,
    position: usize,
}

/// The arguments in which the head differs from this subgoal.
fn changed(rule: &Rule, spine: usize) -> Vec<usize> {
    let item = rule.body[spine].as_item().expect("a spine is a subgoal");
    (0..item.args.len()).filter(|&at| item.args[at] != rule.head.args[at]).collect()
}

/// A rule of the predicate, and its spine if it is one of the steps that come first.
type Early = (Entry, Option<usize>);

/// The rules that are to come first, bases included, and the steps that come after those.
fn parted(rewrite: &Rewrite, predicate: &Predicate, position: usize) -> (Vec<Early>, Vec<Entry>) {
    let mut early: Vec<Early> = rewrite
        .definition(predicate, Source::Current)
        .into_iter()
        .map(|entry| (entry.clone(), spine(&entry.rule, position)))
        .collect();
    let steps: Vec<_> =
        early.iter().filter_map(|(entry, spine)| Some((entry.rule.clone(), (*spine)?))).collect();
    let commutes = |rule: &Rule, own: usize| {
        let carries = |rule: &Rule, own: usize, positions: Vec<usize>| {
            positions.into_iter().all(|at| spine(rule, at) == Some(own))
        };
        !changed(rule, own).is_empty()
            && steps.iter().all(|(step, its)| {
                carries(rule, own, changed(step, *its)) && carries(step, *its, changed(rule, own))
            })
    };
    let is_late = |(Entry { rule, .. }, its): &mut Early| {
        its.is_none()
            && (0..predicate.arity).filter_map(|at| spine(rule, at)).any(|own| commutes(rule, own))
    };
    let late = early.extract_if(.., is_late).map(|(entry, _)| entry).collect();
    (early, late)
}

impl Transform for Commute {
    fn proposals(rewrite: &Rewrite, entry: &Entry) -> Vec<Commute> {
        let mut positions = carried_positions(rewrite, entry);
        positions.retain(|&position| {
            !parted(rewrite, &entry.rule.head.predicate(), position).1.is_empty()
        });
        positions.into_iter().map(|position| Commute { rule: entry.id, position }).collect()
    }

    fn name(&self) -> &'static str {
        "commute"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn predicate(&self, rule: &Rule) -> Option<Predicate> {
        Some(rule.head.predicate())
    }

    fn title(&self, rule: &Rule) -> String {
        format!(
            "Take the steps of {} that keep {} first (commuting steps)",
            rule.head.name,
            listed(carried_names(rule, self.position))
        )
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let predicate = rewrite.plain_target(self.rule)?.head.predicate();
        rewrite.require_closed(&predicate)?;
        let ((early, late), graph) =
            (parted(rewrite, &predicate, self.position), PredicateGraph::of(rewrite.rules()));
        let mut semiring = Semiring::default();
        for entry in early.iter().map(|(entry, _)| entry).chain(&late) {
            let rule = rewrite.plain_target(entry.id)?;
            semiring =
                semiring.common(rule.semiring).ok_or(Refusal::OtherSemiring(predicate.clone()))?;
            if may_run_away(&rule, &graph) {
                return Err(Refusal::Endless(predicate));
            }
        }
        if !semiring.is_idempotent() {
            return Err(Refusal::NotIdempotent);
        } else if late.is_empty()
            || early.iter().all(|(_, spine)| spine.is_some())
            || early.iter().all(|(_, spine)| spine.is_none())
        {
            return Err(Refusal::OtherShape);
        }
        let (mut next, half) = (rewrite.clone(), rewrite.next_helper());
        let renamed = |item: &Atom| Atom { name: half.clone(), args: item.args.clone() };
        for (Entry { id, rule }, spine) in &early {
            let mut body = rule.body.clone();
            spine.iter().for_each(|&at| {
                body[at] =
                    Factor::Item(renamed(rule.body[at].as_item().expect("a spine is a subgoal")))
            });
            if body.is_empty() && !semiring.is_boolean() {
                return Err(Refusal::OtherSemiring(predicate));
            }
            next.insert_before(*id, rule.with_parts(renamed(&rule.head), body));
            next.remove(*id);
        }
        let (head, step) = (predicate.pattern(), &late[0].rule);
        let name = |at: usize| {
            step.head.args[at]
                .as_var()
                .filter(|&var| var == at)
                .map_or(Symbol::new(&format!("Key{at}")), |var| step.names[var].clone())
        };
        let semiring =
            Semiring { aggregator: semiring.aggregator.or(Some(Aggregator::Or)), ..semiring };
        next.insert_before(
            late[0].id,
            Rule::new(
                &head,
                &[Factor::Item(renamed(&head))],
                semiring,
                &Vec::from_iter((0..predicate.arity).map(name)),
            ),
        );
        let effect = Effect::between(rewrite, &next, self.rule, Lineage::Restarts);
        *rewrite = next;
        Ok(effect.regrouping_new_rules().naming(vec![Naming::suffixed(
            &half,
            vec![predicate.name],
            "half",
        )]))
    }

    fn explain(&self, before: &[Arc<Rule>], after: &[Arc<Rule>]) -> String {
        let (step, half) = (
            &before[0],
            after.iter().map(|rule| &rule.head.name).find(|name| **name != before[0].head.name),
        );
        let (name, carried) = (&step.head.name, listed(carried_names(step, self.position)));
        format!(
            "the steps of {name} that keep {carried} and those that change it give the same in either order, \
             so take the first kind first, in {} (commuting steps)",
            half.unwrap_or(name)
        )
    }
}
