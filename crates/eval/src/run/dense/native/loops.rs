//! The loops, the reads and the firings of a block, in Cranelift's instructions.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F32, F64, I64};
use cranelift_codegen::ir::{
    self, AbiParam, Function, InstBuilder, MemFlagsData, Signature, StackSlotData, StackSlotKind,
    Type, Value,
};
use cranelift_codegen::isa::TargetFrontendConfig;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};
use rustc_hash::FxHashMap;

use super::super::cell::Cell;
use super::super::compile::{Compiler, register};
use super::super::splits::Finder;
use super::super::total::Total;
use super::{Links, Words, runtime};
use dyna_core::arithmetic::{EXACT_FLOATS, NumberKind};
use dyna_core::program::{Combiner, Operator};
use dyna_loops::{Affine, Block, Nest, Planned, Presence, Range, Slot, Step, TableId};

/// A word that stays the same throughout a call, so that its load can leave the loops.
const STEADY: MemFlagsData = MemFlagsData::trusted().with_readonly().with_can_move();
const PLAIN: MemFlagsData = MemFlagsData::trusted();

pub struct Emitter<'a, C> {
    compiler: &'a Compiler<'a, C>,
    pub code: FunctionBuilder<'a>,
    pub links: Links,
    layout: Words,
    /// The parameters of the function.
    pub runtime: Value,
    integers: Value,
    words: Value,
    fuel: Variable,
    /// Ends the function, and ends it because an integer is out of reach.
    pub exit: ir::Block,
    pub surrender: ir::Block,
    /// The tables that the block writes.
    written: Vec<TableId>,
    /// The counters and locals that the code has set. The others are in the machine's registers.
    slots: FxHashMap<Slot, Value>,
    /// The number of loops around the nest that is being compiled.
    depth: usize,
    /// That nest's plan, if it runs by monotone splits.
    splits: Option<Planned>,
    /// The rule that is being compiled, and the doubles that it has read.
    pub rule: usize,
    pub reads: FxHashMap<usize, Value>,
}

pub(super) fn emit<C: Cell>(
    compiler: &Compiler<C>,
    block: &Block,
    function: &mut Function,
    context: &mut FunctionBuilderContext,
    target: TargetFrontendConfig,
) -> Links {
    function.signature.params = vec![AbiParam::new(I64); 3];
    let mut code = FunctionBuilder::new(function, context);
    let [entry, exit, surrender] = std::array::from_fn(|_| code.create_block());
    code.append_block_params_for_function_params(entry);
    code.switch_to_block(entry);
    let &[runtime, integers, words] = code.block_params(entry) else {
        unreachable!("it has three parameters")
    };
    let mut emitter = Emitter {
        compiler,
        fuel: code.declare_var(I64),
        code,
        links: Links::default(),
        layout: Words { nests: block.nests().len() },
        runtime,
        integers,
        words,
        exit,
        surrender,
        written: block.nests().iter().map(|nest| nest.table).collect(),
        slots: FxHashMap::default(),
        depth: compiler.depth,
        splits: None,
        rule: 0,
        reads: FxHashMap::default(),
    };
    emitter.load_fuel();
    emitter.block(block);
    emitter.store_fuel();
    emitter.code.ins().jump(exit, &[]);
    emitter.enter_cold(surrender);
    emitter.call(runtime::give_up::<C> as *const (), &[runtime], I64);
    emitter.code.ins().jump(exit, &[]);
    emitter.code.switch_to_block(exit);
    emitter.code.ins().return_(&[]);
    emitter.code.seal_all_blocks();
    emitter.code.finalize(target);
    emitter.links
}

