//! Small operations on terms and rules that several shapes need.

use crate::Decline;
use dyna_core::arithmetic::Num;
use dyna_core::program::{Atom, Factor, Linear, Operator, Printer, Rule, Style, Symbol, Term, Var};
use dyna_core::wording::listed;

pub fn binary(operator: Operator, left: Term, right: Term) -> Term {
    Term::operation(operator, [left, right])
}

pub fn quoted(rule: &Rule, term: &Term) -> String {
    format!("`{}`", Printer::with_names(rule.names.clone(), Style::default()).term(term))
}

pub fn all_quoted<'a>(rule: &Rule, terms: impl IntoIterator<Item = &'a Term>) -> String {
    listed(terms.into_iter().map(|term| quoted(rule, term)))
}

/// `_ is item`, which holds whatever the item's value is. It adds a variable to the names.
pub fn mention(item: &Atom, names: &mut Vec<Symbol>) -> Factor {
    names.push(Symbol::new("_"));
    Factor::Condition(binary(Operator::Is, Term::Var(names.len() - 1), Term::item(item.clone())))
}

/// The place of the element in the list, which gets it if it lacks it.
pub fn place<T: PartialEq>(list: &mut Vec<T>, element: T) -> usize {
    list.iter().position(|own| *own == element).unwrap_or_else(|| {
        list.push(element);
        list.len() - 1
    })
}

/// The number, if it is an integer of 64 bits or a whole float with all its digits.
#[inline]
pub fn integer(number: &Num) -> Result<i64, Decline> {
    number.as_i64().ok_or_else(|| no_integer(number))
}

#[cold]
pub fn no_integer(number: &Num) -> Decline {
    if number.is_integer() { Decline::TooLarge } else { Decline::NotAnInteger(number.to_string()) }
}

/// The comparison that a test makes, with any `!` taken inside. Only numbers may be ordered.
pub fn comparison(test: &Term) -> Option<(Operator, &Term, &Term)> {
    match test.as_operation()? {
        (Operator::Not, [inner]) => {
            let (operator, left, right) = comparison(inner)?;
            Some((operator.opposite()?, left, right))
        }
        (operator, [left, right]) if operator.is_comparison() && operator != Operator::InRange => {
            Some((operator, left, right))
        }
        _ => None,
    }
}

/// The comparison that says the same with its sides swapped.
pub fn mirrored(operator: Operator) -> Operator {
    use Operator::*;
    let pairs = [(Less, Greater), (Greater, Less), (AtMost, AtLeast), (AtLeast, AtMost)];
    pairs.into_iter().find(|(own, _)| *own == operator).map_or(operator, |(_, other)| other)
}

/// The test as `subject OPERATOR bound`, where the subject has the variable once and the bound not at all.
pub fn solved(test: &Term, subject: &Linear, var: Var) -> Option<(Operator, Term)> {
    let (operator, left, right) = comparison(test)?;
    let form = Linear::difference(left, right);
    let sign = form.coefficient(var) * subject.coefficient(var);
    if sign.abs() != 1.0 || !form.solvable().any(|own| own == var) {
        return None;
    }
    let bound = subject.clone().plus(-sign, &form).to_term()?;
    Some((if sign > 0.0 { operator } else { mirrored(operator) }, bound))
}

/// The rule's conditions, with `A & B` and `I in range(A,B)` taken apart. A variable in such a range must be known to be whole.
pub fn conjuncts(rule: &Rule) -> Vec<Term> {
    let (mut pending, mut tests): (Vec<_>, _) = (rule.conditions().cloned().collect(), Vec::new());
    while let Some(test) = pending.pop() {
        match test.as_operation() {
            Some((Operator::And, both)) => pending.extend(both.iter().cloned()),
            Some((Operator::InRange, [member @ Term::Var(_), start @ .., end])) => {
                let start = start.first().cloned().unwrap_or(Term::integer(0));
                pending.extend([
                    binary(Operator::AtMost, start, member.clone()),
                    binary(Operator::Less, member.clone(), end.clone()),
                ]);
            }
            _ => tests.push(test),
        }
    }
    tests.reverse();
    tests
}

/// The rule with each variable that an equation defines, as in `D is x(J) - x(I)`, replaced by its definition.
pub fn without_definitions(rule: &Rule) -> Rule {
    let uses = rule.uses();
    let definition = rule.fixed().iter().find_map(|fixed| {
        let (left, right) = rule.body[fixed.equation].as_equation()?;
        let (_, value) = [(left, right), (right, left)]
            .into_iter()
            .find(|(side, _)| side.as_var() == Some(fixed.var))?;
        // A definition that nothing uses still says that its items have values.
        Some((fixed, value)).filter(|_| uses[fixed.var] > 1 && !value.mentions(fixed.var))
    });
    let Some((fixed, value)) = definition else { return rule.clone() };
    let put = &mut |var| if var == fixed.var { value.clone() } else { Term::Var(var) };
    let mut body = rule.body.clone();
    body.remove(fixed.equation);
    let body: Vec<_> = body.iter().map(|factor| factor.map_vars(put)).collect();
    without_definitions(&Rule::new(&rule.head.map_vars(put), &body, rule.semiring, &rule.names))
}

/// The rule with the form in the variable's place, and without what then cancels within a sum or across a comparison.
/// The variables are numbered anew.
pub fn substituted(rule: &Rule, var: Var, form: &Linear) -> Option<Rule> {
    let value = form.to_term()?;
    let head = rule.head.map_args(&mut |arg| with_value(arg, var, &value));
    let body =
        rule.body.iter().map(|factor| factor.map_terms(&mut |term| with_value(term, var, &value)));
    let new = Rule::new(&head, &Vec::from_iter(body), rule.semiring, &rule.names);
    // An item that has cancelled would still need a value.
    Some(new).filter(|new| new.reads().len() == rule.reads().len())
}

fn with_value(term: &Term, var: Var, value: &Term) -> Term {
    if term.as_var() == Some(var) {
        return value.clone();
    } else if !term.mentions(var) {
        return term.clone();
    }
    let new = term.map_parts(&mut |part| with_value(part, var, value));
    let simpler = match comparison(&new) {
        Some((operator, left, right)) => {
            let difference = Linear::difference(left, right);
            let cancels =
                Linear::of(left).variables().any(|(own, _)| difference.coefficient(own) == 0.0);
            difference
                .to_term()
                .filter(|_| cancels)
                .map(|side| binary(operator, side, Term::integer(0)))
        }
        None if new.is_sum() => Linear::of(&new).to_term(),
        None => None,
    };
    simpler.unwrap_or(new)
}

/// Rebuilds each largest sum of the term, and each variable outside a sum, from its linear form. The leaves are rebuilt first.
pub fn map_sums(term: &Term, rebuild: &dyn Fn(Linear) -> Option<Linear>) -> Option<Term> {
    let within = |term: &Term| {
        let mut is_rebuilt = true;
        let new = term.map_parts(&mut |part| {
            map_sums(part, rebuild).unwrap_or_else(|| {
                is_rebuilt = false;
                part.clone()
            })
        });
        Some(new).filter(|_| is_rebuilt)
    };
    let mut form = Linear::of(term);
    if !(term.is_key_arithmetic()
        && form.variables().count() == form.leaves.len()
        && !term.is_ground())
    {
        return within(term);
    }
    let old = form.clone();
    form = rebuild(form)?;
    if form == old { Some(term.clone()) } else { form.to_term() }
}

/// The atom without one argument, under another name.
pub fn without_axis(item: &Atom, axis: usize) -> Atom {
    let mut rest = item.clone();
    rest.args.remove(axis);
    rest
}
