//! Finds the two sides of a rule, and what ties them together.
//!
//! ```text
//! f(G+1,J) min= f(G,I) + (s(J) - s(I)) ** 2 for I < J, G < k.
//!
//! the source is I, the query is J, and the group is G
//! one limit:        the source's I  <  the query's J
//! three summands:   f(G,I) + s(I) * s(I),    s(J) * s(J),    - s(I) × (s(J) + s(J))
//! ```

use super::expansion::{Expansion, small_power};
pub use super::expansion::{Summand, or_one};
use super::pieces::{self, Cut};
use super::{Side, Sides};
use crate::terms::{
    all_quoted, comparison, conjuncts, map_sums, mirrored, place, quoted, without_definitions,
};
use crate::{Context, Growth};
use dyna_core::program::{
    Atom, Factor, Linear, Operator, Printer, Product, Rule, Style, Symbol, Term, Var,
};

/// Each further coordinate multiplies the time and the memory by a logarithm.
const MOST_AXES: usize = 3;

/// Whose variables a term has, beside those of the group.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Party {
    Group,
    Source,
    Query,
    Both,
}

/// The party of each variable.
#[derive(Clone)]
pub struct Partition(Vec<Party>);

/// `coordinate OPERATOR bound`, as indices into the coordinates of the source and of the query.
#[derive(Clone, Copy)]
pub struct Limit {
    pub coordinate: usize,
    pub operator: Operator,
    pub bound: usize,
    /// Terms have crossed the sign, which could change the outcome for floats.
    pub needs_integers: bool,
}

/// The firings within some limits, and their value.
pub struct Piece {
    pub limits: Vec<Limit>,
    /// Under the product `*` the value is the sum of these too.
    pub summands: Vec<Summand>,
    pub may_cancel: bool,
}

pub struct Shape {
    /// The weights are left for the plan to choose.
    pub sides: Sides,
    pub pieces: Vec<Piece>,
    pub partition: Partition,
    /// The higher of the degrees of the two sides.
    degree: usize,
}

impl Partition {
    /// `None` if the sources would have a variable of the head.
    pub fn with_sources(rule: &Rule, is_source: &dyn Fn(Var) -> bool) -> Option<Partition> {
        let mut parties: Vec<_> = (0..rule.var_count())
            .map(|var| if is_source(var) { Party::Source } else { Party::Query })
            .collect();
        for factor in rule.body.iter().filter(|factor| !matches!(factor, Factor::Key(_))) {
            each_leaf(&factor.to_term(), &mut |leaf| {
                if !leaf.has_only(&|var| !is_source(var)) {
                    leaf.each_var(&mut |var| {
                        parties[var] = if is_source(var) { Party::Source } else { Party::Group }
                    });
                }
            });
        }
        Some(Partition(parties)).filter(|_| !(0..rule.head_var_count()).any(is_source))
    }

    pub fn party(&self, term: &Term) -> Party {
        let has = |party| !term.has_only(&|var| self.0[var] != party);
        match (has(Party::Source), has(Party::Query)) {
            (false, false) => Party::Group,
            (true, false) => Party::Source,
            (false, true) => Party::Query,
            (true, true) => Party::Both,
        }
    }

    pub fn variables(&self, party: Party) -> Vec<Var> {
        (0..self.0.len()).filter(|&var| self.0[var] == party).collect()
    }

    /// The higher of the degrees of the two sides, each with the group.
    pub fn degree(&self, rule: &Rule) -> usize {
        let degree = |party: Party| {
            let is_own = |term: &Term| [party, Party::Group].contains(&self.party(term));
            let args = (0..rule.var_count()).map(Term::Var).filter(is_own).collect();
            let body: Vec<_> =
                rule.body.iter().filter(|factor| is_own(&factor.to_term())).cloned().collect();
            Rule::new(
                &Atom { name: rule.head.name.clone(), args },
                &body,
                rule.semiring,
                &rule.names,
            )
            .degree()
        };
        degree(Party::Source).max(degree(Party::Query))
    }
}

