//! Rules.

use std::fmt;
use std::ops::Range;

use super::fixed::fixed_variables;
use super::{
    Aggregator, Atom, Factor, Fixed, Operator, Printer, Product, Semiring, Style, Symbol, Term, Var,
};

/// `head aggregator body`. It fires once for each binding of its variables under which every item
/// that it mentions has a value and every condition holds.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Rule {
    pub head: Atom,
    /// In source order. A chain such as `I < J < K` is two conditions.
    pub body: Vec<Factor>,
    pub semiring: Semiring,
    /// The name of each variable, in order of first appearance. Only `_` may repeat.
    pub names: Vec<Symbol>,
    /// The runs of operands that the user has put in brackets, outermost first. They only say in which
    /// order to round, and a rule that a rewrite builds has none.
    pub brackets: Vec<Range<usize>>,
    fixed: Vec<Fixed>,
}

impl Rule {
    /// Renumbers the variables by first appearance, so that rules which differ only in their
    /// variables' names have equal heads and bodies. `names` is indexed by the old numbers.
    pub fn new(head: &Atom, body: &[Factor], semiring: Semiring, names: &[Symbol]) -> Rule {
        Rule::renumbered(head, body, semiring, names).0
    }

    /// [`Rule::new`], and the old number of each variable.
    pub fn renumbered(
        head: &Atom,
        body: &[Factor],
        semiring: Semiring,
        names: &[Symbol],
    ) -> (Rule, Vec<Var>) {
        let mut renumbered = vec![None; names.len()];
        let mut origins = Vec::new();
        let mut renumber = |var: Var| {
            Term::Var(*renumbered[var].get_or_insert_with(|| {
                origins.push(var);
                origins.len() - 1
            }))
        };
        let head = head.map_vars(&mut renumber);
        let body = body.iter().map(|factor| factor.map_vars(&mut renumber)).collect();
        let names = origins.iter().map(|&var| names[var].clone()).collect();
        (Rule::numbered(head, body, semiring, names), origins)
    }

    /// From parts whose variables are numbered by first appearance already. Each factor takes the
    /// form in which it would be read back from text.
    pub fn numbered(
        head: Atom,
        mut body: Vec<Factor>,
        mut semiring: Semiring,
        names: Vec<Symbol>,
    ) -> Rule {
        if semiring.is_boolean() {
            body.iter_mut().for_each(as_conjunct);
        } else {
            if body.iter().any(|factor| matches!(factor, Factor::Value(Term::Operation(_)))) {
                body = flattened(body, &mut semiring);
            }
            lead_with_an_operand(&mut body, shown_product(semiring));
            if shown_product(semiring) == Product::Plus {
                join_key_difference(&mut body);
            }
        }
        let mut valued = body.iter().filter(|factor| factor.is_valued());
        semiring.product = match (valued.next(), valued.next()) {
            (Some(_), Some(_)) => Some(shown_product(semiring)),
            // A Boolean counts as the product's one, so here the product matters even alone.
            (Some(lone), None) if semiring.ranks() && may_be_boolean(lone) => semiring.product,
            _ => None,
        };
        let fixed = fixed_variables(&body, names.len());
        Rule { head, body, semiring, names, brackets: Vec::new(), fixed }
    }

    /// The rule with other terms, whose variables, operands and brackets stay as they are.
    pub fn with_parts(&self, head: Atom, body: Vec<Factor>) -> Rule {
        let fixed = fixed_variables(&body, self.names.len());
        Rule { head, body, fixed, ..self.clone() }
    }

    pub fn var_count(&self) -> usize {
        self.names.len()
    }

    /// The number of free variables.
    pub fn degree(&self) -> usize {
        self.names.len() - self.fixed.len()
    }

    /// The variables that equations fix. The others are free.
    pub fn fixed(&self) -> &[Fixed] {
        &self.fixed
    }

    pub fn is_free(&self, var: Var) -> bool {
        self.fixed.iter().all(|fixed| fixed.var != var)
    }

    pub fn free_variables(&self) -> impl Iterator<Item = Var> {
        (0..self.var_count()).filter(|&var| self.is_free(var))
    }

    /// The head's variables are those numbered below this.
    pub fn head_var_count(&self) -> usize {
        self.head.var_count()
    }

    /// Variables that stand for the dimensions of the head. `ways(A+B)` has one.
    pub fn head_dimensions(&self) -> Vec<Var> {
        let (patterns, computed): (Vec<_>, Vec<_>) =
            self.head.args.iter().partition(|arg| arg.is_pattern());
        let mut counted = vec![false; self.head_var_count()];
        patterns.iter().for_each(|arg| arg.each_var(&mut |var| counted[var] = true));
        for arg in computed {
            if let Some(var) = (0..counted.len()).find(|&var| !counted[var] && arg.mentions(var)) {
                counted[var] = true;
            }
        }
        let mut dimensions: Vec<_> = (0..counted.len()).filter(|&var| counted[var]).collect();
        dimensions.truncate(self.degree());
        dimensions
    }

