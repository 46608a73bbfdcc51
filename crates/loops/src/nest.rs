//! The loops of one clause, with each read and each test as far out as it can go.
//!
//! ```text
//! k(I+1,W+weight(I)) max= k(I,W) + value(I) for W + weight(I) <= n.      in a sweep over I
//!
//! require I < the length of weight, and of value
//! read weight[I] as w;  read value[I]
//! for W up to n - w:  read k[I, W]
//! ```

use super::polyhedron::{implies, irredundant, is_empty, project};
use super::typing::{Place, Typing, presence};
use super::{
    Affine, Clause, Formula, Key, Local, Nest, Plan, Presence, Proof, Range, Reason, Refusal, Slot,
    Step,
};

use dyna_core::program::{Combiner, Operator};

/// A [`Step`] of the nest, as an index into the clause.
#[derive(Clone, PartialEq)]
pub(super) enum Move {
    For(Range),
    Require(Affine),
    Read(usize),
    Compute(usize),
    Test(usize),
}

#[derive(Clone)]
pub(super) struct Builder<'a> {
    plan: &'a Plan,
    pub clause: &'a Clause,
    /// The constraints that no step has seen to.
    pub unmet: Vec<Affine>,
    /// What holds after the steps so far.
    pub known: Vec<Affine>,
    pub is_set: Vec<bool>,
    pub steps: Vec<Move>,
}

impl Nest {
    /// `ranges` are those of the loops around it.
    pub(super) fn new(plan: &Plan, mut clause: Clause, ranges: &[Affine]) -> Result<Nest, Refusal> {
        let table = &plan.tables[clause.table];
        clause.constraints.extend(table.edges_on(&clause.head, &|proof| proof != Proof::Implied));
        let planned = clause.alternative.take().and_then(|own| own.planned(plan, ranges));
        Ok(Nest { planned: planned.map(Box::new), ..Nest::unclipped(plan, clause, ranges)? })
    }

    /// The firings of the clause that fall beyond a guessed edge of its table.
    pub(super) fn overflows(plan: &Plan, clause: &Clause) -> Result<Vec<Nest>, Refusal> {
        let mut nests = Vec::new();
        let table = &plan.tables[clause.table];
        for within in table.edges_on(&clause.head, &|proof| proof == Proof::Guessed) {
            if !plan.domains(clause).iter().all(|domain| implies(domain, &within)) {
                let mut beyond = clause.clone();
                beyond.constraints.push(-within - 1);
                nests.push(Nest::unclipped(plan, beyond, &[])?);
            }
        }
        Ok(nests)
    }

    fn unclipped(plan: &Plan, mut clause: Clause, ranges: &[Affine]) -> Result<Nest, Refusal> {
        clause.solve_equations();
        clause.rank_subsets();
        let mut builder = Builder::new(plan, &clause, ranges);
        builder.open(&|_| true).map_err(|reason| reason.at(clause.rule))?;
        builder.add_failing_tests();
        Ok(builder.finish())
    }
}

impl<'a> Builder<'a> {
    pub fn new(plan: &'a Plan, clause: &'a Clause, ranges: &[Affine]) -> Self {
        let unmet = plan.domain(clause);
        let known = plan.with_context(&[&unmet[..], ranges].concat()).split_off(unmet.len());
        let is_set = clause.locals.iter().map(|local| *local == Local::Replaced).collect();
        let unmet = if is_empty(&unmet) { vec![Affine::from(-1)] } else { unmet };
        Builder { plan, clause, unmet, known, is_set, steps: Vec::new() }
    }

    /// Adds a loop for each variable that is `wanted`, and every step that can then be taken.
    pub fn open(&mut self, is_wanted: &dyn Fn(usize) -> bool) -> Result<(), Reason> {
        loop {
            while self.require() || self.read() || self.test(false) || self.compute() {}
            let is_open = |&local: &usize| {
                !self.is_set[local]
                    && matches!(self.clause.locals[local], Local::Variable(_))
                    && is_wanted(local)
            };
            let mut open: Vec<_> = (0..self.is_set.len()).filter(is_open).collect();
            let cost = |local: &usize| self.cost_of_a_firing_along(*local);
            open.sort_by(|left, right| cost(right).total_cmp(&cost(left)));
            self.sum_next_to_the_row(&mut open);
            let Some(&first) = open.first() else { return Ok(()) };
            let Some((local, range)) = open.iter().find_map(|&own| Some((own, self.range(own)?)))
            else {
                let Local::Variable(name) = &self.clause.locals[first] else { unreachable!() };
                return Err(Reason::UnboundedVariable(name.clone()));
            };
            self.is_set[local] = true;
            self.known.extend(range.constraints.iter().cloned());
            self.steps.push(Move::For(range));
        }
    }

