//! The order in which a rule's items are looked up, its equations solved and its tests made.
//!
//! Started by a new `d(A,J)`, the join of `d(I,J) min= d(I-1,J) + cost(x(I)) for I <= n` is: solve
//! `I` from `A`, look up `n`, test `I <= n`, look up `x(I)`, look up the cost of its value.

use crate::flat::{Flat, Lookup, Slot, Test};
use dyna_core::analysis::{Bounds, inequalities};
use dyna_core::program::{Linear, Term, Var};

/// A lookup goes before its turn if it finds so many times fewer facts.
const CLEARLY_FEWER: f64 = 2.0;

pub enum Step {
    /// `key` lists the arguments that are known.
    Scan {
        lookup: usize,
        key: Vec<usize>,
        binds: Vec<Var>,
    },
    Test(Test),
    /// Matches a pattern against a value.
    Assign {
        target: Term,
        source: Term,
        binds: Vec<Var>,
        is_argument: bool,
    },
    Solve {
        var: Var,
        form: Linear,
    },
    Range {
        var: Var,
        bounds: Bounds,
    },
    /// Runs through the subsets of a set of bits.
    Subsets {
        var: Var,
        set: Term,
    },
    /// Runs through the supersets of a set of bits that lie within the bounds.
    Supersets {
        var: Var,
        set: Term,
        bounds: Bounds,
    },
    /// A variable that runs over the integers has got its value otherwise.
    IsInteger(Var),
}

/// What the join must know of each lookup.
#[derive(Clone, Copy)]
pub struct Access<'a> {
    /// The arguments that must be known before its predicate can be asked.
    pub needs: &'a [usize],
    /// The join has to wait there for items that are yet to come, so it should get there late.
    pub waits: bool,
    /// The items come from an array, which may be far too large to go through.
    pub is_solved: bool,
}

/// How many items a lookup finds with these arguments known, if the facts tell.
type FanOut<'a> = &'a dyn Fn(usize, &[usize]) -> Option<f64>;

/// The variables that no order binds.
pub struct Stuck(pub Vec<Var>);

struct Planner<'a> {
    flat: &'a Flat,
    access: &'a [Access<'a>],
    fan_out: FanOut<'a>,
    bound: Vec<bool>,
    lookups: Vec<usize>,
    tests: Vec<Test>,
    steps: Vec<Step>,
}

/// The join that starts with these variables bound, and with the `driver` lookup if there is one.
/// With `ranges_demands`, a variable that only a lookup on demand mentions may run through its range.
pub fn order(
    flat: &Flat,
    access: &[Access],
    fan_out: FanOut,
    given: &[Var],
    driver: Option<usize>,
    ranges_demands: bool,
) -> Result<Vec<Step>, Stuck> {
    let (bound, tests) = (vec![false; flat.slots.len()], flat.tests.clone());
    let lookups = (0..flat.lookups.len()).collect();
    let mut planner = Planner { flat, access, fan_out, bound, lookups, tests, steps: Vec::new() };
    given.iter().for_each(|&var| planner.bound[var] = true);
    if let Some(lookup) = driver {
        planner.scan(lookup);
    }
    let plain: Vec<_> =
        (0..flat.slots.len()).filter(|&var| flat.slots[var] == Slot::Plain).collect();
    while planner.use_a_test()
        || planner.run_through_sets()
        || planner.look_up(false)
        || planner.run_through_a_range(&flat.integers)
        || planner.look_up(true)
        || (ranges_demands && planner.run_through_a_range(&plain))
    {}
    let unbound: Vec<_> = (0..flat.slots.len()).filter(|&var| !planner.bound[var]).collect();
    if unbound.is_empty() { Ok(planner.steps) } else { Err(Stuck(unbound)) }
}

