//! Finds again, in the finished tables, the firings that gave an item its value.
//!
//! The item's [backward loops](Backward) run as ordinary kernels or as [summands](super::summands), which offer their values to a
//! [selection](super::selection). The few firings that it picks are then stepped through one at a time, for the items
//! that they read. Rows that a window has dropped are [replayed](super::replay) first.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cell::Cell;
use super::compile::{Compiler, register};
use super::engine::Engine;
use super::kernel::Effect;
use super::machine::{Check, EFFORT_OF_A_TURN, Form, Halt, Machine, Scalar, Span};
use super::replay::Replay;
use super::routine::Routine;
use super::selection::Wish;
use super::summands::Summands;
use super::total::Total;
use crate::store::TermId;
use crate::{Limit, Obstacle};
use dyna_loops::{Backward, Slot, Step, TableId};

pub type Keys = SmallVec<[i64; 4]>;

pub struct Item<C> {
    pub table: TableId,
    pub keys: Keys,
    pub value: C,
}

// A derived `Clone` would copy the keys one at a time.
impl<C: Clone> Clone for Item<C> {
    fn clone(&self) -> Self {
        Item { table: self.table, keys: Keys::from_slice(&self.keys), value: self.value.clone() }
    }
}

/// One clause's backward loops, compiled.
pub struct Search<'a, C> {
    pub backward: &'a Backward,
    /// The place of the clause among those of its table.
    pub clause: usize,
    /// The leaves of the firing's key.
    pub leaves: Vec<Scalar<C>>,
    /// The outer loops, each with whether it is taken downward.
    turns: Vec<(Span, bool)>,
    reads_a_window: bool,
    candidates: Candidates<C>,
    total: Total,
    /// Of the variables of the clause's own loops.
    registers: Vec<usize>,
    /// The steps of one firing, once its variables are set.
    checks: Vec<Check<C>>,
    /// The keys of each read.
    keys: Vec<Vec<Form>>,
}

/// The firings of a clause in one turn of its outer loops.
enum Candidates<C> {
    /// The clause has no loop of its own. This is the value of its one firing.
    One(Scalar<C>),
    /// The routine takes over where there are no summands, or where those cannot run.
    Many(Option<Summands<C>>, Box<Routine<C>>),
}

/// The values of an item's facts, each with its rule unless it is a row of a table.
pub type Facts<C> = SmallVec<[(C, Option<usize>); 1]>;

/// The finished tables, with what it takes to search them.
pub struct Witnesses<'a, C> {
    pub engine: Engine<'a, C>,
    /// By table. `None` until the table is first searched.
    searches: Vec<Option<Vec<Search<'a, C>>>>,
    /// By stage.
    replays: Vec<Option<Replay<C>>>,
    /// By table and address.
    facts: FxHashMap<TableId, FxHashMap<i64, Facts<C>>>,
    /// The keys that other keys have been built from.
    pub known_keys: FxHashMap<(TableId, Keys), TermId>,
}

impl<'a, C: Cell> Search<'a, C> {
    fn new(
        compiler: &Compiler<C>,
        backward: &'a Backward,
        clause: usize,
        replay: Option<&Replay<C>>,
    ) -> Self {
        let Backward { turns, nest, .. } = backward;
        let (mut registers, mut checks) = (Vec::new(), Vec::new());
        for step in &nest.steps {
            match step {
                Step::For(range, _) => registers.push(register(range.slot)),
                _ => checks.extend(compiler.check(nest, step)),
            }
        }
        let (reads, leaves) = (nest.reads.iter(), nest.key.iter().flat_map(|key| &key.leaves));
        let turn = |(depth, range)| {
            (compiler.span(range), replay.is_some_and(|own| own.walks_down(depth)))
        };
        Search {
            backward,
            clause,
            leaves: leaves.map(|(leaf, _)| compiler.scalar(leaf)).collect(),
            turns: turns.iter().enumerate().map(turn).collect(),
            reads_a_window: reads
                .clone()
                .any(|read| compiler.plan.tables[read.table].window.is_some()),
            candidates: match registers[..] {
                [] => Candidates::One(compiler.scalar(&nest.value)),
                _ => Candidates::Many(
                    Summands::new(compiler, nest),
                    Box::new(compiler.nest(nest, &nest.steps)),
                ),
            },
            total: Total::of(compiler.plan, nest),
            registers,
            checks,
            keys: reads
                .map(|read| read.keys.iter().map(|key| compiler.form(key)).collect())
                .collect(),
        }
    }

