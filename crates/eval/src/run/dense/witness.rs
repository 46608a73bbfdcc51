//! Finds again, in the finished tables, the firings that gave an item its value.
//!
//! The item's [backward loops](Backward) run as ordinary kernels, which offer their values to a
//! [selection](super::selection). The few firings that it picks are then stepped through one at a time, for the items
//! that they read. Rows that a window has dropped are [replayed](super::replay) first.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cell::Cell;
use super::compile::{Compiler, register};
use super::engine::Engine;
use super::kernel::Effect;
use super::machine::{Check, Form, Halt, Scalar, Span};
use super::output::term;
use super::replay::Replay;
use super::routine::Routine;
use super::selection::Wish;
use crate::explain::magnitude;
use crate::store::{Store, TermId};
use crate::{Limit, Obstacle};
use dyna_core::arithmetic::Num;
use dyna_core::program::{Aggregator, Term};
use dyna_loops::{Backward, Expression, Key, Node, Slot, Step, TableId};

pub type Keys = SmallVec<[i64; 4]>;

#[derive(Clone)]
pub struct Item<C> {
    pub table: TableId,
    pub keys: Keys,
    pub value: C,
}

/// A firing, or a fact.
pub struct Firing<C> {
    /// Absent for a row of a table.
    pub rule: Option<usize>,
    pub value: C,
    pub reads: Vec<Item<C>>,
    /// The keys of other items in it are still to be worked out.
    pub key: Option<Term>,
}

pub struct Ways<C> {
    /// The firing that gives the value, or the largest contributions from the largest.
    pub shown: Vec<Firing<C>>,
    pub count: usize,
    /// The sum of the sizes of all the contributions, if they all count.
    pub size: Option<Num>,
}

/// One clause's backward loops, compiled.
struct Search<C> {
    rule: usize,
    turns: Vec<Span>,
    reads_a_window: bool,
    routine: Routine<C>,
    registers: Vec<usize>,
    /// The steps of one firing, once its variables are set.
    checks: Vec<Check<C>>,
    /// The reads that explain something: each with its table and its keys.
    reads: Vec<(usize, TableId, Vec<Form>)>,
    key: Option<Key<Scalar<C>>>,
    /// The key needs nothing that the checks work out.
    has_plain_key: bool,
}

/// The values of a table's facts by their address, each with its rule.
type FactIndex<C> = FxHashMap<i64, SmallVec<[(C, Option<usize>); 1]>>;

pub struct Witnesses<'a, C> {
    pub engine: Engine<'a, C>,
    /// By table. `None` until the table is prepared.
    searches: Vec<Option<Vec<Search<C>>>>,
    /// By stage.
    replays: FxHashMap<usize, Replay<C>>,
    facts: FxHashMap<TableId, FactIndex<C>>,
    /// The keys that other keys have been built from.
    pub known_keys: FxHashMap<(TableId, Keys), TermId>,
    /// The firings that have been picked for the current item.
    picked: Vec<Firing<C>>,
    /// The firings are wanted only for their keys, and so list no reads.
    pub skips_reads: bool,
}

impl<C: Cell> Search<C> {
    fn new(compiler: &Compiler<C>, Backward { turns, nest, incidental }: &Backward) -> Search<C> {
        let (mut registers, mut checks) = (Vec::new(), Vec::new());
        for step in &nest.steps {
            match step {
                Step::For(range, _) => registers.push(register(range.slot)),
                _ => checks.extend(compiler.check(nest, step)),
            }
        }
        let reads = nest
            .reads
            .iter()
            .enumerate()
            .filter(|(at, read)| !read.is_optional && !incidental.contains(at));
        let key = nest.key.as_ref().map(|Key { shape, leaves }| Key {
            shape: shape.clone(),
            leaves: leaves.iter().map(|(leaf, sort)| (compiler.scalar(leaf), *sort)).collect(),
        });
        let is_set =
            |slot: Slot| !matches!(slot, Slot::Local(_)) || registers.contains(&register(slot));
        let is_plain = |(leaf, _): &(Expression, _)| match &leaf.node {
            Node::Affine(form) => form.slots().all(is_set),
            _ => false,
        };
        Search {
            has_plain_key: nest.key.iter().flat_map(|key| &key.leaves).all(is_plain),
            rule: nest.rule,
            turns: turns.iter().map(|range| compiler.span(range)).collect(),
            reads_a_window: nest
                .reads
                .iter()
                .any(|read| compiler.plan.tables[read.table].window.is_some()),
            routine: compiler.nest(nest, &nest.steps),
            registers,
            checks,
            reads: reads
                .map(|(at, read)| {
                    (at, read.table, read.keys.iter().map(|key| compiler.form(key)).collect())
                })
                .collect(),
            key,
        }
    }
}