impl Planner<'_> {
    fn unknown(&self, term: &Term) -> Vec<Var> {
        let mut unknown = Vec::new();
        term.each_var(&mut |var| {
            if !self.bound[var] && !unknown.contains(&var) {
                unknown.push(var);
            }
        });
        unknown
    }

    fn is_known(&self, term: &Term) -> bool {
        !term.any(&mut |part| part.as_var().is_some_and(|var| !self.bound[var]))
    }

    fn bind(&mut self, step: Step, variables: &[Var]) {
        let is_range =
            matches!(step, Step::Range { .. } | Step::Subsets { .. } | Step::Supersets { .. });
        self.steps.push(step);
        for &var in variables {
            self.bound[var] = true;
            if !is_range && self.flat.integers.contains(&var) {
                self.steps.push(Step::IsInteger(var));
            }
        }
    }

    /// Tests come before assignments, so that `z != 0` guards a division by `z`.
    fn use_a_test(&mut self) -> bool {
        if let Some(at) = self.tests.iter().position(|test| self.is_known(&test.term)) {
            self.steps.push(Step::Test(self.tests.remove(at)));
            return true;
        }
        let solved =
            self.tests.iter().enumerate().find_map(|(at, test)| Some((at, self.solution(test)?)));
        let Some((at, (step, binds))) = solved else { return false };
        self.tests.remove(at);
        self.bind(step, &binds);
        true
    }

    /// How an equation can bind what is unknown in it. An item's value is never solved for.
    fn solution(&self, test: &Test) -> Option<(Step, Vec<Var>)> {
        let (left, right) = test.term.as_equation()?;
        let binds = self.unknown(&test.term);
        if binds.iter().any(|&var| self.flat.slots[var] != Slot::Plain) {
            return None;
        }
        for (target, source) in [(left, right), (right, left)] {
            if target.is_pattern() && self.is_known(source) {
                let (target, source, is_argument) =
                    (target.clone(), source.clone(), test.is_argument);
                return Some((
                    Step::Assign { target, source, binds: binds.clone(), is_argument },
                    binds,
                ));
            }
        }
        let [var] = binds[..] else { return None };
        let form = Linear::difference(left, right);
        let is_solvable = form.solvable().any(|own| own == var);
        if is_solvable {
            Some((Step::Solve { var, form: form.solved_for(var) }, binds))
        } else {
            None
        }
    }

    /// Takes the lookup that is most tied to what is known. Unless `is_last_resort`, it passes over
    /// those that ask on demand, and those with an argument that is better computed first.
    fn look_up(&mut self, is_last_resort: bool) -> bool {
        let rank = |&at: &usize| {
            let (Lookup { pattern, is_optional, .. }, access) =
                (&self.flat.lookups[at], self.access[at]);
            let is_needed = |position: &usize| *is_optional || access.needs.contains(position);
            if !(0..pattern.args.len())
                .filter(is_needed)
                .all(|need| self.is_known(&pattern.args[need]))
            {
                return None;
            }
            let (mut known, mut unknown, mut is_opaque) = (0, 0, false);
            pattern.each_var(&mut |var| {
                *if self.bound[var] { &mut known } else { &mut unknown } += 1;
                is_opaque |=
                    !self.bound[var] && (self.is_opaque_argument(var) || self.is_a_subset(var));
            });
            is_opaque |= access.is_solved && unknown > 0;
            let is_put_off = is_opaque || !access.needs.is_empty();
            let rank = (is_opaque, access.waits, known == 0 && unknown > 0, unknown, at);
            if is_last_resort || !is_put_off { Some(rank) } else { None }
        };
        let mut ranks: Vec<_> = self.lookups.iter().filter_map(rank).collect();
        ranks.sort_unstable();
        let Some(&(is_opaque, waits, is_apart, _, mut lookup)) = ranks.first() else {
            return false;
        };
        let finds = |lookup: usize| (self.fan_out)(lookup, &self.known_arguments(lookup));
        for rival in
            ranks[1..].iter().filter(|own| (own.0, own.1, own.2) == (is_opaque, waits, is_apart))
        {
            if finds(lookup)
                .is_some_and(|own| finds(rival.4).is_some_and(|other| CLEARLY_FEWER * other <= own))
            {
                lookup = rival.4;
            }
        }
        self.scan(lookup);
        true
    }

    /// Whether a subset test will give the variable its values, once the set is known.
    fn is_a_subset(&self, var: Var) -> bool {
        let mut subsets = self.tests.iter().filter_map(|test| test.term.as_subset_test());
        subsets.any(|(subset, _)| subset.as_var() == Some(var))
    }

    fn known_arguments(&self, lookup: usize) -> Vec<usize> {
        let args = &self.flat.lookups[lookup].pattern.args;
        (0..args.len()).filter(|&at| self.is_known(&args[at])).collect()
    }

    /// Whether the variable stands for an expression that its value would not settle.
    fn is_opaque_argument(&self, var: Var) -> bool {
        self.tests.iter().filter(|test| test.is_argument).any(|test| {
            match test.term.as_equation() {
                Some((Term::Var(own), expression)) if *own == var => match self.unknown(expression)
                    [..]
                {
                    [only] => {
                        self.flat.slots[only] != Slot::Plain
                            || Linear::of(expression).solvable().all(|solvable| solvable != only)
                    }
                    _ => true,
                },
                _ => false,
            }
        })
    }

    fn scan(&mut self, lookup: usize) {
        self.lookups.retain(|&other| other != lookup);
        let Lookup { pattern, value, key: key_slot, .. } = &self.flat.lookups[lookup];
        let key = self.known_arguments(lookup);
        let binds: Vec<_> = pattern.args.iter().flat_map(|arg| self.unknown(arg)).collect();
        self.bind(Step::Scan { lookup, key, binds: binds.clone() }, &binds);
        for &slot in std::iter::once(value).chain(key_slot) {
            self.bound[slot] = true;
        }
    }

    /// Binds one side of a subset test whose other side is known.
    fn run_through_sets(&mut self) -> bool {
        let is_free = |term: &Term| {
            term.as_var().filter(|&var| !self.bound[var] && self.flat.slots[var] == Slot::Plain)
        };
        let step = self.tests.iter().filter_map(|test| test.term.as_subset_test()).find_map(
            |(subset, set)| {
                if let (Some(var), true) = (is_free(subset), self.is_known(set)) {
                    return Some((Step::Subsets { var, set: set.clone() }, var));
                }
                let var = is_free(set).filter(|_| self.is_known(subset))?;
                let limits = inequalities(self.tests.iter().map(|test| &test.term));
                let bounds = Some(Bounds::of(&limits, var, &|var| self.bound[var]))
                    .filter(Bounds::is_finite)?;
                Some((Step::Supersets { var, set: subset.clone(), bounds }, var))
            },
        );
        step.map(|(step, var)| self.bind(step, &[var])).is_some()
    }

    fn run_through_a_range(&mut self, variables: &[Var]) -> bool {
        let candidates: Vec<_> = variables.iter().filter(|&&var| !self.bound[var]).collect();
        if candidates.is_empty() {
            return false;
        }
        let limits = inequalities(self.tests.iter().map(|test| &test.term));
        for &var in candidates {
            let bounds = Bounds::of(&limits, var, &|var| self.bound[var]);
            if bounds.is_finite() {
                self.bind(Step::Range { var, bounds }, &[var]);
                return true;
            }
        }
        false
    }
}
