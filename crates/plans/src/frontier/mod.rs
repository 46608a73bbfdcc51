//! Frontier: an item is dropped when another has a better key and a better value (Nemhauser and Ullmann 1969).
//!
//! ```text
//! f(I+1,W) max= f(I,W) for I < n.
//! f(I+1,W+w(I)) max= f(I,W) + v(I) for W + w(I) <= cap.
//! ans max= f(n,W).
//! ```
//!
//! Whatever follows from `f(3,90) = 10` also follows from `f(3,70) = 12`, and is no worse. So each [state](crate::shortcut::states),
//! which here is an `I`, keeps a list in which the value improves as the key gets worse. That list is no longer than the number of
//! distinct values, however far apart the keys lie.
//!
//! A textbook starts from `f(0,W) max= 0 for 0 <= W <= cap`, and reads `f(n,cap)`. An entry then stands for its key and all the worse ones.

mod shape;

use std::sync::Arc;

use rustc_hash::FxHashSet;

use self::shape::{Role, Shape};
use crate::shortcut::states::{Graph, Transition, explore};
use crate::shortcut::{Engine, Replacement, Shortcut, TableBuilder, private};
use crate::terms::integer;
use crate::{Context, Decline, Growth, Method, Plan, Stop, Technique};
use dyna_core::analysis::{Representation, unbound_variables};
use dyna_core::arithmetic::Num;
use dyna_core::program::{Aggregator, Factor, Linear, Operator, Rule, Semiring, Term};

pub const TECHNIQUE: Technique = Technique {
    name: "frontier",
    find,
    samples: &[
        "f(0,0) {max=|min=} 0. f(I+1,W) ← f(I,W) for I < n. f(I+1,W+a(I)) ← f(I,W) + b(I) for {W + a(I) <= 3 * k|W >= 0|0 <= W + a(I) < 9}. r ← f(n,W){| for W >= k| - W| for W < 2 * k}. output r.",
        "f(0,W) max= 0 for 0 <= W <= 9. f(I+1,W) max= f(I,W) for I < n. f(I+1,W) max= f(I,W-{a(I)|abs(a(I))}) + b(I) for W <= 9{|, W >= a(I)|, W > k}. r(I) = f(I,{9|k}). output r(_).",
        "f(0,0) min= 0. f(I+1,V) min= f(I,V) for I < n. f(I+1,V+abs(b(I))) min= f(I,V) + a(I). r {max=|min=} V for f(n,V) {<=|>} k. output r.",
        "d(0,3 * k) min= 0. d(Y,T-abs(a(Y))) min= d(X,T) + m(X,Y) for {X < Y, |}T >= abs(a(Y)), a(Y) != 0. r(Y) min= d(Y,T). output r(_).",
    ],
};

/// With smaller keys the plain table is narrow enough.
const FEW_KEYS: f64 = (1 << 18) as f64;
/// So many cells of a plain table are filled in the time of one entry.
const CELLS_PER_ENTRY: f64 = 64.0;
const MOST_ENTRIES: usize = 1 << 24;
/// The steps that finding the states may take.
const MOST_EXPLORED: u64 = 1 << 24;

struct Frontier(Shape);

fn find(context: &Context, index: usize) -> Option<Arc<dyn Plan>> {
    Some(Arc::new(Frontier(Shape::of(context, index)?)))
}

impl Plan for Frontier {
    fn growth(&self) -> Growth {
        // A frontier is taken to be short, as it is for random data (Beier and Vöcking 2004).
        Growth {
            degree: self.0.rules.iter().map(|(_, rule)| rule.degree()).max().unwrap_or(1) - 1,
            logs: 2,
        }
    }

    fn time(&self) -> String {
        match self.growth().degree {
            0 => "the length of a frontier".into(),
            degree => format!("{} × the length of a frontier", Growth::of_degree(degree)),
        }
    }

