//! One rule, the *guest*, put in the place of a subgoal of another, the *host*.
//!
//! ```text
//! host   best(K) max= seg(0,K) + y(K).
//! guest  seg(I,J+1) max= seg(I,J) + x(J+1) for J < n.
//!        best(J+1) max= seg(0,J) + x(J+1) + y(J+1) for J < n.
//! ```
//!
//! The result must fire exactly when the two did together. So an equation that unification could
//! not solve becomes a condition, an item that was mentioned stays mentioned, and a variable that
//! ran over the integers stays an integer.

use rustc_hash::FxHashSet;

use super::precondition::require_bound;
use super::{Refusal, Rewrite, Source};
use dyna_core::analysis::{Binding, Unsplittable};
use dyna_core::program::{
    Aggregator, Atom, Clash, Factor, Linear, Operator, Rule, Semiring, Substitution, Symbol, Term,
    Var, limits,
};

/// With more variables, the search for a free name starts high instead of at 2.
const LONG_RULE: usize = 24;

impl Rewrite {
    /// The host with the guest's body for one subgoal, or `None` if the guest cannot derive it.
    pub fn inline(
        &self,
        host: &Rule,
        factor: usize,
        guest: &Rule,
    ) -> Result<Option<Rule>, Refusal> {
        let subgoal = host.body[factor].as_item().ok_or(Refusal::NoSuchTarget)?;
        let (offset, var_count) = (host.var_count(), host.var_count() + guest.var_count());
        let apart = guest.head.map_vars(&mut |var| Term::Var(var + offset));
        let unifier = match Substitution::unifier(subgoal, &apart, var_count) {
            Ok(unifier) => unifier,
            Err(Clash::Distinct) => return Ok(None),
            Err(Clash::TooLarge) => return Err(Refusal::TooLarge),
        };
        let (semiring, guest_body) = self.as_factors_of(host, factor, guest)?;
        let values: Vec<_> = (0..var_count).map(|var| unifier.resolve(var)).collect();
        let from_host = &mut |term: &Term| term.substitute(&mut |var| values[var].clone());
        let from_guest =
            &mut |term: &Term| term.substitute(&mut |var| values[var + offset].clone());
        let mut body: Vec<_> =
            host.body[..factor].iter().map(|own| own.map_terms(from_host)).collect();
        body.extend(guest_body.iter().map(|own| own.map_terms(from_guest)));
        body.extend(host.body[factor + 1..].iter().map(|own| own.map_terms(from_host)));
        for (left, right) in unifier.equations() {
            body.push(Factor::Condition(Term::operation(Operator::Equal, [left, right])));
        }
        if body.iter().any(|own| own.as_condition().and_then(outcome) == Some(false)) {
            return Ok(None);
        }
        body.retain(|own| own.as_condition().and_then(outcome).is_none());

        let (head, mut names) = (host.head.map_args(from_host), merged_names(host, guest, &values));
        let matched = [subgoal.map_args(from_host), guest.head.map_args(from_guest)];
        let mut needed = Vec::new();
        for arg in matched.iter().flat_map(|atom| &atom.args) {
            arg.each_required_read(&mut |item| needed.push(item));
            if arg.has_a_branch_that_reads() {
                return Err(Refusal::Branches);
            }
        }
        keep_mentions(&needed, &head, &mut body, &mut names);
        let mut semiring = semiring;
        if body.is_empty() && self.is_boolean() {
            semiring.aggregator = None;
        } else if semiring.is_boolean()
            && !body.iter().any(|own| own.is_valued() || own.as_item().is_some())
        {
            body.insert(0, Factor::Value(Term::truth(true)));
        }
        let (inlined, origins) = Rule::renumbered(&head, &body, semiring, &names);
        let is_lost = |&var: &Var| values[var] == Term::Var(var) && !origins.contains(&var);
        if semiring.counts_firings()
            && let Some(lost) = (0..var_count).find(is_lost)
        {
            return Err(Refusal::Vanishes(names[lost].clone()));
        }
        require_writable(&inlined)?;
        require_bound(host, &inlined)?;
        if host.conditions().chain(guest.conditions()).next().is_none() {
            return Ok(Some(without_zero_offsets(inlined)));
        }
        let in_guest = Binding::of(guest).ranged.into_iter().map(|var| var + offset);
        let integers = Binding::of(host).ranged.into_iter().chain(in_guest).map(|var| {
            let renumbered = |old| origins.iter().position(|&origin| origin == old);
            values[var].map_vars(&mut |old| renumbered(old).map_or(Term::integer(0), Term::Var))
        });
        self.keep_integers(without_zero_offsets(inlined), &integers.collect::<Vec<_>>()).map(Some)
    }

