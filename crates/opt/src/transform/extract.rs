//! Extract: give an item a predicate of its own, under the item's own aggregator.
//!
//! An item cannot be unfolded where it is inside a sum, or where its reader aggregates otherwise:
//!
//! ```text
//! ratio(K) = path(home,K+1) / 2.      h(K) min= path(home,K).
//!                                     ratio(K) = h(K+1) / 2.
//! ```
//!
//! In the helper it can. Each item of the helper has exactly one firing, and so the same value.

use std::sync::Arc;

use super::step::printer;
use super::{Effect, Entry, Refusal, Rewrite, RuleId, Source, Transform};
use dyna_core::program::{Aggregator, Atom, Factor, Operator, Rule, Semiring, Symbol, Term};

/// Moves an item, wherever the rule reads it, into a new predicate with the item's aggregator.
#[derive(Clone, Debug)]
pub struct Extract {
    pub rule: RuleId,
    pub item: Atom,
}

impl Transform for Extract {
    fn proposals(_: &Rewrite, entry: &Entry) -> Vec<Extract> {
        let reads = entry.rule.reads().into_iter();
        reads.map(|item| Extract { rule: entry.id, item: item.clone() }).collect()
    }

    fn name(&self) -> &'static str {
        "extract"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn title(&self, rule: &Rule) -> String {
        format!("Extract {}", printer(rule).atom(&self.item))
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let (id, item) = (self.rule, &self.item);
        let (_, rule) = rewrite.target(id)?;
        if !rule.reads().contains(&item) {
            return Err(Refusal::NoSuchTarget);
        }
        let mut reads_key = false;
        rule.each_term(&mut |term| {
            reads_key |= term.any(&mut |part| {
                matches!(part.as_operation(), Some((Operator::Key, [Term::Item(keyed)])) if **keyed == *item)
            });
        });
        if reads_key {
            return Err(Refusal::Keyed(item.predicate()));
        }
        let (helper, replacement) = rewrite.extraction(&rule, item)?;
        let rest = rule.map_reads(&|read| if read == *item { replacement.clone() } else { read });
        Ok(rewrite.define(id, rule, helper, rest))
    }

    fn explain(&self, _: &[Arc<Rule>], after: &[Arc<Rule>]) -> String {
        let item = printer(&after[0]).factor(&after[0].body[0]);
        format!("give {item} the name {}, under which it can be unfolded", after[0].head.name)
    }
}

impl Rewrite {
    /// The rule that extracting the item would add, and the item that would take its place.
    pub fn extraction(&self, reader: &Rule, item: &Atom) -> Result<(Rule, Atom), Refusal> {
        let predicate = item.predicate();
        self.require_closed(&predicate)?;
        let definition = self.definition(&predicate, Source::Current);
        let mut aggregators =
            definition.iter().map(|entry| entry.rule.semiring.aggregator.unwrap_or(Aggregator::Or));
        let aggregator = aggregators.next().filter(|first| first.is_semiring());
        if aggregator.is_none() || aggregators.any(|other| Some(other) != aggregator) {
            return Err(Refusal::OtherSemiring(predicate));
        }
        let (mut names, mut defined, mut read) = (reader.names.clone(), Vec::new(), Vec::new());
        // Arithmetic on the reader's variables stays with the reader.
        let general = item.map_args(&mut |arg| {
            if arg.is_pattern() || arg.is_ground() {
                arg.each_var(&mut |var| {
                    if !defined.contains(&Term::Var(var)) {
                        defined.push(Term::Var(var));
                        read.push(Term::Var(var));
                    }
                });
                return arg.clone();
            }
            names.push(name_for(arg, item, &names));
            defined.push(Term::Var(names.len() - 1));
            read.push(arg.clone());
            Term::Var(names.len() - 1)
        });
        let (name, semiring) = (self.next_helper(), Semiring { aggregator, product: None });
        let head = Atom { name: name.clone(), args: defined };
        Ok((
            Rule::new(&head, &[Factor::Item(general)], semiring, &names),
            Atom { name, args: read },
        ))
    }
}

/// `K` for `K+1`, unless another argument has a `K` too.
fn name_for(arg: &Term, item: &Atom, names: &[Symbol]) -> Symbol {
    let is_private = |var: usize| item.args.iter().filter(|other| other.mentions(var)).count() == 1;
    let own = (0..names.len()).find(|&var| arg.mentions(var) && is_private(var));
    let mut spare = (1..).map(|n| Symbol::new(&format!("X{n}")));
    let fresh = || spare.find(|name| !names.contains(name)).expect("endless names");
    own.map_or_else(fresh, |var| names[var].clone())
}
