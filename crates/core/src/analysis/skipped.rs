//! Rules of the core that a rewrite must leave as they are, in whole or in the part that costs.

use super::Roles;
use super::eliminable::factor_variables;
use crate::program::{Cause, Factor, Printer, Rule, Style};

/// Why folding cannot do for this rule what it would do for one like it.
pub fn why_skipped(rule: &Rule, roles: &Roles) -> Option<Cause> {
    let shown = |factor: &Factor| Printer::new(rule, Style::default()).factor(factor);
    let cause = |construct: String, advice| Some(Cause { construct, advice });
    if roles.is_conflicted(&rule.head.predicate()) {
        let construct = format!("a second aggregator for {}", rule.head.predicate());
        return cause(construct, "give all its rules the same one");
    }
    if rule.is_ground_fact() {
        return None;
    }
    if let Some(builtin) = roles.unknown_builtin(rule) {
        let advice = "say it with rules and conditions, or declare it an input";
        return cause(format!("the unknown builtin {builtin}"), advice);
    }
    let aggregator = rule.semiring.aggregator?;
    if rule.ranks_products()
        && let Some(factor) = roles.signs().negative_factor(rule)
    {
        let sign = aggregator.spelling();
        let construct =
            format!("`{sign}` over `*` with `{}`, which may be negative", shown(factor));
        return cause(construct, "use weights that are not negative, or add their logarithms");
    }
    if !aggregator.is_semiring() && rule.degree() > rule.head_degree() && rule.reads().len() > 1 {
        let construct = format!("`{}`, over which no product distributes", aggregator.spelling());
        return cause(construct, "aggregate the other variables with +=, min=, max= or :-");
    }
    let factor = entangled_factor(rule)?;
    let advice = "make the product outermost, or give each part a rule of its own";
    cause(format!("`{}`, which is one factor and is never multiplied out", shown(factor)), advice)
}

/// An operand that alone has some summed variable, and in it an item without that variable.
fn entangled_factor(rule: &Rule) -> Option<&Factor> {
    let is_expression = |factor: &Factor| matches!(factor, Factor::Value(term) | Factor::Inverse(term) if term.is_computed());
    if !rule.body.iter().any(is_expression) {
        return None;
    }
    let variables = factor_variables(rule);
    for var in (rule.head_var_count()..rule.var_count()).filter(|&var| rule.is_free(var)) {
        let holders: Vec<_> =
            (0..variables.len()).filter(|&at| variables[at].contains(var)).collect();
        let [only] = holders[..] else { continue };
        let mut is_missed = false;
        rule.body[only].each_read(&mut |item| {
            is_missed |= !item.is_ground() && !item.args.iter().any(|arg| arg.mentions(var));
        });
        if is_missed && is_expression(&rule.body[only]) {
            return Some(&rule.body[only]);
        }
    }
    None
}