    /// Whether the host reads the item only as subgoals, of a kind that the guest's body can replace.
    pub fn can_inline(&self, host: &Rule, item: &Atom, guest: &Rule) -> bool {
        let subgoals: Vec<_> = host.items().filter(|(_, own)| *own == item).collect();
        subgoals.len() == host.reads().into_iter().filter(|read| *read == item).count()
            && subgoals.iter().all(|&(factor, _)| self.as_factors_of(host, factor, guest).is_ok())
    }

    /// The semiring of the result, and the guest's body as factors of it.
    fn as_factors_of(
        &self,
        host: &Rule,
        factor: usize,
        guest: &Rule,
    ) -> Result<(Semiring, Vec<Factor>), Refusal> {
        let predicate = guest.head.predicate();
        if guest.has_key() {
            return Err(Refusal::Keyed(predicate));
        }
        if let Some(builtin) = self.roles().unknown_builtin(guest) {
            return Err(Refusal::Builtin(builtin));
        }
        let aggregator = guest.semiring.aggregator.or(self.roles().aggregator(&predicate));
        let is_weighed = host.body[factor].is_valued() && !host.semiring.is_boolean();
        let converted = match aggregator {
            _ if !host.semiring.is_foldable() => None,
            // As a condition of another rule, a sum might be needed before it is complete.
            Some(Aggregator::Or) if !host.semiring.is_boolean() && self.tests_a_sum(guest) => None,
            // What is true weighs one, so the guest's body turns into conditions.
            None | Some(Aggregator::Or) => Some((host.semiring, as_conditions(&guest.body))),
            _ if !is_weighed => None,
            // Where the product may be `+`, a product of the guest's would have to be one factor.
            Some(Aggregator::Only) if guest.operands().count() == 1 || !host.semiring.may_add() => {
                Some((host.semiring, guest.body.clone()))
            }
            // A bare fact beside rules for a number counts as one only once it is aggregated.
            _ if guest.body.is_empty() && host.semiring.ranks() => None,
            _ => {
                let own = Semiring { aggregator, ..guest.semiring };
                // The product of a rule with one operand matters only if that may be a Boolean.
                let outer = match host.operands().count() {
                    1 => Semiring { product: None, ..host.semiring },
                    _ => host.semiring,
                };
                let is_neutral = || {
                    guest.operands().count() == 1
                        && !guest.operands().any(|lone| self.may_be_boolean(lone))
                };
                let shared = outer.common(own).or_else(|| {
                    if is_neutral() {
                        outer.common(Semiring { product: None, ..own })
                    } else {
                        None
                    }
                });
                shared.map(|shared| (shared, guest.body.clone()))
            }
        };
        let renamed =
            || Some((host.semiring, vec![host.body[factor].with_term(self.alias_of(guest)?)]));
        converted.or_else(renamed).ok_or(Refusal::OtherSemiring(predicate))
    }

    fn tests_a_sum(&self, rule: &Rule) -> bool {
        let aggregator = |item: &Atom| self.roles().aggregator(&item.predicate());
        rule.items().any(|(_, item)| {
            aggregator(item) == Some(Aggregator::Sum) && !self.roles().is_data(&item.predicate())
        })
    }

    /// The item, when the rule only gives it another name. Any reader can have that name back.
    fn alias_of(&self, rule: &Rule) -> Option<Term> {
        let [Factor::Item(item)] = &rule.body[..] else { return None };
        let rules_of = |atom: &Atom| self.definition(&atom.predicate(), Source::Current);
        let aggregated = rules_of(item);
        let is_alias = rule.has_general_head()
            && rule.var_count() == rule.head_var_count()
            && !self.roles().is_open(&item.predicate())
            && !aggregated.is_empty()
            && aggregated
                .iter()
                .all(|entry| entry.rule.semiring.aggregator == rule.semiring.aggregator)
            && matches!(&rules_of(&rule.head)[..], [only] if *only.rule == *rule);
        if is_alias { Some(Term::item(item.clone())) } else { None }
    }

