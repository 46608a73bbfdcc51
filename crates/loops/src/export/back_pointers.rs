//! Turns `with_key` and `$key` into plain tables, since an exported module has no search for an item's firings.
//!
//! ```text
//! l(I) max= l(I-1) + 1 with_key up.           l_case(I) max= 1 for l(I) == l(I-1) + 1.
//! l(I) max= l(K) with_key K for K < I.        l_case(I) max= 0 for K < I, l(I) == l(K).
//!                                             l_key(I) max= K for K < I, l(I) == l(K), l_case(I) == 0.
//!
//! on(K) :- on(I), K = $key(l(I)), K != up.    on(K) :- on(I), K = l_key(I), l_case(I) == 0.
//! ```
//!
//! A predicate's keys have a few *forms*: terms with a hole for each number. The best firings are those that have their item's
//! value. Among them one table takes the winning form, by the order of terms, and one for each hole the winning number. A rule
//! that reads `$key` is written once for each form.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::Refusal;
use dyna_core::analysis::{PredicateGraph, Roles};
use dyna_core::program::{
    Aggregator, Atom, Factor, Operator, Predicate, Program, Rule, Semiring, Symbol, Term,
};

/// A list that grows with each step would have endless forms.
const MOST_FORMS: usize = 12;

/// What the holes of the forms hold.
#[derive(Clone, Copy, PartialEq)]
pub enum Holes {
    /// Every name is then a form of its own.
    Numbers,
    /// Numbers or symbols, of which the plan must number the latter in their order.
    Any,
}

pub struct Translation {
    pub program: Program,
    /// For each of its rules, the index of the rule that it comes from.
    pub sources: Vec<usize>,
    /// The predicates whose keys are read.
    pub keyed: Vec<Predicate>,
}

struct Translator<'a> {
    program: &'a Program,
    roles: Roles,
    holes: Holes,
    /// In the order of their terms. Each hole is the variable 0.
    forms: BTreeMap<Predicate, Vec<Term>>,
}

/// The item under the first `$key` in the term.
fn keyed_item(term: &Term) -> Option<&Atom> {
    match term.as_operation() {
        Some((Operator::Key, [Term::Item(item)])) => {
            item.args.iter().find_map(keyed_item).or(Some(item))
        }
        _ => term.parts().iter().find_map(keyed_item),
    }
}

pub fn first_reader(program: &Program) -> Option<usize> {
    program.rules.iter().position(|rule| first_keyed(&without_key(rule)).is_some())
}

fn first_keyed(rule: &Rule) -> Option<Atom> {
    let mut found = None;
    rule.each_term(&mut |term| found = found.or(keyed_item(term)));
    found.cloned()
}

fn key(rule: &Rule) -> Option<&Term> {
    rule.body.iter().find_map(|factor| if let Factor::Key(key) = factor { Some(key) } else { None })
}

/// The items in the key stay, since the rule cannot fire without them.
fn without_key(rule: &Rule) -> Rule {
    let mut body = rule.body.clone();
    for factor in &mut body {
        if let Factor::Key(key) = factor {
            let mut reads = Vec::new();
            key.each_required_read(&mut |item| reads.push(Term::item(item.clone())));
            *key = Term::compound(Symbol::new("reads"), reads);
        }
    }
    rule.with_parts(rule.head.clone(), body)
}

fn equal(left: Term, right: Term) -> Term {
    Term::operation(Operator::Equal, [left, right])
}

pub fn translated(program: &Program, holes: Holes) -> Result<Translation, Refusal> {
    let mut translator =
        Translator { program, roles: Roles::of(program), holes, forms: BTreeMap::new() };
    translator.find_forms()?;
    let mut rules = Vec::new();
    for (source, rule) in program.rules.iter().enumerate() {
        let refusal = |reason: &str| Refusal { rule: source, reason: reason.into() };
        let mut own = translator.cases(without_key(rule)).map_err(refusal)?;
        if translator.forms.contains_key(&rule.head.predicate()) && rule.has_key() {
            for case in translator.cases(Rule::clone(rule)).map_err(refusal)? {
                own.extend(translator.tables(&case));
            }
        }
        rules.extend(own.into_iter().map(|rule| (source, rule)));
    }
    let graph = PredicateGraph::of(rules.iter().map(|(_, rule)| rule));
    let (sources, rules) = rules
        .into_iter()
        .map(|(source, rule)| (source, Arc::new(with_loops_over_own_values(rule, &graph))))
        .unzip();
    let mut outputs = program.outputs.clone();
    if outputs.is_empty() {
        outputs = program.rules.iter().map(|rule| rule.head.predicate().pattern()).collect();
    }
    let program = Program { rules, outputs, promoted_facts: Vec::new(), ..program.clone() };
    Ok(Translation { program, sources, keyed: translator.forms.into_keys().collect() })
}

