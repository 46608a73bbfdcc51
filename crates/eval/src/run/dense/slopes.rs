//! The chain rule within one firing: how its value changes with each item that it reads.
//!
//! ```text
//! d(I,J) min= d(I-1,J) + (x(I) - y(J)) ** 2.       where x(I) is 5 and y(J) is 2, the slopes are 1, 6 and -6
//! ```

use rustc_hash::FxHashMap;

use super::cell::Cell;
use super::function::{Alarms, Op};
use super::machine::{Machine, Scalar};
use dyna_core::arithmetic::{Num, NumberKind};
use dyna_core::program::{Operator, Term};
use dyna_loops::Function;

/// The partial derivatives of each operator, in which the variables 0 and 1 are its operands.
pub type Partials = FxHashMap<Operator, Vec<Term>>;

/// The slope of a formula by one of its reads: the product of the partial derivatives on the way down to that read.
pub struct Slope<'a, C> {
    pub read: usize,
    /// The product of those that are constant.
    constant: f64,
    /// The others, from the outermost.
    links: Vec<Link<'a, C>>,
}

#[derive(Clone)]
enum Link<'a, C> {
    /// With the first and the last operand of its call.
    Partial(&'a Term, [Scalar<C>; 2]),
    /// The read is in the branch of `if` that is taken if the test comes out so.
    Branch(Scalar<C>, bool),
}

impl<'a, C: Cell> Slope<'a, C> {
    /// One for each place in the formula that has a read with a slope.
    pub fn all(formula: &Scalar<C>, partials: &'a Partials) -> Vec<Self> {
        let (operator, operands) = match formula {
            Scalar::Read(read) => {
                return vec![Slope { read: *read, constant: 1.0, links: Vec::new() }];
            }
            Scalar::Apply(op, operands) if let Some(operator) = op.operator() => {
                (operator, operands)
            }
            _ => return Vec::new(),
        };
        let (mut slopes, ends) =
            (Vec::new(), [0, operands.len() - 1].map(|at| operands[at].clone()));
        for (place, operand) in operands.iter().enumerate() {
            let (constant, link) = match partials.get(&operator).and_then(|own| own.get(place)) {
                _ if operator == Operator::If && place > 0 => {
                    (1.0, Some(Link::Branch(ends[0].clone(), place == 1)))
                }
                Some(Term::Number(constant)) => (constant.value(), None),
                Some(partial) => (1.0, Some(Link::Partial(partial, ends.clone()))),
                None => continue,
            };
            for mut slope in Slope::all(operand, partials) {
                slope.constant *= constant;
                slope.links.splice(0..0, link.clone());
                slopes.push(slope);
            }
        }
        slopes
    }

    /// In the firing that the machine is at. `None` if it has no value.
    #[inline]
    pub fn value(&self, machine: &mut Machine<C>) -> Option<Num> {
        let mut slope = Num::Float(self.constant);
        for link in &self.links {
            slope = match link {
                _ if slope.is_zero() => break,
                Link::Branch(test, outcome) if machine.evaluate(test).holds() == *outcome => slope,
                Link::Branch(..) => Num::Float(0.0),
                Link::Partial(partial, [first, last]) => {
                    let operands =
                        [machine.evaluate(first).number()?, machine.evaluate(last).number()?];
                    slope.times(&value_of(partial, &operands, &mut machine.alarms)?)
                }
            };
        }
        Some(slope)
    }
}

/// The value of a partial derivative for these operands.
fn value_of(term: &Term, operands: &[Num; 2], alarms: &mut Alarms) -> Option<Num> {
    let mut value = |part: &Term| value_of(part, operands, alarms);
    match (term, term.as_operation()) {
        (Term::Var(place), _) => Some(operands[*place].clone()),
        (_, Some((Operator::If, [test, yes, no]))) => {
            let branch = if value(test)?.is_zero() { no } else { yes };
            value(branch)
        }
        (_, Some((operator, parts))) => {
            let first = value(&parts[0])?;
            let last = parts.get(1).map_or(Some(first.clone()), value)?;
            let op = Op::Call(Function::Plain(operator), NumberKind::Float);
            op.of([Some(&first), Some(&last), Some(&last)], alarms)
        }
        _ => Some(term.as_number()?.num().clone()),
    }
}