    /// Where the two innermost loops would both move the head of a sum, one that does not takes the place of the outer. A row of
    /// totals then stays in registers, as in a product of matrices. `open` has the variables from the outermost.
    fn sum_next_to_the_row(&self, open: &mut Vec<usize>) {
        /// A dearer loop is short or sparse.
        const DEAREST: f64 = 24.0;
        let clause = self.clause;
        let moves_head = |&local: &usize| {
            clause.head.iter().flat_map(Affine::slots).any(|slot| clause.depends_on(slot, local))
        };
        if let [outer @ .., second, first] = &open[..]
            && self.plan.tables[clause.table].combiner == Combiner::Apply(Operator::Add)
            && moves_head(first)
            && moves_head(second)
            && let Some(at) = outer.iter().rposition(|local| !moves_head(local))
            && self.cost_of_a_firing_along(open[at]) < DEAREST
        {
            let summed = open.remove(at);
            open.insert(open.len() - 1, summed);
        }
    }

    /// These come last, so that any other condition guards a division.
    pub fn add_failing_tests(&mut self) {
        while self.test(true) {}
    }

    pub fn typing(&self) -> Typing<'_> {
        Typing { plan: self.plan, clause: Some(self.clause) }
    }

    pub fn finish(&self) -> Nest {
        let (clause, typing) = (self.clause, self.typing());
        let key = |local: &Local| {
            if let Local::Computed(formula) = local { Some(typing.key(formula)) } else { None }
        };
        let keys: Vec<_> = clause.locals.iter().map(key).collect();
        let tests: Vec<_> =
            clause.tests.iter().map(|test| typing.expression(test, Place::Test)).collect();
        let value = typing.value();
        let variable = |range: &Range| match range.slot {
            Slot::Local(local) if let Local::Variable(name) = &clause.locals[local] => {
                (local, name.clone())
            }
            _ => unreachable!("a nest loops over its own variables"),
        };
        let typed = |step: &Move| match *step {
            Move::For(ref range) => Step::For(range.clone(), variable(range).1),
            Move::Require(ref constraint) => Step::Require(constraint.clone()),
            Move::Read(read) if clause.reads[read].is_optional => {
                Step::Read { read, local: None, presence: Presence::Optional }
            }
            Move::Read(read) => {
                let presence = presence(
                    read,
                    &Vec::from_iter(keys.iter().flatten()),
                    &Vec::from_iter(&tests),
                    &value,
                );
                Step::Read { read, local: clause.local_of(read), presence }
            }
            Move::Compute(local) => {
                Step::Compute(local, keys[local].clone().expect("the local is computed"))
            }
            Move::Test(test) => Step::Test(tests[test].clone()),
        };
        let steps = self.steps.iter().map(typed).collect();
        let innermost = self.steps.iter().rev().find_map(|step| {
            if let Move::For(range) = step { Some(variable(range).0) } else { None }
        });
        let moves_head = |local| {
            clause.head.iter().flat_map(Affine::slots).any(|slot| clause.depends_on(slot, local))
        };
        let combiner = self.plan.tables[clause.table].combiner;
        let modulus = clause.modulus.as_ref().filter(
            |_| matches!(combiner, Combiner::Apply(operator) if operator.operand_count() == 3),
        );
        Nest {
            rule: clause.rule,
            table: clause.table,
            head: clause.head.clone(),
            reads: clause.reads.clone(),
            steps,
            modulus: modulus.map(|modulus| typing.expression(modulus, Place::Value)),
            value,
            planned: None,
            is_head_fixed: !innermost.is_some_and(moves_head),
            key: clause.key.as_ref().map(|Key { shape, leaves }| {
                let typed =
                    |(leaf, sort): &(Formula, _)| (typing.expression(leaf, Place::Value), *sort);
                Key { shape: shape.clone(), leaves: leaves.iter().map(typed).collect() }
            }),
        }
    }

    fn has(&self, slot: Slot) -> bool {
        match slot {
            Slot::Local(local) => self.is_set[local],
            _ => true,
        }
    }

    fn can_evaluate(&self, formula: &Formula) -> bool {
        let is_unread = |part: &Formula| match part {
            Formula::Read(read) => !self.steps.contains(&Move::Read(*read)),
            _ => false,
        };
        !formula.any(&is_unread) && formula.slots().into_iter().all(|slot| self.has(slot))
    }

    fn require(&mut self) -> bool {
        let (ready, unmet): (Vec<_>, _) = (std::mem::take(&mut self.unmet).into_iter())
            .partition(|constraint| constraint.slots().all(|slot| self.has(slot)));
        self.unmet = unmet;
        let needed = irredundant(ready, &self.known);
        self.known.extend(needed.iter().cloned());
        self.steps.extend(needed.iter().cloned().map(Move::Require));
        !needed.is_empty()
    }

    fn read(&mut self) -> bool {
        let is_ready = |&read: &usize| {
            let mut slots = self.clause.reads[read].keys.iter().flat_map(Affine::slots);
            !self.steps.contains(&Move::Read(read)) && slots.all(|slot| self.has(slot))
        };
        let Some(read) = (0..self.clause.reads.len()).find(is_ready) else { return false };
        self.steps.push(Move::Read(read));
        if let Some(local) = self.clause.local_of(read) {
            self.is_set[local] = true;
            let least = self.plan.tables[self.clause.reads[read].table].least();
            self.known.extend(least.map(|least| Affine::from(Slot::Local(local)) - least));
        }
        true
    }

    fn compute(&mut self) -> bool {
        let is_ready = |&local: &usize| match &self.clause.locals[local] {
            Local::Computed(formula) => !self.is_set[local] && self.can_evaluate(formula),
            _ => false,
        };
        let Some(local) = (0..self.is_set.len()).find(is_ready) else { return false };
        self.is_set[local] = true;
        self.steps.push(Move::Compute(local));
        true
    }

    fn test(&mut self, may_fail: bool) -> bool {
        let tests = &self.clause.tests;
        let is_ready = |&test: &usize| {
            !self.steps.contains(&Move::Test(test))
                && (may_fail || !self.typing().expression(&tests[test], Place::Test).may_fail())
                && self.can_evaluate(&tests[test])
        };
        let Some(test) = (0..tests.len()).find(is_ready) else { return false };
        self.steps.push(Move::Test(test));
        true
    }

    fn range(&self, local: usize) -> Option<Range> {
        let slot = Slot::Local(local);
        // A clause that cannot fire has been stopped already, and any range will do.
        if self.steps.contains(&Move::Require(Affine::from(-1))) {
            return Range::new(slot, Affine::from(slot).equal_to_zero().into());
        }
        let mut all = project(&self.unmet, &|own| own == slot || self.has(own));
        all.retain(|constraint| constraint.mentions(slot));
        Range::new(slot, irredundant(all.clone(), &self.known)).or(Range::new(slot, all))
    }

    /// What a firing would cost if the innermost loop were over this variable. The cheapest goes
    /// innermost, so a loop that the facts show to be short, or mostly in vain, stays outside.
    fn cost_of_a_firing_along(&self, local: usize) -> f64 {
        const START_OF_A_LOOP: f64 = 64.0;
        let (mut length, mut density) = (f64::INFINITY, 1.0f64);
        for read in self.clause.required_reads() {
            let table = &self.plan.tables[read.table];
            let shape = table
                .given
                .as_ref()
                .filter(|_| table.stage.is_none())
                .and_then(|own| own.shape.as_ref());
            let axes = read.keys.iter().zip(&table.axes);
            for (_, axis) in axes.filter(|(key, _)| key.mentions(Slot::Local(local))) {
                length =
                    length.min(self.plan.estimate(&axis.end()).map_or(length, |end| end.max(1.0)));
                density = density.min(shape.map_or(1.0, |shape| shape.density));
            }
        }
        (self.cost_of_running_through(local) as f64 + START_OF_A_LOOP / length) / density
    }

    /// Of one turn. It is cheapest along rows.
    fn cost_of_running_through(&self, local: usize) -> usize {
        const ALONG_A_ROW: usize = 1;
        const INTO_ONE_CELL: usize = 3;
        const ACROSS_ROWS: usize = 4;
        const SCATTERED: usize = 8;
        let (clause, slot) = (self.clause, Slot::Local(local));
        let cost = |table: usize, keys: &[Affine]| {
            let is_indirect = |own: Slot| own != slot && clause.depends_on(own, local);
            let last = self.plan.tables[table].layout.iter().rev().find(|&&axis| {
                keys[axis].slots().any(|own| !matches!(own, Slot::Counter(_)))
                    || self.plan.tables[table].stage != self.plan.tables[clause.table].stage
            });
            let mut moving = (0..keys.len()).filter(|&axis| keys[axis].mentions(slot));
            match (moving.next(), moving.next()) {
                _ if keys.iter().flat_map(Affine::slots).any(is_indirect) => Some(SCATTERED),
                (None, _) => None,
                (axis, None) if axis.as_ref() == last => Some(ALONG_A_ROW),
                _ => Some(ACROSS_ROWS),
            }
        };
        let reads = clause.reads.iter().filter_map(|read| cost(read.table, &read.keys));
        let head = cost(clause.table, &clause.head).map_or(INTO_ONE_CELL, |cost| 2 * cost);
        reads.sum::<usize>() + head
    }
}
