//! Split a rule into the two cases of an `abs`, a `min`, a `max` or a `!=` among indices.
//!
//! ```text
//! d(Y) min= f(X) + abs(X - Y).      d(Y) min= f(X) + X - Y for Y <= X.
//!                                   d(Y) min= f(X) + Y - X for X < Y.
//! ```
//!
//! Each firing falls under exactly one case. Each case is linear, and so may be [swept](super::sweep).

use std::sync::Arc;

use super::draft::{Draft, tidied};
use super::step::printer;
use super::{Effect, Entry, Lineage, Refusal, Rewrite, RuleId, Transform};
use dyna_core::analysis::Inequality;
use dyna_core::program::{Linear, Operator, Rule, Term, Var};

#[derive(Clone, Debug)]
pub struct SplitCases {
    rule: RuleId,
    term: Term,
}

/// Where its bound holds, the term has its value. A condition has none, and gives way to the bound.
struct Case {
    bound: Inequality,
    value: Option<Term>,
}

fn cases(term: &Term) -> Option<[Case; 2]> {
    use Operator::*;
    let (gap, [above, below]) = match term.as_operation()? {
        (Abs, [inner]) => {
            let opposite = tidied(Term::operation(Negate, [inner.clone()]));
            (Linear::of(inner), [Some(inner.clone()), Some(opposite)])
        }
        (Max, [left, right]) => {
            (Linear::difference(left, right), [left, right].map(|own| Some(own.clone())))
        }
        (Min, [left, right]) => {
            (Linear::difference(right, left), [left, right].map(|own| Some(own.clone())))
        }
        (Unequal, [left, right]) => (Linear::difference(right, left), [None, None]),
        _ => return None,
    };
    let is_plain = term.parts().iter().all(|part| !part.reads_an_item());
    let count = gap.variables().count();
    if !is_plain || !gap.is_integral() || count < 2 || count < gap.leaves.len() {
        return None;
    }
    let opposite = Inequality { form: gap.times(-1.0), is_strict: true };
    let bound = Inequality { form: gap, is_strict: above.is_none() };
    Some([Case { bound, value: above }, Case { bound: opposite, value: below }])
}

impl SplitCases {
    fn draft(&self, mut draft: Draft, Case { bound, value }: Case) -> Result<Draft, Refusal> {
        let test = draft.test_for(&bound).ok_or(Refusal::OtherShape)?;
        match value {
            Some(value) => {
                let in_term = &mut |term: &Term| term.replacing(&self.term, &value);
                draft.head = draft.head.map_args(in_term);
                draft.body = draft.body.iter().map(|factor| factor.map_terms(in_term)).collect();
            }
            None => draft.body.retain(|factor| factor.as_condition() != Some(&self.term)),
        }
        draft.body.push(test);
        Ok(draft)
    }
}

impl Transform for SplitCases {
    fn proposals(_: &Rewrite, Entry { id, rule }: &Entry) -> Vec<SplitCases> {
        let mut terms: Vec<&Term> = Vec::new();
        rule.each_term(&mut |term| {
            term.each_subterm(&mut |part| {
                let may_go = !part.is_comparison() || rule.conditions().any(|test| test == part);
                if may_go && cases(part).is_some() && !terms.contains(&part) {
                    terms.push(part);
                }
            });
        });
        terms.into_iter().map(|term| SplitCases { rule: *id, term: term.clone() }).collect()
    }

    fn name(&self) -> &'static str {
        "split-cases"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn variables(&self) -> Vec<Var> {
        let mut variables = Vec::new();
        self.term.each_var(&mut |var| variables.push(var));
        variables
    }

    fn title(&self, rule: &Rule) -> String {
        format!("Split {} into its two cases", printer(rule).term(&self.term))
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let old = rewrite.forward_target(self.rule)?;
        let draft = Draft::of(&old, rewrite);
        self.variables().into_iter().try_for_each(|var| draft.require_integer(var))?;
        let [first, second] = cases(&self.term).ok_or(Refusal::OtherShape)?;
        let drafts = [self.draft(draft.clone(), first)?, self.draft(draft, second)?];
        let rules = rewrite.finish_drafts(&drafts)?;
        let after = rules.into_iter().map(|new| rewrite.insert_before(self.rule, new)).collect();
        rewrite.remove(self.rule);
        Ok(Effect::new(vec![old], after, Lineage::Restarts))
    }

    fn explain(&self, before: &[Arc<Rule>], _: &[Arc<Rule>]) -> String {
        let printer = printer(&before[0]);
        let bounds = cases(&self.term)
            .into_iter()
            .flatten()
            .filter_map(|case| case.bound.to_term(&|_| true));
        let bounds: Vec<_> = bounds.map(|test| printer.term(&test)).collect();
        let (term, bounds) = (printer.term(&self.term), bounds.join(" and "));
        format!(
            "split {term} into the cases {bounds}, each of which is a plain range (case analysis)"
        )
    }
}
