//! Convolution: products that are summed into the sum of their keys.
//!
//! ```text
//! c(I+J) += a(I) * b(J).           or           c(K) += a(I) * b(K-I).
//! ```
//!
//! Both rules have three keys, of which one is the sum of the other two. Each table is packed into one huge integer, with a slot for each
//! key that is wide enough for any total. The product of the two integers then has the totals in its slots (Kronecker 1882), and takes
//! n log n steps by a fast transform. A second product, of ones, shows which totals have a firing at all. Two sums of keys share
//! the slots as the cells of a matrix do.

use std::sync::Arc;

use dashu_int::{IBig, UBig};

use crate::join::{Answer, Index, Join, Numbers, Points, Query, Side, Sides, Weights};
use crate::terms::{
    all_quoted, binary, conjuncts, integer, map_sums, place, quoted, without_definitions,
};
use crate::{Context, Decline, Growth, Method, Plan, Stop, Technique};
use dyna_core::arithmetic::Num;
use dyna_core::arithmetic::functions::residue;
use dyna_core::program::{
    Aggregator, Atom, Factor, Linear, Operator, Printer, Rule, Style, Symbol, Term, Var,
};

pub const TECHNIQUE: Technique = Technique {
    name: "convolution",
    find,
    samples: &[
        "c({I+J|I-J|J-I+2}) += a(I) * b(J){| for I > 0, J < n}. r(K) = {c(K)|mod(c(K), 5)}. output r(_).",
        "r(K) += a(I) * b({K-I|K+I}) * {1|a(K)|I}{| for 0 <= I < n}. output r(_).",
        "p(0,0) += 1. p(T+1,I+J) += p(T,I) * a(J) for T < k, I + J <= n. output p(_,_).",
        "r(I+K,J+L) += m(I,J) * m(K,L). output r(_,_).",
        "r(G,I+J) :- e(G,I), a(J) > 0. output r(_,_).",
    ],
};

/// The slots of a product may take so many bytes.
const MOST_BYTES: usize = 1 << 27;
/// With more slots than this for each source, the keys lie too far apart.
const MOST_SLOTS: usize = 256;

struct Convolution {
    /// The query's coordinates are the sums of those of the two sources.
    sides: Sides,
}

/// A sum of two variables, by their coefficients, with the first of those that is not zero positive.
type Key = [f64; 2];

fn find(context: &Context, index: usize) -> Option<Arc<dyn Plan>> {
    let written = context.rules[index];
    let is_a_sum =
        written.aggregates_with(Aggregator::Sum) || written.aggregates_with(Aggregator::Or);
    if !is_a_sum || written.degree() < 2 || written.has_key() || written.branches_read() {
        return None;
    }
    let rule = without_definitions(written);
    let (mut head, mut names) = (rule.head.clone(), rule.names.clone());
    let mut body: Vec<_> = rule
        .operands()
        .cloned()
        .chain(conjuncts(&rule).into_iter().map(Factor::Condition))
        .collect();
    // For each sum of keys: the variables of its two terms, each with its sign, and of its total.
    let mut sums = Vec::new();
    for pair in
        (0..rule.var_count()).flat_map(|second| (0..second).map(move |first| [first, second]))
    {
        let Some([left, right, total]) = three_keys(&head.args, &body, pair) else { continue };
        let (mut signs, first) = ([[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0]].into_iter(), names.len());
        let signs = signs.find(|[one, other]| {
            [0, 1].iter().all(|&at| one * left[at] + other * right[at] == total[at])
        })?;
        let keys = [left, right, total];
        names.extend(keys.map(|key| {
            Symbol::new(&Printer::new(&rule, Style::default()).term(&term_of(key, pair)))
        }));
        let rename = |mut form: Linear| {
            let Some((key, scale)) = take_key(&mut form, pair) else { return Some(form) };
            Some(form.plus(
                scale,
                &Linear::of(&Term::Var(first + keys.iter().position(|own| *own == key)?)),
            ))
        };
        head.args = head.args.iter().map(|arg| map_sums(arg, &rename)).collect::<Option<_>>()?;
        body = body
            .iter()
            .map(|factor| Some(factor.with_term(map_sums(&against_zero(factor, pair), &rename)?)))
            .collect::<Option<_>>()?;
        sums.push(([(first, signs[0]), (first + 1, signs[1])], first + 2));
    }
    if !(1..=2).contains(&sums.len()) {
        return None;
    }
    let meet = |one: Var, other: Var| {
        body.iter().any(|factor| factor.mentions(one) && factor.mentions(other))
    };
    if let [([(left, _), _], _), (terms, _)] = &mut sums[..]
        && meet(*left, terms[1].0)
    {
        terms.reverse();
    }
    let signed = |(var, sign): (Var, f64)| Linear::of(&Term::Var(var)).times(sign);
    let parts = body.len();
    for &([left, right], total) in &sums {
        let sum = signed(left).plus(1.0, &signed(right)).to_term()?;
        body.extend(
            [Operator::AtMost, Operator::AtLeast]
                .map(|operator| Factor::Condition(binary(operator, Term::Var(total), sum.clone()))),
        );
    }
    let (rule, origins) = Rule::renumbered(&head, &body, rule.semiring, &names);
    let renumbered = |var: Var| origins.iter().position(|&old| old == var);
    let [mut left, mut right, mut query] = [0, 1, 2].map(|_| Side::default());
    for &([first, second], total) in &sums {
        for (side, (var, sign)) in
            [(&mut left, first), (&mut right, second), (&mut query, (total, 1.0))]
        {
            side.variables.push(renumbered(var)?);
            side.coordinates.push(signed((renumbered(var)?, sign)).to_term()?);
        }
    }
    let mut sides = [left, right, query];
    let group = share_out(&rule, rule.body.len() - (body.len() - parts), &mut sides)?;
    let [left, right, query] = sides;
    // Every source must be complete before the first query of its group.
    let is_earlier = |item: &Atom| {
        let is_of_the_group =
            |arg: &Term| !arg.is_ground() && arg.has_only(&|var| group.contains(&var));
        let differs =
            |at: usize| !item.same_predicate(&rule.head) || item.args[at] != rule.head.args[at];
        (0..item.args.len()).any(|at| is_of_the_group(&item.args[at]) && differs(at))
    };
    if rule.reads().into_iter().any(|item| context.is_recursive(written, item) && !is_earlier(item))
    {
        return None;
    }
    Some(Arc::new(Convolution {
        sides: Sides { rule, group, sources: vec![left, right], query, is_eager: true },
    }))
}

