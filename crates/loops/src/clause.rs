//! A rule as affine constraints on integers, reads of tables, tests and a value.
//!
//! ```text
//! k(I+1,W+weight(I)) max= k(I,W) + value(I) for W + weight(I) <= n.
//!
//! locals       I, W, and w, which is the value of the first read
//! head         I + 1,  W + w
//! reads        weight[I],  k[I, W],  value[I],  n
//! constraints  n - W - w ≥ 0
//! ```

use std::collections::BTreeSet;

use super::bits::NewBit;
use super::planned::Alternative;
use super::{Affine, Formula, Key, Read, Slot, TableId};
use dyna_core::program::{Operator, Symbol};

/// `min`, `max` and `abs` in keys double the cases. Past this many, the others stay opaque.
const MOST_CASES: usize = 16;

#[derive(Clone, Debug)]
pub struct Clause {
    /// The index of the rule in the program.
    pub rule: usize,
    pub table: TableId,
    pub head: Vec<Affine>,
    /// Each depends only on variables and on those before it, until a variable is substituted.
    pub locals: Vec<Local>,
    pub reads: Vec<Read>,
    pub constraints: Vec<Affine>,
    pub tests: Vec<Formula>,
    pub value: Formula,
    /// Pairs of sets of bits, of which the first is a subset of the second.
    pub subsets: Vec<[Affine; 2]>,
    /// Present if the head is held in residues.
    pub modulus: Option<Formula>,
    /// A negative factor would make it wrong to fold the rule.
    pub minds_signs: bool,
    /// A table of the same recursion whose items must be complete when a test reads them.
    pub guard: Option<TableId>,
    pub key: Option<Key<Formula>>,
    pub(super) new_bit: Option<NewBit<Affine>>,
    /// The reads that only serve in keys and comparisons.
    pub incidental: Vec<usize>,
    /// The number of loops over [windows](super::window) that the constraints tie it to.
    pub depth: usize,
    pub(super) alternative: Option<Box<Alternative>>,
    /// Further terms over its variables, which a [plan](super::planned) needs.
    pub(super) extras: Vec<Formula>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Local {
    Variable(Symbol),
    /// A variable that an equation has replaced.
    Replaced,
    /// The value of this read, which is an integer.
    Value(usize),
    /// Arithmetic on integers that is not affine.
    Computed(Formula),
}

impl Clause {
    /// The reads without which it cannot fire.
    pub fn required_reads(&self) -> impl Iterator<Item = &Read> {
        self.reads.iter().filter(|read| !read.is_optional)
    }

    /// The clause's tests, the keys that it computes, and its value.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let keys = self
            .locals
            .iter()
            .filter_map(|local| if let Local::Computed(key) = local { Some(key) } else { None });
        self.tests.iter().chain(keys).chain([&self.value])
    }

    /// Makes a variable that is a subset run through the subsets alone, by their rank. Any other
    /// subset is tested.
    pub(super) fn rank_subsets(&mut self) {
        use Operator::*;
        for [subset, set] in std::mem::take(&mut self.subsets) {
            let integer = |form: &Affine| Formula::Integer(form.clone());
            if let Some(slot @ Slot::Local(local)) =
                subset.as_shifted_slot().filter(|_| subset.constant == 0)
                && matches!(self.locals[local], Local::Variable(_))
                && set.slots().all(|other| other != slot && !self.depends_on(other, local))
            {
                let [rank, count] =
                    [0, 1].map(|at| Affine::from(Slot::Local(self.locals.len() + at)));
                let all = Formula::binary(
                    ShiftLeft,
                    integer(&1.into()),
                    Formula::Apply(Popcount, vec![integer(&set)]),
                );
                self.locals.extend([Local::Variable(Symbol::new("rank")), Local::Computed(all)]);
                self.locals[local] =
                    Local::Computed(Formula::binary(Subset, integer(&set), integer(&rank)));
                self.constraints.extend([count - rank.clone() - 1, rank]);
            } else {
                let common = Formula::binary(BitAnd, integer(&subset), integer(&set));
                self.tests.push(Formula::binary(Equal, common, integer(&subset)));
            }
        }
    }

