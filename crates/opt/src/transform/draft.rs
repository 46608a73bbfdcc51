//! A rule in the making, whose variables keep their numbers while its parts are moved about.
//!
//! Moving a factor can change where a variable gets its values. In `s(J) += x(J-K) for 0 <= K <= J`
//! the variable `K` runs over the integers. Once `x(J-K)` has become `x(K)`, the keys of `x` bind it,
//! and they need not be integers. So a draft remembers what each variable was, and
//! [finishing](Rewrite::finish_drafts) it adds a test, or refuses.

use super::inline::{integer_test, keep_mentions, require_writable};
use super::step::QUOTED;
use super::{Refusal, Rewrite, Source};
use dyna_core::analysis::{Binding, Inequality, Unsplittable};
use dyna_core::program::{
    Atom, Factor, Linear, Operator, Printer, Product, Rule, Semiring, Style, Symbol, Term, Var,
};
use dyna_core::wording::shortened;

#[derive(Clone)]
pub(super) struct Draft {
    pub head: Atom,
    pub body: Vec<Factor>,
    pub semiring: Semiring,
    pub names: Vec<Symbol>,
    /// Of the first variables. Nothing is known of those added since.
    values: Vec<Values>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Values {
    Unknown,
    /// The rule's items or equations make the variable an integer.
    Integers,
    /// The variable is an integer, but the new rules may have to say so themselves.
    OnlyIntegers,
}

impl Draft {
    pub fn of(rule: &Rule, rewrite: &Rewrite) -> Draft {
        let mut draft = Draft::with_integers(rule, &rewrite.integers().variables(rule));
        Binding::of(rule)
            .ranged
            .into_iter()
            .for_each(|var| draft.values[var] = Values::OnlyIntegers);
        draft
    }

    pub fn with_integers(rule: &Rule, is_integer: &[bool]) -> Draft {
        let values = |&is_integer| if is_integer { Values::Integers } else { Values::Unknown };
        Draft {
            head: rule.head.clone(),
            body: rule.body.clone(),
            semiring: rule.semiring,
            names: rule.names.clone(),
            values: is_integer.iter().map(values).collect(),
        }
    }

    /// Another rule over the same variables.
    pub fn with(&self, head: Atom, body: Vec<Factor>, semiring: Semiring) -> Draft {
        Draft { head, body, semiring, names: self.names.clone(), values: self.values.clone() }
    }

    /// The same variables, for a rule in which their values come from elsewhere.
    pub fn forgetting(&self) -> Draft {
        Draft { values: Vec::new(), ..self.clone() }
    }

    /// The factor as it would be written, cut short if it is long.
    pub fn quoted(&self, factor: &Factor) -> String {
        shortened(&Printer::with_names(self.names.clone(), Style::default()).factor(factor), QUOTED)
    }

    pub fn is_integer(&self, var: Var) -> bool {
        self.values.get(var).is_some_and(|&values| values != Values::Unknown)
    }

    pub fn require_integer(&self, var: Var) -> Result<(), Refusal> {
        match self.is_integer(var) {
            true => Ok(()),
            false => Err(Refusal::NotInteger(self.names[var].clone())),
        }
    }

    /// For a variable that is about to lose what made it an integer.
    pub fn keep_integer(&mut self, var: Var) -> Result<(), Refusal> {
        self.require_integer(var)?;
        self.values[var] = Values::OnlyIntegers;
        Ok(())
    }

    /// Notes that a variable added since is an integer, if the sum that it stands for is.
    pub fn learn(&mut self, added: &Term, sum: &Term) {
        let whole =
            Inequality::at_least_zero(Linear::of(sum)).is_whole(&|var| self.is_integer(var));
        if let Some(var) = added.as_var().filter(|&var| whole && !self.is_integer(var)) {
            self.values.resize(self.names.len(), Values::Unknown);
            self.values[var] = Values::Integers;
        }
    }

    /// A new variable, with this name or one like it.
    pub fn fresh(&mut self, name: &Symbol) -> Term {
        let stem = name.as_str().trim_end_matches(|c: char| c.is_ascii_digit() || c == '"');
        let numbered = (2..).map(|n| Symbol::new(&format!("{stem}{n}")));
        let mut candidates = std::iter::once(name.clone()).chain(numbered);
        let name = candidates.find(|name| !self.names.contains(name)).expect("endless names");
        self.names.push(name);
        Term::Var(self.names.len() - 1)
    }

