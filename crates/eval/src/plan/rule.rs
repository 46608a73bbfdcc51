//! One rule, compiled.

use super::arguments::Arguments;
use super::batched::Batched;
use super::formula::{
    Formula, FormulaKind, Late, PlainProduct, Role, early_slot, formulas, plain_product,
};
use super::given::Given;
use super::join::{Access, Step, Stuck, order};
use super::scan::{Place, Scan};
use super::{Plan, Relation};
use crate::Failure;
use crate::expression::{Compiler, Expression};
use crate::flat::{Flat, Slot};
use crate::store::{Pattern, Store};
use crate::value::Numeric;
use dyna_core::analysis::determines_its_variables;
use dyna_core::program::{Aggregator, Atom, Rule, Term, Var};

pub struct Compiled<N> {
    /// The index of the rule in the program.
    pub source: usize,
    pub relation: usize,
    pub aggregator: Aggregator,
    pub head: Arguments<Expression<N>>,
    /// For messages.
    pub shown_head: String,
    pub slot_count: usize,
    pub subgoals: Vec<Subgoal>,
    /// The variables that take the arguments of a goal.
    pub goal: Vec<Var>,
    /// Whether each new item of the recursion starts a join, in which its subgoal comes first.
    /// Otherwise there is a single join, which waits at each recursive subgoal.
    pub is_triggered: bool,
    pub joins: Vec<Vec<Action<N>>>,
    pub batched: Option<Batched>,
    /// The operands whose values are known when a firing is found.
    pub early: Formula<N>,
    pub late: Option<Late<N>>,
    pub plain: Option<PlainProduct<N>>,
    /// Whatever its join finds is true.
    pub is_plain_truth: bool,
    pub key: Option<Expression<N>>,
    /// A negative factor would make it wrong to fold the rule.
    pub minds_signs: bool,
}

#[derive(Clone, Copy)]
pub struct Subgoal {
    pub relation: usize,
    pub is_recursive: bool,
    /// Its value is not known until the recursion has found all its items.
    pub is_late: bool,
    pub needs_key: bool,
    /// Under `_ is item` it is not, and an error that the item holds goes no further.
    pub is_value_used: bool,
    pub is_on_demand: bool,
    /// It is one item that only serves in arguments and comparisons, like `n` in `I < n`.
    pub is_incidental: bool,
}

pub enum Action<N> {
    Scan(Scan),
    Test { test: Expression<N>, is_argument: bool, is_zero_true: bool },
    Assign { target: Pattern, source: Expression<N>, binds: Vec<Var>, is_argument: bool },
    Range { var: Var, lower: Vec<Expression<N>>, upper: Vec<Expression<N>> },
    IsInteger(Var),
}

impl<N> Compiled<N> {
    /// Whether it allows several items of its recursion to be published together.
    pub fn takes_many(&self) -> bool {
        self.batched.is_some() || self.subgoals.iter().all(|subgoal| !subgoal.is_recursive)
    }
}