impl Translator<'_> {
    fn find_forms(&mut self) -> Result<(), Refusal> {
        let mut is_growing = true;
        while std::mem::take(&mut is_growing) {
            for (source, rule) in self.program.rules.iter().enumerate() {
                let refusal = |reason: &str| Refusal { rule: source, reason: reason.into() };
                let is_asked = self.forms.contains_key(&rule.head.predicate());
                let rule = if is_asked { Rule::clone(rule) } else { without_key(rule) };
                rule.each_term(&mut |term| {
                    term.each_subterm(&mut |part| {
                        if let Some((Operator::Key, [Term::Item(item)])) = part.as_operation() {
                            is_growing |= !self.forms.contains_key(&item.predicate());
                            self.forms.entry(item.predicate()).or_default();
                        }
                    })
                });
                for case in self.cases(rule).map_err(refusal)?.iter().filter(|_| is_asked) {
                    let Some(form) = key(case).map(|key| self.form(key, &mut Vec::new())) else {
                        continue;
                    };
                    is_growing |=
                        insert(self.forms.entry(case.head.predicate()).or_default(), form)
                            .map_err(refusal)?;
                }
            }
        }
        Ok(())
    }

    /// The key's form. It adds what the key has in each hole to `fillings`.
    fn form(&self, key: &Term, fillings: &mut Vec<Term>) -> Term {
        match key.as_structure() {
            Some(atom)
                if !atom.args.is_empty()
                    || atom.is_empty_list()
                    || self.holes == Holes::Numbers =>
            {
                Term::compound(
                    atom.name.clone(),
                    atom.args.iter().map(|arg| self.form(arg, fillings)).collect(),
                )
            }
            None if matches!(key, Term::Text(_)) && self.holes == Holes::Numbers => key.clone(),
            _ => {
                fillings.push(key.clone());
                Term::Var(0)
            }
        }
    }

    /// An item of one of the new tables, with the same arguments.
    fn table(&self, item: &Atom, word: &str, place: Option<(usize, usize)>) -> Atom {
        let mut name = format!("{}_{word}", item.name);
        if let Some((form, hole)) = place.filter(|&place| place != (0, 0)) {
            name += &format!("_{form}_{hole}");
        }
        while self
            .roles
            .is_mentioned(&Predicate { name: Symbol::new(&name), arity: item.args.len() })
        {
            name.push('_');
        }
        Atom { name: Symbol::new(&name), args: item.args.clone() }
    }

    /// The condition that the item's key has this form. Where there is only one, a value in its first hole says as much.
    fn has_form(&self, item: &Atom, form: usize) -> Option<Factor> {
        let forms = &self.forms[&item.predicate()];
        let test = equal(Term::item(self.table(item, "case", None)), Term::integer(form as i64));
        Some(Factor::Condition(test)).filter(|_| forms.len() > 1 || forms[0] != Term::Var(0))
    }

    /// The rule, once for each form of the keys that it reads.
    fn cases(&self, rule: Rule) -> Result<Vec<Rule>, &'static str> {
        let Some(item) = first_keyed(&rule) else { return Ok(vec![rule]) };
        if !rule.required_reads().contains(&&item) {
            return Err("it reads `$key` in a branch of `if`");
        }
        let (read, mut cases) =
            (Term::operation(Operator::Key, [Term::item(item.clone())]), Vec::new());
        for (at, form) in self.forms.get(&item.predicate()).into_iter().flatten().enumerate() {
            let mut holes =
                (0..).map(|hole| Term::item(self.table(&item, "key", Some((at, hole)))));
            let key = form.map_vars(&mut |_| holes.next().expect("the numbers do not end"));
            let in_term = &mut |term: &Term| term.replacing(&read, &key);
            let mut body: Vec<_> =
                rule.body.iter().map(|factor| factor.map_terms(in_term)).collect();
            body.extend(self.has_form(&item, at));
            if let Some(case) = self.simplified(&rule, rule.head.map_args(in_term), body) {
                cases.extend(self.cases(case)?);
            }
        }
        Ok(cases)
    }

    /// The rule with these parts, without the comparisons that the form of a key decides. `None` if it cannot fire.
    fn simplified(&self, rule: &Rule, mut head: Atom, mut pending: Vec<Factor>) -> Option<Rule> {
        let mut body: Vec<Factor> = Vec::new();
        while !pending.is_empty() {
            let factor = pending.remove(0);
            let Factor::Condition(test) = &factor else {
                body.push(factor.map_terms(&mut |term| self.decided(term)));
                continue;
            };
            let test = self.decided(test);
            let is_rigid = |term: &Term| self.form(term, &mut Vec::new()) != Term::Var(0);
            let sides = test
                .as_equation()
                .into_iter()
                .flat_map(|(left, right)| [(left, right), (right, left)]);
            let binding = sides
                .filter(|(_, other)| is_rigid(other))
                .find_map(|(side, other)| Some((side.as_var()?, other)));
            match (test.as_operation(), binding) {
                _ if let Some(holds) = test.as_truth() => Some(()).filter(|()| holds)?,
                (Some((Operator::And, both)), _) => {
                    pending.extend(both.iter().cloned().map(Factor::Condition))
                }
                (_, Some((var, value))) => {
                    let put =
                        &mut |other| if other == var { value.clone() } else { Term::Var(other) };
                    head = head.map_vars(put);
                    pending =
                        body.drain(..).chain(pending).map(|factor| factor.map_vars(put)).collect();
                }
                _ => body.push(Factor::Condition(test)),
            }
        }
        let mut simplified = Rule::new(&head, &body, rule.semiring, &rule.names);
        simplified.brackets = rule.brackets.clone();
        Some(simplified)
    }

    /// The term, with each comparison of two forms replaced by what it says of their holes.
    fn decided(&self, term: &Term) -> Term {
        let term = term.map_parts(&mut |part| self.decided(part));
        match term.as_operation() {
            Some((Operator::Unequal, [left, right]))
                if let Some(same) = self.sameness(left, right) =>
            {
                same.as_truth().map_or_else(
                    || Term::operation(Operator::Not, [same]),
                    |holds| Term::truth(!holds),
                )
            }
            Some((operator, [left, right])) if operator.is_equality() => {
                self.sameness(left, right).unwrap_or(term)
            }
            _ => term,
        }
    }

    fn sameness(&self, left: &Term, right: &Term) -> Option<Term> {
        let is_a_hole = |term: &Term| matches!(term, Term::Item(item) if !self.roles.is_mentioned(&item.predicate()));
        let is_rigid = |term: &Term| self.form(term, &mut Vec::new()) != Term::Var(0);
        match (left.as_structure(), right.as_structure()) {
            _ if (is_a_hole(left) && is_rigid(right)) || (is_a_hole(right) && is_rigid(left)) => {
                Some(Term::truth(false))
            }
            (Some(one), Some(other)) if one.same_predicate(other) => {
                let pairs = one.args.iter().zip(&other.args);
                let tests: Vec<_> = pairs
                    .map(|(one, other)| {
                        self.sameness(one, other).unwrap_or(equal(one.clone(), other.clone()))
                    })
                    .collect();
                let fails = tests.contains(&Term::truth(false));
                let both = tests
                    .into_iter()
                    .filter(|test| test.as_truth().is_none())
                    .reduce(|one, other| Term::operation(Operator::And, [one, other]));
                Some(both.filter(|_| !fails).unwrap_or(Term::truth(!fails)))
            }
            _ if [left, right].iter().all(|side| side.is_constant() || is_rigid(side)) => {
                Some(Term::truth(left == right))
            }
            _ => None,
        }
    }

    /// The rules by which one case of a rule with a key fills the new tables.
    fn tables(&self, rule: &Rule) -> Vec<Rule> {
        let (mut fillings, head) = (Vec::new(), &rule.head);
        let form = self.form(key(rule).expect("the rule has a key"), &mut fillings);
        let at = self.forms[&head.predicate()]
            .iter()
            .position(|known| *known == form)
            .expect("every form has been found");
        let (mut tests, mut rules) = (self.being_best(rule), Vec::new());
        let mut add = |head: Atom, aggregator, value: Term, tests: &[Factor]| {
            let body = [&[Factor::value(value)], tests].concat();
            rules.push(Rule::new(
                &head,
                &body,
                Semiring { aggregator, product: None },
                &rule.names,
            ));
        };
        if self.has_form(head, at).is_some() {
            // A firing that passes on the key of another item has none unless that has one.
            let present = fillings.iter().filter(|filling| filling.reads_an_item());
            tests.extend(
                present.map(|filling| Factor::Condition(equal(filling.clone(), filling.clone()))),
            );
            add(
                self.table(head, "case", None),
                rule.semiring.aggregator,
                Term::integer(at as i64),
                &tests,
            );
        }
        tests.extend(self.has_form(head, at));
        for (hole, filling) in fillings.into_iter().enumerate() {
            let table = self.table(head, "key", Some((at, hole)));
            let (ranking, rank) = match self.holes {
                Holes::Numbers => (table.clone(), filling.clone()),
                Holes::Any => (
                    self.table(head, "rank", Some((at, hole))),
                    Term::operation(Operator::ToFloat, [filling.clone()]),
                ),
            };
            add(ranking.clone(), rule.semiring.aggregator, rank.clone(), &tests);
            tests.push(Factor::Condition(equal(Term::item(ranking), rank)));
            if self.holes == Holes::Any {
                add(table, Some(Aggregator::Only), filling, &tests);
            }
        }
        rules
    }

    /// The rule's conditions, and the test that its firing has the value of its item.
    fn being_best(&self, rule: &Rule) -> Vec<Factor> {
        let mut tests: Vec<_> = rule.conditions().cloned().map(Factor::Condition).collect();
        let (product, mut total, mut outer) = (rule.semiring.product_or_usual(), None, Vec::new());
        let times = |total: Option<Term>, term: Term, is_inverse: bool| match total {
            None if !is_inverse => term,
            _ => Term::operation(
                product.operator(is_inverse),
                [total.unwrap_or(Factor::one(product).to_term()), term],
            ),
        };
        for (at, operand) in rule.operands().enumerate() {
            outer.extend(rule.brackets.iter().filter(|run| run.start == at).map(|_| total.take()));
            let is_logical = |item: &Atom| {
                let mut own =
                    self.program.rules.iter().filter(|rule| rule.head.same_predicate(item));
                own.any(|rule| rule.semiring.aggregator.is_none_or(Aggregator::is_logical))
            };
            if operand.as_item().is_some_and(is_logical) || operand.to_term().is_boolean() {
                tests.push(Factor::Condition(operand.to_term()));
            } else {
                total =
                    Some(times(total, operand.to_term(), matches!(operand, Factor::Inverse(_))));
            }
            for _ in rule.brackets.iter().filter(|run| run.end == at + 1) {
                let before = outer.pop().flatten();
                total = total.map(|inner| times(before.clone(), inner, false)).or(before);
            }
        }
        let mut value = total.unwrap_or(Factor::one(product).to_term());
        if value.parts().iter().any(Term::is_arithmetic) {
            // This keeps a test from snapping each partial sum, which the item's own value did not do.
            value = Term::operation(Operator::ToFloat, [value]);
        }
        tests.push(Factor::Condition(equal(Term::item(rule.head.clone()), value)));
        tests
    }
}