impl<'a, C: Cell> Witnesses<'a, C> {
    pub fn new(mut engine: Engine<'a, C>) -> Self {
        engine.machine.is_repeating = true;
        let searches = Vec::from_iter(engine.job.plan.tables.iter().map(|_| None));
        let (replays, facts, known_keys, picked) = Default::default();
        Witnesses { engine, searches, replays, facts, known_keys, picked, skips_reads: false }
    }

    #[inline(always)]
    fn prepare(&mut self, table: TableId) -> Result<(), Halt> {
        if self.searches[table].is_some() { Ok(()) } else { self.compile_searches(table) }
    }

    fn searches_of(&self, table: TableId) -> &[Search<C>] {
        self.searches[table].as_ref().expect("the table has been prepared")
    }

    #[inline(never)]
    fn compile_searches(&mut self, table: TableId) -> Result<(), Halt> {
        let (plan, engine) = (self.engine.job.plan, &mut self.engine);
        let all = plan.backward(table).ok_or(Halt::Declined(Obstacle::Explanation))?;
        engine.make_registers(&Vec::from_iter(all.iter().map(|backward| &backward.nest)));
        let compiler = Compiler { effect: Effect::Select, ..engine.compiler() };
        self.searches[table] =
            Some(all.iter().map(|backward| Search::new(&compiler, backward)).collect());
        if let Some(stage) = plan.tables[table].stage
            && all.iter().any(|backward| !backward.turns.is_empty())
            && !self.replays.contains_key(&stage)
        {
            let checkpoints = engine.checkpoints.remove(&stage);
            let replay = Replay::new(engine.compiler(), &plan.stages[stage], checkpoints);
            engine.room -= replay.cells(&engine.machine.grids);
            if engine.room < 0.0 {
                return Err(Halt::Passed(Limit::Memory(engine.job.task.settings.memory())));
            }
            self.replays.insert(stage, replay);
        }
        Ok(())
    }

    /// Where the item comes in a walk that replays each row only once. The least goes first.
    pub fn rank(&mut self, item: &Item<C>) -> Result<Keys, Halt> {
        let Some(stage) = self.engine.job.plan.tables[item.table].stage else {
            return Ok(Keys::new());
        };
        self.prepare(item.table)?;
        let mut rank = Keys::from_slice(&[-(stage as i64)]);
        if let Some(search) =
            self.searches[item.table].iter().flatten().max_by_key(|search| search.turns.len())
        {
            let mut turn = Keys::new();
            for (depth, span) in search.turns.iter().enumerate() {
                set_counters(
                    &mut self.engine.machine.integers,
                    &turn,
                    search.turns.len(),
                    &item.keys,
                );
                let range = span.range(&self.engine.machine.integers)?;
                let walks_down = self.replays[&stage].walks_down(depth);
                turn.push(if walks_down { range.end - 1 } else { range.start });
                rank.push(if walks_down { -turn[depth] } else { turn[depth] });
            }
        }
        Ok(rank)
    }

    /// Of a sum it keeps the `most` largest contributions. Unless it `counts_all`, it may stop at the first that gives the value.
    pub fn ways(
        &mut self,
        item: &Item<C>,
        most: usize,
        counts_all: bool,
        store: &mut Store,
    ) -> Result<Ways<C>, Halt> {
        let mut ways = self.tight_ways(item, most, counts_all)?;
        if ways.size.is_none() && ways.shown.len() > 1 {
            ways.shown =
                Vec::from_iter(self.winner(item, ways.shown, store)?.map(|(firing, _)| firing));
        }
        Ok(ways)
    }