/// A comparison of two sums as one of their difference with zero, if the pair is on both of its sides.
fn against_zero(factor: &Factor, pair: [Var; 2]) -> Term {
    let has_the_pair =
        |side: &Term| side.is_key_arithmetic() && pair.iter().any(|&var| side.mentions(var));
    match factor.as_condition().and_then(Term::as_operation) {
        Some((operator, [left, right]))
            if operator.is_comparison() && has_the_pair(left) && has_the_pair(right) =>
        {
            binary(
                operator,
                binary(Operator::Subtract, left.clone(), right.clone()),
                Term::integer(0),
            )
        }
        _ => factor.to_term(),
    }
}

fn term_of(key: Key, pair: [Var; 2]) -> Term {
    let form = Linear::of(&Term::Var(pair[0]))
        .times(key[0])
        .plus(key[1], &Linear::of(&Term::Var(pair[1])));
    form.to_term().expect("a key has whole coefficients")
}

/// Takes the pair's part out of a form, as a key and its factor.
fn take_key(form: &mut Linear, pair: [Var; 2]) -> Option<(Key, f64)> {
    let coefficients = pair.map(|var| form.coefficient(var));
    let scale = coefficients.into_iter().find(|&coefficient| coefficient != 0.0)?;
    form.leaves.retain(|(leaf, _)| !leaf.as_var().is_some_and(|var| pair.contains(&var)));
    Some((coefficients.map(|coefficient| coefficient / scale + 0.0), scale))
}

/// The sums in which the rule has the two variables, if those are both alone and one more, and the head has just one. That one is last.
fn three_keys(head: &[Term], body: &[Factor], pair: [Var; 2]) -> Option<[Key; 3]> {
    let keys = std::cell::RefCell::new(Vec::new());
    let note = |form: Linear| {
        take_key(&mut form.clone(), pair)
            .into_iter()
            .for_each(|(key, _)| _ = place(&mut keys.borrow_mut(), key));
        Some(form)
    };
    head.iter().for_each(|arg| _ = map_sums(arg, &note));
    let in_head = keys.borrow().len();
    body.iter().for_each(|factor| _ = map_sums(&against_zero(factor, pair), &note));
    let [total, left, right] = keys.into_inner()[..] else { return None };
    let is_plain =
        |key: &Key| key.iter().all(|coefficient| [0.0, 1.0].contains(&coefficient.abs()));
    let mixed = [total, left, right].iter().filter(|key| !key.contains(&0.0)).count();
    Some([left, right, total])
        .filter(|keys| in_head == 1 && mixed == 1 && keys.iter().all(is_plain))
}

