//! How little of its values each predicate has to keep, given what its readers do with them.
//!
//! ```text
//! ways(I) += ways(I-1) * 2 + ways(I-2).        only added and multiplied
//! ans = mod(ways(n), 1000000007).              and then reduced
//! ```
//!
//! Here `ways` is computed in residues, since `mod` commutes with `+`, `-` and `*`. Had some rule
//! compared `ways`, divided it or used it as a key, it would have stayed exact. The analysis runs
//! backwards from the outputs, and gives each predicate the join of the [`Use`]s of its items.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::program::row::Digits;
use crate::program::{Atom, Factor, Number, Operator, Predicate, Rule, Term};

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Representation {
    /// Integers keep every digit.
    #[default]
    Exact,
    /// Only the remainders by this ground term are kept.
    Residues(Term),
    /// Integers are rounded to floats.
    Floats,
}

/// What a reader needs of a value.
#[derive(Clone, Debug, PartialEq)]
enum Use {
    /// The value's remainder by this modulus.
    Residue(Term),
    /// The value's leading digits.
    Size,
    Digits,
}

impl Use {
    fn and(&self, other: &Use) -> Use {
        if self == other { self.clone() } else { Use::Digits }
    }

    /// The use of an operand, through an operator that does not commute with `mod`.
    fn without_residues(&self) -> Use {
        if *self == Use::Size { Use::Size } else { Use::Digits }
    }
}

/// Which representations a run may choose, beside exact numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Allowed {
    pub residues: bool,
    pub floats: bool,
}

/// By default every predicate is exact.
#[derive(Clone, Default, PartialEq)]
pub struct Representations {
    allowed: Allowed,
    /// The representations that are not exact.
    pub chosen: FxHashMap<Predicate, Representation>,
}

impl Representations {
    /// The `wanted` patterns are the outputs, whose values are printed.
    pub fn of(rules: &[&Rule], wanted: &[Atom], allowed: Allowed) -> Representations {
        let mut by_head: FxHashMap<Predicate, Vec<&Rule>> = FxHashMap::default();
        for rule in rules.iter().filter(|rule| rule.var_count() > 0 || !rule.is_ground_fact()) {
            by_head.entry(rule.head.predicate()).or_default().push(rule);
        }
        let mut flow = Flow { uses: FxHashMap::default(), pending: Vec::new() };
        for pattern in wanted {
            flow.item(pattern, &Use::Size);
        }
        while let Some(predicate) = flow.pending.pop() {
            let used = flow.uses[&predicate].clone();
            by_head.get(&predicate).into_iter().flatten().for_each(|rule| flow.rule(rule, &used));
        }
        let representation = |(predicate, used): (Predicate, Use)| {
            let aggregator = by_head.get(&predicate)?[0].semiring.aggregator?;
            match used {
                Use::Residue(modulus)
                    if allowed.residues && keeps_residues(by_head[&predicate][0]) =>
                {
                    Some((predicate, Representation::Residues(modulus)))
                }
                Use::Size if allowed.floats && !aggregator.is_logical() => {
                    Some((predicate, Representation::Floats))
                }
                _ => None,
            }
        };
        Representations {
            allowed,
            chosen: flow.uses.into_iter().filter_map(representation).collect(),
        }
    }

    pub fn get(&self, predicate: &Predicate) -> &Representation {
        self.chosen.get(predicate).unwrap_or(&Representation::Exact)
    }

    pub fn moduli(&self) -> FxHashSet<Term> {
        let modulus = |representation: &Representation| match representation {
            Representation::Residues(modulus) => Some(modulus.clone()),
            _ => None,
        };
        self.chosen.values().filter_map(modulus).collect()
    }

    /// Puts a modulus's value in its place. Without a value, nothing is reduced by that modulus.
    pub fn settle(&mut self, modulus: &Term, value: Option<Number>) {
        let old = Representation::Residues(modulus.clone());
        let new = value
            .map_or(Representation::Exact, |value| Representation::Residues(Term::Number(value)));
        self.chosen
            .values_mut()
            .filter(|chosen| **chosen == old)
            .for_each(|chosen| *chosen = new.clone());
    }

    /// The rule with each product and power reduced at once, wherever only its residue is needed. So
    /// `mod(2 ** N, m)` never computes `2 ** N`.
    pub fn reduce(&self, rule: &Rule) -> Rule {
        if !self.allowed.residues {
            return rule.clone();
        }
        let factor = |factor: &Factor| {
            let is_operand = matches!(factor, Factor::Value(_) | Factor::Inverse(_));
            factor.map_terms(&mut |term| self.reduce_term(rule, term, is_operand))
        };
        let mut body: Vec<_> = rule.body.iter().map(factor).collect();
        // The rule now needs the items in the modulus, and has to say so.
        if let Some(modulus) = self.modulus_of(rule).filter(|modulus| modulus.reads_an_item()) {
            body.push(Factor::Condition(Term::operation(
                Operator::Equal,
                [modulus.clone(), modulus.clone()],
            )));
        }
        rule.with_parts(rule.head.map_args(&mut |arg| self.reduced(arg, None)), body)
    }

    /// A term of the rule, reduced as [`Self::reduce`] would. Only of an operand is the residue alone needed.
    pub fn reduce_term(&self, rule: &Rule, term: &Term, is_operand: bool) -> Term {
        if self.allowed.residues {
            self.reduced(term, self.modulus_of(rule).filter(|_| is_operand))
        } else {
            term.clone()
        }
    }

    fn modulus_of(&self, rule: &Rule) -> Option<&Term> {
        if let Representation::Residues(modulus) = self.get(&rule.head.predicate()) {
            Some(modulus)
        } else {
            None
        }
    }