    /// The power of n that bounds the number of items that it derives.
    pub fn head_degree(&self) -> usize {
        if self.head.args.iter().all(Term::is_pattern) {
            self.head_var_count().min(self.degree())
        } else {
            self.head_dimensions().len()
        }
    }

    /// The [subgoals](Factor::as_item), each with its index in the body.
    pub fn items(&self) -> impl Iterator<Item = (usize, &Atom)> {
        let factors = self.body.iter().enumerate();
        factors.filter_map(|(index, factor)| Some((index, factor.as_item()?)))
    }

    /// Every item that it mentions: the subgoals, and those in arguments, sums and conditions.
    pub fn reads(&self) -> Vec<&Atom> {
        let mut reads = Vec::with_capacity(self.body.len());
        self.body.iter().for_each(|factor| factor.each_read(&mut |item| reads.push(item)));
        self.head.args.iter().for_each(|arg| arg.each_read(&mut |item| reads.push(item)));
        reads
    }

    /// The items without which it [cannot fire](Term::each_required_read). Only these bind variables.
    pub fn required_reads(&self) -> Vec<&Atom> {
        let mut reads = Vec::with_capacity(self.body.len());
        self.body.iter().for_each(|factor| factor.each_required_read(&mut |item| reads.push(item)));
        self.head.args.iter().for_each(|arg| arg.each_required_read(&mut |item| reads.push(item)));
        reads
    }

    /// Whether the condition of some `if` decides which items it needs.
    pub fn branches_read(&self) -> bool {
        let mut found = false;
        self.each_term(&mut |term| found |= term.has_a_branch_that_reads());
        found
    }

    pub fn conditions(&self) -> impl Iterator<Item = &Term> {
        self.body.iter().filter_map(Factor::as_condition)
    }

    /// The items without arguments that must be true for it to fire.
    pub fn flags(&self) -> impl Iterator<Item = &Atom> {
        let tests =
            self.body.iter().filter(|factor| self.semiring.is_boolean() || !factor.is_valued());
        tests.filter_map(Factor::as_item).filter(|item| item.args.is_empty())
    }

    /// The operands of its product.
    pub fn operands(&self) -> impl Iterator<Item = &Factor> {
        self.body.iter().filter(|factor| factor.is_valued())
    }

    pub fn has_key(&self) -> bool {
        self.body.iter().any(|factor| matches!(factor, Factor::Key(_)))
    }

    /// Whether it is `max=` or `min=` over `*`, which distributes only if no factor is negative.
    pub fn ranks_products(&self) -> bool {
        self.semiring.ranks()
            && self.semiring.product == Some(Product::Times)
            && self.operands().count() > 1
    }

    /// Whether its head is all distinct variables, so that it matches every subgoal of its predicate.
    pub fn has_general_head(&self) -> bool {
        self.head.args.iter().enumerate().all(|(index, arg)| *arg == Term::Var(index))
    }

    /// Whether it gives one item a value that depends on nothing.
    pub fn is_ground_fact(&self) -> bool {
        let mut reads = false;
        if self.names.is_empty() {
            self.each_term(&mut |term| reads |= term.reads_an_item());
        }
        self.names.is_empty()
            && !reads
            && self
                .body
                .iter()
                .all(|factor| matches!(factor, Factor::Value(_) | Factor::Inverse(_)))
    }

    /// Visits the arguments of the head, and the [terms](Factor::terms) of each factor.
    pub fn each_term<'a>(&'a self, visit: &mut impl FnMut(&'a Term)) {
        self.head.args.iter().chain(self.body.iter().flat_map(Factor::terms)).for_each(visit);
    }

    /// How often each variable occurs.
    pub fn uses(&self) -> Vec<usize> {
        let mut uses = vec![0; self.var_count()];
        self.each_term(&mut |term| term.each_var(&mut |var| uses[var] += 1));
        uses
    }

    /// The rule with each item that it reads replaced, innermost first, by one with the same variables.
    pub fn map_reads(&self, replace: &impl Fn(Atom) -> Atom) -> Rule {
        let in_term = &mut |term: &Term| term.map_reads(replace);
        let mut body = Vec::with_capacity(self.body.len());
        for factor in &self.body {
            body.push(match factor.map_terms(in_term) {
                Factor::Item(item) => Factor::Item(replace(item)),
                other => other,
            });
        }
        Rule::new(&self.head.map_args(in_term), &body, self.semiring, &self.names)
    }

    /// The rule's body under another head with the same variables.
    pub fn with_head(&self, head: Atom) -> Rule {
        Rule { head, ..self.clone() }
    }

