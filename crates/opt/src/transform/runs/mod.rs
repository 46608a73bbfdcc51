//! Aggregates over a *run*: terms whose keys lie a stride apart, and end at the key of the head.
//!
//! ```text
//! f(I+1, W + C*w(I)) max= f(I,W) + C * v(I) for 0 <= C <= stock(I), W + C*w(I) <= cap.
//! ```
//!
//! Here the *source* is `W`, the *target* is `W + C*w(I)`, the *count* is `C`, and the stride is `w(I)`. Every other factor has
//! only one of those three. Where nothing cuts the count short, a [stride](stride) carries a total along. Otherwise the run is a [window].
//!
//! Both need a stride that is at least 1. One that comes from the data gets a test, and the old rule stays for data that fails it.

mod shape;
mod stride;
mod window;

use std::sync::Arc;

use self::shape::{Aim, Run};
pub use self::stride::Stride;
pub use self::window::Window;
use super::draft::Draft;
use super::naming::Naming;
use super::step::printer;
use super::{Effect, Lineage, Refusal, Rewrite, RuleId, Source};
use dyna_core::analysis::PredicateGraph;
use dyna_core::program::{Atom, Factor, Operator, Rule, Semiring, Symbol, Term};

fn binary(operator: Operator, left: Term, right: Term) -> Term {
    Term::operation(operator, [left, right])
}

fn condition(operator: Operator, left: Term, right: Term) -> Factor {
    Factor::Condition(binary(operator, left, right))
}

/// Whether the rule is one that a step has kept for data with a stride below 1. Such data is rare, so no search goes by its cost.
pub fn is_fallback(rule: &Rule, rewrite: &Rewrite) -> bool {
    let is_low = |test: &Term| matches!(test.as_operation(), Some((Operator::Less, [_, one])) if *one == Term::integer(1));
    let tests_a_stride = |own: &Rule| own.semiring.is_boolean() && own.conditions().any(is_low);
    rule.flags().any(|flag| {
        rewrite
            .definition(&flag.predicate(), Source::Current)
            .iter()
            .any(|entry| tests_a_stride(&entry.rule))
    })
}

/// The rules of one step, in the making.
struct Builder<'a> {
    rewrite: &'a mut Rewrite,
    id: RuleId,
    old: Arc<Rule>,
    drafts: Vec<Draft>,
    namings: Vec<Naming>,
    /// Holds if the data has a stride that the new rules cannot take.
    unfit: Option<Atom>,
}

impl<'a> Builder<'a> {
    fn new(rewrite: &'a mut Rewrite, id: RuleId, aim: &Aim) -> Result<(Builder<'a>, Run), Refusal> {
        let old = rewrite.plain_target(id)?;
        if is_fallback(&old, rewrite) {
            return Err(Refusal::Fallback);
        }
        let run = Run::of(&old, aim, rewrite)?;
        rewrite.require_near_keys(&old, &[aim.base, aim.other])?;
        Ok((
            Builder { rewrite, id, old, drafts: Vec::new(), namings: Vec::new(), unfit: None },
            run,
        ))
    }

    /// A new predicate, named after the items in the terms.
    fn helper(&mut self, terms: &[Term], suffix: &'static str) -> Symbol {
        let (name, mut sources) = (self.rewrite.helper_after(self.namings.len()), Vec::new());
        terms.iter().for_each(|term| term.each_read(&mut |item| sources.push(item.name.clone())));
        sources.truncate(1);
        self.namings.push(Naming::suffixed(&name, sources, suffix));
        name
    }

    /// The conditions under which the new rules apply. Some need the stride to be an integer.
    fn guard(&mut self, run: &Run, is_whole: bool) -> Result<Vec<Factor>, Refusal> {
        if !run.stride.reads_an_item() {
            return Ok(Vec::new());
        }
        let graph = PredicateGraph::of(self.rewrite.rules());
        if run.stride.any(&mut |part| matches!(part, Term::Item(item) if graph.is_recursive_read(&self.old, item))) {
            return Err(Refusal::OtherShape);
        }
        let unfit = Atom {
            name: self.helper(std::slice::from_ref(&run.stride), "unfit"),
            args: Vec::new(),
        };
        let mut tests = vec![condition(Operator::Less, run.stride.clone(), Term::integer(1))];
        if is_whole {
            tests.push(condition(
                Operator::Unequal,
                binary(Operator::Mod, run.stride.clone(), Term::integer(1)),
                Term::integer(0),
            ));
        }
        self.drafts.extend(
            tests.into_iter().map(|test| {
                run.draft.forgetting().with(unfit.clone(), vec![test], Semiring::BOOLEAN)
            }),
        );
        self.unfit = Some(unfit.clone());
        Ok(vec![Factor::Condition(Term::operation(Operator::Absent, [Term::item(unfit)]))])
    }

    fn finish(mut self) -> Result<Effect, Refusal> {
        self.drafts.iter_mut().for_each(Draft::chain_bounds);
        let mut rules = self.rewrite.finish_drafts(&self.drafts)?;
        if let Some(unfit) = self.unfit {
            let (mut body, first) = (
                self.old.body.clone(),
                self.old.body.iter().take_while(|factor| factor.is_valued()).count(),
            );
            body.insert(first, Factor::Condition(Term::item(unfit)));
            rules.push(Rule::new(&self.old.head, &body, self.old.semiring, &self.old.names));
        }
        let last = rules.pop().expect("some rule has the old head");
        let mut after: Vec<_> =
            rules.into_iter().map(|new| self.rewrite.insert_before(self.id, new)).collect();
        after.push(self.rewrite.replace(self.id, last));
        Ok(Effect::new(vec![self.old], after, Lineage::Restarts).regrouping().naming(self.namings))
    }
}

/// The names of the new recursions.
fn tables(after: &[Arc<Rule>], old: &Rule) -> Vec<Symbol> {
    let is_carried = |rule: &&Arc<Rule>| {
        !rule.head.same_predicate(&old.head)
            && rule.items().any(|(_, item)| item.same_predicate(&rule.head))
    };
    after.iter().filter(is_carried).map(|rule| rule.head.name.clone()).collect()
}

/// What a sentence says of the old rule, if the step has kept that.
fn proviso(after: &[Arc<Rule>]) -> String {
    let needs_integers = after[1].head.same_predicate(&after[0].head);
    let demand = if needs_integers { "a positive integer" } else { "at least 1" };
    let first =
        Some(&after[0]).filter(|rule| rule.head.args.is_empty() && rule.semiring.is_boolean());
    let stride =
        first.and_then(|rule| Some(printer(rule).term(rule.conditions().next()?.parts().first()?)));
    stride.map_or(String::new(), |stride| {
        format!("; the old rule fires only if some {stride} is not {demand}")
    })
}