    pub fn all_firings(&mut self, item: &Item<C>) -> Result<Vec<Firing<C>>, Halt> {
        self.prepare(item.table)?;
        self.picked = self.facts_of(item);
        self.search_each_clause(item, Wish::All, false)?;
        Ok(std::mem::take(&mut self.picked))
    }

    /// Adds the firings that the wish picks to those that have been picked. The table must be prepared.
    fn search_each_clause(
        &mut self,
        item: &Item<C>,
        wish: Wish,
        may_stop: bool,
    ) -> Result<(), Halt> {
        let mut searches = self.searches[item.table].take().expect("the table has been prepared");
        self.engine.machine.selection.start(wish);
        for search in &mut searches {
            self.engine.machine.selection.registers.clone_from(&search.registers);
            self.search(search, item, &mut Keys::new(), may_stop)?;
        }
        self.searches[item.table] = Some(searches);
        self.engine.machine.heed_alarms()
    }

    /// As [`Self::ways`], but with each firing whose key may decide.
    pub fn tight_ways(
        &mut self,
        item: &Item<C>,
        most: usize,
        counts_all: bool,
    ) -> Result<Ways<C>, Halt> {
        self.prepare(item.table)?;
        let aggregator = self.engine.job.plan.tables[item.table].aggregator;
        let wish = match self.searches_of(item.table).iter().any(|search| search.key.is_some()) {
            _ if !aggregator.is_idempotent() => Wish::Largest(most, aggregator),
            true => Wish::AllOfTheBest,
            false => Wish::Best,
        };
        self.picked = self.facts_of(item);
        let size = |firing: &Firing<C>| {
            magnitude(&firing.value.number().expect("a firing has a value"), aggregator)
        };
        let (facts, size_of_facts) = (
            self.picked.len(),
            self.picked.iter().fold(Num::Small(0), |sum, fact| sum.plus(&size(fact))),
        );
        let may_stop = wish == Wish::Best && !counts_all && aggregator != Aggregator::Last;
        self.search_each_clause(item, wish, may_stop)?;
        let (selection, mut shown) =
            (&self.engine.machine.selection, std::mem::take(&mut self.picked));
        let count = facts + selection.count as usize;
        if let Wish::Largest(..) = wish {
            shown.sort_by(|left, right| {
                size(right).partial_cmp(&size(left)).unwrap_or(std::cmp::Ordering::Equal)
            });
            shown.truncate(most);
            return Ok(Ways { shown, count, size: Some(size_of_facts.plus(&selection.size)) });
        }
        // A scan adds floats in an order of its own, so the best firing may miss the item's value by a rounding.
        let is_tight = |firing: &Firing<C>| firing.value == item.value;
        let mut value = &item.value;
        if !shown.iter().any(is_tight) {
            value = &selection.best;
            let [found, held] = [value, &item.value]
                .map(|value| value.number().map_or(f64::NAN, |number| number.float()));
            assert!(
                found == held || (found - held).abs() <= 1e-6 * (1.0 + held.abs()),
                "some firing gives an item its value"
            );
        }
        shown.retain(|firing| firing.value == *value);
        Ok(Ways { shown, count, size: None })
    }

