//! Sweep a range: name a partial aggregate, and define it from its neighbour.
//!
//! ```text
//! d(I) min= d(K) + open + extend * (I - K) for K < I <= n.
//! ```
//!
//! As the *index* `I` rises by one, the range of the *summed* variable `K` gains one term and loses
//! none, and each old term grows by `extend`. So each term *enters* a table once, at the first `I`
//! whose range has it, and the table is carried along:
//!
//! ```text
//! d_before(K+1) min= d(K) + extend for K + 1 <= n.
//! d_before(I+1) min= d_before(I) + extend for I + 1 <= n.
//! d(I) min= d_before(I) + open.
//! ```
//!
//! An item of the table has a value exactly when some term has entered, so holes stay holes. See
//! Gautam and Rajopadhye (2006).

mod limits;
mod parts;
mod reindex;
mod slope;

use std::sync::Arc;

use self::parts::Parts;
use self::reindex::Direction;
pub(super) use self::reindex::{Axis, is_range, with_ranges_as_bounds};
pub(super) use self::slope::{is_exact, step};
use super::draft::Draft;
use super::keys;
use super::naming::Naming;
use super::step::{printer, quoted};
use super::{Effect, Entry, Lineage, Refusal, Rewrite, RuleId, Transform};
use dyna_core::program::{
    Aggregator, Atom, Factor, Linear, Product, Rule, Semiring, Symbol, Term, Var,
};

/// Nobody writes a rule with more by hand, and the proposals grow as the square.
const MOST_VARIABLES: usize = 16;

#[derive(Clone, Debug)]
pub struct Sweep {
    rule: RuleId,
    direction: Direction,
    /// Numbered as the rule's variables are, though [reindexing](reindex) may shift its values.
    summed: Var,
}

impl Transform for Sweep {
    fn proposals(_: &Rewrite, Entry { id, rule }: &Entry) -> Vec<Sweep> {
        let mut proposals = Vec::new();
        if rule.var_count() > MOST_VARIABLES || !rule.conditions().any(reindex::is_range) {
            return proposals;
        }
        // Whether they are integers is for the step to find out, so that it can say why it refuses.
        let hoped = Draft::with_integers(rule, &vec![true; rule.var_count()]);
        let Ok(plain) = reindex::with_plain_bounds(hoped) else { return proposals };
        for direction in reindex::directions(&plain) {
            if let Ok((draft, axis)) = reindex::along(plain.clone(), &direction) {
                let sweep = |summed| Sweep { rule: *id, direction: direction.clone(), summed };
                proposals.extend(parts::candidates(&draft, axis).into_iter().map(sweep));
            }
        }
        proposals
    }

    fn name(&self) -> &'static str {
        "sweep"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn variables(&self) -> Vec<Var> {
        vec![self.summed, self.direction.index]
    }

    fn title(&self, rule: &Rule) -> String {
        let (summed, index) = (&rule.names[self.summed], &rule.names[self.direction.index]);
        let (running, _) = words(rule.semiring);
        let way = if self.direction.sign > 0.0 { "rises" } else { "falls" };
        format!("Keep a running {running} over {summed} as {index} {way} (sweep)")
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let old = rewrite.keyed_target(self.rule)?;
        let plain = reindex::with_plain_bounds(Draft::of(&old, rewrite))?;
        let (draft, axis) = reindex::along(plain, &self.direction)?;
        let parts = Parts::of(draft, axis, self.summed, rewrite)?;
        rewrite.require_near_keys(&old, &[self.summed, self.direction.index])?;
        let (table, mut namings) = (rewrite.next_helper(), Vec::new());
        let start = limits::start(&parts);
        namings.push(naming(&parts, &table, &start, self.summed));

        let mut drafts = Vec::new();
        let mut ends = limits::stated_ends(&parts);
        if ends.is_empty() {
            let found = limits::end_in_the_data(&parts, rewrite, rewrite.helper_after(1))?;
            ends.push(found.end);
            drafts.push(found.rule);
            namings.push(found.naming);
        }
        drafts.push(entry_rule(&parts, &table, &start));
        drafts.push(carrying_rule(&parts, &table, ends));
        drafts.push(reading_rule(&parts, &table));
        let mut rules = rewrite.finish_drafts(&drafts)?;

        let reader = rules.pop().expect("the reading rule is last");
        let mut after: Vec<_> =
            rules.into_iter().map(|new| rewrite.insert_before(self.rule, new)).collect();
        after.push(rewrite.replace(self.rule, reader));
        Ok(Effect::new(vec![old], after, Lineage::Restarts).regrouping().naming(namings))
    }

