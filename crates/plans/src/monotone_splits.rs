//! Monotone splits: the best split of a span lies between those of the two spans that are one shorter (Knuth 1971; Yao 1980).
//!
//! ```text
//! c(I,J) min= c(I,K) + c(K+1,J) + sum(I,J).
//! ```
//!
//! Call the factors with `I` the *left* part, and those with `J` the *right* part. If moving `J` out by one costs a later `K` no
//! more than an earlier one, no split before the best of `(I,J-1)` can win for `(I,J)`. The same holds for `I`, and
//! the splits after the best of `(I+1,J)`. Those two conditions are the quadrangle inequality on the tables that the rule reads. Each span
//! checks only its outermost pair of splits, since the shorter spans have checked the others. So nothing is assumed of `sum`.

use std::ops::{Add, Range, Sub};
use std::sync::Arc;

use crate::join::{Side, Sides};
use crate::terms::{conjuncts, quoted, solved, substituted, without_definitions};
use crate::{Context, Decline, Growth, Method, Plan, Technique};
use dyna_core::program::{Aggregator, Atom, Factor, Linear, Product, Rule, Symbol, Term, Var};

pub const TECHNIQUE: Technique = Technique {
    name: "monotone splits",
    find,
    samples: &[
        "s(I,J) += {abs(a(K))|a(K)} for 0 <= I <= K < J <= n. c(I,I) min= 0 for 0 <= I <= n. c(I,J) min= c(I,K) + c(K+1,J) + s(I,J). output c(_,_).",
        "c(I,I+1) {max=|min=} 0 for 0 <= I < n. c(I,J) ← c(I,K) + c(K,J) {- (J - I) ** 2|+ (J - I) ** 2|+ J - I + a(K)} for I < K < J. output c(_,_).",
        "c(G,I,I) min= 0 for 0 <= I < n, 0 <= G < 2. c(G,I,J) min= c(G,I,K-1) + c(G,K,J) + (J - I) * (G + k) for I < K <= J. r(G) min= c(G,0,n-1). output r(_).",
        "s(I,L) += {abs(a(K))|a(K)} for 0 <= I <= K < I + L <= n. c(I,1) min= 0 for 0 <= I < n. c(I,L) min= {c(I,K) + c(I+K,L-K)|c(I,K-I) + c(K,I+L-K)} + s(I,L). output c(_,_).",
        "c(1,I) min= 0 for 0 <= I < n. c(L,I) min= c(K,I) + c(L-K,I+K) + {L * L|L * a(I)} for 0 < K < L. output c(_,_).",
    ],
};

pub struct Splits {
    /// The source is the split, and the query's coordinates are the two ends of the span.
    pub sides: Sides,
    pub first: Var,
    pub last: Var,
    pub split: Var,
}

fn find(context: &Context, index: usize) -> Option<Arc<dyn Plan>> {
    let written = context.rules[index];
    if !written.semiring.ranks()
        || written.semiring.product != Some(Product::Plus)
        || written.degree() < 3
        || written.branches_read()
    {
        return None;
    }
    let rule = without_definitions(written);
    let split = Some(rule.head_var_count()).filter(|split| split + 1 == rule.var_count())?;
    let pairs = (0..split)
        .flat_map(|first| (0..split).map(move |last| (first, last)))
        .filter(|(first, last)| first != last);
    let as_written = pairs.clone().map(|pair| (rule.clone(), pair));
    let by_length = pairs.flat_map(|(start, length)| {
        let with_an_end = counted_from(&rule, start, length);
        let with_a_place = with_an_end.as_ref().and_then(|rule| counted_from(rule, start, split));
        [with_an_end, with_a_place].into_iter().flatten().map(move |rule| (rule, (start, length)))
    });
    let (rule, (first, last)) = as_written
        .chain(by_length)
        .find(|(rule, (first, last))| is_a_span(context, rule, [*first, split, *last]))?;
    let group: Vec<_> = (0..split).filter(|var| ![first, last].contains(var)).collect();
    let query = Side {
        variables: vec![first, last],
        coordinates: vec![Term::Var(first), Term::Var(last)],
        weights: Vec::new(),
    };
    let sources = vec![Side { variables: vec![split], ..Side::default() }];
    Some(Arc::new(Splits {
        sides: Sides { rule, group, sources, query, is_eager: false },
        first,
        last,
        split,
    }))
}