/// Visits the largest parts of the term that no cut or expansion looks into.
fn each_leaf(term: &Term, visit: &mut dyn FnMut(&Term)) {
    use Operator::*;
    let is_open = |operator: Operator| {
        operator.is_comparison()
            || matches!(
                operator,
                Add | Subtract | Negate | Multiply | Divide | Abs | Min | Max | If | And | Or | Not
            )
    };
    match term.as_operation() {
        Some((operator, operands)) if is_open(operator) || small_power(term).is_some() => {
            operands.iter().for_each(|operand| each_leaf(operand, visit))
        }
        _ => visit(term),
    }
}

impl Shape {
    /// Of the ways to part the rule that the plan `accepts`, the one with the lowest degree, if that is below the rule's.
    pub fn find(
        context: &Context,
        index: usize,
        accepts: &dyn Fn(&Shape) -> bool,
    ) -> Option<Shape> {
        let written = context.rules[index];
        if written.degree() < 2 || written.branches_read() {
            return None;
        }
        let plain = without_definitions(written);
        let best = |rule: &Rule| {
            let (first, count) = (rule.head_var_count(), rule.var_count() - rule.head_var_count());
            let partitions = (1..1usize << count).filter_map(|set| {
                Partition::with_sources(rule, &|var| var >= first && set >> (var - first) & 1 == 1)
            });
            let shapes =
                partitions.filter_map(|partition| Shape::of(rule, partition, written.degree()));
            let is_fixed = |shape: &Shape| {
                let reads_the_recursion = &mut |part: &Term| matches!(part, Term::Item(item) if context.is_recursive(rule, item));
                !shape.sides.sources[0].coordinates.iter().any(|term| term.any(reads_the_recursion))
            };
            shapes.filter(|shape| is_fixed(shape) && accepts(shape)).min_by_key(Shape::growth)
        };
        best(&plain).or_else(|| best(&with_plain_keys(&plain)?))
    }

    fn of(rule: &Rule, partition: Partition, degree_to_beat: usize) -> Option<Shape> {
        let mut tests = conjuncts(rule);
        tests.retain(|test| partition.party(test) == Party::Both);
        let operands: Vec<_> = rule.operands().cloned().collect();
        // Without a tie between the sides, a fold does better.
        if tests.is_empty()
            && operands.iter().all(|operand| partition.party(&operand.to_term()) != Party::Both)
        {
            return None;
        }
        let degree = Some(partition.degree(rule)).filter(|&degree| degree < degree_to_beat)?;
        let side = |party| Side { variables: partition.variables(party), ..Side::default() };
        let (group, sources, query) =
            (partition.variables(Party::Group), vec![side(Party::Source)], side(Party::Query));
        let cuts = pieces::of(Cut { tests, operands }, &partition)?;
        let sides = Sides { rule: rule.clone(), group, sources, query, is_eager: false };
        let mut shape = Shape { sides, pieces: Vec::new(), partition, degree };
        for cut in cuts {
            let limits: Vec<_> =
                cut.tests.iter().map(|test| shape.limit(test)).collect::<Option<_>>()?;
            let Expansion { summands, may_cancel } = shape.value(&cut.operands)?;
            shape.pieces.push(Piece { limits, summands, may_cancel });
        }
        Some(shape).filter(|shape| shape.pieces.iter().all(|piece| piece.axes().len() <= MOST_AXES))
    }