    /// The items without which it cannot fire.
    pub fn reads(&self) -> Vec<&Atom> {
        let mut reads = Vec::new();
        self.body.iter().for_each(|factor| factor.each_required_read(&mut |item| reads.push(item)));
        self.head.args.iter().for_each(|arg| arg.each_required_read(&mut |item| reads.push(item)));
        reads
    }

    /// Adds `_ is item` for each of these that it does not mention.
    pub fn mention(&mut self, items: &[&Atom]) {
        keep_mentions(items, &self.head, &mut self.body, &mut self.names);
    }

    /// Puts a value for an integer variable, and tidies the arithmetic that had it.
    pub fn substitute(&mut self, var: Var, value: &Term) {
        let in_term = &mut |term: &Term| substituted(term, var, value);
        let needed: Vec<_> = self.reads().into_iter().map(|item| item.map_args(in_term)).collect();
        self.head = self.head.map_args(in_term);
        let one = self.semiring.product.map(Factor::one).map(|one| one.to_term());
        for old in std::mem::take(&mut self.body) {
            let new = old.map_terms(in_term);
            if new == old {
                self.body.push(new);
            } else if let Some(test) = self.as_bound(&new).and_then(|bound| self.test_for(&bound)) {
                self.body.push(test);
            } else if !new.is_valued() || Some(new.to_term()) != one {
                self.body.push(new);
            }
        }
        self.mention(&Vec::from_iter(&needed));
    }

    /// Puts a value for a variable that need not be an integer, and so leaves each comparison as it is.
    pub fn substitute_plainly(&mut self, var: Var, value: &Term) {
        let in_term = &mut |term: &Term| substituted(term, var, value);
        self.head = self.head.map_args(in_term);
        self.body = self.body.iter().map(|factor| factor.map_terms(in_term)).collect();
    }

    /// The factor as an inequality in whole coefficients, if that says all that it does.
    pub fn as_bound(&self, factor: &Factor) -> Option<Inequality> {
        let test = factor.as_condition()?;
        let bound = Inequality::stated_by(test).filter(|bound| bound.form.is_integral())?;
        let is_kept = |part: &Term| {
            bound.form.leaves.iter().any(|(leaf, _)| leaf.any(&mut |own| own == part))
        };
        let is_lost = &mut |part: &Term| match part {
            Term::Var(var) => !self.is_integer(*var) && !is_kept(part),
            Term::Item(_) => !is_kept(part),
            _ => false,
        };
        let is_text = |(leaf, _): &(Term, f64)| leaf.is_constant() && leaf.as_number().is_none();
        if !test.any(is_lost) && !bound.form.leaves.iter().any(is_text) {
            Some(bound)
        } else {
            None
        }
    }

    pub fn bounds(&self, factors: &[Factor]) -> Vec<Inequality> {
        factors.iter().filter_map(|factor| self.as_bound(factor)).collect()
    }

    /// The condition that states a bound on integers. Other values are left as they were compared.
    pub fn test_for(&self, bound: &Inequality) -> Option<Factor> {
        if !bound.form.variables().all(|(var, _)| self.is_integer(var)) {
            return None;
        }
        bound.to_term(&|var| self.is_integer(var)).map(Factor::Condition)
    }

    pub fn implies(&self, known: &[Inequality], bound: &Inequality) -> bool {
        bound.follows_from(known, &|var| self.is_integer(var))
    }

    /// Drops each bound on integers that the others imply, together with what is `given`.
    pub fn drop_implied_bounds(&mut self, given: &[Inequality]) {
        let mut at = 0;
        while at < self.body.len() {
            let factor = self.body.remove(at);
            let known = [given, &self.bounds(&self.body)].concat();
            let is_idle = |bound: Inequality| {
                let is_known = |leaf: &Term| match leaf {
                    Term::Var(var) => self.is_integer(*var),
                    _ => known.iter().flat_map(|own| &own.form.leaves).any(|(own, _)| own == leaf),
                };
                bound.form.leaves.iter().all(|(leaf, _)| is_known(leaf))
                    && self.implies(&known, &bound)
            };
            if !self.as_bound(&factor).is_some_and(is_idle) {
                self.body.insert(at, factor);
                at += 1;
            }
        }
    }