/// Puts the form in its place, and says whether it is new.
fn insert(forms: &mut Vec<Term>, form: Term) -> Result<bool, &'static str> {
    if forms.contains(&form) {
        return Ok(false);
    }
    if forms.len() >= MOST_FORMS || form.depth() > MOST_FORMS {
        return Err("its key can grow without bound, and a table holds only numbers and symbols");
    }
    let orders: Option<Vec<_>> =
        forms.iter().map(|known| order(known, &form, &mut false)).collect();
    let orders = orders.ok_or(
        "its key differs from another only after a number; put the names first, as in `left(K)`",
    )?;
    forms.insert(orders.iter().filter(|order| order.is_lt()).count(), form);
    Ok(true)
}

/// The order that all terms of one form have to all of another: numbers, then strings, then names. `None` if it depends on a hole.
fn order(left: &Term, right: &Term, has_passed_a_hole: &mut bool) -> Option<Ordering> {
    let label = |term: &Term| {
        let text = if let Term::Text(text) = term { Some(text.clone()) } else { None };
        (term.as_structure().map(|atom| atom.name.clone()), text, term.parts().len())
    };
    let mut found = label(left).cmp(&label(right));
    if found.is_ne() && *has_passed_a_hole {
        return None;
    }
    *has_passed_a_hole |= found.is_eq() && left.as_var().is_some();
    for (left, right) in left.parts().iter().zip(right.parts()) {
        found = if found.is_eq() { order(left, right, has_passed_a_hole)? } else { found };
    }
    Some(found)
}

/// No key of a table may be a value of its own recursion, as in `tag(T-1) = v_key(T,tag(T))`. So a loop looks for that value.
fn with_loops_over_own_values(rule: Rule, graph: &PredicateGraph) -> Rule {
    let is_own =
        |item: &Atom| graph.component(&item.predicate()) == graph.component(&rule.head.predicate());
    let mut arguments = rule.reads().into_iter().flat_map(|item| &item.args);
    let Some(value) = arguments.find(|arg| matches!(arg, Term::Item(item) if is_own(item))) else {
        return rule;
    };
    let (var, names) =
        (Term::Var(rule.var_count()), [&rule.names[..], &[Symbol::new("Value")]].concat());
    let in_term = &mut |term: &Term| term.replacing(value, &var);
    let mut body: Vec<_> = rule.body.iter().map(|factor| factor.map_terms(in_term)).collect();
    body.push(Factor::Condition(equal(var.clone(), value.clone())));
    let mut looped = Rule::new(&rule.head.map_args(in_term), &body, rule.semiring, &names);
    looped.brackets = rule.brackets.clone();
    looped
}
