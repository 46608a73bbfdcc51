//! Writes `0 + b(Y)` or `1 * b(Y)` where a rule with one factor would otherwise be read back
//! with [another product](Products), and so give a bare fact another value.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::{Effect, Entry, Lineage, Refusal, Rewrite, RuleId, Source, Transform};
use dyna_core::program::{Aggregator, Factor, Products, Rule};

/// Adds a factor of one, whose sign shows the product.
#[derive(Clone, Debug)]
pub struct ShowProduct {
    pub rule: RuleId,
}

impl Transform for ShowProduct {
    fn proposals(_: &Rewrite, entry: &Entry) -> Vec<ShowProduct> {
        vec![ShowProduct { rule: entry.id }]
    }

    fn name(&self) -> &'static str {
        "show-product"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn title(&self, _: &Rule) -> String {
        "Write out the product's one".into()
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let index = rewrite.index(self.rule)?;
        let rule = rewrite.entries[index].rule.clone();
        let mut body = rule.body.clone();
        let one = Factor::one(rule.semiring.product_or_usual());
        if rewrite.is_promoted_fact(&rewrite.entries[index]) {
            body[0] = one;
        } else if rule.semiring.product.is_some() {
            body.insert(0, one);
        } else {
            return Err(Refusal::NoChange);
        }
        let shown = Rule::new(&rule.head, &body, rule.semiring, &rule.names);
        Ok(Effect::new(vec![rule], vec![rewrite.replace(self.rule, shown)], Lineage::Keeps))
    }

    fn explain(&self, _: &[Arc<Rule>], _: &[Arc<Rule>]) -> String {
        "write out the product's one, so that a bare fact keeps its value".into()
    }
}

impl Rewrite {
    /// The last steps before a rewrite is written as text.
    pub fn finish(&mut self) {
        self.spell_out_stranded_facts();
        let is_lone = |rule: &Rule| rule.semiring.product.is_some() && rule.operands().count() == 1;
        if !self.rules().any(|rule| rule.semiring.ranks() && is_lone(rule)) {
            return;
        }
        let before =
            Products::of(&self.original().rules.iter().map(Arc::as_ref).collect::<Vec<_>>());
        // A product that is shown can change what the other rules imply.
        loop {
            let now = Products::of(&self.rules().collect::<Vec<_>>());
            let is_misread = |entry: &&Entry| {
                let rule = &entry.rule;
                let is_implied =
                    |products: &Products| Some(products.implied_for(rule)) == rule.semiring.product;
                rule.semiring.ranks()
                    && is_lone(rule)
                    && !is_implied(&now)
                    && (!self.is_untouched(entry) || is_implied(&before))
                    && rule.operands().any(|lone| self.may_be_boolean(lone))
            };
            let misread: Vec<_> =
                self.entries.iter().filter(is_misread).map(|entry| entry.id).collect();
            if misread.is_empty() {
                return;
            }
            for rule in misread {
                self.apply(ShowProduct { rule }).expect("the rule has a product");
            }
        }
    }

    fn is_promoted_fact(&self, entry: &Entry) -> bool {
        self.is_untouched(entry) && self.original().promoted_facts.contains(&entry.id.origin)
    }

    /// A bare fact would be a Boolean again once no rule is left to give it an aggregator.
    fn spell_out_stranded_facts(&mut self) {
        if self.original().promoted_facts.is_empty() {
            return;
        }
        let (facts, others): (Vec<_>, Vec<_>) =
            self.entries.iter().partition(|entry| self.is_promoted_fact(entry));
        let computing = others.iter().filter(|entry| !entry.rule.is_ground_fact());
        let computed: FxHashSet<_> = computing.map(|entry| entry.rule.head.predicate()).collect();
        let stranded = facts.iter().filter(|fact| !computed.contains(&fact.rule.head.predicate()));
        for rule in stranded.map(|fact| fact.id).collect::<Vec<_>>() {
            self.apply(ShowProduct { rule }).expect("it is a promoted fact");
        }
    }

    pub(super) fn may_be_boolean(&self, factor: &Factor) -> bool {
        let Factor::Item(item) = factor else { return true };
        let is_numeric =
            |entry: &Entry| entry.rule.semiring.aggregator.is_some_and(Aggregator::is_numeric);
        self.roles().is_open(&item.predicate())
            || !self.definition(&item.predicate(), Source::Current).iter().all(is_numeric)
    }
}
