//! Findings within one rule.

use strsim::osa_distance;

use super::{Code, Diagnostic};
use dyna_core::analysis::{
    Folder, Pitfall, growing_variable, may_ask_forever, pitfalls, runaway_variable,
    unbound_variables,
};
use dyna_core::program::{Aggregator, Predicate, Rule};
use dyna_core::wording::listed;
use dyna_driver::{Edit, Snapshot};
use dyna_syntax::{Meaning, Placed, Span};

/// A rule with more variables was generated, not typed.
const MOST_VARIABLES_COMPARED: usize = 64;

pub(super) fn check(snapshot: &Snapshot, found: &mut Vec<Diagnostic>) {
    let mut folder = Folder::default();
    let read_from_outside = snapshot.graph().read_from_outside(snapshot.rewrite().rules());
    for (statement, rule) in snapshot.document.rules().zip(&snapshot.program().rules) {
        if rule.ranks_products()
            && let Some(negative) = snapshot.roles().signs().negative_factor(rule)
            && rule.var_count() > rule.head_var_count()
        {
            let at = rule.body.iter().position(|factor| std::ptr::eq(factor, negative));
            let span = at.and_then(|at| statement.factors().nth(at)).unwrap_or(statement.span());
            let aggregator = rule.semiring.aggregator.map_or("", Aggregator::spelling);
            let message = format!(
                "this may be negative, and `{aggregator}` with `*` needs weights that are not negative to be optimized"
            );
            found.push(Diagnostic::new(Code::NegativeWeight, span, message));
        }
        if rule.var_count() == 0 {
            continue;
        }
        let roles = snapshot.roles();
        let is_never_false = |predicate: &Predicate| {
            roles.is_never_false(predicate)
                && (roles.is_data(predicate) || !roles.is_input(predicate))
        };
        for Pitfall { factor, message, negated } in pitfalls(rule, &is_never_false) {
            let span = statement.factors().nth(factor).unwrap_or(statement.span());
            let sign =
                negated.and_then(|predicate| negation(snapshot, statement, &span, &predicate));
            let diagnostic = Diagnostic::new(Code::UnintendedCondition, span, message);
            found.push(match sign {
                Some(sign) => {
                    diagnostic.with_fix("Replace ! with not", Edit::replace(sign, "not "))
                }
                None => diagnostic,
            });
        }
        let place = |var| statement.occurrences(var).next().unwrap_or(statement.span());
        if let Some(folded) =
            snapshot.folded_degree(statement, &mut folder).filter(|&folded| folded < rule.degree())
        {
            let message =
                format!("folding lowers this rule from degree {} to {folded}", rule.degree());
            found.push(Diagnostic::new(Code::Foldable, statement.span(), message));
        }
        let unbound = unbound_variables(rule);
        // As `len([_|T]) = len(T) + 1` is: its readers give it what it lacks.
        let head = rule.head.predicate();
        let is_asked = !unbound.is_empty()
            && unbound.iter().all(|&var| var < rule.head_var_count())
            && (snapshot.graph().is_recursive(&head) || !rule.semiring.is_foldable())
            && read_from_outside.contains(&snapshot.graph().component(&head));
        if !is_asked && let Some(&first) = unbound.first() {
            let names = listed(unbound.iter().take(8).map(|&var| &rule.names[var]));
            let message = format!(
                "nothing binds {names}, so this rule is not range-restricted and its degree is no bound"
            );
            found.push(Diagnostic::new(Code::NotRangeRestricted, place(first), message));
        }
        if !is_asked && let Some(var) = growing_variable(rule, snapshot.graph()) {
            let message = format!(
                "each pass of the recursion nests {} deeper, so terms grow and the degree is no bound",
                rule.names[var]
            );
            found.push(Diagnostic::new(Code::GrowingTerm, place(var), message));
        }
        let is_read = read_from_outside.contains(&snapshot.graph().component(&head));
        if let Some(var) = runaway_variable(rule, snapshot.graph()).filter(|_| unbound.is_empty())
            && !may_end_on_demand(snapshot, rule, is_read)
        {
            let name = &rule.names[var];
            let message = format!(
                "nothing stops {name}, so this recursion never ends; give it a bound, as in `for 0 <= {name} < 100`"
            );
            found.push(Diagnostic::new(Code::EndlessRecursion, place(var), message));
        }
        if rule.var_count() <= MOST_VARIABLES_COMPARED {
            singletons(statement, rule, found);
        }
    }
}

