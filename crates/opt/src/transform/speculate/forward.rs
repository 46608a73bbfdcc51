//! The path from where a base starts it. A step may read its own predicate beside its spine.
//!
//! ```text
//! tree(H,H,K) += right(H,K).
//! tree(I,H,K) += tree(I,D,J) * tree(J,H,K) * attach(H,D).
//! ```
//!
//! The step carries `K`, so a tree is its right half times a left half that knows nothing of `K`.
//! These are the half-trees of Eisner (1996):
//!
//! ```text
//! tree_path(H,H) += 1 for _ is word(H).
//! tree_path(I,H) += tree(I,D,J) * tree_path(J,H) * attach(H,D).
//! tree(I,H,K) += right(H,K) * tree_path(I,H).
//! ```

use std::sync::Arc;

use super::guard::{existence, is_finite};
use super::{
    Anchor, MOST_PATHS, Recursion, Role, carried_names, carried_positions, path_item, path_name,
    spine_item,
};
use crate::transform::draft::{Draft, with_a_product};
use crate::transform::naming::Naming;
use crate::transform::{Effect, Entry, Lineage, Refusal, Rewrite, RuleId, Transform};
use dyna_core::analysis::fires_once;
use dyna_core::program::{Factor, Predicate, Rule, Semiring, Symbol, Term};
use dyna_core::wording::listed;

#[derive(Clone, Debug)]
pub struct Forward {
    /// A step, and an argument that it carries.
    rule: RuleId,
    position: usize,
}

impl Transform for Forward {
    fn proposals(rewrite: &Rewrite, entry: &Entry) -> Vec<Forward> {
        carried_positions(rewrite, entry)
            .into_iter()
            .map(|position| Forward { rule: entry.id, position })
            .collect()
    }

    fn name(&self) -> &'static str {
        "speculate-forward"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn predicate(&self, rule: &Rule) -> Option<Predicate> {
        Some(rule.head.predicate())
    }

    fn title(&self, rule: &Rule) -> String {
        let carried = listed(carried_names(rule, self.position));
        format!("Take the steps of {} once for all {carried} (speculation)", rule.head.name)
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let recursion = Recursion::of(rewrite, self.rule, self.position)?;
        if recursion.bases.len() > MOST_PATHS {
            return Err(Refusal::TooLarge);
        }
        let semiring = with_a_product(recursion.semiring()?);
        let (mut next, mut namings) = (rewrite.clone(), Vec::new());
        for base in &recursion.bases {
            namings.extend(factor_out(&recursion, base, semiring, &mut next)?);
        }
        recursion.steps.iter().for_each(|(entry, _)| next.remove(entry.id));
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
            "the recursion of {name} only carries {carried} along, so each {name} is a base case \
             times an item of {path}, which does not depend on {carried} (speculation, as in Eisner's half-trees)"
        )
    }
}

/// Gives one base a path of its own, and makes it derive every item that starts from it.
fn factor_out(
    recursion: &Recursion,
    base: &Entry,
    semiring: Semiring,
    rewrite: &mut Rewrite,
) -> Result<Vec<Naming>, Refusal> {
    let (rule, path) = (&base.rule, rewrite.next_helper());
    let own = vec![recursion.predicate.name.clone()];
    let mut namings = vec![Naming::suffixed(&path, own.clone(), "path")];
    let anchor = Anchor::of(recursion, rule, &rule.head, None, &|_| true);
    let mut steps = Vec::new();
    for step @ (entry, spine) in &recursion.steps {
        let mut draft = Draft::of(&entry.rule, rewrite);
        let memory = anchor.memory_in(&mut draft, rule);
        draft.head = path_item(&path, recursion.state(&entry.rule.head), &memory);
        draft.body[*spine] =
            Factor::Item(path_item(&path, recursion.state(spine_item(step)), &memory));
        steps.push(draft);
    }
    let head = path_item(&path, recursion.state(&rule.head), &anchor.own_memory());
    let mut drafts =
        vec![Draft::of(rule, rewrite).with(head, anchor.factors(rule, true), semiring)];
    let ends = steps.iter().zip(&recursion.steps).all(|(step, (_, spine))| is_finite(step, *spine));
    if !ends || drafts[0].to_bound_rule().is_err() {
        drafts = guarded(drafts.remove(0), rule, rewrite)?;
        if let [test, _] = &drafts[..] {
            namings.push(Naming::suffixed(&test.head.name, own, "start"));
        }
    }

    let mut places = vec![recursion.steps[0].0.id; drafts.len()];
    places.extend(recursion.steps.iter().map(|(entry, _)| entry.id));
    drafts.extend(steps);
    drafts.push(base_times_path(recursion, rule, &anchor, &path, semiring, rewrite));
    let mut rules = rewrite.finish_drafts(&drafts)?;
    rewrite.replace(base.id, rules.pop().expect("the base is last"));
    for (place, rule) in places.into_iter().zip(rules) {
        rewrite.insert_before(place, rule);
    }
    Ok(namings)
}

/// The empty path, only where the base fires. A test that could hold twice gets a rule before it.
fn guarded(mut empty: Draft, base: &Rule, rewrite: &Rewrite) -> Result<Vec<Draft>, Refusal> {
    let variables: Vec<_> = (0..base.var_count()).filter(|&var| empty.head.mentions(var)).collect();
    let test = existence(base, &variables, rewrite.helper_after(1), rewrite);
    let mut item = test.head.clone();
    item.args = variables.into_iter().map(Term::Var).collect();
    empty.body.push(Factor::Condition(Term::item(item)));
    let ((host, _), (guest, _)) = (empty.to_rule(), test.to_bound_rule()?);
    if (host.semiring.is_idempotent() || fires_once(&guest))
        && let Ok(Some(inlined)) = rewrite.inline(&host, host.body.len() - 1, &guest)
    {
        return Ok(vec![Draft::of(&inlined, rewrite)]);
    }
    Ok(vec![test, empty])
}

fn base_times_path(
    recursion: &Recursion,
    base: &Rule,
    anchor: &Anchor,
    path: &Symbol,
    semiring: Semiring,
    rewrite: &Rewrite,
) -> Draft {
    let mut draft = Draft::of(base, rewrite);
    draft.body = anchor.factors(base, false);
    draft.semiring = semiring;
    let step = &recursion.steps[0].0.rule;
    for (at, role) in recursion.roles.iter().enumerate() {
        let is_kept = base.head.args[at].as_var().is_some_and(|var| {
            anchor.shared.contains(&var) && recursion.unchanged_place(&base.head, var) == Some(at)
        });
        if *role != Role::Carried && !is_kept {
            let mut name = Symbol::new("X");
            step.head.args[at].each_var(&mut |var| name = step.names[var].clone());
            draft.head.args[at] = draft.fresh(&name);
        }
    }
    let item = path_item(path, recursion.state(&draft.head), &anchor.own_memory());
    draft.body.push(Factor::Item(item));
    draft
}