/// The rule in which the variable stands for its old value plus the start, as the end of a span is its length plus its start.
fn counted_from(rule: &Rule, start: Var, var: Var) -> Option<Rule> {
    let mut rule = rule.clone();
    rule.names[var] = Symbol::new(&format!("{}+{}", rule.names[start], rule.names[var]));
    substituted(&rule, var, &Linear::difference(&Term::Var(var), &Term::Var(start)))
        .filter(|new| new.names == rule.names)
}

/// Whether the split lies between the ends, and is otherwise only a key of items that each have at most one of the ends.
fn is_a_span(context: &Context, rule: &Rule, [first, split, last]: [Var; 3]) -> bool {
    let mut parts = Vec::new();
    for factor in rule.body.iter().filter(|factor| factor.is_valued() && factor.mentions(split)) {
        let Factor::Item(item) = factor else { return false };
        let is_plain = |arg: &Term| {
            arg.is_key_arithmetic()
                && Linear::of(arg).leaves.iter().all(|(leaf, _)| leaf.as_var().is_some())
        };
        if !item.args.iter().all(is_plain)
            || (item.mentions(first) && item.mentions(last))
            || parts.contains(&item)
        {
            return false;
        }
        parts.push(item);
    }
    let is_an_end = |test: &Term| {
        let bound = solved(test, &Linear::of(&Term::Var(split)), split)
            .filter(|(operator, _)| operator.is_ordering());
        bound.is_some_and(|(_, bound)| matches!(Linear::of(&bound).leaves[..], [(Term::Var(end), 1.0)] if end == first || end == last))
    };
    let has_part = |end: Var| {
        parts.iter().any(|item| {
            item.mentions(end)
                && comes_before(item, end, split) == (end == first)
                && context.is_recursive(rule, item)
        })
    };
    let is_keyed =
        rule.body.iter().any(|factor| matches!(factor, Factor::Key(key) if key.reads_an_item()));
    has_part(first)
        && has_part(last)
        && !is_keyed
        && conjuncts(rule).iter().filter(|test| test.mentions(split)).all(is_an_end)
}

/// Whether the end is the start of the item's span: it is subtracted from the split, or is an earlier argument.
fn comes_before(item: &Atom, end: Var, split: Var) -> bool {
    let place = |var| item.args.iter().position(|arg| arg.mentions(var));
    match item.args.iter().find(|arg| arg.mentions(end) && arg.mentions(split)) {
        Some(length) => Linear::of(length).coefficient(end) < 0.0,
        None => place(end) < place(split),
    }
}

impl Plan for Splits {
    fn growth(&self) -> Growth {
        Growth::of_degree(self.sides.rule.degree() - 1)
    }

    fn indexing(&self) -> String {
        let [first, last, split] = [self.first, self.last, self.split]
            .map(|var| quoted(&self.sides.rule, &Term::Var(var)));
        format!(
            "The best {split} is kept for each span from {first} to {last}, and is looked for only between those of the two spans that are one shorter."
        )
    }

    fn precondition(&self) -> String {
        "The costs must pass the quadrangle inequality, as sums of weights that are not negative do.".into()
    }

    fn is_doubtful(&self) -> bool {
        true
    }

    fn method(&self) -> Method<'_> {
        Method::Splits(self)
    }
}

/// The parts of the current span, at any split. Each is `None` if an item has no value.
pub trait Costs {
    type Cost: Copy + PartialOrd + Add<Output = Self::Cost> + Sub<Output = Self::Cost>;

    /// The sum of all the items that have the split.
    fn total(&self, split: i64) -> Option<Self::Cost>;

