//! One rule, compiled.

use super::arguments::Arguments;
use super::batched::Batched;
use super::formula::{
    Formula, FormulaKind, Late, PlainProduct, early_slot, formulas, plain_product,
};
use super::join::{Access, Step, Stuck, order};
use super::scan::{Place, Scan};
use super::{Plan, Problem, late};
use crate::Failure;
use crate::expression::{Compiler, Expression};
use crate::flat::{Flat, Slot};
use crate::store::{Pattern, Store};
use crate::value::Numeric;
use dyna_core::analysis::{Case, determines_its_variables};
use dyna_core::program::{Aggregator, Atom, Term, Var};

/// How an item takes in a contribution.
#[derive(Clone, Copy)]
pub struct Aggregation {
    pub aggregator: Aggregator,
    /// The values are neither reduced nor rounded.
    pub is_exact: bool,
}

pub struct Compiled<N> {
    /// The index of the rule in the program.
    pub source: usize,
    pub relation: usize,
    pub aggregation: Aggregation,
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
    /// The variables of the head that are solved for by a division, as `I` is from `f(2*I)`.
    pub divided: Vec<Var>,
}

#[derive(Clone, Copy)]
pub struct Subgoal {
    pub relation: usize,
    pub is_recursive: bool,
    /// The subgoal's value is not known until the recursion has found all its items.
    pub is_late: bool,
    /// The subgoal's item must be complete before a condition reads it, and so may not lie on a cycle.
    pub is_guard: bool,
    /// The subgoal stands under `not`.
    pub is_optional: bool,
    pub needs_key: bool,
    /// Under `_ is item` it is not, and an error that the item holds goes no further.
    pub is_value_used: bool,
    pub is_on_demand: bool,
    /// The subgoal is one item that only serves in arguments and comparisons, like `n` in `I < n`.
    pub is_incidental: bool,
}

pub enum Action<N> {
    Scan(Scan),
    Test { test: Expression<N>, is_argument: bool, is_zero_true: bool },
    Assign { target: Pattern, source: Expression<N>, binds: Vec<Var>, is_argument: bool },
    Range { var: Var, lower: Vec<Expression<N>>, upper: Vec<Expression<N>> },
    Subsets { var: Var, set: Expression<N> },
    Supersets { var: Var, set: Expression<N>, lower: Vec<Expression<N>>, upper: Vec<Expression<N>> },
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
        case: &Case,
        direction: Direction,
        Problem { given, ranges_demands, .. }: Problem,
        store: &mut Store,
    ) -> Result<Compiled<N>, Refusal> {
        let (source, rule) = (case.source, &case.rule);
        let relation = self.relation_ids[&rule.head.predicate()];
        let stratum = &self.strata[self.relations[relation].stratum];
        let (is_on_demand, is_eager) = (stratum.is_on_demand, stratum.is_eager);
        let mut flat = Flat::with_ranged(rule, case.ranged.clone());
        for lookup in &mut flat.lookups {
            lookup.is_zero_true = self.relations[self.relation_ids[&lookup.pattern.predicate()]]
                .aggregator
                .is_zero_true();
        }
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
                is_guard: is_late && lookup.is_optional,
                is_optional: lookup.is_optional,
                needs_key,
                is_value_used,
                is_on_demand: direction == Direction::Forward
                    && self.strata[self.relations[read].stratum].is_on_demand,
                is_incidental: lookup.is_optional
                    || lookup.written.is_ground()
                        && rule.items().all(|(_, item)| *item != lookup.written)
                        && !flat.operands.iter().any(|(operand, _)| operand.mentions(lookup.value)),
            });
        }
        let read: Vec<_> =
            subgoals.iter().map(|subgoal| &self.relations[subgoal.relation]).collect();
        let is_monotone = |at: usize| {
            let aggregator = read[at].aggregator;
            aggregator == Aggregator::Or || aggregator.is_zero_true() || rule.semiring.is_boolean()
        };
        let late_tests =
            late::take_tests(&mut flat, &mut subgoals, &is_monotone).map_err(|at| {
                Refusal::Failed(Failure::Unstratified {
                    rule: source,
                    read: read[at].predicate.clone(),
                })
            })?;

        let recursive: Vec<_> = (0..subgoals.len())
            .filter(|&at| subgoals[at].is_recursive && !subgoals[at].is_optional)
            .collect();
        let is_triggered = !is_on_demand
            && !recursive.is_empty()
            && recursive.iter().all(|&at| can_start_a_join(&flat.lookups[at].written));
        let access = |subgoal: &Subgoal| Access {
            needs: if subgoal.is_on_demand { &self.relations[subgoal.relation].needs } else { &[] },
            is_solved: self.relations[subgoal.relation].is_solved,
            waits: subgoal.is_recursive && (!is_triggered || subgoal.is_optional),
        };
        let access: Vec<_> = subgoals.iter().map(access).collect();
        let drivers =
            if is_triggered { recursive.into_iter().map(Some).collect() } else { vec![None] };
        let fan_out =
            |lookup: usize, known: &[usize]| self.fan_out(subgoals[lookup].relation, known, given);
        let orders = drivers
            .into_iter()
            .map(|driver| order(&flat, &access, &fan_out, &goal, driver, ranges_demands));
        let orders: Vec<_> = orders.collect::<Result<_, _>>().map_err(Refusal::Stuck)?;

        let divided = |step: &Step| match step {
            Step::Solve { var, form }
                if form.leaves.iter().any(|(_, scale)| scale.fract() != 0.0) =>
            {
                Some(*var)
            }
            _ => None,
        };
        let divided = orders
            .iter()
            .flatten()
            .filter_map(divided)
            .filter(|&var| rule.head.mentions(var))
            .collect();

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
            aggregation: self.relations[relation].aggregation(),
            divided,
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
                    Some(Slot::Value(at)) => flat.lookups[at].is_zero_true,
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
            Step::Subsets { var, set } => {
                Action::Subsets { var, set: compiler.compile(&set, true) }
            }
            Step::Supersets { var, set, bounds } => {
                let [lower, upper] = [bounds.lower, bounds.upper]
                    .map(|forms| forms.iter().map(|form| compiler.linear(form)).collect());
                Action::Supersets { var, set: compiler.compile(&set, true), lower, upper }
            }
            Step::IsInteger(var) => Action::IsInteger(var),
        }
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