    /// Offers the machine's selection the firings of one turn.
    #[inline(always)]
    fn offer_firings(&mut self, machine: &mut Machine<C>) -> Result<(), Halt> {
        match &mut self.candidates {
            Candidates::One(value) if machine.passes(&self.checks) => {
                let value = machine.evaluate(value);
                machine.selection.offer(&self.total, &[value], &mut machine.integers, |_, _| {});
                machine.spend(EFFORT_OF_A_TURN)
            }
            Candidates::One(_) => Ok(()),
            Candidates::Many(Some(summands), _) if summands.run(machine)? => Ok(()),
            Candidates::Many(_, routine) => routine.run(machine),
        }
    }

    /// The item of one of the nest's reads, in the firing that the machine is at.
    #[inline]
    pub fn read(&self, read: usize, machine: &Machine<C>) -> Item<C> {
        let mut keys = Keys::new();
        self.keys[read].iter().for_each(|key| keys.push(key.value(&machine.integers)));
        Item {
            table: self.backward.nest.reads[read].table,
            keys,
            value: machine.reads[read].clone(),
        }
    }
}

impl<'a, C: Cell> Witnesses<'a, C> {
    pub fn new(mut engine: Engine<'a, C>) -> Self {
        engine.machine.is_repeating = true;
        let searches = Vec::from_iter(engine.job.plan.tables.iter().map(|_| None));
        let replays = Vec::from_iter(engine.job.plan.stages.iter().map(|_| None));
        let (facts, known_keys) = Default::default();
        Witnesses { engine, searches, replays, facts, known_keys }
    }

    /// One for each clause of the table.
    #[inline(always)]
    pub fn searches_of(&mut self, table: TableId) -> Result<&[Search<'a, C>], Halt> {
        if self.searches[table].is_none() {
            self.compile_searches(table)?;
        }
        Ok(self.searches[table].as_ref().expect("they have been compiled"))
    }

    #[inline(never)]
    fn compile_searches(&mut self, table: TableId) -> Result<(), Halt> {
        let (plan, engine) = (self.engine.job.plan, &mut self.engine);
        let all = plan.backward(table).ok_or(Halt::Declined(Obstacle::Explanation))?;
        engine.make_registers(&Vec::from_iter(all.iter().map(|backward| &backward.nest)));
        let stage =
            plan.tables[table].stage.filter(|_| all.iter().any(|own| !own.turns.is_empty()));
        if let Some(stage) = stage.filter(|&stage| self.replays[stage].is_none()) {
            let replay = self.replays[stage].insert(Replay::new(engine, stage));
            engine.room -= replay.cells(&engine.machine.grids);
            if engine.room < 0.0 {
                return Err(Halt::Passed(Limit::Memory(engine.job.task.settings.memory())));
            }
        }
        let compiler = Compiler { effect: Effect::Select, ..engine.compiler() };
        let replay = stage.and_then(|stage| self.replays[stage].as_ref());
        let search = |(clause, backward)| Search::new(&compiler, backward, clause, replay);
        self.searches[table] = Some(all.iter().enumerate().map(search).collect());
        Ok(())
    }

    /// Where the item comes in a walk that replays each row only once. The least goes first.
    pub fn rank(&mut self, item: &Item<C>) -> Result<Keys, Halt> {
        let mut rank = Keys::new();
        let Some(stage) = self.engine.job.plan.tables[item.table].stage else { return Ok(rank) };
        self.searches_of(item.table)?;
        rank.push(-(stage as i64));
        if let Some(search) =
            self.searches[item.table].iter().flatten().max_by_key(|search| search.turns.len())
        {
            let integers = &mut self.engine.machine.integers;
            set_counters(integers, search.turns.len(), &item.keys);
            for (depth, (span, walks_down)) in search.turns.iter().enumerate() {
                let range = span.range(integers)?;
                let counter = if *walks_down { range.end - 1 } else { range.start };
                integers[register(Slot::Counter(depth))] = counter;
                rank.push(if *walks_down { -counter } else { counter });
            }
        }
        Ok(rank)
    }