    fn reduced(&self, term: &Term, modulus: Option<&Term>) -> Term {
        use Operator::*;
        let whole = |part: &Term| self.reduced(part, None);
        let part = |part: &Term| self.reduced(part, modulus);
        match (term.as_operation(), modulus) {
            (Some((Mod, [dividend, divisor])), _) if self.gains_by_residues(dividend) => {
                let divisor = whole(divisor);
                Term::operation(Residue, [self.reduced(dividend, Some(&divisor)), divisor])
            }
            (Some((Multiply, [left, right])), Some(modulus)) => {
                Term::operation(MultiplyModulo, [part(left), part(right), modulus.clone()])
            }
            (Some((Power, [base, exponent])), Some(modulus)) => {
                Term::operation(PowerModulo, [part(base), whole(exponent), modulus.clone()])
            }
            (Some((If, [test, yes, no])), _) => {
                Term::operation(If, [whole(test), part(yes), part(no)])
            }
            (Some((Add | Subtract | Negate, _)), _) => term.map_parts(&mut { part }),
            _ => term.map_parts(&mut { whole }),
        }
    }

    /// Whether a dividend reads residues, or has a product of unknown size and no sign of a float.
    fn gains_by_residues(&self, dividend: &Term) -> bool {
        let has_residues = dividend.any(&mut |part| {
            matches!(part, Term::Item(item) if matches!(self.get(&item.predicate()), Representation::Residues(_)))
        });
        let grows = &mut |part: &Term| {
            matches!(part.as_operation(), Some((Operator::Multiply | Operator::Power, _)))
                && !(part.is_sum() && part.is_key_arithmetic() && is_scaled_a_little(part))
        };
        has_residues || (dividend.any(grows) && !shows_a_float(dividend))
    }
}

/// Whether it is a product such as `2 * I`, which is no larger than a key may be.
fn is_scaled_a_little(product: &Term) -> bool {
    product
        .parts()
        .iter()
        .any(|part| part.as_number().is_some_and(|number| number.value().abs() <= 1024.0))
}

/// Whether the term is sure to be a float, by a number or a function among its summands and factors.
fn shows_a_float(term: &Term) -> bool {
    use Operator::*;
    match (term, term.as_operation()) {
        (Term::Number(number), _) => !number.num().is_integer(),
        (_, Some((Add | Subtract | Negate | Multiply | Power, operands))) => {
            operands.iter().any(shows_a_float)
        }
        (_, Some((operator, _))) => {
            operator.is_arithmetic() && !operator.gives_whole(std::iter::repeat_n(true, 3))
        }
        _ => false,
    }
}

/// Whether the aggregator of the rule commutes with `mod`.
fn keeps_residues(rule: &Rule) -> bool {
    let operator = rule.semiring.aggregator.map(|aggregator| aggregator.operator());
    matches!(operator, Some(None | Some(Operator::Add | Operator::Multiply)))
}

struct Flow {
    uses: FxHashMap<Predicate, Use>,
    /// The predicates whose use has grown since their rules were visited.
    pending: Vec<Predicate>,
}

impl Flow {
    fn rule(&mut self, rule: &Rule, used: &Use) {
        let divides = rule.body.iter().any(|factor| matches!(factor, Factor::Inverse(_)));
        let has_floats =
            divides || rule.operands().any(|operand| shows_a_float(&operand.to_term()));
        if matches!(used, Use::Residue(_)) && (!keeps_residues(rule) || has_floats) {
            return self.note(rule.head.predicate(), &Use::Digits);
        }
        rule.head.args.iter().for_each(|arg| self.term(arg, &Use::Digits));
        for factor in &rule.body {
            match factor {
                Factor::Item(item) => self.item(item, used),
                Factor::Value(term) => self.term(term, used),
                // Under `+` an inverse is subtracted, and the leading digits may cancel.
                Factor::Inverse(term)
                    if rule.semiring.product_or_usual().operator(true) == Operator::Subtract =>
                {
                    self.term(term, &Use::Digits)
                }
                Factor::Inverse(term) => self.term(term, used),
                Factor::Condition(test) => self.term(test, &Use::Size),
                Factor::Key(key) => self.term(key, &Use::Digits),
            }
        }
    }

    fn item(&mut self, item: &Atom, used: &Use) {
        self.note(item.predicate(), used);
        item.args.iter().for_each(|arg| self.term(arg, &Use::Digits));
    }

    fn note(&mut self, predicate: Predicate, used: &Use) {
        let joined = self.uses.get(&predicate).map_or(used.clone(), |known| known.and(used));
        if self.uses.insert(predicate.clone(), joined.clone()) != Some(joined) {
            self.pending.push(predicate);
        }
    }

    fn term(&mut self, term: &Term, used: &Use) {
        use Operator::*;
        let Some((operator, operands)) = term.as_operation() else {
            return match term {
                Term::Item(item) => self.item(item, used),
                _ => term.parts().iter().for_each(|part| self.term(part, &Use::Digits)),
            };
        };
        let is_with_a_constant = operands.iter().any(Term::is_constant);
        for (index, operand) in operands.iter().enumerate() {
            let needed = match (operator, index) {
                (Mod, 0) if operands[1].is_ground() && !shows_a_float(operand) => {
                    Use::Residue(operands[1].clone())
                }
                (Subtract, _) if *used == Use::Size && !is_with_a_constant => Use::Digits,
                (Add | Subtract | Multiply | Negate, _) | (Power, 0) | (If, 1..) => used.clone(),
                (If, _) => Use::Size,
                _ if operator.has_digits(Digits::Last) => Use::Digits,
                _ if operator.is_comparison() && !is_with_a_constant => Use::Digits,
                _ if operator.is_test() => Use::Size,
                _ => used.without_residues(),
            };
            self.term(operand, &needed);
        }
    }
}