impl<C: Cell> Emitter<'_, C> {
    const CELL: Type = if C::IS_NARROW { F32 } else { F64 };

    pub fn integer(&mut self, integer: i64) -> Value {
        self.code.ins().iconst(I64, integer)
    }

    /// Goes on if the test holds, and otherwise jumps to the block.
    pub fn require(&mut self, test: Value, otherwise: ir::Block) {
        let next = self.code.create_block();
        self.code.ins().brif(test, next, &[], otherwise, &[]);
        self.code.switch_to_block(next);
    }

    pub fn enter_cold(&mut self, block: ir::Block) {
        self.code.set_cold_block(block);
        self.code.switch_to_block(block);
    }

    /// Ends the current block with a jump to this one, and goes on there.
    fn fall_into(&mut self, block: ir::Block) {
        self.code.ins().jump(block, &[]);
        self.code.switch_to_block(block);
    }

    pub fn call(&mut self, function: *const (), arguments: &[Value], result: Type) -> Value {
        let mut signature = Signature::new(self.code.func.signature.call_conv);
        signature.params.extend(
            arguments
                .iter()
                .map(|&argument| AbiParam::new(self.code.func.dfg.value_type(argument))),
        );
        signature.returns.push(AbiParam::new(result));
        let (signature, address) =
            (self.code.import_signature(signature), self.integer(function as i64));
        let call = self.code.ins().call_indirect(signature, address, arguments);
        self.code.inst_results(call)[0]
    }

    pub fn compare(&mut self, condition: IntCC, left: Value, right: i64) -> Value {
        let right = self.integer(right);
        self.code.ins().icmp(condition, left, right)
    }

    /// Whether the double's size is below the limit, which that of a NaN is not.
    pub fn is_below(&mut self, float: Value, limit: f64) -> Value {
        let (size, limit) = (self.code.ins().fabs(float), self.code.ins().f64const(limit));
        self.code.ins().fcmp(FloatCC::LessThan, size, limit)
    }

    fn word(&mut self, word: usize, flags: MemFlagsData) -> Value {
        self.code.ins().load(I64, flags, self.words, 8 * word as i32)
    }

    fn set_word(&mut self, word: usize, value: Value) {
        self.code.ins().store(PLAIN, value, self.words, 8 * word as i32);
    }

    fn plus(&mut self, value: Value, constant: i64) -> Value {
        let constant = self.integer(constant);
        self.code.ins().iadd(value, constant)
    }

    fn load_fuel(&mut self) {
        let fuel = self.word(Words::FUEL, PLAIN);
        self.code.def_var(self.fuel, fuel);
    }

    fn store_fuel(&mut self) {
        let fuel = self.code.use_var(self.fuel);
        self.set_word(Words::FUEL, fuel);
    }

    pub fn affine(&mut self, form: &Affine) -> Value {
        let Affine { mut terms, constant } = self.compiler.folded(form);
        // What the outer loops fix is added first, so that its sum can leave the inner ones.
        terms.sort_by_key(|(slot, _)| self.slots.get(slot).copied());
        let mut sum = self.integer(constant);
        for (slot, coefficient) in terms {
            let value = match self.slots.get(&slot) {
                Some(&value) => value,
                None => self.code.ins().load(I64, STEADY, self.integers, 8 * register(slot) as i32),
            };
            let coefficient = self.integer(coefficient);
            let term = self.code.ins().imul(value, coefficient);
            sum = self.code.ins().iadd(sum, term);
        }
        sum
    }

    fn block(&mut self, block: &Block) {
        match block {
            Block::Nest(nest) => {
                self.splits = self.compiler.planned(nest).cloned();
                let nest = match &self.splits {
                    Some(Planned { nest, sources, .. }) => {
                        &Nest { steps: [&nest.steps[..], &sources[0].0].concat(), ..nest.clone() }
                    }
                    None => nest,
                };
                let nest = self.compiler.with_constants(nest);
                self.rule = nest.rule;
                self.steps(&nest, &nest.steps);
            }
            Block::Loop(outer) => {
                self.depth += 1;
                self.repeat(&outer.range, outer.is_falling, &mut |emitter| {
                    outer.body.iter().for_each(|block| emitter.block(block))
                });
                self.depth -= 1;
            }
            Block::Cycle(_) => unreachable!("the general engine takes the cycles"),
        }
    }

    /// The greatest of the starts, or the least of the ends.
    fn bound(&mut self, bounds: &[(Affine, i64)], is_start: bool) -> Value {
        let mut tightest = None;
        for (numerator, divisor) in bounds {
            let mut bound = self.affine(numerator);
            if *divisor != 1 {
                let divisor = self.integer(*divisor);
                [bound, _] = self.floor_division(bound, divisor);
            }
            tightest = Some(match tightest {
                Some(other) if is_start => self.code.ins().smax(other, bound),
                Some(other) => self.code.ins().smin(other, bound),
                None => bound,
            });
        }
        tightest.expect("a range has both sides")
    }

    fn repeat(&mut self, range: &Range, is_falling: bool, body: &mut dyn FnMut(&mut Self)) {
        let [starts, ends] = range.bounds();
        let (start, end) = (self.bound(&starts, true), self.bound(&ends, false));
        let (first, stop) =
            if is_falling { (self.plus(end, -1), self.plus(start, -1)) } else { (start, end) };
        let [turn, refuel, step, after] = std::array::from_fn(|_| self.code.create_block());
        let (counter, has_turns) = (
            self.code.append_block_param(turn, I64),
            self.code.ins().icmp(IntCC::SignedLessThan, start, end),
        );
        self.code.ins().brif(has_turns, turn, &[first.into()], after, &[]);
        self.code.switch_to_block(turn);
        self.slots.insert(range.slot, counter);
        body(self);

        let fuel = self.code.use_var(self.fuel);
        let fuel = self.plus(fuel, -1);
        self.code.def_var(self.fuel, fuel);
        self.code.ins().brif(fuel, step, &[], refuel, &[]);
        self.enter_cold(refuel);
        self.store_fuel();
        let goes_on = self.call(runtime::refuel::<C> as *const (), &[self.runtime], I64);
        self.load_fuel();
        self.code.ins().brif(goes_on, step, &[], self.exit, &[]);

        self.code.switch_to_block(step);
        let next = self.plus(counter, if is_falling { -1 } else { 1 });
        let has_more = self.code.ins().icmp(IntCC::NotEqual, next, stop);
        self.code.ins().brif(has_more, turn, &[next.into()], after, &[]);
        self.code.switch_to_block(after);
    }

    fn steps(&mut self, nest: &Nest, steps: &[Step]) {
        let done = self.code.create_block();
        for (at, step) in steps.iter().enumerate() {
            match *step {
                Step::For(ref range, _)
                    if let Some(planned) = self.splits.take_if(|_| {
                        !steps[at + 1..].iter().any(|step| matches!(step, Step::For(..)))
                    }) =>
                {
                    self.best_split(&planned, range, done)
                }
                Step::For(ref range, _) => {
                    self.repeat(range, false, &mut |emitter| emitter.steps(nest, &steps[at + 1..]));
                    return self.fall_into(done);
                }
                Step::Require(ref bound) if self.compiler.always_holds(nest, bound) => {}
                Step::Require(ref bound) => {
                    let margin = self.affine(bound);
                    let holds = self.compare(IntCC::SignedGreaterThanOrEqual, margin, 0);
                    self.require(holds, done);
                }
                Step::Read { read, local, presence } => {
                    let value = if presence == Presence::Optional {
                        self.optional_read(nest, read)
                    } else {
                        self.read(nest, read, done)
                    };
                    self.reads.insert(read, value);
                    if let Some(local) = local {
                        let key = self.code.ins().fcvt_to_sint_sat(I64, value);
                        self.slots.insert(Slot::Local(local), key);
                    }
                }
                Step::Compute(local, ref key) => {
                    let key = self.integer_of(key);
                    self.slots.insert(Slot::Local(local), key);
                }
                Step::Test(ref test) => {
                    let holds = self.holds(test);
                    self.require(holds, done);
                }
            }
        }
        self.fire(nest);
        self.fall_into(done);
    }

    /// Sets the range's variable to the best split alone. It jumps to `done` if the range is empty.
    fn best_split(&mut self, planned: &Planned, range: &Range, done: ir::Block) {
        let [starts, ends] = range.bounds();
        let (start, end) = (self.bound(&starts, true), self.bound(&ends, false));
        let has_splits = self.code.ins().icmp(IntCC::SignedLessThan, start, end);
        self.require(has_splits, done);
        for slot in &planned.group {
            if let Some(&value) = self.slots.get(slot) {
                self.code.ins().store(PLAIN, value, self.integers, 8 * register(*slot) as i32);
            }
        }
        let finder = Finder::new(self.compiler, planned, self.depth);
        let room =
            StackSlotData::new(StackSlotKind::ExplicitSlot, 8 * finder.arguments.len() as u32, 3);
        let room = self.code.create_sized_stack_slot(room);
        let arguments = self.code.ins().stack_addr(I64, room, 0);
        for (at, form) in finder.arguments.iter().enumerate() {
            let value = self.affine(form);
            self.code.ins().store(PLAIN, value, arguments, 8 * at as i32);
        }
        let index = self.integer(self.links.finders.len() as i64);
        self.links.finders.push(finder);
        let best = self.call(
            runtime::split::<C> as *const (),
            &[self.runtime, index, start, end, arguments],
            I64,
        );
        let is_found = self.compare(IntCC::NotEqual, best, runtime::NO_SPLIT);
        self.require(is_found, self.exit);
        self.slots.insert(range.slot, best);
    }

    fn table(&mut self, id: TableId) -> usize {
        self.links.tables.iter().position(|&other| other == id).unwrap_or_else(|| {
            self.links.tables.push(id);
            self.links.tables.len() - 1
        })
    }

    /// Where the cell is, and what it holds as a double. It jumps to `beyond` if the cell has not been reached.
    fn cell(&mut self, id: TableId, address: Value, beyond: ir::Block) -> (Value, Value) {
        let table = self.table(id);
        let length = self.word(
            self.layout.length(table),
            if self.written.contains(&id) { PLAIN } else { STEADY },
        );
        let is_reached = self.code.ins().icmp(IntCC::UnsignedLessThan, address, length);
        self.require(is_reached, beyond);
        let (cells, size) =
            (self.word(self.layout.cells(table), STEADY), self.integer(Self::CELL.bytes().into()));
        let offset = self.code.ins().imul(address, size);
        let place = self.code.ins().iadd(cells, offset);
        let value = self.code.ins().load(Self::CELL, PLAIN, place, 0);
        (place, if C::IS_NARROW { self.code.ins().fpromote(F64, value) } else { value })
    }

    /// It jumps to `absent` if the item has no value.
    fn read(&mut self, nest: &Nest, read: usize, absent: ir::Block) -> Value {
        let read = &nest.reads[read];
        let address = self.affine(&self.compiler.address(read.table, &read.keys));
        let (_, value) = self.cell(read.table, address, absent);
        let has_value = self.code.ins().fcmp(FloatCC::Ordered, value, value);
        self.require(has_value, absent);
        value
    }

    /// NaN if the item has no value.
    fn optional_read(&mut self, nest: &Nest, read: usize) -> Value {
        let [absent, after] = std::array::from_fn(|_| self.code.create_block());
        let value = self.read(nest, read, absent);
        self.code.ins().jump(after, &[value.into()]);
        self.code.switch_to_block(absent);
        let nothing = self.code.ins().f64const(f64::NAN);
        self.code.ins().jump(after, &[nothing.into()]);
        self.code.switch_to_block(after);
        self.code.append_block_param(after, F64)
    }

    fn fire(&mut self, nest: &Nest) {
        let (index, table, total) =
            (self.links.nests.len(), self.table(nest.table), Total::of(self.compiler.plan, nest));
        let (value, address) = (
            self.as_float(&nest.value),
            self.affine(&self.compiler.address(nest.table, &nest.head)),
        );
        let firings = self.word(self.layout.firings(index), PLAIN);
        let firings = self.plus(firings, 1);
        self.set_word(self.layout.firings(index), firings);
        if self.compiler.plan.tables[nest.table].window.is_some() {
            let [least, greatest] = self.layout.written(table);
            let [low, high] = [least, greatest].map(|word| self.word(word, PLAIN));
            let (low, high) =
                (self.code.ins().smin(low, address), self.code.ins().smax(high, address));
            self.set_word(least, low);
            self.set_word(greatest, high);
        }
        let [unusual, done] = std::array::from_fn(|_| self.code.create_block());
        let (place, old) = self.cell(nest.table, address, unusual);
        let new = self.combined(&total, [old, value], nest.value.ty.kind(), unusual);
        let new = if C::IS_NARROW { self.code.ins().fdemote(F32, new) } else { new };
        self.code.ins().store(PLAIN, new, place, 0);
        self.code.ins().jump(done, &[]);

        self.enter_cold(unusual);
        let arguments = [self.runtime, self.integer(index as i64), address, value];
        let goes_on = self.call(runtime::fire::<C> as *const (), &arguments, I64);
        self.code.ins().brif(goes_on, done, &[], self.exit, &[]);
        self.code.switch_to_block(done);
        self.links.nests.push((nest.rule, table, total));
    }

    /// The cell after it has taken in the value. It jumps to `unusual` unless a cell is sure to hold that.
    fn combined(
        &mut self,
        total: &Total,
        [old, value]: [Value; 2],
        kind: NumberKind,
        unusual: ir::Block,
    ) -> Value {
        let exact = if C::IS_NARROW { f64::from(1 << f32::MANTISSA_DIGITS) } else { EXACT_FLOATS };
        if C::IS_NARROW {
            let fits = self.is_below(value, exact);
            self.require(fits, unusual);
            if kind != NumberKind::Integer {
                let is_whole = self.is_whole(value);
                self.require(is_whole, unusual);
            }
        }
        let is_empty = self.code.ins().fcmp(FloatCC::Unordered, old, old);
        match total.combiner {
            Combiner::Apply(operator @ (Operator::Min | Operator::Max)) => {
                // A comparison with NaN keeps the second of the two.
                let [low, high] =
                    if operator == Operator::Min { [old, value] } else { [value, old] };
                let stays = self.code.ins().fcmp(FloatCC::LessThan, low, high);
                self.code.ins().select(stays, old, value)
            }
            Combiner::Apply(Operator::Add) => {
                let zero = self.code.ins().f64const(-0.0);
                let old = self.code.ins().select(is_empty, zero, old);
                let sum = self.code.ins().fadd(old, value);
                let fits = self.is_below(
                    sum,
                    if total.may_be_integers || C::IS_NARROW { exact } else { f64::INFINITY },
                );
                self.require(fits, unusual);
                sum
            }
            Combiner::Last => value,
            Combiner::Apply(_) | Combiner::Only => {
                self.require(is_empty, unusual);
                value
            }
        }
    }
}