/// Gives each side the product of its own operands, and returns the group. `None` if one of the first so many factors has two sides.
fn share_out(rule: &Rule, factors: usize, sides: &mut [Side; 3]) -> Option<Vec<Var>> {
    let (mut group, mut weights) = (Vec::new(), [None, None, None]);
    for factor in &rule.body[..factors] {
        let mut owners =
            (0..3).filter(|&side| sides[side].variables.iter().any(|&var| factor.mentions(var)));
        let (owner, None) = (owners.next().unwrap_or(2), owners.next()) else { return None };
        if owner < 2 {
            factor.each_var(&mut |var| {
                _ = Some(var)
                    .filter(|var| !sides[owner].variables.contains(var))
                    .map(|var| place(&mut group, var))
            });
        }
        match factor {
            Factor::Inverse(_) => return None,
            _ if !factor.is_valued() || rule.semiring.is_boolean() => {}
            _ => {
                weights[owner] = Some(weights[owner].take().map_or(factor.to_term(), |left| {
                    binary(Operator::Multiply, left, factor.to_term())
                }))
            }
        }
    }
    for (side, weight) in sides.iter_mut().zip(weights) {
        side.weights.push(weight.unwrap_or(Term::integer(1)));
    }
    Some(group)
}

impl Plan for Convolution {
    /// Floats fail the precondition. So in two dimensions a rewrite that saves one degree is still worth more.
    fn growth(&self) -> Growth {
        Growth {
            degree: self.sides.rule.var_count() - self.sides.query.coordinates.len() - 1,
            logs: 1,
        }
    }

    fn time(&self) -> String {
        Growth {
            degree: self.sides.rule.var_count() - 2 * self.sides.query.coordinates.len(),
            logs: 1,
        }
        .to_string()
    }

    fn indexing(&self) -> String {
        let Sides { rule, sources, query, .. } = &self.sides;
        let [left, right] = [0, 1].map(|side| quoted(rule, &sources[side].weights[0]));
        let totals = all_quoted(rule, &query.coordinates);
        match rule.semiring.is_boolean() {
            true => format!("One fast transform finds every {totals} that is a sum of two keys."),
            false => format!(
                "{left} and {right} are the coefficients of two polynomials, and one fast transform gives their product at every {totals}."
            ),
        }
    }

    fn precondition(&self) -> String {
        "The values must be integers of 64 bits, and the keys must lie close together.".into()
    }

    fn method(&self) -> Method<'_> {
        Method::Join(self)
    }
}

impl Join for Convolution {
    fn sides(&self) -> &Sides {
        &self.sides
    }

    fn effort(&self) -> f64 {
        200.0
    }

    fn index(&self, sources: Vec<Points>, numbers: &Numbers) -> Result<Box<dyn Index>, Decline> {
        Ok(Box::new(Totals { sources, modulus: numbers.modulus.clone(), product: None }))
    }
}

struct Totals {
    sources: Vec<Points>,
    modulus: Option<Num>,
    /// Absent until the first query.
    product: Option<Product>,
}

struct Product {
    /// For each coordinate, the least total and how many there are.
    ranges: Vec<(i64, i64)>,
    totals: Slots,
    /// How many firings each total has.
    counts: Slots,
}

/// Signed integers of one width, side by side. Each is stored with half of its range added.
#[derive(Default)]
struct Slots {
    bytes: Vec<u8>,
    width: usize,
}

/// A slot and its value.
type Entry = (usize, i64);

impl Slots {
    fn product(left: &[Entry], right: &[Entry], count: usize) -> Result<Slots, Decline> {
        let bits = |largest: u64| (u64::BITS - largest.leading_zeros()) as usize;
        let size = |entries: &[Entry]| {
            bits(entries.iter().map(|(_, value)| value.unsigned_abs()).max().unwrap_or(0))
        };
        let width =
            (size(left) + size(right) + bits(left.len().min(right.len()) as u64) + 1).div_ceil(8);
        if width * count > MOST_BYTES {
            return Err(Decline::Memory);
        }
        let packed = |entries: &[Entry]| {
            let mut by_sign = [0, 1].map(|_| vec![0; width * count]);
            for &(slot, value) in entries {
                let length = width.min(8);
                by_sign[usize::from(value < 0)][slot * width..][..length]
                    .copy_from_slice(&value.unsigned_abs().to_le_bytes()[..length]);
            }
            let [positive, negative] = by_sign.map(|bytes| IBig::from(UBig::from_le_bytes(&bytes)));
            positive - negative
        };
        let mut halves = vec![0; width * count];
        halves.chunks_mut(width).for_each(|slot| slot[width - 1] = 0x80);
        let product = UBig::try_from(packed(left) * packed(right) + UBig::from_le_bytes(&halves))
            .expect("no slot is negative");
        let mut bytes = product.to_le_bytes().into_vec();
        bytes.resize(width * count, 0);
        Ok(Slots { bytes, width })
    }

