//! How the value of a firing is computed from what its join has matched.

use super::rule::Subgoal;
use crate::expression::{Compiler, Expression};
use crate::flat::{Flat, Slot};
use crate::store::Store;
use crate::value::Numeric;
use dyna_core::program::{Aggregator, Operator, Product, Rule, Term};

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
    Condition {
        is_zero_true: bool,
    },
    /// The operands from here to the matching `Close` are multiplied first. Neither has a value itself.
    Open,
    Close,
}

/// The part of a recursive firing that has to wait. Its reads count the late subgoals alone.
pub struct Late<N> {
    /// What a firing keeps of its bindings, after the product of the early operands if there is one.
    pub saved: Vec<Expression<N>>,
    pub saves_product: bool,
    /// The subgoal of each read.
    pub reads: Vec<Subgoal>,
    pub formula: Formula<N>,
}

/// The whole of a formula that only multiplies, for the firings whose operands are all numbers.
pub struct PlainProduct<N> {
    /// The operands that are subgoals. Every late subgoal is one.
    pub reads: Vec<usize>,
    pub others: Vec<Expression<N>>,
    pub product: Product,
}

pub fn early_slot<N>(flat: &Flat, term: &Term) -> Option<Expression<N>> {
    slot(flat, term, &Some)
}

/// A variable, or `not` of one. `place` says where a frame has the item of each lookup, if it does.
fn slot<N>(
    flat: &Flat,
    term: &Term,
    place: &dyn Fn(usize) -> Option<usize>,
) -> Option<Expression<N>> {
    let is_negated = matches!(term.as_operation(), Some((Operator::Absent, _)));
    let var = if is_negated { &term.parts()[0] } else { term }.as_var()?;
    Some(match flat.slots[var] {
        Slot::Plain => Expression::Var(var),
        Slot::Value(at) if is_negated => {
            Expression::Absent { read: place(at)?, is_zero_true: flat.lookups[at].is_zero_true }
        }
        Slot::Value(at) => Expression::Read(place(at)?),
        Slot::Key(at) => Expression::Key(place(at)?),
    })
}

/// The operands in the order of the text, with their brackets.
fn in_brackets(flat: &Flat, role: impl Fn(bool) -> Role) -> Vec<(Role, Term)> {
    let (mut all, mark) = (Vec::new(), |role| (role, Term::integer(0)));
    for (at, (term, is_inverse)) in flat.operands.iter().enumerate() {
        all.extend(flat.brackets.iter().filter(|run| run.start == at).map(|_| mark(Role::Open)));
        all.push((role(*is_inverse), term.clone()));
        all.extend(flat.brackets.iter().filter(|run| run.end == at + 1).map(|_| mark(Role::Close)));
    }
    all
}

/// The early formula, the late one if the rule has late subgoals, and the key.
pub fn formulas<N: Numeric>(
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
        slot(flat, term, &place).filter(|read: &Expression<N>| read.as_var().is_none())
    };
    let is_late = |term: &Term| term.any(&mut |part| late_read(part).is_some());
    // A sum of floats depends on its order, and an error counts only if the late tests then hold.
    let all_wait = !late_subgoals.is_empty()
        && (kind == FormulaKind::Lone
            || !flat.brackets.is_empty()
            || late_subgoals.iter().any(|&at| subgoals[at].is_guard));
    let mut follows_a_late_one = false;
    let (mut waiting, known): (Vec<_>, Vec<_>) =
        in_brackets(flat, role).into_iter().partition(|(_, term)| {
            follows_a_late_one |= is_late(term) && product == Product::Plus;
            is_late(term) || all_wait || follows_a_late_one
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
    let reads = late_subgoals.iter().map(|&at| subgoals[at]).collect();
    (early, Some(Late { saved, saves_product, reads, formula }), key)
}

pub fn plain_product<N: Numeric>(
    rule: &Rule,
    flat: &Flat,
    subgoals: &[Subgoal],
    store: &mut Store,
) -> Option<PlainProduct<N>> {
    let aggregator = rule.semiring.aggregator?;
    if flat.key.is_some()
        || !flat.brackets.is_empty()
        || !(aggregator.is_numeric() || aggregator == Aggregator::Only)
    {
        return None;
    }
    // Under `=`, a lone `true` stays one.
    if aggregator == Aggregator::Only
        && flat.operands.len() == 1
        && flat.operands[0].0.as_var().is_some()
    {
        return None;
    }
    let is_late = |part: &Term| match part.as_var().map(|var| flat.slots[var]) {
        Some(Slot::Value(at) | Slot::Key(at)) => subgoals[at].is_late,
        _ => false,
    };
    let mut compiler = Compiler { store, resolve: &mut |term| early_slot(flat, term) };
    let (mut reads, mut others) = (Vec::new(), Vec::new());
    let product = rule.semiring.product_or_usual();
    let minds_order = product == Product::Plus && flat.operands.len() > 2;
    for (term, is_inverse) in &flat.operands {
        match compiler.compile(term, false) {
            _ if *is_inverse => return None,
            Expression::Read(_) if minds_order && !others.is_empty() => return None,
            Expression::Read(at) => reads.push(at),
            _ if term.any(&mut { is_late }) => return None,
            other => others.push(other),
        }
    }
    let is_whole = (0..subgoals.len()).all(|at| !subgoals[at].is_late || reads.contains(&at));
    if is_whole && !flat.operands.is_empty() {
        Some(PlainProduct { reads, others, product })
    } else {
        None
    }
}