    /// Runs the search in each turn of the outer loops that starts with these counters.
    fn search(
        &mut self,
        search: &mut Search<C>,
        item: &Item<C>,
        turn: &mut Keys,
        may_stop: bool,
    ) -> Result<(), Halt> {
        let stage = self.engine.job.plan.tables[item.table].stage.expect("the table has a rule");
        let is_done = |picked: &[Firing<C>]| {
            may_stop && picked.last().is_some_and(|firing| firing.value == item.value)
        };
        if is_done(&self.picked) {
            return Ok(());
        }
        let (machine, depth) = (&mut self.engine.machine, search.turns.len());
        if let Some(span) = search.turns.get(turn.len()) {
            set_counters(&mut machine.integers, turn, depth, &item.keys);
            let (mut range, walks_down) =
                (span.range(&machine.integers)?, self.replays[&stage].walks_down(turn.len()));
            while let Some(counter) = if walks_down { range.next_back() } else { range.next() }
                && !is_done(&self.picked)
            {
                turn.push(counter);
                self.search(search, item, turn, may_stop)?;
                turn.pop();
            }
            return Ok(());
        }
        if search.reads_a_window
            && !self.replays.get_mut(&stage).expect("it has been prepared").recall(turn, machine)?
        {
            return Ok(());
        }
        set_counters(&mut machine.integers, turn, depth, &item.keys);
        search.routine.run(machine)?;
        let mut found = std::mem::take(&mut machine.selection.found);
        let takes_all = matches!(machine.selection.wish, Wish::Largest(..) | Wish::All);
        for (value, variables) in &found {
            if takes_all || *value == self.engine.machine.selection.best {
                let firing = self.step_through(search, value.clone(), variables);
                self.picked.push(firing);
            }
        }
        found.clear();
        self.engine.machine.selection.found = found;
        Ok(())
    }

    fn step_through(&mut self, search: &Search<C>, value: C, variables: &[i64]) -> Firing<C> {
        let (machine, plan) = (&mut self.engine.machine, self.engine.job.plan);
        search
            .registers
            .iter()
            .zip(variables)
            .for_each(|(&register, &value)| machine.integers[register] = value);
        if !(self.skips_reads && search.has_plain_key) {
            assert!(machine.passes(&search.checks), "a firing passes its own checks");
        }
        let read = |(read, table, keys): &(usize, TableId, Vec<Form>)| Item {
            table: *table,
            keys: keys.iter().map(|key| key.value(&machine.integers)).collect(),
            value: machine.reads[*read].clone(),
        };
        let reads =
            if self.skips_reads { Vec::new() } else { search.reads.iter().map(read).collect() };
        let key = search.key.as_ref().map(|Key { shape, leaves }| {
            shape.map_vars(&mut |leaf| {
                let number = machine.evaluate(&leaves[leaf].0).number().unwrap_or(Num::Small(0));
                term(plan, leaves[leaf].1, number.to_integer())
            })
        });
        Firing { rule: Some(search.rule), value, reads, key }
    }

    fn facts_of(&mut self, item: &Item<C>) -> Vec<Firing<C>> {
        let (job, grid) = (self.engine.job, &self.engine.machine.grids[item.table]);
        let table = &job.plan.tables[item.table];
        if job.input.array(&table.predicate).is_some() {
            return vec![Firing {
                rule: None,
                value: item.value.clone(),
                reads: Vec::new(),
                key: None,
            }];
        }
        let Some(facts) = table.given.as_ref().and_then(|_| job.input.data.of(&table.predicate))
        else {
            return Vec::new();
        };
        let fact = |(value, rule): &(C, Option<usize>)| Firing {
            rule: *rule,
            value: value.clone(),
            reads: Vec::new(),
            key: None,
        };
        let rules = job.input.stated.get(&table.predicate).map_or(&[][..], Vec::as_slice);
        // A large input need not be indexed to know that its item has one row.
        if rules.is_empty() && table.stage.is_none() && table.aggregator.is_idempotent() {
            return vec![fact(&(item.value.clone(), None))];
        }
        let index = self.facts.entry(item.table).or_insert_with(|| {
            let mut index = FactIndex::default();
            for (row, (keys, value)) in facts.rows().enumerate() {
                if let Some((address, value)) = grid.address(keys).zip(C::of(&value)) {
                    index.entry(address).or_default().push((value, rules.get(row).copied()));
                }
            }
            index
        });
        let address = grid.address(&item.keys);
        address.and_then(|address| index.get(&address)).into_iter().flatten().map(fact).collect()
    }
}

/// The counters of the turn come first, and from `depth` on the item's keys.
fn set_counters(integers: &mut [i64], turn: &[i64], depth: usize, keys: &[i64]) {
    for (counter, &value) in turn.iter().enumerate().chain((depth..).zip(keys)) {
        integers[register(Slot::Counter(counter))] = value;
    }
}