impl<N> Action<N> {
    #[inline]
    pub fn as_scan(&self) -> &Scan {
        let Action::Scan(scan) = self else { unreachable!("only a scan takes an item") };
        scan
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Forward,
    /// From the head, over a finished chart, where nothing is recursive or on demand any more.
    Backward,
}

pub enum Refusal {
    Stuck(Stuck),
    Failed(Failure),
}

impl<N: Numeric> Plan<N> {
    pub(super) fn compile(
        &mut self,
        source: usize,
        rule: &Rule,
        direction: Direction,
        given: Given,
        store: &mut Store,
    ) -> Result<Compiled<N>, Refusal> {
        let relation = self.relation_ids[&rule.head.predicate()];
        let stratum = &self.strata[self.relations[relation].stratum];
        let (is_on_demand, is_eager) = (stratum.is_on_demand, stratum.is_eager);
        let mut flat = Flat::of(rule);
        let goal = match direction {
            Direction::Forward => flat.ask_for(&self.relations[relation].needs),
            Direction::Backward => flat.ask_for(&Vec::from_iter(0..rule.head.args.len())),
        };
        let mut subgoals = Vec::new();
        for lookup in &flat.lookups {
            let read = self.relation_ids[&lookup.pattern.predicate()];
            let is_recursive = direction == Direction::Forward
                && self.relations[read].stratum == self.relations[relation].stratum;
            let (is_late, needs_key) = (is_recursive && !is_eager, lookup.key.is_some());
            let is_value_used = flat.uses_value(lookup);
            subgoals.push(Subgoal {
                relation: read,
                is_recursive,
                is_late,
                needs_key,
                is_value_used,
                is_on_demand: direction == Direction::Forward
                    && self.strata[self.relations[read].stratum].is_on_demand,
                is_incidental: lookup.written.is_ground()
                    && rule.items().all(|(_, item)| *item != lookup.written)
                    && !flat.operands.iter().any(|(operand, _)| operand.mentions(lookup.value)),
            });
        }
        let late_tests =
            self.take_late_tests(&mut flat, &subgoals, source, rule).map_err(Refusal::Failed)?;

        let recursive: Vec<_> =
            (0..subgoals.len()).filter(|&at| subgoals[at].is_recursive).collect();
        let is_triggered = !is_on_demand
            && !recursive.is_empty()
            && recursive.iter().all(|&at| can_start_a_join(&flat.lookups[at].written));
        let access = |subgoal: &Subgoal| Access {
            needs: if subgoal.is_on_demand { &self.relations[subgoal.relation].needs } else { &[] },
            waits: subgoal.is_recursive && !is_triggered,
        };
        let access: Vec<_> = subgoals.iter().map(access).collect();
        let drivers =
            if is_triggered { recursive.into_iter().map(Some).collect() } else { vec![None] };
        let fan_out =
            |lookup: usize, known: &[usize]| self.fan_out(subgoals[lookup].relation, known, given);
        let orders =
            drivers.into_iter().map(|driver| order(&flat, &access, &fan_out, &goal, driver));
        let orders: Vec<_> = orders.collect::<Result<_, _>>().map_err(Refusal::Stuck)?;

        let mut compiler = Compiler { store, resolve: &mut |term| early_slot(&flat, term) };
        let mut joins: Vec<Vec<_>> = Vec::new();
        for steps in orders {
            let driver = match steps.first() {
                Some(Step::Scan { lookup, .. }) if is_triggered => Some(*lookup),
                _ => None,
            };
            let actions = steps
                .into_iter()
                .map(|step| self.action(step, driver, &flat, &subgoals, &mut compiler));
            joins.push(with_tests_marked(actions.collect()));
        }
        let head = flat.head.args.iter().map(|arg| compiler.compile(arg, true));
        let head = Arguments::new(head, Expression::as_var, flat.slots.len());
        let spares = |action: &Action<N>| match action {
            Action::Scan(scan) => scan.key.computed.len(),
            _ => 0,
        };
        let spares = joins.iter().flatten().map(spares).fold(head.computed.len(), usize::max);
        let plain =
            if late_tests.is_empty() { plain_product(rule, &flat, &subgoals, store) } else { None };
        let (early, late, key) = formulas(rule, &flat, &subgoals, late_tests, store);
        let varying = flat.operands.iter().filter(|(operand, _)| !operand.is_ground()).count();
        let mut compiled = Compiled {
            source,
            relation,
            aggregator: self.relations[relation].aggregator,
            head,
            shown_head: dyna_core::program::Printer::new(rule, Default::default()).atom(&rule.head),
            slot_count: flat.slots.len() + spares,
            subgoals,
            goal,
            is_triggered,
            joins,
            batched: None,
            is_plain_truth: early.kind == FormulaKind::Truth
                && early.operands.is_empty()
                && late.is_none(),
            early,
            late,
            plain,
            key,
            minds_signs: rule.ranks_products() && varying > 1,
        };
        compiled.batched = Batched::of(&compiled);
        Ok(compiled)
    }