    /// Adds a test wherever one of these terms, which ran over the integers, might not be one now.
    fn keep_integers(&self, rule: Rule, integers: &[Term]) -> Result<Rule, Refusal> {
        for var in Binding::of(&rule).ranged {
            let is_shifted = |form: Linear| {
                form.leaves.len() == 1 && form.coefficient(var).abs() == 1.0 && form.is_integral()
            };
            if !integers.iter().map(Linear::of).any(is_shifted) {
                return Err(Unsplittable::ChangesRange(rule.names[var].clone()).into());
            }
        }
        let mut body = rule.body.clone();
        for term in integers.iter().filter(|term| !self.original_integers().hold(&rule, term)) {
            let test = integer_test(term.clone());
            if !body.contains(&test) {
                body.push(test);
            }
        }
        let tested = Rule::new(&rule.head, &body, rule.semiring, &rule.names);
        require_writable(&tested).map(|()| tested)
    }
}

/// Whether a comparison of whole numbers holds.
fn outcome(test: &Term) -> Option<bool> {
    let (operator, [Term::Number(left), Term::Number(right)]) = test.as_operation()? else {
        return None;
    };
    let gap = Linear::difference(&Term::Number(left.clone()), &Term::Number(right.clone()));
    if left.value().fract() != 0.0 || right.value().fract() != 0.0 {
        return None;
    }
    let gap = gap.as_constant()?;
    match operator {
        Operator::Less => Some(gap < 0.0),
        Operator::AtMost => Some(gap <= 0.0),
        Operator::Greater => Some(gap > 0.0),
        Operator::AtLeast => Some(gap >= 0.0),
        Operator::Unequal => Some(gap != 0.0),
        _ => {
            if operator.is_equality() {
                Some(gap == 0.0)
            } else {
                None
            }
        }
    }
}

/// `mod(term,1) == 0`
pub(super) fn integer_test(term: Term) -> Factor {
    let fraction = Term::operation(Operator::Mod, [term, Term::integer(1)]);
    Factor::Condition(Term::operation(Operator::Equal, [fraction, Term::integer(0)]))
}

/// Adds `_ is item` for each of these items that the rule would not mention.
pub(super) fn keep_mentions(
    needed: &[&Atom],
    head: &Atom,
    body: &mut Vec<Factor>,
    names: &mut Vec<Symbol>,
) {
    for &item in needed {
        let mut is_mentioned = false;
        head.args
            .iter()
            .for_each(|arg| arg.each_required_read(&mut |read| is_mentioned |= read == item));
        body.iter()
            .for_each(|own| own.each_required_read(&mut |read| is_mentioned |= read == item));
        if !is_mentioned {
            let sides = [Term::Var(names.len()), Term::item(item.clone())];
            body.push(Factor::Condition(Term::operation(Operator::Is, sides)));
            names.push(Symbol::new("_"));
        }
    }
}

/// The body of a Boolean rule, as factors of a rule in any semiring.
pub(super) fn as_conditions(body: &[Factor]) -> Vec<Factor> {
    let tests = body.iter().map(Factor::to_term);
    tests.filter(|test| test.as_truth() != Some(true)).map(Factor::Condition).collect()
}

