//! One rule, compiled.

use super::join::{Access, Step, Stuck, order};
use super::{Plan, Table};
use crate::analysis::determines_its_variables;
use crate::eval::Failure;
use crate::eval::expression::{Compiler, Expression};
use crate::eval::flat::{Flat, Slot};
use crate::eval::store::{Pattern, Store};
use crate::eval::value::Numeric;
use crate::program::{Aggregator, Atom, Product, Rule, Term, Var};

pub struct Compiled<N> {
    /// The index of the rule in the program.
    pub source: usize,
    pub relation: usize,
    pub head: Expression<N>,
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
    /// The operands whose values are known when a firing is found.
    pub early: Formula<N>,
    pub late: Option<Late<N>>,
    pub key: Option<Expression<N>>,
    /// A negative factor would make it wrong to fold the rule.
    pub minds_signs: bool,
}

pub struct Subgoal {
    pub relation: usize,
    pub pattern: Pattern,
    pub is_recursive: bool,
    /// Its value is not known until the recursion has found all its items.
    pub is_late: bool,
    pub needs_key: bool,
    /// Under `_ is item` it is not, and an error that the item holds goes no further.
    pub is_value_used: bool,
}

pub struct Formula<N> {
    pub operands: Vec<(Role, Expression<N>)>,
    pub product: Product,
    pub kind: FormulaKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FormulaKind {
    /// The product of its operands, where `true` is one.
    Product,
    /// The value of its one operand, whatever that is.
    Lone,
    /// `true`
    Truth,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Factor,
    Inverse,
    Condition { is_zero_true: bool },
}

/// The part of a recursive firing that has to wait. Its reads count the late subgoals alone.
pub struct Late<N> {
    /// What a firing keeps of its bindings, after the product of the early operands if there is one.
    pub saved: Vec<Expression<N>>,
    pub saves_product: bool,
    /// For each read, its [`Subgoal::is_value_used`].
    pub is_value_used: Vec<bool>,
    pub formula: Formula<N>,
}

pub enum Action<N> {
    Scan { subgoal: usize, index: u32, key: Vec<usize>, binds: Vec<Var> },
    Test { test: Expression<N>, is_argument: bool, is_zero_true: bool },
    Assign { target: Pattern, source: Expression<N>, binds: Vec<Var>, is_argument: bool },
    Range { var: Var, lower: Vec<Expression<N>>, upper: Vec<Expression<N>> },
    IsInteger(Var),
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
        store: &mut Store,
    ) -> Result<Compiled<N>, Refusal> {
        let relation = self.relation_ids[&rule.head.predicate()];
        let stratum = &self.strata[self.relations[relation].stratum];
        let (is_on_demand, is_eager) = (stratum.is_on_demand, stratum.is_eager);
        let mut flat = Flat::of(rule);
        let goal = flat.ask_for(&self.relations[relation].needs);
        let mut subgoals = Vec::new();
        for lookup in &flat.lookups {
            let read = self.relation_ids[&lookup.pattern.predicate()];
            let is_recursive = self.relations[read].stratum == self.relations[relation].stratum;
            let (is_late, needs_key) = (is_recursive && !is_eager, lookup.key.is_some());
            let pattern = Pattern::of_atom(&lookup.pattern, store);
            let is_value_used = flat.uses_value(lookup);
            subgoals.push(Subgoal {
                relation: read,
                pattern,
                is_recursive,
                is_late,
                needs_key,
                is_value_used,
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
            needs: &self.relations[subgoal.relation].needs,
            waits: subgoal.is_recursive && !is_triggered,
        };
        let access: Vec<_> = subgoals.iter().map(access).collect();
        let drivers =
            if is_triggered { recursive.into_iter().map(Some).collect() } else { vec![None] };
        let orders = drivers.into_iter().map(|driver| order(&flat, &access, &goal, driver));
        let orders: Vec<_> = orders.collect::<Result<_, _>>().map_err(Refusal::Stuck)?;

        let mut compiler = Compiler { store, resolve: &mut |term| early_slot(&flat, term) };
        let mut joins = Vec::new();
        for steps in orders {
            let actions = steps.into_iter().enumerate().map(|(at, step)| {
                self.action(step, is_triggered && at == 0, &flat, &subgoals, &mut compiler)
            });
            joins.push(actions.collect());
        }
        let head = compiler.compile(&Term::Compound(flat.head.clone().into()), true);
        let (early, late, key) = formulas(rule, &flat, &subgoals, late_tests, store);
        let varying = flat.operands.iter().filter(|(operand, _)| !operand.is_ground()).count();
        Ok(Compiled {
            source,
            relation,
            head,
            shown_head: crate::program::Printer::new(rule, Default::default()).atom(&rule.head),
            slot_count: flat.slots.len(),
            subgoals,
            goal,
            is_triggered,
            joins,
            early,
            late,
            key,
            minds_signs: rule.ranks_products() && varying > 1,
        })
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
        is_driver: bool,
        flat: &Flat,
        subgoals: &[Subgoal],
        compiler: &mut Compiler<N>,
    ) -> Action<N> {
        match step {
            Step::Scan { lookup, key, binds } => {
                let index = if is_driver { 0 } else { self.index(subgoals[lookup].relation, &key) };
                Action::Scan { subgoal: lookup, index, key, binds }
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

    fn index(&mut self, relation: usize, key: &[usize]) -> u32 {
        let indexes = &mut self.relations[relation].indexes;
        if let Some((index, _)) = indexes.iter().find(|(_, known)| known == key) {
            return *index;
        }
        self.index_count += 1;
        indexes.push((self.index_count, key.to_vec()));
        self.index_count
    }
}

impl Table {
    fn is_boolean(&self) -> bool {
        self.aggregator == Aggregator::Or
    }

    /// Under `min=` and `max=`, zero is a cost like any other.
    fn is_zero_true(&self) -> bool {
        self.aggregator.ranks()
    }
}

/// A new `f(N-1)` tells `N`. A new `f(N//2)` or `f(parent(X))` would set off a search for it.
fn can_start_a_join(item: &Atom) -> bool {
    let reads =
        |arg: &Term| arg.any(&mut |part| matches!(part, Term::Item(inner) if !inner.is_ground()));
    item.args.iter().all(Term::is_pattern)
        || (determines_its_variables(item) && !item.args.iter().any(reads))
}

fn early_slot<N>(flat: &Flat, term: &Term) -> Option<Expression<N>> {
    let var = term.as_var()?;
    Some(match flat.slots[var] {
        Slot::Plain => Expression::Var(var),
        Slot::Value(at) => Expression::Read(at),
        Slot::Key(at) => Expression::Key(at),
    })
}

/// The early formula, the late one if the rule has late subgoals, and the key.
fn formulas<N: Numeric>(
    rule: &Rule,
    flat: &Flat,
    subgoals: &[Subgoal],
    late_tests: Vec<(Role, Term)>,
    store: &mut Store,
) -> (Formula<N>, Option<Late<N>>, Option<Expression<N>>) {
    let product = rule.semiring.product_or_usual();
    let kind = match flat.operands.len() {
        _ if rule.semiring.is_boolean() => FormulaKind::Truth,
        1 => FormulaKind::Lone,
        _ => FormulaKind::Product,
    };
    let role = |is_inverse| match (kind, is_inverse) {
        (FormulaKind::Truth, _) => Role::Condition { is_zero_true: false },
        (_, true) => Role::Inverse,
        (_, false) => Role::Factor,
    };
    let late_subgoals: Vec<_> = (0..subgoals.len()).filter(|&at| subgoals[at].is_late).collect();
    let late_read = |term: &Term| {
        let place = |at| late_subgoals.iter().position(|&late| late == at);
        match flat.slots[term.as_var()?] {
            Slot::Value(at) => place(at).map(Expression::Read),
            Slot::Key(at) => place(at).map(Expression::Key),
            Slot::Plain => None,
        }
    };
    let is_late = |term: &Term| term.any(&mut |part| late_read(part).is_some());
    let all = flat.operands.iter().map(|(term, is_inverse)| (role(*is_inverse), term.clone()));
    let (mut waiting, known): (Vec<_>, Vec<_>) = all.partition(|(_, term)| {
        is_late(term) || (kind == FormulaKind::Lone && !late_subgoals.is_empty())
    });
    let mut compiler = Compiler { store, resolve: &mut |term| early_slot(flat, term) };
    let operands =
        known.iter().map(|(role, term)| (*role, compiler.compile(term, false))).collect();
    if late_subgoals.is_empty() {
        let key = flat.key.as_ref().map(|key| compiler.compile(key, true));
        return (Formula { operands, product, kind }, None, key);
    }
    let early = Formula {
        operands,
        product,
        kind: if kind == FormulaKind::Truth { kind } else { FormulaKind::Product },
    };

    let saves_product = kind == FormulaKind::Product && !known.is_empty();
    let mut saved = Vec::new();
    let mut resolve = |term: &Term| {
        if is_late(term) {
            return late_read(term);
        }
        saved.push(term.clone());
        Some(Expression::Saved(usize::from(saves_product) + saved.len() - 1))
    };
    let mut compiler = Compiler { store, resolve: &mut resolve };
    waiting.extend(late_tests);
    let mut operands = Vec::new();
    if saves_product {
        operands.push((Role::Factor, Expression::Saved(0)));
    }
    operands.extend(waiting.iter().map(|(role, term)| (*role, compiler.compile(term, false))));
    let key = flat.key.as_ref().map(|key| compiler.compile(key, true));
    let mut compiler = Compiler { store, resolve: &mut |term| early_slot(flat, term) };
    let saved = saved.iter().map(|term| compiler.compile(term, false)).collect();
    let formula = Formula { operands, product, kind };
    let is_value_used = late_subgoals.iter().map(|&at| subgoals[at].is_value_used).collect();
    (early, Some(Late { saved, saves_product, is_value_used, formula }), key)
}