    fn at(&self, slot: usize) -> Num {
        let bytes = &self.bytes[slot * self.width..][..self.width];
        if self.width > 8 {
            return (IBig::from(UBig::from_le_bytes(bytes)) - (IBig::ONE << (8 * self.width - 1)))
                .into();
        }
        let stored = bytes.iter().rev().fold(0u64, |number, &byte| number << 8 | u64::from(byte));
        Num::Small(stored.wrapping_sub(1 << (8 * self.width - 1)) as i64)
    }
}

impl Totals {
    fn multiply(&self, weights: &mut dyn Weights) -> Result<Product, Stop> {
        let mut entries = [Vec::new(), Vec::new()];
        for (side, points) in self.sources.iter().enumerate() {
            for source in 0..points.count {
                let Some([weight]) = weights.of(side, source as u32)? else { continue };
                let reduced =
                    self.modulus.as_ref().and_then(|modulus| residue(weight, modulus).ok());
                entries[side].push((source, integer(reduced.as_ref().unwrap_or(weight))?));
            }
        }
        let (mut ranges, mut slots, mut count) =
            (Vec::new(), entries.clone().map(|own| vec![0; own.len()]), 1usize);
        for axis in 0..self.sources[0].coordinates.len() {
            let keys = [0, 1].map(|side| {
                let key = |&(source, _): &Entry| {
                    integer(&self.sources[side].coordinates[axis][source])
                        .expect("a key is an integer")
                };
                Vec::from_iter(entries[side].iter().map(key))
            });
            let [least, most] = [i64::min, i64::max].map(|pick| {
                keys.each_ref().map(|keys| keys.iter().copied().reduce(pick).unwrap_or(0))
            });
            let length = most[0] - least[0] + most[1] - least[1] + 1;
            count = count.saturating_mul(length as usize);
            if count > MOST_SLOTS * (1 + entries[0].len() + entries[1].len()) {
                return Err(Decline::DoesNotPay.into());
            }
            for side in [0, 1] {
                slots[side].iter_mut().zip(&keys[side]).for_each(|(slot, key)| {
                    *slot = *slot * length as usize + (key - least[side]) as usize
                });
            }
            ranges.push((least[0] + least[1], length));
        }
        let product = |value: fn(i64) -> i64| {
            let [left, right] = [0, 1].map(|side| {
                Vec::from_iter(
                    slots[side]
                        .iter()
                        .zip(&entries[side])
                        .map(|(&slot, &(_, own))| (slot, value(own))),
                )
            });
            Slots::product(&left, &right, count)
        };
        // Without a hole in either table, every total has a firing.
        let is_full = !entries.iter().any(Vec::is_empty)
            && entries[0].len() + entries[1].len() == count + 1
            && ranges.len() == 1;
        Ok(Product {
            totals: product(|value| value)?,
            counts: if is_full { Slots::default() } else { product(|_| 1)? },
            ranges,
        })
    }
}

impl Index for Totals {
    fn answer(
        &mut self,
        query: &Query,
        weights: &mut dyn Weights,
        answers: &mut Vec<Answer>,
    ) -> Result<(), Stop> {
        if self.product.is_none() {
            self.product = Some(self.multiply(weights)?);
        }
        let (Product { ranges, totals, counts }, mut slot) =
            (self.product.as_ref().expect("it has just been computed"), 0);
        for (key, &(least, length)) in query.coordinates.iter().zip(ranges) {
            let Some(place) =
                Some(integer(key)? - least).filter(|place| (0..length).contains(place))
            else {
                return Ok(());
            };
            slot = slot * length as usize + place as usize;
        }
        if query.weights[0].is_infinite() {
            return Err(Decline::Infinite.into());
        }
        if counts.width == 0 || !counts.at(slot).is_zero() {
            answers.push(Answer::Total(totals.at(slot).times(&query.weights[0])));
        }
        Ok(())
    }
}