    /// Puts `0 <= K` just before `K < n`, so that they print as one chain.
    pub fn chain_bounds(&mut self) {
        let sides = |factor: &Factor| match factor.as_condition()?.as_operation()? {
            (Operator::Less | Operator::AtMost, [small, large]) => {
                Some((small.clone(), large.clone()))
            }
            _ => None,
        };
        let leads = |one: &Factor, other: &Factor| {
            sides(one).zip(sides(other)).is_some_and(|((_, large), (small, _))| large == small)
        };
        let mut rest = std::mem::take(&mut self.body);
        while !rest.is_empty() {
            let mut chain = vec![rest.remove(0)];
            while let Some(at) = rest.iter().position(|factor| leads(factor, &chain[0])) {
                chain.insert(0, rest.remove(at));
            }
            while let Some(at) =
                rest.iter().position(|factor| leads(&chain[chain.len() - 1], factor))
            {
                chain.push(rest.remove(at));
            }
            self.body.extend(chain);
        }
    }

    /// The rule, and the number here of each of its variables.
    pub fn to_rule(&self) -> (Rule, Vec<Var>) {
        let mut body = self.body.clone();
        if self.semiring.is_boolean()
            && !body.iter().any(|own| own.is_valued() || own.as_item().is_some())
        {
            body.insert(0, Factor::Value(Term::truth(true)));
        }
        let aggregator = self.semiring.aggregator.or(Semiring::BOOLEAN.aggregator);
        Rule::renumbered(&self.head, &body, Semiring { aggregator, ..self.semiring }, &self.names)
    }

    /// The finished rule, unless a variable is unbound, or would newly be confined to the integers.
    pub fn to_bound_rule(&self) -> Result<(Rule, Vec<Var>), Refusal> {
        let (rule, origins) = self.to_rule();
        require_writable(&rule)?;
        let Binding { ranged, unbound } = Binding::of(&rule);
        if let Some(&var) = unbound.first() {
            return Err(Unsplittable::Unbinds(rule.names[var].clone()).into());
        }
        ranged.iter().try_for_each(|&var| self.require_integer(origins[var]))?;
        Ok((rule, origins))
    }
}

impl Rewrite {
    /// The rules of one step. Those that start a new predicate should come first.
    pub(super) fn finish_drafts(&self, drafts: &[Draft]) -> Result<Vec<Rule>, Refusal> {
        let built: Result<Vec<_>, _> = drafts.iter().map(Draft::to_bound_rule).collect();
        let (mut rules, origins): (Vec<_>, Vec<_>) = built?.into_iter().unzip();
        let is_new =
            |rule: &&Rule| self.definition(&rule.head.predicate(), Source::Current).is_empty();
        for (at, draft) in drafts.iter().enumerate() {
            let is_confined =
                |&var: &Var| draft.values.get(origins[at][var]) == Some(&Values::OnlyIntegers);
            let confined: Vec<_> = (0..origins[at].len()).filter(is_confined).collect();
            if confined.is_empty() {
                continue;
            }
            let integers = self.integers().with(rules.iter().filter(is_new).collect());
            let mut rule = rules[at].clone();
            for var in confined {
                if !integers.hold(&rule, &Term::Var(var)) {
                    rule.body.push(integer_test(Term::Var(var)));
                }
            }
            rules[at] = Rule::new(&rule.head, &rule.body, rule.semiring, &rule.names);
        }
        let is_signed = |rule: &Rule| {
            rule.ranks_products() && self.has_negatives() && self.may_be_negative(rule)
        };
        if rules.iter().any(is_signed) { Err(Refusal::Negative) } else { Ok(rules) }
    }
}

fn substituted(term: &Term, var: Var, value: &Term) -> Term {
    match term {
        _ if !term.mentions(var) => term.clone(),
        Term::Var(_) => value.clone(),
        _ => tidied(term.map_parts(&mut |part| substituted(part, var, value))),
    }
}

/// Adds up a sum, and works out what a zero or a one makes plain. The parts are tidy already.
pub(super) fn tidied(term: Term) -> Term {
    use Operator::*;
    let is = |term: &Term, value: i64| *term == Term::integer(value);
    match term.as_operation() {
        Some((Multiply, [left, right])) if is(left, 0) || is(right, 0) => Term::integer(0),
        Some((Power, [_, exponent]) | (Exp, [exponent])) if is(exponent, 0) => Term::integer(1),
        Some((Power, [other, one]) | (Multiply, [other, one])) if is(one, 1) => other.clone(),
        _ if term.is_sum() => Linear::of(&term).to_term().unwrap_or(term),
        _ => term,
    }
}

/// The semiring, with a product even where its rules show none.
pub(super) fn with_a_product(semiring: Semiring) -> Semiring {
    // Adding zero, unlike multiplying by one, asks nothing of the signs.
    let usual = if semiring.may_add() { Product::Plus } else { Product::Times };
    Semiring { product: semiring.product.or(Some(usual)), ..semiring }
}