    fn explain(&self, before: &[Arc<Rule>], after: &[Arc<Rule>]) -> String {
        let (old, carrying) = (&before[0], &after[after.len() - 2]);
        let (summed, index) = (&old.names[self.summed], &old.names[self.direction.index]);
        let (running, whole) = words(old.semiring);
        let rises = rises(carrying);
        let way = if rises { "rises" } else { "falls" };
        let side = if rises { "prefix" } else { "suffix" };
        let steps: Vec<_> =
            (1..carrying.body.len()).filter(|&at| carrying.body[at].is_valued()).collect();
        let inverses =
            steps.iter().filter(|&&at| matches!(carrying.body[at], Factor::Inverse(_))).count();
        let is_sum = carrying.semiring.product == Some(Product::Plus);
        let verb = match (is_sum, inverses) {
            (true, 0) => "all grow",
            (false, 0) => "are all multiplied",
            _ if inverses < steps.len() => "all change",
            (true, _) => "all shrink",
            (false, _) => "are all divided",
        };
        let (mut change, mut technique) = (String::new(), format!("a {side} {whole}"));
        if !steps.is_empty() {
            change = format!(", and its old terms {verb} by {}", quoted(carrying, &steps));
            technique = if is_sum { "Gotoh's affine recurrence" } else { "Horner's rule" }.into();
        }
        let table = printer(carrying).factor(&carrying.body[0]);
        format!(
            "the {whole} over {summed} only gains terms as {index} {way}{change}, \
             so keep a running {running} in {table} ({technique})"
        )
    }
}

/// What is kept running, and what the whole is called.
fn words(semiring: Semiring) -> (&'static str, &'static str) {
    match semiring.aggregator {
        _ if semiring.counts_firings() => ("total", "sum"),
        Some(Aggregator::Min) => ("minimum", "minimum"),
        Some(Aggregator::Max) => ("maximum", "maximum"),
        _ => ("flag", "disjunction"),
    }
}

fn rises(carrying: &Rule) -> bool {
    let read = carrying.items().flat_map(|(_, item)| &item.args);
    let mut pairs = carrying.head.args.iter().zip(read);
    pairs.any(|(new, old)| Linear::difference(new, old).constant > 0.0)
}

/// `price_before`, `x_upto`, `reward_from` or `price_after`.
fn naming(parts: &Parts, table: &Symbol, start: &Term, summed: Var) -> Naming {
    let has_its_own = *start == Term::Var(summed);
    let suffix = match (parts.axis.sign > 0.0, has_its_own) {
        (true, true) => "upto",
        (true, false) => "before",
        (false, true) => "from",
        (false, false) => "after",
    };
    let mut read = Vec::new();
    for factor in
        parts.inside.iter().filter(|factor| factor.is_valued() || factor.as_item().is_some())
    {
        factor.each_read(&mut |item| read.push(item));
    }
    let read = read.into_iter().filter(|item| item.mentions(summed)).map(|item| item.name.clone());
    Naming::suffixed(table, read.collect(), suffix)
        .told_apart_by(&parts.draft.names[parts.axis.index])
}

/// A table of conditions alone is Boolean, where counting does not matter.
fn table_semiring(parts: &Parts) -> Semiring {
    let is_test =
        parts.draft.semiring.is_idempotent() && !parts.inside.iter().any(Factor::is_valued);
    if is_test { Semiring::BOOLEAN } else { parts.draft.semiring }
}

/// The table's item as the rest of the rule reads it.
fn table_item(parts: &Parts, table: &Symbol) -> Atom {
    Atom {
        name: table.clone(),
        args: parts.arguments.iter().map(|(_, read)| read.clone()).collect(),
    }
}

fn entry_rule(parts: &Parts, table: &Symbol, start: &Term) -> Draft {
    let key = Vec::from_iter(parts.key.clone().map(Factor::Key));
    let body = [&parts.inside[..], &parts.ends, &key].concat();
    let mut entry = parts.draft.with(table_item(parts, table), body, table_semiring(parts));
    // A start that is dropped in favour of a later one may be all that mentions an item.
    let mut needed = Vec::new();
    for (leaf, _) in parts.starts.iter().flat_map(|bound| &bound.form.leaves) {
        leaf.each_required_read(&mut |item| needed.push(item));
    }
    for (defined, read) in parts.arguments.iter().filter(|(defined, read)| defined != read) {
        entry.substitute(read.as_var().expect("a named sum is a variable"), defined);
    }
    entry.substitute(parts.axis.index, start);
    entry.mention(&needed);
    entry.drop_implied_bounds(&[]);
    entry.chain_bounds();
    entry
}

fn carrying_rule(parts: &Parts, table: &Symbol, ends: Vec<Factor>) -> Draft {
    let item = table_item(parts, table);
    let mut carrying = parts.draft.with(item.clone(), ends, table_semiring(parts));
    carrying.substitute(parts.axis.index, &parts.axis.next());
    carrying.body.extend(parts.key.as_ref().map(|_| Factor::Key(keys::key_of(&item))));
    carrying.body.splice(0..0, [Factor::Item(item)].into_iter().chain(parts.steps.iter().cloned()));
    carrying
}

fn reading_rule(parts: &Parts, table: &Symbol) -> Draft {
    let item = table_item(parts, table);
    let mut reader = parts.draft.clone();
    keys::fill_in(&mut reader.body, &item);
    let factor = match table_semiring(parts).is_boolean() {
        true => Factor::Condition(Term::item(item)),
        false => Factor::Item(item),
    };
    reader.body.insert(parts.place.min(reader.body.len()), factor);
    let inside = reader.bounds(&[&parts.inside[..], &parts.ends].concat());
    reader.drop_implied_bounds(&[&inside[..], &parts.starts].concat());
    reader
}