    fn indexing(&self) -> String {
        let name = &self.0.rules[0].1.head.name;
        format!(
            "The items of `{name}` are sorted by argument {}, and one is dropped where another has a better key and a better value.",
            self.0.axis + 1
        )
    }

    fn precondition(&self) -> String {
        "That argument must hold integers, which may lie far apart, and the other arguments must form no cycle.".into()
    }

    fn method(&self) -> Method<'_> {
        Method::Shortcut(self)
    }

    fn other_rules(&self) -> &[usize] {
        &self.0.others
    }
}

/// Its key is signed so that a smaller one is better.
#[derive(Clone)]
struct Entry {
    key: i64,
    value: Num,
    /// The transition that made it, and the place of the entry which that read.
    source: (u32, u32),
}

/// A transition's part in the keys, signed likewise.
#[derive(Clone, Copy)]
struct Move {
    role: Role,
    /// The key of a start or of a lookup, or the shift of a step.
    amount: i64,
    least: i64,
    most: i64,
}

struct Lists<'a> {
    graph: &'a Graph,
    moves: Vec<Move>,
    /// The worst key that is looked up, if any is.
    last_lookup: Option<i64>,
    lists: Vec<Vec<Entry>>,
}

impl Shortcut for Frontier {
    fn take(&self, engine: &mut dyn Engine) -> Result<Replacement, Stop> {
        let predicate = self.0.rules[0].1.head.predicate();
        if engine.has_facts(&predicate) {
            return Err(Decline::Facts.into());
        }
        let width = if engine.is_eager() { f64::INFINITY } else { self.largest_key(engine)? };
        if width < FEW_KEYS {
            return Err(Decline::DoesNotPay.into());
        }
        let graph = explore(engine, &self.0.templates, MOST_EXPLORED)?;
        let (order, mut reason) = (graph.in_order(|_, _| true)?, Decline::NotMonotone);
        let most_entries = (width * graph.transitions.len() as f64 / CELLS_PER_ENTRY) as usize;
        for &sign in &self.0.signs {
            let mut lists = self.lists(&graph, sign)?;
            match lists.fill(&order, self.0.is_max, most_entries, engine) {
                Err(Stop::Declined(Decline::NotMonotone)) => {}
                Err(Stop::Declined(other)) => reason = other,
                Err(stop) => return Err(stop),
                Ok(()) if engine.explains() => return Ok(self.guarded(&lists, sign)),
                Ok(()) => {
                    return Ok(self.tabled(
                        &lists,
                        sign,
                        engine.representation(&predicate) == Representation::Floats,
                    ));
                }
            }
        }
        Err(reason.into())
    }
}

impl Frontier {
    /// The size of the largest item that shifts or bounds the key.
    fn largest_key(&self, engine: &mut dyn Engine) -> Result<f64, Stop> {
        let (head, mut rules, mut largest) = (private("largest", 0, Vec::new()), Vec::new(), 0f64);
        for (template, (role, _)) in self.0.templates.iter().zip(&self.0.roles) {
            for (operands, _) in &template.columns[usize::from(*role != Role::Lookup)..] {
                let form = Linear::of(&operands[0].to_term());
                largest = largest.max(form.constant.abs());
                for (leaf, coefficient) in form.leaves {
                    let size = Term::operation(
                        Operator::Abs,
                        [Linear { leaves: vec![(leaf, coefficient)], constant: 0.0 }
                            .to_term()
                            .ok_or(Decline::Message)?],
                    );
                    let semiring = Semiring { aggregator: Some(Aggregator::Max), product: None };
                    rules.extend(
                        Some(Rule::new(&head, &[Factor::Value(size)], semiring, &template.names))
                            .filter(|rule| unbound_variables(rule).is_empty()),
                    );
                }
            }
        }
        let found = engine.items(&rules, &[head.predicate()], u64::MAX)?.remove(0).values.pop();
        Ok(found.map_or(largest, |found| found.float().max(largest)))
    }

