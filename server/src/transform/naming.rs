//! Readable names for the predicates that a rewrite has added.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Rewrite;
use super::rewrite::is_helper;
use crate::program::{
    Aggregator, Atom, Program, Rule, Symbol, Term, continues_name, is_name_start,
};

/// A name joins the names of what it reads, as in `rule_span`, up to this many.
const WORDS: usize = 3;

pub struct Names {
    given: FxHashMap<Symbol, Symbol>,
}

impl Names {
    pub fn of(rewrite: &Rewrite) -> Names {
        let derivation = rewrite.derivation();
        let all_rules =
            derivation.iter().flat_map(|(_, effect)| &effect.after).map(|(_, rule)| rule.as_ref());
        let mut words: FxHashMap<&Symbol, Vec<String>> = FxHashMap::default();
        let mut helpers = Vec::new();
        for rule in all_rules.filter(|rule| is_helper(&rule.head.name)) {
            if !words.contains_key(&rule.head.name) {
                words.insert(&rule.head.name, words_of(rule, &words));
                helpers.push(&rule.head.name);
            }
        }
        // Those that survive get the plainest names.
        let survivors = rewrite.rules().map(|rule| &rule.head.name).filter(|name| is_helper(name));
        let mut taken = names_in(rewrite.original());
        let mut counts: FxHashMap<String, usize> = FxHashMap::default();
        let mut given = FxHashMap::default();
        for helper in survivors.chain(helpers) {
            given.entry(helper.clone()).or_insert_with(|| {
                let stem = stem(words.get(helper).map_or(&[], Vec::as_slice));
                let count = counts.entry(stem.clone()).or_default();
                let candidates = std::iter::repeat_with(|| {
                    *count += 1;
                    Symbol::new(&if *count == 1 { stem.clone() } else { format!("{stem}_{count}") })
                });
                candidates
                    .into_iter()
                    .find(|name| taken.insert(name.clone()))
                    .expect("endless names")
            });
        }
        Names { given }
    }

    pub fn atom(&self, atom: &Atom) -> Atom {
        Atom {
            name: self.given.get(&atom.name).unwrap_or(&atom.name).clone(),
            args: atom.args.clone(),
        }
    }

    /// The same rule, unless it mentions a helper.
    pub fn rule(&self, rule: &Arc<Rule>) -> Arc<Rule> {
        if !is_helper(&rule.head.name) && !rule.reads().iter().any(|item| is_helper(&item.name)) {
            return rule.clone();
        }
        let named = rule.map_reads(&|item| self.atom(&item));
        Arc::new(named.with_head(self.atom(&named.head)))
    }
}

fn words_of(rule: &Rule, known: &FxHashMap<&Symbol, Vec<String>>) -> Vec<String> {
    let mut words = Vec::new();
    let mut reads = Vec::new();
    for factor in &rule.body {
        let mut own = Vec::new();
        factor.each_read(&mut |item| own.push(item));
        reads.extend(
            own.first()
                .filter(|item| factor.as_condition().is_none() || !item.is_ground())
                .copied(),
        );
    }
    if reads.is_empty() {
        words.extend(
            ["range", rule.semiring.aggregator.map_or("", Aggregator::word)].map(String::from),
        );
    }
    for item in &reads {
        match known.get(&item.name) {
            Some(inner) => words.extend(inner.iter().cloned()),
            None => words.push(word(&item.name)),
        }
    }
    if let Some(only) = reads.first().filter(|_| words.len() == 1) {
        let constant = only.args.iter().find_map(|arg| match arg {
            Term::Compound(atom) | Term::Quoted(atom) | Term::Item(atom)
                if atom.args.is_empty() && !atom.is_empty_list() =>
            {
                Some(word(&atom.name))
            }
            _ => None,
        });
        let aggregator = rule.semiring.aggregator.map_or("", |aggregator| aggregator.word());
        words.push(constant.unwrap_or_else(|| aggregator.into()));
    }
    let mut seen = FxHashSet::default();
    let distinct: Vec<_> =
        words.iter().filter(|&word| seen.insert(word)).take(WORDS).cloned().collect();
    if distinct.len() == 1 { vec![distinct[0].clone(); 2] } else { distinct }
}

fn word(name: &Symbol) -> String {
    name.as_str()
        .chars()
        .filter(|&c| continues_name(c) && !matches!(c, '\'' | '$'))
        .take(20)
        .collect()
}

fn stem(words: &[String]) -> String {
    let joined = words.join("_");
    if is_name_start(&joined) { joined } else { format!("part_{joined}") }
}

/// Every name in the program, whatever its arity: a constant's too, which a rule would give a value.
fn names_in(program: &Program) -> FxHashSet<Symbol> {
    let mut names = FxHashSet::default();
    let in_rules =
        program.rules.iter().flat_map(|rule| rule.reads().into_iter().chain([&rule.head]));
    names.extend(
        in_rules.chain(&program.inputs).chain(&program.outputs).map(|atom| atom.name.clone()),
    );
    for rule in &program.rules {
        rule.each_term(&mut |term| {
            term.each_subterm(&mut |part| {
                names.extend(part.as_structure().map(|atom| atom.name.clone()))
            })
        });
    }
    for statement in &program.foreign {
        let defined = statement.defines.iter().map(|(predicate, _)| predicate);
        names.extend(statement.reads.iter().chain(defined).map(|predicate| predicate.name.clone()));
    }
    names.extend(program.sizes.domains.keys().map(|predicate| predicate.name.clone()));
    names
}