    /// The left part, for this span and for the one that starts one later.
    fn left(&self, split: i64) -> Option<[Self::Cost; 2]>;

    /// The right part, for this span and for the one that ends one earlier.
    fn right(&self, split: i64) -> Option<[Self::Cost; 2]>;

    /// How far a difference of costs of this size may be off by rounding.
    fn tolerance(&self, size: Self::Cost) -> Self::Cost;
}

/// A span that has been done, as seen from one of its ends.
#[derive(Clone, Copy)]
struct Done {
    other_end: i64,
    best: i64,
}

/// The latest span at each end. The ends are keys of an array, and so lie close together.
#[derive(Clone, Default)]
struct ByEnd {
    least: i64,
    spans: Vec<Done>,
}

impl ByEnd {
    #[inline(always)]
    fn at(&mut self, end: i64) -> &mut Done {
        if end.wrapping_sub(self.least) as usize >= self.spans.len() {
            self.reach(end);
        }
        &mut self.spans[(end - self.least) as usize]
    }

    #[cold]
    fn reach(&mut self, end: i64) {
        let none = Done { other_end: i64::MIN, best: 0 };
        if self.spans.is_empty() {
            self.least = end;
        }
        if end < self.least {
            // Doubling keeps a falling run of ends from moving the spans each time.
            let room = self.spans.len().max((self.least - end) as usize);
            self.spans.splice(..0, std::iter::repeat_n(none, room));
            self.least -= room as i64;
        }
        self.spans.resize(self.spans.len().max((end - self.least) as usize + 1), none);
    }
}

/// The best splits of one group. Only the latest span at each end is needed again.
#[derive(Clone)]
pub struct Knuth {
    is_max: bool,
    /// How far within its ends the splits of every span lie.
    margins: Option<(i64, i64)>,
    by_first: ByEnd,
    by_last: ByEnd,
}

impl Splits {
    pub fn start(&self) -> Knuth {
        Knuth {
            is_max: self.sides.rule.aggregates_with(Aggregator::Max),
            margins: None,
            by_first: ByEnd::default(),
            by_last: ByEnd::default(),
        }
    }
}

impl Knuth {
    /// The earliest best one of the splits, which must not be empty.
    #[inline(always)]
    pub fn best_split<C: Costs>(
        &mut self,
        [first, last]: [i64; 2],
        splits: Range<i64>,
        costs: &C,
    ) -> Result<i64, Decline> {
        let (mut low, mut high) = (splits.start, splits.end - 1);
        if *self.margins.get_or_insert((low - first, last - high)) != (low - first, last - high) {
            return Err(Decline::Order);
        }
        let (before, after) = (self.by_first.at(first), self.by_last.at(last));
        if high - low >= 2 {
            if before.other_end != last - 1 || after.other_end != first + 1 {
                return Err(Decline::Hole);
            }
            let gains = |inner: Option<[C::Cost; 2]>, outer: Option<[C::Cost; 2]>| {
                let (Some(inner), Some(outer)) = (inner, outer) else { return Err(Decline::Hole) };
                let (small, large) = (inner[0] - inner[1], outer[0] - outer[1]);
                let (small, large) = if self.is_max { (large, small) } else { (small, large) };
                if small <= large + costs.tolerance(outer[0]) {
                    Ok(())
                } else {
                    Err(Decline::NotMonge)
                }
            };
            gains(costs.right(low + 1), costs.right(low))?;
            gains(costs.left(high - 1), costs.left(high))?;
            (low, high) = (before.best.min(after.best), before.best.max(after.best));
        }
        let (mut best, Some(mut least)) = (low, costs.total(low)) else {
            return Err(Decline::Hole);
        };
        for split in low + 1..high + 1 {
            let Some(cost) = costs.total(split) else { return Err(Decline::Hole) };
            if if self.is_max { cost > least } else { cost < least } {
                (best, least) = (split, cost);
            }
        }
        (*before, *after) = (Done { other_end: last, best }, Done { other_end: first, best });
        Ok(best)
    }
}