    fn lists<'a>(&self, graph: &'a Graph, sign: i64) -> Result<Lists<'a>, Decline> {
        let signed = |number: &Num| {
            Some(integer(number)?)
                .filter(|key| key.unsigned_abs() < 1 << 61)
                .map(|key| sign * key)
                .ok_or(Decline::TooLarge)
        };
        let mut moves = Vec::new();
        for Transition { template, columns, .. } in &graph.transitions {
            let (role, operators) = &self.0.roles[*template];
            let (own, bounds) = columns.split_at(columns.len() - operators.len());
            let amount = if matches!(role, Role::Range | Role::Reader) {
                0
            } else {
                signed(&own[own.len() - 1])?
            };
            let mut own = Move { role: *role, amount, least: i64::MIN, most: i64::MAX };
            for (operator, bound) in operators.iter().zip(bounds) {
                let strictness = i64::from(matches!(operator, Operator::Less | Operator::Greater));
                match matches!(operator, Operator::Less | Operator::AtMost) == (sign > 0) {
                    true => own.most = own.most.min(signed(bound)? - strictness),
                    false => own.least = own.least.max(signed(bound)? + strictness),
                }
            }
            moves.push(own);
        }
        let has_lookups = self.0.roles.iter().any(|(role, _)| *role == Role::Lookup);
        let lookups = moves.iter().filter(|own| own.role == Role::Lookup).map(|own| own.amount);
        let last_lookup = Some(lookups.max().unwrap_or(i64::MIN)).filter(|_| has_lookups);
        Ok(Lists { graph, moves, last_lookup, lists: vec![Vec::new(); graph.states.len()] })
    }

    fn args(&self, graph: &Graph, state: usize, key: i64) -> Vec<Term> {
        let mut args = graph.states[state].args.clone();
        args.insert(self.0.axis, Term::integer(key));
        args
    }

    /// A table of the items that are read, in the place of the recursion.
    fn tabled(&self, lists: &Lists, sign: i64, rounds_integers: bool) -> Replacement {
        let (mut table, mut replacement) = (TableBuilder::default(), Replacement::default());
        for (state, place, key) in lists.read() {
            let value = &lists.lists[state][place].value;
            table.add(
                self.args(lists.graph, state, sign * key),
                Some(if rounds_integers { value.to_float() } else { value.clone() }),
            );
        }
        replacement.read_from(self.0.rules[0].0, &self.0.rules[0].1, table);
        replacement
    }

    /// The recursion itself, for only the items in the best derivations of those that are read.
    fn guarded(&self, lists: &Lists, sign: i64) -> Replacement {
        let (mut table, mut seen) = (TableBuilder::default(), FxHashSet::default());
        for (mut state, mut place, mut key) in lists.read() {
            while seen.insert((state, key)) {
                table.add(self.args(lists.graph, state, sign * key), None);
                let (transition, source) = lists.lists[state][place].source;
                let Some(&read) = lists.graph.transitions[transition as usize].reads.first() else {
                    break;
                };
                (state, place, key) =
                    (read, source as usize, key - lists.moves[transition as usize].amount);
            }
        }
        let kept = |rule: &Rule| private("kept", self.0.rules[0].0, rule.head.args.clone());
        let guarded = |rule: &Rule| {
            rule.with_parts(
                rule.head.clone(),
                [&rule.body[..], &[Factor::Condition(Term::item(kept(rule)))]].concat(),
            )
        };
        let rules = self.0.rules.iter().map(|(index, rule)| (*index, guarded(rule))).collect();
        Replacement {
            rules,
            tables: vec![table.finish(kept(&self.0.rules[0].1).predicate())],
            alike: Vec::new(),
        }
    }
}