    /// Takes out the conditions that are an item of the same recursion, and refuses any other use
    /// of such an item's value but as an operand or in the key.
    fn take_late_tests(
        &self,
        flat: &mut Flat,
        subgoals: &[Subgoal],
        source: usize,
        rule: &Rule,
    ) -> Result<Vec<(Role, Term)>, Failure> {
        let slots = flat.slots.clone();
        let late_in = |term: &Term, keys_only: bool| {
            let mut found = None;
            term.each_var(&mut |var| match slots[var] {
                Slot::Value(at) if subgoals[at].is_late && !keys_only => found = Some(at),
                Slot::Key(at) if subgoals[at].is_late => found = Some(at),
                _ => {}
            });
            found.map(|at| &self.relations[subgoals[at].relation])
        };
        let mut taken = Vec::new();
        flat.tests.retain(|test| match late_in(&test.term, false) {
            Some(table)
                if test.term.as_var().is_some()
                    && (table.is_boolean()
                        || table.is_zero_true()
                        || rule.semiring.is_boolean()) =>
            {
                taken.push((
                    Role::Condition { is_zero_true: table.is_zero_true() },
                    test.term.clone(),
                ));
                false
            }
            _ => true,
        });
        let early = flat.tests.iter().map(|test| &test.term).chain(&flat.head.args);
        let misuses = early.map(|term| late_in(term, false));
        let keys = flat.operands.iter().map(|(operand, _)| late_in(operand, true));
        match misuses.chain(keys).flatten().next() {
            Some(table) => {
                Err(Failure::Unstratified { rule: source, read: table.predicate.clone() })
            }
            None => Ok(taken),
        }
    }

    fn action(
        &mut self,
        step: Step,
        driver: Option<usize>,
        flat: &Flat,
        subgoals: &[Subgoal],
        compiler: &mut Compiler<N>,
    ) -> Action<N> {
        match step {
            Step::Scan { lookup, key, binds } => {
                let first_spare = flat.slots.len();
                let place = Place { subgoal: subgoals[lookup], lookup, driver, first_spare };
                let pattern = &flat.lookups[lookup].pattern;
                Action::Scan(self.scan(place, pattern, &key, &binds, compiler.store))
            }
            Step::Test(test) => {
                let is_zero_true = match test.term.as_var().map(|var| flat.slots[var]) {
                    Some(Slot::Value(at)) => self.relations[subgoals[at].relation].is_zero_true(),
                    _ => false,
                };
                Action::Test {
                    test: compiler.compile(&test.term, true),
                    is_argument: test.is_argument,
                    is_zero_true,
                }
            }
            Step::Assign { target, source, binds, is_argument } => {
                let (target, source) =
                    (Pattern::of(&target, compiler.store), compiler.compile(&source, true));
                Action::Assign { target, source, binds, is_argument }
            }
            Step::Solve { var, form } => {
                let source = compiler.linear(&form);
                Action::Assign {
                    target: Pattern::Var(var),
                    source,
                    binds: vec![var],
                    is_argument: true,
                }
            }
            Step::Range { var, bounds } => {
                let [lower, upper] = [bounds.lower, bounds.upper]
                    .map(|forms| forms.iter().map(|form| compiler.linear(form)).collect());
                Action::Range { var, lower, upper }
            }
            Step::IsInteger(var) => Action::IsInteger(var),
        }
    }
}

impl<N> Relation<N> {
    fn is_boolean(&self) -> bool {
        self.aggregator == Aggregator::Or
    }

    /// Under `min=` and `max=`, zero is a cost like any other.
    fn is_zero_true(&self) -> bool {
        self.aggregator.ranks()
    }
}

fn with_tests_marked<N>(mut actions: Vec<Action<N>>) -> Vec<Action<N>> {
    for at in 1..actions.len() {
        if let [Action::Scan(scan), Action::Test { test: Expression::Read(read), .. }] =
            &mut actions[at - 1..=at]
        {
            scan.is_tested = *read == scan.lookup;
        }
    }
    actions
}

/// A new `f(N-1)` tells `N`. A new `f(N//2)` or `f(parent(X))` would set off a search for it.
fn can_start_a_join(item: &Atom) -> bool {
    let reads =
        |arg: &Term| arg.any(&mut |part| matches!(part, Term::Item(inner) if !inner.is_ground()));
    item.args.iter().all(Term::is_pattern)
        || (determines_its_variables(item) && !item.args.iter().any(reads))
}