    fn limit(&mut self, test: &Term) -> Option<Limit> {
        let (operator, left, right) = comparison(test)?;
        if left.as_structure().is_some() || right.as_structure().is_some() {
            return None;
        }
        let (mut own, mut others) = (Linear::default(), Linear::difference(right, left));
        own.leaves = others
            .leaves
            .extract_if(.., |(leaf, _)| self.partition.party(leaf) == Party::Source)
            .collect();
        if others.leaves.iter().any(|(leaf, _)| self.partition.party(leaf) == Party::Both) {
            return None;
        }
        // Now the test is `-own OPERATOR others`. One sign for every limit lets those on one term share an axis.
        let sign = own.leaves.first()?.1.signum();
        let (mut coordinate, mut bound) =
            (own.times(sign).to_term()?, others.times(-sign).to_term()?);
        let operator = if sign < 0.0 { operator } else { mirrored(operator) };
        let (small, large) = if sign < 0.0 { (left, right) } else { (right, left) };
        let needs_integers = *small != coordinate || self.partition.party(large) == Party::Both;
        if !needs_integers {
            (coordinate, bound) = (small.clone(), large.clone());
        }
        let Sides { sources, query, .. } = &mut self.sides;
        let (coordinate, bound) =
            (place(&mut sources[0].coordinates, coordinate), place(&mut query.coordinates, bound));
        Some(Limit { coordinate, operator, bound, needs_integers })
    }

    fn value(&self, operands: &[Factor]) -> Option<Expansion> {
        let (rule, partition) = (&self.sides.rule, &self.partition);
        if rule.semiring.is_boolean() {
            return Some(Expansion::one());
        }
        let (product, mut value) = (self.product(), None::<Expansion>);
        for operand in operands {
            let (term, is_inverse) = (operand.to_term(), matches!(operand, Factor::Inverse(_)));
            let own = match product {
                Product::Times if is_inverse => Expansion::reciprocal(&term, partition)?,
                Product::Plus if is_inverse => Expansion::of(&term, partition)?.negated(),
                _ => Expansion::of(&term, partition)?,
            };
            value = Some(match (value, product) {
                (None, _) => own,
                (Some(value), Product::Times) => value.times(&own, partition),
                (Some(value), Product::Plus) => value.plus(own),
            });
        }
        // Brackets may be there to let large terms cancel first.
        value.map(|value| Expansion {
            may_cancel: value.may_cancel || (product == Product::Plus && !rule.brackets.is_empty()),
            ..value
        })
    }

    /// A lone operand under `min=` or `max=` is taken for a sum.
    pub fn product(&self) -> Product {
        let rule = &self.sides.rule;
        if rule.semiring.ranks() && !rule.ranks_products() {
            Product::Plus
        } else {
            rule.semiring.product_or_usual()
        }
    }

    pub fn growth(&self) -> Growth {
        let logs = |piece: &Piece| {
            let axes = piece.axes();
            // A prefix on the last axis needs no tree.
            axes.len()
                .saturating_sub(usize::from(
                    axes.last().is_some_and(|&axis| !piece.is_two_sided(axis)),
                ))
                .max(1)
        };
        Growth { degree: self.degree, logs: self.pieces.iter().map(logs).max().unwrap_or(1) }
    }

    /// Whether the last axis of some piece is limited on both sides.
    pub fn has_a_window(&self) -> bool {
        self.pieces
            .iter()
            .any(|piece| piece.axes().last().is_some_and(|&axis| piece.is_two_sided(axis)))
    }

    /// Rough nanoseconds for each source and for each query.
    pub fn effort(&self) -> f64 {
        self.pieces
            .iter()
            .map(|piece| 100.0 * 3f64.powi(piece.axes().len().max(1) as i32 - 1))
            .sum()
    }

    /// Gives the index of the term among the weights of the sources.
    pub fn source_weight(&mut self, term: Term) -> usize {
        place(&mut self.sides.sources[0].weights, term)
    }

    pub fn query_weight(&mut self, term: Term) -> usize {
        place(&mut self.sides.query.weights, term)
    }

