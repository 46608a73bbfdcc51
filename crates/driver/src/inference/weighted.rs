//! Finds the predicates in which a derivation of some item has choices: those that it reads as plain factors, in one semiring.
//!
//! ```text
//! z += a(X) * w(X) / total.     a(X) += v(X,Y).     total += a(X).
//! ```
//!
//! `z` and `a` are *weighted*, and `total` is only a number to them. It needs all of `a`, whatever a derivation chooses. So it gets a
//! copy, `whole_a`, which stays a sum when the weighted rules are turned into a search for the best.

use rustc_hash::FxHashMap;

use super::Problem;
use super::traced::{
    Predicates, Traced, general_rule, item_in_role, role, value_of, with_plain_operands,
    without_role,
};
use dyna_core::program::{
    Aggregator, Atom, Factor, Linear, Operator, Predicate, Product, Products, Rule, Semiring, Term,
};

/// The roles of the copies, before a rewrite and after it.
pub const COPIES: [&str; 2] = ["whole", "total"];

#[derive(Clone)]
pub struct Weighted {
    pub aggregator: Aggregator,
    pub product: Product,
    pub predicates: Predicates,
    /// The predicates between the root and the first weighted one, such as that of `loss = -log(z)`.
    above: Predicates,
}

/// The predicate of which this one is a copy, or else itself.
pub fn original(predicate: Predicate) -> Predicate {
    COPIES.iter().find_map(|copy| without_role(copy, &predicate)).map_or(predicate, original)
}

/// The term with each item replaced. `replace` is told whether the item is a plain factor of the product.
fn map_factors(
    term: &Term,
    product: Option<Product>,
    replace: &mut dyn FnMut(Atom, bool) -> Atom,
) -> Term {
    match (term, term.as_operation()) {
        (Term::Item(item), _) => {
            let item = item.map_args(&mut |arg| map_factors(arg, None, replace));
            Term::item(replace(item, product.is_some()))
        }
        (_, Some((operator, [left, right])))
            if let Some((own, is_inverse)) = Product::of(operator)
                && Some(own) == product =>
        {
            let left = map_factors(left, product, replace);
            Term::operation(
                operator,
                [left, map_factors(right, product.filter(|_| !is_inverse), replace)],
            )
        }
        (_, Some((Operator::If, [test, yes, no]))) => {
            let test = map_factors(test, None, replace);
            let [yes, no] = [yes, no].map(|branch| map_factors(branch, product, replace));
            Term::operation(Operator::If, [test, yes, no])
        }
        _ => term.map_parts(&mut |part| map_factors(part, None, replace)),
    }
}

/// The rule with each item that it reads replaced, as by [`map_factors`].
fn map_rule(
    rule: &Rule,
    product: Option<Product>,
    replace: &mut dyn FnMut(Atom, bool) -> Atom,
) -> Rule {
    let multiplies =
        rule.operands().count() == 1 || Some(rule.semiring.product_or_usual()) == product;
    let mut body = Vec::new();
    for factor in &rule.body {
        let is_plain = multiplies && matches!(factor, Factor::Item(_) | Factor::Value(_));
        body.push(factor.with_term(map_factors(
            &factor.to_term(),
            product.filter(|_| is_plain),
            replace,
        )));
    }
    rule.with_parts(rule.head.map_args(&mut |arg| map_factors(arg, None, replace)), body)
}

fn factors(rule: &Rule, product: Product) -> Vec<Predicate> {
    let mut found = Vec::new();
    map_rule(rule, Some(product), &mut |item, is_plain| {
        found.extend(Some(item.predicate()).filter(|_| is_plain));
        item
    });
    found
}

fn only_copies(aggregator: Aggregator) -> bool {
    matches!(aggregator, Aggregator::Only | Aggregator::Last)
}

impl Weighted {
    /// If it `looks_below`, the root may also be a function of such an item.
    pub fn of(traced: &Traced, root: &Predicate, looks_below: bool) -> Result<Weighted, Problem> {
        let derived = traced.derived();
        let (mut above, mut pending) = (Predicates::default(), vec![root.clone()]);
        let first = loop {
            let Some(predicate) = pending.pop() else {
                return Err(no_weights(traced, root, &derived));
            };
            match derived.get(&predicate) {
                Some(&own) if own.is_semiring() && own.is_numeric() => break predicate,
                Some(&own) if only_copies(own) && above.insert(predicate.clone()) => {
                    for (_, rule) in traced.rules_of(&predicate) {
                        value_of(rule).each_read(&mut |item| pending.insert(0, item.predicate()));
                    }
                }
                _ => {}
            }
        };
        let rules: Vec<_> = traced.rules().map(|(_, rule)| rule).collect();
        let (_, rule) = traced
            .rules_of(&first)
            .max_by_key(|(_, rule)| rule.operands().count())
            .expect("it is derived");
        let aggregator = derived[&first];
        let product = match rule.semiring.product {
            _ if !aggregator.ranks() => aggregator.usual_product(),
            shown => shown.unwrap_or_else(|| Products::of(&rules).implied_for(rule)),
        };
        let mut weighted = Weighted {
            aggregator,
            product,
            predicates: Predicates::default(),
            above: Predicates::default(),
        };
        weighted.spread(traced, root, &derived);
        if !weighted.predicates.contains(&first) {
            if !looks_below {
                return Err(Problem::of(format!(
                    "{root} is a function of {first}, and has no derivations of its own; ask for {first}"
                )));
            }
            let reads = above
                .iter()
                .flat_map(|own| traced.rules_of(own))
                .flat_map(|(_, rule)| rule.reads());
            for read in Vec::from_iter(reads.map(Atom::predicate)) {
                weighted.spread(traced, &read, &derived);
            }
            weighted.above = above;
        }
        Ok(weighted)
    }