impl Lists<'_> {
    fn fill(
        &mut self,
        order: &[(usize, Vec<usize>)],
        is_max: bool,
        most_entries: usize,
        engine: &mut dyn Engine,
    ) -> Result<(), Stop> {
        let is_better = |one: &Num, other: &Num| if is_max { one > other } else { one < other };
        let (mut made, mut kept) = (0, 0);
        for (state, transitions) in order {
            let mut entries = Vec::new();
            transitions.iter().try_for_each(|&transition| self.extend(&mut entries, transition))?;
            made += entries.len();
            engine.spend(entries.len() as u64)?;
            entries.sort_by_key(|entry| entry.key);
            let list = &mut self.lists[*state];
            for entry in entries {
                if list.last().is_none_or(|last| is_better(&entry.value, &last.value)) {
                    list.pop_if(|last| last.key == entry.key);
                    list.push(entry);
                }
            }
            kept += list.len();
            if made > most_entries || kept > MOST_ENTRIES {
                return Err(if kept > MOST_ENTRIES {
                    Decline::Memory
                } else {
                    Decline::DoesNotPay
                }
                .into());
            }
        }
        let readers = self
            .graph
            .transitions
            .iter()
            .zip(&self.moves)
            .filter(|(_, own)| own.role == Role::Reader);
        readers
            .into_iter()
            .try_for_each(|(reader, own)| Ok(self.require_all(&self.lists[reader.reads[0]], own)?))
    }

    /// A limit that favours worse keys must stop no item, or one that was dropped could have passed it.
    fn require_all(&self, list: &[Entry], own: &Move) -> Result<(), Decline> {
        if list.first().is_some_and(|best| best.key + own.amount < own.least) {
            Err(Decline::NotMonotone)
        } else {
            Ok(())
        }
    }

    /// Adds the entries that one transition makes.
    fn extend(&self, entries: &mut Vec<Entry>, at: usize) -> Result<(), Decline> {
        let (transition, own) = (&self.graph.transitions[at], &self.moves[at]);
        let (gain, most) = (&transition.columns[0], self.last_lookup.unwrap_or(own.most));
        if gain.is_infinite() {
            return Err(Decline::Infinite);
        } else if own.most < most
            || (self.last_lookup.is_some() && own.amount < 0)
            || (own.role == Role::Range && own.least == i64::MIN)
        {
            return Err(Decline::NotMonotone);
        }
        let Some(&read) = transition.reads.first() else {
            let key = if own.role == Role::Range { own.least } else { own.amount };
            entries.extend(
                Some(Entry { key, value: gain.clone(), source: (at as u32, 0) })
                    .filter(|_| key <= most),
            );
            return Ok(());
        };
        if self.last_lookup.is_none() {
            self.require_all(&self.lists[read], own)?;
        }
        for (place, old) in (0..).zip(&self.lists[read]) {
            let key = Some(old.key + own.amount)
                .filter(|key| key.unsigned_abs() < 1 << 61)
                .ok_or(Decline::TooLarge)?
                .max(own.least);
            if key > most {
                break;
            }
            entries.push(Entry { key, value: old.value.plus(gain), source: (at as u32, place) });
        }
        Ok(())
    }

    /// The items that are read, each as its state, the place of its entry, and its key.
    fn read(&self) -> Vec<(usize, usize, i64)> {
        let mut items = Vec::new();
        for (transition, own) in self
            .graph
            .transitions
            .iter()
            .zip(&self.moves)
            .filter(|(transition, _)| transition.head.is_none())
        {
            let (state, list) = (transition.reads[0], &self.lists[transition.reads[0]]);
            match own.role {
                Role::Lookup => items.extend(
                    list.partition_point(|entry| entry.key <= own.amount)
                        .checked_sub(1)
                        .map(|place| (state, place, own.amount)),
                ),
                _ => items.extend(
                    list.iter().enumerate().map(|(place, entry)| (state, place, entry.key)),
                ),
            }
        }
        items.sort_unstable();
        items.dedup();
        items
    }
}