/// Whether only some items of the rule's predicate are wanted, and working back from those ends.
fn may_end_on_demand(snapshot: &Snapshot, rule: &Rule, is_read: bool) -> bool {
    let outputs = &snapshot.program().outputs;
    let mut own = outputs.iter().filter(|pattern| pattern.same_predicate(&rule.head));
    let is_wanted_whole = own.any(|pattern| pattern.args.iter().all(|arg| arg.as_var().is_some()))
        || (outputs.is_empty() && !is_read);
    !is_wanted_whole && !may_ask_forever(rule, snapshot.graph())
}

/// The `!` that stands right before the predicate in this factor.
fn negation(
    snapshot: &Snapshot,
    statement: Placed,
    factor: &Span,
    predicate: &Predicate,
) -> Option<Span> {
    let mut names = statement
        .predicates()
        .filter(|(name, own, _)| *own == predicate && factor.contains(&name.start));
    names.find_map(|(name, ..)| {
        let before = snapshot.text().slice(factor.start..name.start);
        Some(factor.start + before.trim_end().strip_suffix('!')?.len()..name.start)
    })
}

fn singletons(statement: Placed, rule: &Rule, found: &mut Vec<Diagnostic>) {
    let mut uses: Vec<Vec<Span>> = vec![Vec::new(); rule.var_count()];
    for (span, meaning) in statement.names() {
        if let Meaning::Variable(var) = meaning {
            uses[*var].push(span);
        }
    }
    for (var, name) in rule.names.iter().enumerate().filter(|&(var, _)| uses[var].len() == 1) {
        // Of two that are each used once, the later is taken to be the slip.
        let others = (0..rule.var_count()).filter(|&other| uses[other].len() > 1 || other < var);
        let mut near = others.filter(|&other| {
            looks_like(name.as_str(), rule.names[other].as_str(), uses[other].len() == 1)
        });
        if let Some(meant) = near.next().map(|other| &rule.names[other]) {
            let span = uses[var][0].clone();
            let message = format!("{name} is used only once; did you mean {meant}?");
            found.push(
                Diagnostic::new(Code::SingletonVariable, span.clone(), message)
                    .with_fix(
                        format!("Change to {meant}"),
                        Edit::replace(span.clone(), meant.as_str()),
                    )
                    .with_fix(
                        format!("Mark as unused: _{name}"),
                        Edit::replace(span, format!("_{name}")),
                    ),
            );
        }
    }
}

/// Names such as `I` and `J`, `V0` and `V1`, or `X` and `Xs` are alike on purpose.
fn looks_like(name: &str, other: &str, both_once: bool) -> bool {
    let stem =
        |name: &'_ str| name.trim_end_matches(|c: char| c.is_numeric() || c == '\'').to_string();
    let (mut short, mut long) = (stem(name), stem(other));
    if short.len() > long.len() {
        std::mem::swap(&mut short, &mut long);
    }
    if name.starts_with('_')
        || other.starts_with('_')
        || short == long
        || long == format!("{short}s")
    {
        return false;
    }
    let differs_in_last = short.chars().count() == long.chars().count()
        && long.ends_with(char::is_uppercase)
        && short.ends_with(char::is_uppercase);
    short.to_lowercase() == long.to_lowercase()
        || (long == short.repeat(2) && both_once)
        || (long.chars().count() >= 3 && !differs_in_last && osa_distance(&short, &long) == 1)
}