    /// Such as "each `J` is sorted by `J` and `h(J)`".
    pub fn sorting(&self) -> String {
        let Sides { rule, sources, group, .. } = &self.sides;
        let names = |variables: &[Var]| {
            all_quoted(rule, &Vec::from_iter(variables.iter().copied().map(Term::Var)))
        };
        let within = if group.is_empty() {
            String::new()
        } else {
            format!(", apart for each {}", names(group))
        };
        match &sources[0].coordinates[..] {
            [] => format!("for every {}{within}", names(&sources[0].variables)),
            keys => format!(
                "for each {}, sorted by {}{within}",
                names(&sources[0].variables),
                all_quoted(rule, keys)
            ),
        }
    }

    pub fn quoted(&self, term: &Term) -> String {
        quoted(&self.sides.rule, term)
    }

    pub fn compares_integers(&self) -> bool {
        self.pieces.iter().flat_map(|piece| &piece.limits).any(|limit| limit.needs_integers)
    }
}

impl Piece {
    /// The coordinates that it limits, with one that is limited on one side only last.
    pub fn axes(&self) -> Vec<usize> {
        let mut axes = Vec::new();
        self.limits.iter().for_each(|limit| _ = place(&mut axes, limit.coordinate));
        axes.sort_by_key(|&axis| !self.is_two_sided(axis));
        axes
    }

    fn is_two_sided(&self, axis: usize) -> bool {
        let has = |is_upper| {
            self.limits.iter().any(|limit| limit.coordinate == axis && limit.is_upper() == is_upper)
        };
        has(true) && has(false)
    }

    /// The summands with a part on each side.
    pub fn mixed(&self) -> impl Iterator<Item = &Summand> {
        self.summands.iter().filter(|summand| summand.source.is_some() && summand.query.is_some())
    }

    /// The sum of the summands that the source has alone.
    pub fn intercept(&self) -> Term {
        let own = self
            .summands
            .iter()
            .find(|summand| summand.source.is_some() && summand.query.is_none());
        own.map_or(Term::integer(0), Summand::signed_source)
    }
}

impl Limit {
    pub fn is_upper(&self) -> bool {
        matches!(self.operator, Operator::Less | Operator::AtMost)
    }
}

/// The rule over other variables, so that a key such as `I - K` is one of them. That maps the integers to themselves.
fn with_plain_keys(rule: &Rule) -> Option<Rule> {
    let keys: Vec<_> = [&rule.head]
        .into_iter()
        .chain(rule.reads())
        .flat_map(|item| &item.args)
        .map(Linear::of)
        .collect();
    let is_a_key = |var: Var| {
        keys.iter().any(|key| matches!(key.leaves[..], [(Term::Var(own), _)] if own == var))
    };
    let (key, var) = keys
        .iter()
        .filter(|key| key.is_integral() && key.variables().count() == key.leaves.len())
        .find_map(|key| {
            let (var, _) = key
                .variables()
                .find(|&(var, coefficient)| coefficient.abs() == 1.0 && !is_a_key(var))?;
            Some((Linear { constant: 0.0, ..key.clone() }, var))
        })?;
    let sign = key.coefficient(var);
    // From here on the variable stands for the key, and its old value is this.
    let old = Linear::of(&Term::Var(var)).times(1.0 + sign).plus(-sign, &key);
    let rebuild = |form: Linear| {
        let coefficient = form.coefficient(var);
        Some(form.plus(-coefficient, &Linear::of(&Term::Var(var))).plus(coefficient, &old))
    };
    let put = &mut |term: &Term| {
        map_sums(term, &rebuild).unwrap_or_else(|| {
            term.map_vars(&mut |own| {
                if own == var { old.to_term().expect("it is whole") } else { Term::Var(own) }
            })
        })
    };
    let body: Vec<_> = rule.body.iter().map(|factor| factor.map_terms(put)).collect();
    let mut names = rule.names.clone();
    names[var] = Symbol::new(&Printer::new(rule, Style::default()).term(&key.to_term()?));
    let new = Rule::new(&rule.head.map_args(put), &body, rule.semiring, &names);
    Some(with_plain_keys(&new).unwrap_or(new))
}