    /// Writes `w ≥ abs(I - J)` as `w ≥ I - J` and `w ≥ J - I`, which can bound a loop. So too for `max` and `min`.
    pub(super) fn split_extremes(&mut self) {
        for local in (0..self.locals.len()).rev() {
            let Local::Computed(Formula::Apply(operator, operands)) = &self.locals[local] else {
                continue;
            };
            let forms = operands.iter().map(|operand| operand.as_integer().cloned());
            let (sign, forms) = match (operator, forms.collect::<Option<Vec<_>>>()) {
                (Operator::Abs, Some(forms)) => (-1, vec![forms[0].clone(), -forms[0].clone()]),
                (Operator::Max, Some(forms)) => (-1, forms),
                (Operator::Min, Some(forms)) => (1, forms),
                _ => continue,
            };
            let slot = Slot::Local(local);
            let keys = self.reads.iter().flat_map(|read| &read.keys).chain(&self.head);
            let is_used = keys.chain(self.subsets.iter().flatten()).any(|key| key.mentions(slot))
                || self.formulas().any(|formula| formula.slots().contains(&slot))
                || self
                    .constraints
                    .iter()
                    .any(|constraint| constraint.coefficient(slot) * sign < 0);
            if !is_used {
                let bounds: Vec<_> = self
                    .constraints
                    .extract_if(.., |constraint| constraint.mentions(slot))
                    .collect();
                for bound in bounds {
                    self.constraints.extend(forms.iter().map(|form| bound.substituted(slot, form)));
                }
                self.locals[local] = Local::Replaced;
            }
        }
    }

    /// For `x += x * c`, where the other rules have given `x` the sum `b`: the fixed point is `b / (1 - c)`, so the rule
    /// adds `b * c / (1 - c)`. If that series diverges, the clause divides by zero. `None` unless the read is one factor.
    pub(super) fn summed_over_its_cycle(&self, read: usize) -> Option<Clause> {
        use Operator::*;
        let integer = |value: i64| Formula::Integer(value.into());
        let ratio = self.value.without_factor(read)?;
        // Other than zero where the series converges. A comparison would round the ratio to a short decimal first.
        let converges = Formula::binary(
            Max,
            Formula::binary(Subtract, integer(1), Formula::Apply(Abs, vec![ratio.clone()])),
            integer(0),
        );
        let is_zero = Formula::binary(Equal, Formula::Read(read), integer(0));
        let divisor = Formula::Apply(
            If,
            vec![converges, Formula::binary(Subtract, integer(1), ratio), is_zero],
        );
        Some(Clause {
            value: Formula::binary(Divide, self.value.clone(), divisor),
            alternative: None,
            ..self.clone()
        })
    }

    /// The local that holds a read's value, if that is part of a key.
    pub fn local_of(&self, read: usize) -> Option<usize> {
        self.locals.iter().position(|local| *local == Local::Value(read))
    }

    /// Whether the slot is the local, or is worked out from it.
    pub fn depends_on(&self, slot: Slot, local: usize) -> bool {
        let Slot::Local(own) = slot else { return false };
        let sources = match &self.locals[own] {
            Local::Value(read) => self.reads[*read].keys.iter().flat_map(Affine::slots).collect(),
            Local::Computed(formula) => {
                let reads = (0..self.reads.len()).filter(|&read| formula.uses(read));
                reads
                    .flat_map(|read| &self.reads[read].keys)
                    .flat_map(Affine::slots)
                    .chain(formula.slots())
                    .collect()
            }
            Local::Variable(_) | Local::Replaced => Vec::new(),
        };
        own == local || sources.into_iter().any(|source| self.depends_on(source, local))
    }

    /// The counters and the variables that these slots are, or are worked out from.
    pub(super) fn roots(&self, slots: impl IntoIterator<Item = Slot>) -> BTreeSet<Slot> {
        let mut roots = BTreeSet::new();
        for slot in slots.into_iter().filter(|slot| !slot.is_parameter()) {
            match slot {
                Slot::Local(local) if let Local::Value(read) = self.locals[local] => {
                    roots.extend(self.roots_of(&Formula::Read(read)))
                }
                Slot::Local(local) if let Local::Computed(key) = &self.locals[local] => {
                    roots.extend(self.roots_of(key))
                }
                _ => _ = roots.insert(slot),
            }
        }
        roots
    }

    pub(super) fn roots_of(&self, formula: &Formula) -> BTreeSet<Slot> {
        let reads = (0..self.reads.len()).filter(|&read| formula.uses(read));
        let keys = reads.flat_map(|read| &self.reads[read].keys).flat_map(Affine::slots);
        self.roots(Vec::from_iter(keys.chain(formula.slots())))
    }

    /// Replaces each variable that an equation fixes, the last first, so that the head's stay.
    pub(super) fn solve_equations(&mut self) {
        self.solve_some_equations(&|_, _, _| true);
    }

    /// The test gets the clause, an equation, and the local that it would be solved for.
    pub(super) fn solve_some_equations(
        &mut self,
        may_solve: &dyn Fn(&Clause, &Affine, usize) -> bool,
    ) {
        while let Some((local, value)) = self.next_solution(may_solve) {
            self.substitute(local, &value);
        }
        self.constraints.retain(|constraint| constraint.as_constant().is_none_or(|gap| gap < 0));
    }