    /// Visits the item's firings that the wish picks, with the machine at each. A better one may still follow a firing that was
    /// picked as the best. If it `may_stop`, it leaves out the clauses after the one that has satisfied the wish.
    pub fn visit_firings(
        &mut self,
        item: &Item<C>,
        wish: Wish,
        may_stop: bool,
        visit: &mut impl FnMut(&mut Machine<C>, &Search<'a, C>, &C),
    ) -> Result<(), Halt> {
        self.searches_of(item.table)?;
        let Witnesses { engine, searches, replays, .. } = self;
        let stage = engine.job.plan.tables[item.table].stage;
        let replay = stage.and_then(|stage| replays[stage].as_mut());
        let mut visit =
            Visit { engine, replay, keys: &item.keys, turn: Keys::new(), may_stop, visit };
        // A scan adds floats in an order of its own, so the best firing may miss the item's value by a rounding.
        for is_expected in [true, false] {
            let expected = if is_expected { item.value.clone() } else { C::ABSENT };
            visit.engine.machine.selection.start(wish, expected);
            for search in searches[item.table].as_mut().expect("they have been compiled") {
                set_counters(&mut visit.engine.machine.integers, search.turns.len(), &item.keys);
                visit.each_turn(search)?;
            }
            let selection = &visit.engine.machine.selection;
            if !selection.wants_the_best() || !selection.best.is_absent() || selection.count == 0 {
                break;
            }
        }
        self.engine.machine.heed_alarms()
    }

    pub fn facts_of(&mut self, item: &Item<C>) -> Facts<C> {
        let (job, grid) = (self.engine.job, &self.engine.machine.grids[item.table]);
        let table = &job.plan.tables[item.table];
        if table.given.is_none() {
            return Facts::new();
        }
        let one_row = || Facts::from_buf([(item.value.clone(), None)]);
        if job.input.array(&table.predicate).is_some() {
            return one_row();
        }
        let Some(facts) = job.input.data.of(&table.predicate) else { return Facts::new() };
        let rules = job.input.stated.get(&table.predicate).map_or(&[][..], Vec::as_slice);
        // A large input need not be indexed to know that its item has one row.
        if rules.is_empty() && table.stage.is_none() && table.aggregator.is_idempotent() {
            return one_row();
        }
        let index = self.facts.entry(item.table).or_insert_with(|| {
            let mut index = FxHashMap::<_, Facts<C>>::default();
            for (row, (keys, value)) in facts.rows().enumerate() {
                if let Some((address, value)) = grid.address(keys).zip(C::of(&value)) {
                    index.entry(address).or_default().push((value, rules.get(row).copied()));
                }
            }
            index
        });
        grid.address(&item.keys)
            .and_then(|address| index.get(&address))
            .cloned()
            .unwrap_or_default()
    }
}

/// A search for the firings of one item, in progress.
struct Visit<'v, 'a, C, F> {
    engine: &'v mut Engine<'a, C>,
    replay: Option<&'v mut Replay<C>>,
    keys: &'v [i64],
    /// The counters of the outer loops that have been entered. The machine has these, and the keys after those of all the loops.
    turn: Keys,
    may_stop: bool,
    visit: F,
}

impl<'a, C: Cell, F: FnMut(&mut Machine<C>, &Search<'a, C>, &C)> Visit<'_, 'a, C, F> {
    fn is_done(&self) -> bool {
        self.may_stop && self.engine.machine.selection.is_complete()
    }

    /// Runs the search in each turn of its outer loops that starts with the counters so far.
    fn each_turn(&mut self, search: &mut Search<'a, C>) -> Result<(), Halt> {
        let depth = self.turn.len();
        let Some(&(ref span, walks_down)) = search.turns.get(depth) else {
            return if self.is_done() { Ok(()) } else { self.one_turn(search) };
        };
        let mut range = span.range(&self.engine.machine.integers)?;
        while let Some(counter) = if walks_down { range.next_back() } else { range.next() }
            && !self.is_done()
        {
            self.engine.machine.integers[register(Slot::Counter(depth))] = counter;
            self.turn.push(counter);
            self.each_turn(search)?;
            self.turn.pop();
        }
        Ok(())
    }

    #[inline(never)]
    fn one_turn(&mut self, search: &mut Search<'a, C>) -> Result<(), Halt> {
        let machine = &mut self.engine.machine;
        if search.reads_a_window {
            let is_held =
                self.replay.as_mut().expect("a window has loops").recall(&self.turn, machine)?;
            set_counters(&mut machine.integers, 0, &self.turn);
            set_counters(&mut machine.integers, self.turn.len(), self.keys);
            if !is_held {
                return Ok(());
            }
        }
        std::mem::swap(&mut machine.selection.registers, &mut search.registers);
        search.offer_firings(machine)?;
        std::mem::swap(&mut machine.selection.registers, &mut search.registers);
        let count = search.registers.len();
        for at in 0..machine.selection.found.len() {
            for (place, &register) in search.registers.iter().enumerate() {
                machine.integers[register] = machine.selection.variables[at * count + place];
            }
            assert!(machine.passes(&search.checks), "a firing passes its own checks");
            let value = machine.selection.found[at].clone();
            (self.visit)(machine, search, &value);
        }
        machine.selection.found.clear();
        machine.selection.variables.clear();
        Ok(())
    }
}

/// Sets the counters from this depth on.
#[inline(always)]
fn set_counters(integers: &mut [i64], depth: usize, values: &[i64]) {
    for (at, &value) in values.iter().enumerate() {
        integers[register(Slot::Counter(depth + at))] = value;
    }
}