    /// The weighted predicates of a rewrite, in which the weighted rules have this aggregator.
    pub fn in_rewrite(
        &self,
        traced: &Traced,
        root: &Predicate,
        aggregator: Aggregator,
    ) -> Weighted {
        let mut weighted =
            Weighted { aggregator, predicates: Predicates::default(), ..self.clone() };
        weighted.spread(traced, root, &traced.derived());
        weighted
    }

    fn spread(
        &mut self,
        traced: &Traced,
        start: &Predicate,
        derived: &FxHashMap<Predicate, Aggregator>,
    ) {
        let mut pending = vec![start.clone()];
        while let Some(predicate) = pending.pop() {
            let fits = derived
                .get(&predicate)
                .is_some_and(|&own| own == self.aggregator || only_copies(own));
            if fits && self.predicates.insert(predicate.clone()) {
                pending.extend(
                    traced.rules_of(&predicate).flat_map(|(_, rule)| factors(rule, self.product)),
                );
            }
        }
    }

    /// Whether a weighted rule has a factor with this aggregator.
    pub fn reads_under(&self, traced: &Traced, aggregator: Aggregator) -> bool {
        let (derived, rules) =
            (traced.derived(), self.predicates.iter().flat_map(|own| traced.rules_of(own)));
        rules
            .flat_map(|(_, rule)| factors(rule, self.product))
            .any(|read| derived.get(&read) == Some(&aggregator))
    }

    /// The program in which a weighted predicate is read only as a factor of a weighted rule. All other readers get a copy in this role.
    pub fn set_apart(&self, traced: &Traced, copy: &str, truths: &Predicates) -> Traced {
        let (mut out, truths) = (traced.emptied(), traced.truths(truths));
        let copied = |item: Atom| {
            if self.predicates.contains(&item.predicate()) {
                item_in_role(copy, &item)
            } else {
                item
            }
        };
        for (source, rule) in traced.rules() {
            let head = rule.head.predicate();
            let whole = map_rule(rule, None, &mut |item, _| copied(item));
            out.push(source, whole.with_head(copied(whole.head.clone())));
            if self.above.contains(&head) {
                out.push(source, rule.clone());
            } else if self.predicates.contains(&head) {
                let rule = with_plain_operands(rule, &truths);
                let own = map_rule(&rule, Some(self.product), &mut |item, is_plain| {
                    if is_plain && !truths.contains(&item.predicate()) {
                        item
                    } else {
                        copied(item)
                    }
                });
                out.push(source, own);
            }
        }
        out.needed_by(&traced.program.outputs)
    }

    /// The program with another aggregator in the weighted rules that have this one's.
    pub fn under(&self, traced: &Traced, aggregator: Aggregator) -> Traced {
        let mut out = traced.emptied();
        for (source, rule) in traced.rules() {
            if self.predicates.contains(&rule.head.predicate())
                && rule.aggregates_with(self.aggregator)
            {
                let (semiring, tests) = (
                    Semiring { aggregator: Some(aggregator), product: Some(self.product) },
                    rule.body.iter(),
                );
                let body = match rule.semiring.product {
                    Some(own) if own != self.product => [Factor::value(value_of(rule))]
                        .into_iter()
                        .chain(tests.filter(|own| !own.is_valued()).cloned())
                        .collect(),
                    _ => rule.body.clone(),
                };
                out.push(source, Rule::new(&rule.head, &body, semiring, &rule.names));
            } else {
                out.push(source, rule.clone());
            }
        }
        out
    }

    /// The engines list an item once in a firing that has it twice. So each further factor reads it through a predicate of its own.
    pub fn without_repeats(&mut self, traced: &Traced) -> Traced {
        let (mut out, mut aliases) = (traced.emptied(), Vec::new());
        let is_same = |one: &Atom, other: &Atom| {
            let is_equal =
                |(left, right)| Linear::difference(left, right).as_constant() == Some(0.0);
            one.same_predicate(other) && one.args.iter().zip(&other.args).all(is_equal)
        };
        for (source, rule) in traced.rules() {
            let mut seen: Vec<Atom> = Vec::new();
            let rule = map_rule(rule, Some(self.product), &mut |mut item, _| {
                let is_weighted = self.predicates.contains(&item.predicate());
                while is_weighted && seen.iter().any(|other| is_same(other, &item)) {
                    aliases.push((source, item.predicate()));
                    item = item_in_role("again", &item);
                }
                seen.push(item.clone());
                item
            });
            out.push(source, rule);
        }
        for (source, predicate) in aliases {
            let alias = role("again", &predicate);
            if self.predicates.insert(alias.clone()) {
                out.push(
                    source,
                    general_rule(
                        &alias.pattern(),
                        Aggregator::Only,
                        &[Factor::Item(predicate.pattern())],
                    ),
                );
            }
        }
        out
    }
}

fn no_weights(
    traced: &Traced,
    root: &Predicate,
    derived: &FxHashMap<Predicate, Aggregator>,
) -> Problem {
    match traced.rules_of(root).next().filter(|_| derived.contains_key(root)) {
        Some((source, _)) => Problem::at(
            source,
            format!(
                "the derivations of {root} have no weights: those need rules with +=, logsumexp=, max= or min="
            ),
        ),
        None => Problem::of(format!("{root} has no rules, and so no derivations")),
    }
}