    fn next_solution(
        &self,
        may_solve: &dyn Fn(&Clause, &Affine, usize) -> bool,
    ) -> Option<(usize, Affine)> {
        let equations =
            self.constraints.iter().filter(|&form| self.constraints.contains(&-form.clone()));
        for equation in equations {
            for &(slot, coefficient) in equation.terms.iter().rev() {
                if let Slot::Local(local) = slot
                    && matches!(self.locals[local], Local::Variable(_))
                    && coefficient.abs() == 1
                    && equation.slots().all(|other| other == slot || !self.depends_on(other, local))
                    && may_solve(self, equation, local)
                {
                    return Some((local, equation.solved_for(slot)));
                }
            }
        }
        None
    }

    fn substitute(&mut self, local: usize, value: &Affine) {
        let slot = Slot::Local(local);
        self.locals[local] = Local::Replaced;
        let keys = self.reads.iter_mut().flat_map(|read| &mut read.keys);
        for form in keys
            .chain(self.subsets.iter_mut().flatten())
            .chain(&mut self.head)
            .chain(&mut self.constraints)
        {
            *form = form.substituted(slot, value);
        }
        for own in &mut self.locals {
            if let Local::Computed(formula) = own {
                formula.substitute(slot, value);
            }
        }
        self.tests
            .iter_mut()
            .chain(&mut self.extras)
            .for_each(|formula| formula.substitute(slot, value));
        self.value.substitute(slot, value);
        for (leaf, _) in self.key.iter_mut().flat_map(|key| &mut key.leaves) {
            leaf.substitute(slot, value);
        }
    }

    /// What the computed locals are, as alternatives of which one holds in every firing.
    pub(super) fn cases(&self) -> Vec<Vec<Affine>> {
        let mut cases = vec![Vec::new()];
        for (local, own) in self.locals.iter().enumerate() {
            let Local::Computed(formula) = own else { continue };
            let pieces = pieces(Slot::Local(local).into(), formula);
            if cases.len() * pieces.len() <= MOST_CASES {
                let joined = |case: &Vec<Affine>| {
                    pieces.iter().map(|piece| [&case[..], piece].concat()).collect::<Vec<_>>()
                };
                cases = cases.iter().flat_map(joined).collect();
            }
        }
        cases
    }
}

/// The alternatives for `result`, which is the value of the formula.
fn pieces(result: Affine, formula: &Formula) -> Vec<Vec<Affine>> {
    let unknown = vec![Vec::new()];
    let Formula::Apply(operator, operands) = formula else { return unknown };
    let mut forms = Vec::new();
    for operand in operands {
        let Formula::Integer(form) = operand else { return unknown };
        forms.push(form.clone());
    }
    let greatest = |sign: i64, forms: &[Affine]| {
        let margins: Vec<_> =
            forms.iter().map(|form| (result.clone() - form.clone()) * sign).collect();
        margins.iter().map(|reached| [&margins[..], &[-reached.clone()]].concat()).collect()
    };
    match (operator, &forms[..]) {
        (Operator::Max, _) => greatest(1, &forms),
        (Operator::Min, _) => greatest(-1, &forms),
        (Operator::Abs, [form]) => greatest(1, &[form.clone(), -form.clone()]),
        (Operator::FloorDivide, [dividend, divisor]) => match divisor.as_constant() {
            Some(divisor) if divisor > 0 => {
                let remainder = dividend.clone() - result * divisor;
                vec![vec![-remainder.clone() + (divisor - 1), remainder]]
            }
            _ => unknown,
        },
        (Operator::ShiftLeft, [number, _]) if number.as_constant() > Some(0) => {
            vec![vec![result - number.clone()]]
        }
        (Operator::Multiply, [left, right]) => {
            let case = |[one, other]: [i64; 2]| {
                vec![left.clone() * one, right.clone() * other, result.clone() * (one * other)]
            };
            let strictly = |mut case: Vec<Affine>, signs: [i64; 2]| {
                (0..2).filter(|&at| signs[at] < 0).for_each(|at| case[at].constant -= 1);
                case
            };
            [[1, 1], [1, -1], [-1, 1], [-1, -1]].map(|signs| strictly(case(signs), signs)).into()
        }
        // In two's complement, clearing a bit lowers a number unless it is the sign.
        (Operator::BitAnd, [left, right]) => {
            let (below_zero, within) =
                (|form: &Affine| -form.clone() - 1, |form: &Affine| form.clone() - result.clone());
            vec![
                vec![right.clone(), result.clone(), within(right)],
                vec![below_zero(right), left.clone(), result.clone(), within(left)],
                vec![
                    below_zero(right),
                    below_zero(left),
                    below_zero(&result),
                    result.clone() - left.clone() - right.clone() - 1,
                ],
            ]
        }
        (Operator::Popcount, _) => vec![vec![result]],
        // The remainder has the sign of the divisor.
        (Operator::Mod | Operator::Residue, [_, divisor]) => {
            let room = divisor.clone() - result.clone();
            vec![vec![result.clone(), room.clone() - 1], vec![-result, -room - 1]]
        }
        _ => unknown,
    }
}