    pub fn aggregates_with(&self, aggregator: Aggregator) -> bool {
        self.semiring.aggregator == Some(aggregator)
    }
}

/// The product of a body with several operands. Unless the rule says, it is `*` wherever that may be.
fn shown_product(semiring: Semiring) -> Product {
    if semiring.ranks() {
        semiring.product.unwrap_or(Product::Times)
    } else {
        semiring.product_or_usual()
    }
}

/// `I - K + f(K)` has the operands `I - K` and `f(K)`, as it has when it is read from text.
fn join_key_difference(body: &mut Vec<Factor>) {
    let operands: Vec<_> = (0..body.len()).filter(|&at| body[at].is_valued()).collect();
    let is_plain =
        |&at: &usize| body[at].as_item().is_none() && body[at].terms()[0].is_key_arithmetic();
    let leading = operands.iter().take_while(|at| is_plain(at)).count();
    if leading < 2 || leading == operands.len() {
        return;
    }
    let (mut sum, mut longest) = (body[operands[0]].to_term(), None);
    for (count, &at) in operands.iter().enumerate().take(leading).skip(1) {
        let sign = Product::Plus.operator(matches!(body[at], Factor::Inverse(_)));
        sum = Term::operation(sign, [sum, body[at].to_term()]);
        if sum.is_key_difference() {
            longest = Some((count, sum.clone()));
        }
    }
    if let Some((count, difference)) = longest {
        body[operands[0]] = Factor::Value(difference);
        operands[1..=count].iter().rev().for_each(|&at| drop(body.remove(at)));
    }
}

fn may_be_boolean(factor: &Factor) -> bool {
    match factor {
        Factor::Value(term) => term.is_boolean(),
        _ => true,
    }
}

/// Under `:-` the operands are the items and the constants, and all else is a condition.
fn as_conjunct(factor: &mut Factor) {
    match factor {
        Factor::Condition(Term::Item(_)) => *factor = Factor::value(factor.to_term()),
        Factor::Value(term) if term.as_truth().is_none() => {
            *factor = Factor::Condition(term.clone())
        }
        _ => {}
    }
}

/// An operand that is a product itself gives its own operands, and a comparison among them is a
/// condition. Under `min=` and `max=`, a lone operand's outermost sign says which product that is.
fn flattened(body: Vec<Factor>, semiring: &mut Semiring) -> Vec<Factor> {
    fn add(term: &Term, product: Product, flat: &mut Vec<Factor>) {
        match term.as_operation().map(|(operator, operands)| (Product::of(operator), operands)) {
            Some((Some((own, is_inverse)), [left, right]))
                if own == product && !term.is_key_difference() =>
            {
                add(left, product, flat);
                if is_inverse {
                    flat.push(Factor::Inverse(right.clone()));
                } else {
                    add(right, product, flat);
                }
            }
            _ if term.is_comparison() => flat.push(Factor::Condition(term.clone())),
            _ => flat.push(Factor::value(term.clone())),
        }
    }
    let mut product = shown_product(*semiring);
    if let [Factor::Value(lone)] =
        body.iter().filter(|factor| factor.is_valued()).collect::<Vec<_>>()[..]
        && semiring.aggregator != Some(Aggregator::Sum)
    {
        match lone.as_operation().and_then(|(operator, _)| Product::of(operator)) {
            // Out of a sum, `0 + a * b` says that it may still be negative, and must stay whole.
            Some((Product::Times, _)) if semiring.ranks() && product == Product::Plus => {
                let mut body = body.clone();
                let first = body.iter().position(Factor::is_valued).unwrap_or(0);
                body.insert(first, Factor::one(Product::Plus));
                return body;
            }
            Some((own, _))
                if semiring.aggregator.is_some_and(|aggregator| aggregator.goes_with(own)) =>
            {
                product = own
            }
            _ => return body,
        }
        semiring.product = Some(product);
    }
    let mut flat = Vec::new();
    for factor in body {
        match &factor {
            Factor::Value(term) => add(term, product, &mut flat),
            _ => flat.push(factor),
        }
    }
    flat
}

/// No product can start with `/ z` or `- cost`, or be empty.
fn lead_with_an_operand(body: &mut Vec<Factor>, product: Product) {
    let Some(first) = body.iter().position(Factor::is_valued) else {
        return body.insert(0, Factor::one(product));
    };
    if let Factor::Inverse(term) = &body[first] {
        match product {
            Product::Times => body.insert(first, Factor::one(product)),
            Product::Plus => {
                body[first] = Factor::Value(match term.as_number() {
                    Some(number) => Term::Number(number.negated()),
                    None => Term::operation(Operator::Negate, [term.clone()]),
                })
            }
        }
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Printer::new(self, Style::default()).rule(self))
    }
}