/// `T+0` and `T-0` say that `T` is a number, which is not worth saying twice.
fn without_zero_offsets(rule: Rule) -> Rule {
    fn as_zero_offset(term: &Term) -> Option<&Term> {
        let is_zero = |term: &Term| *term == Term::integer(0);
        match term.as_operation()? {
            (Operator::Add | Operator::Subtract, [other, offset]) if is_zero(offset) => Some(other),
            (Operator::Add, [offset, other]) if is_zero(offset) => Some(other),
            _ => None,
        }
    }
    fn is_a_number(term: &Term, is_numeric: &[bool]) -> bool {
        term.as_var()
            .map_or(term.is_arithmetic() || term.as_number().is_some(), |var| is_numeric[var])
    }
    fn plain(term: &Term, is_numeric: &[bool]) -> Term {
        let term = term.map_parts(&mut |part| plain(part, is_numeric));
        as_zero_offset(&term)
            .filter(|other| is_a_number(other, is_numeric))
            .cloned()
            .unwrap_or(term)
    }
    let mut has_any = false;
    rule.each_term(&mut |term| has_any |= term.any(&mut |part| as_zero_offset(part).is_some()));
    if !has_any {
        return rule;
    }
    let mut is_numeric = numeric_variables(&rule, |term| as_zero_offset(term).is_none());
    // Only a number can be ordered with a number.
    for (operator, sides) in rule.conditions().filter_map(Term::as_operation) {
        let is_firm =
            |side: &Term| as_zero_offset(side).is_none() && is_a_number(side, &is_numeric);
        if operator.is_ordering() && sides.iter().any(is_firm) {
            sides
                .iter()
                .map(|side| as_zero_offset(side).unwrap_or(side))
                .filter_map(Term::as_var)
                .for_each(|var| is_numeric[var] = true);
        }
    }
    let in_term = &mut |term: &Term| plain(term, &is_numeric);
    let body: Vec<_> = rule.body.iter().map(|factor| factor.map_terms(in_term)).collect();
    Rule::new(&rule.head.map_args(in_term), &body, rule.semiring, &rule.names)
}

/// For each variable, whether it is an operand of some arithmetic that `counts`.
pub(super) fn numeric_variables(rule: &Rule, counts: impl Fn(&Term) -> bool) -> Vec<bool> {
    let mut is_numeric = vec![false; rule.var_count()];
    rule.each_term(&mut |term| {
        term.each_subterm(&mut |part| {
            if part.is_arithmetic() && counts(part) {
                part.parts().iter().filter_map(Term::as_var).for_each(|var| is_numeric[var] = true);
            }
        });
    });
    is_numeric
}

/// The host's names, then the guest's, changed where they would clash.
fn merged_names(host: &Rule, guest: &Rule, values: &[Term]) -> Vec<Symbol> {
    let mut names = host.names.clone();
    let survivors = (0..names.len()).filter(|&var| values[var] == Term::Var(var));
    let mut taken: FxHashSet<_> = survivors.map(|var| names[var].fingerprint()).collect();
    names.resize(values.len(), Symbol::new("_"));
    for (name, value) in guest.names.iter().zip(&values[host.var_count()..]) {
        // A `_` of the host's takes the guest's name for it.
        let Term::Var(var) = *value else { continue };
        if names[var].as_str() != "_" || name.as_str() == "_" {
            continue;
        }
        let stem = name.as_str().trim_end_matches(|c: char| c.is_ascii_digit() || c == '\'');
        let numbered = (if taken.len() > LONG_RULE { taken.len() } else { 2 }..)
            .map(|n| Symbol::new(&format!("{stem}{n}")));
        let mut candidates = std::iter::once(name.clone())
            .chain(numbered.filter(|name| !guest.names.contains(name)));
        names[var] =
            candidates.find(|name| taken.insert(name.fingerprint())).expect("endless names");
    }
    names
}

/// Refuses a rule that would not be read back as it is meant.
pub(super) fn require_writable(rule: &Rule) -> Result<(), Refusal> {
    // Where an operand stands, a name would be read as an item.
    let is_name = |term: &Term| term.as_structure().is_some() && term.as_truth().is_none();
    let mut misplaced = rule.body.iter().any(|factor| {
        !matches!(factor, Factor::Item(_) | Factor::Key(_)) && is_name(&factor.terms()[0])
    });
    let (mut depth, mut size, mut operands) = (0, 0, rule.body.len());
    rule.each_term(&mut |term| {
        depth = depth.max(term.depth());
        term.each_subterm(&mut |part| {
            size += part.parts().len();
            if let Some((operator, all)) = part.as_operation() {
                operands += 1;
                misplaced |= (0..all.len()).any(|at| operator.evaluates(at) && is_name(&all[at]));
            }
        });
    });
    let is_too_large = operands > limits::FACTORS || rule.var_count() > limits::VARIABLES;
    if is_too_large || depth >= limits::NESTING || size > limits::UNIFIED_SIZE {
        Err(Refusal::TooLarge)
    } else if misplaced {
        Err(Refusal::NotANumber)
    } else {
        Ok(())
    }
}
