//! The order in which a rule's subgoals are looked up and its conditions tested.

use super::condition::Side;
use super::plan::Plan;
use super::store::{Pattern, Store};
use crate::program::{Expression, Predicate, Relation, Rule, Term, Var};

pub enum Action {
    Scan {
        subgoal: usize,
        index: u32,
        key: Vec<usize>,
        binds: Vec<Var>,
    },
    Test {
        relation: Relation,
        left: Side,
        right: Side,
    },
    /// `target = source` or `target is source`, where only the source is bound.
    Assign {
        relation: Relation,
        target: Pattern,
        source: Side,
        binds: Vec<Var>,
    },
}

impl<V> Plan<V> {
    /// Takes next the subgoal that is most tied to those before it, and each condition at once.
    pub(super) fn join(
        &mut self,
        rule: &Rule,
        driver: Option<usize>,
        store: &mut Store,
    ) -> Result<Vec<Action>, Var> {
        let mut bound = vec![false; rule.degree()];
        let mut items: Vec<_> = rule.items().map(|(_, item)| item).enumerate().collect();
        let mut conditions: Vec<_> = rule.conditions().collect();
        let mut actions = Vec::new();
        loop {
            if driver.is_none() || !actions.is_empty() {
                let before = conditions.len();
                conditions.retain(|condition| {
                    let sides =
                        [(&condition.left, &condition.right), (&condition.right, &condition.left)];
                    let action = condition_action(condition.relation, sides, &mut bound, store);
                    action.map(|action| actions.push(action)).is_none()
                });
                if conditions.len() < before {
                    continue;
                }
            }
            let rank = |&at: &usize| {
                let (mut known, mut unknown) = (0, 0);
                items[at].1.each_var(&mut |var| if bound[var] { known += 1 } else { unknown += 1 });
                (Some(items[at].0) != driver, known == 0 && unknown > 0, unknown)
            };
            let Some(next) = (0..items.len()).min_by_key(rank) else { break };
            let (subgoal, item) = items.remove(next);
            let is_known =
                |&at: &usize| unbound(&Expression::Term(item.args[at].clone()), &bound).is_empty();
            let key: Vec<_> = (0..item.args.len()).filter(is_known).collect();
            let index =
                if Some(subgoal) == driver { 0 } else { self.index(&item.predicate(), &key) };
            let mut binds = Vec::new();
            item.each_var(&mut |var| {
                binds.extend((!std::mem::replace(&mut bound[var], true)).then_some(var))
            });
            actions.push(Action::Scan { subgoal, index, key, binds });
        }
        bound.iter().position(|bound| !bound).map_or(Ok(actions), Err)
    }

    fn index(&mut self, predicate: &Predicate, key: &[usize]) -> u32 {
        let indexes = &mut self.relations[self.relation_ids[predicate]].indexes;
        if let Some((index, _)) = indexes.iter().find(|(_, known)| known == key) {
            return *index;
        }
        self.index_count += 1;
        indexes.push((self.index_count, key.to_vec()));
        self.index_count
    }
}

fn unbound(side: &Expression, bound: &[bool]) -> Vec<Var> {
    let mut variables = Vec::new();
    side.each_var(&mut |var| variables.extend((!bound[var]).then_some(var)));
    variables
}

/// What a condition can do with these variables bound. `sides` is the condition both ways round.
fn condition_action(
    relation: Relation,
    sides: [(&Expression, &Expression); 2],
    bound: &mut [bool],
    store: &mut Store,
) -> Option<Action> {
    let (left, right) = sides[0];
    if unbound(left, bound).is_empty() && unbound(right, bound).is_empty() {
        return Some(Action::Test {
            relation,
            left: Side::of(left, store),
            right: Side::of(right, store),
        });
    }
    let directions = match relation {
        Relation::Unifies => 2,
        Relation::Is => 1,
        _ => 0,
    };
    let (target, source) =
        sides.into_iter().take(directions).find(|(_, source)| unbound(source, bound).is_empty())?;
    let term: &Term = match target {
        Expression::Term(term) => term,
        _ => return None,
    };
    let binds = unbound(target, bound);
    binds.iter().for_each(|&var| bound[var] = true);
    Some(Action::Assign {
        relation,
        target: Pattern::of(term, store),
        source: Side::of(source, store),
        binds,
    })
}
