//! Readable names for the predicates that a rewrite has added.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Rewrite;
use dyna_core::program::{
    Aggregator, Atom, Program, Rule, Symbol, Term, continues_name, is_name_start,
};

/// A name joins the names of what it reads, as in `rule_span`, up to this many.
const WORDS: usize = 3;
/// And so many characters of each.
const LETTERS: usize = 20;
const OR: &str = "or";

/// What a step wants a new predicate called, where what it reads would not say what it holds.
#[derive(Clone, Debug)]
pub(super) struct Naming {
    helper: Symbol,
    sources: Vec<Symbol>,
    /// Without one, the name is `b_or_c`.
    suffix: Option<&'static str>,
    /// Added, in place of a number, where two would have the same name.
    variable: Option<Symbol>,
}

impl Naming {
    /// Such as `price_before`.
    pub fn suffixed(helper: &Symbol, sources: Vec<Symbol>, suffix: &'static str) -> Naming {
        Naming { suffix: Some(suffix), ..Naming::either(helper, sources) }
    }

    pub fn either(helper: &Symbol, sources: Vec<Symbol>) -> Naming {
        Naming { helper: helper.clone(), sources, suffix: None, variable: None }
    }

    pub fn told_apart_by(self, variable: &Symbol) -> Naming {
        Naming { variable: Some(variable.clone()), ..self }
    }

    fn spelling(&self, known: &Spellings) -> Spelling {
        let mut words = Vec::new();
        for source in &self.sources {
            match known.get(source) {
                Some(inner) if self.suffix.is_none() => words.push(inner.words[0].clone()),
                Some(inner) => words.extend(inner.lent()),
                None => words.push(word(source)),
            }
        }
        let mut words = distinct(&words);
        let mut suffix = self.suffix;
        match (&words[..], suffix) {
            ([], _) => words.push("range".into()),
            ([one, other], None) => words = vec![one.clone(), OR.into(), other.clone()],
            (_, None) => (words, suffix) = (words[..1].to_vec(), Some("cases")),
            _ => {}
        }
        let variable = self.variable.as_ref().map(|name| word(name).to_lowercase());
        Spelling { words, suffix, variable }
    }
}

#[derive(Default)]
struct Spelling {
    words: Vec<String>,
    suffix: Option<&'static str>,
    variable: Option<String>,
}

type Spellings<'a> = FxHashMap<&'a Symbol, Spelling>;

impl Spelling {
    /// The words that it lends to the name of a predicate that reads it.
    fn lent(&self) -> impl Iterator<Item = String> {
        self.words.iter().filter(|word| *word != OR).cloned()
    }

    fn stem(&self) -> String {
        let words: Vec<_> = self.words.iter().map(String::as_str).chain(self.suffix).collect();
        let joined = words.join("_");
        if is_name_start(&joined) { joined } else { format!("part_{joined}") }
    }
}

pub struct Names {
    given: FxHashMap<Symbol, Symbol>,
}

impl Names {
    pub fn of(rewrite: &Rewrite) -> Names {
        let (mut spellings, mut helpers) = (Spellings::default(), Vec::new());
        for (_, effect) in rewrite.derivation() {
            for naming in &effect.namings {
                spellings.insert(&naming.helper, naming.spelling(&spellings));
                helpers.push(&naming.helper);
            }
            for (_, rule) in &effect.after {
                if rule.head.name.is_generated() && !spellings.contains_key(&rule.head.name) {
                    let words = words_of(rule, &spellings);
                    spellings.insert(&rule.head.name, Spelling { words, ..Spelling::default() });
                    helpers.push(&rule.head.name);
                }
            }
        }
        // Those that survive get the plainest names.
        let mut seen = FxHashSet::default();
        let heads = rewrite.rules().map(|rule| &rule.head.name);
        let survivors: Vec<_> =
            heads.filter(|&name| name.is_generated() && seen.insert(name)).collect();
        let mut rivals: FxHashMap<String, FxHashSet<_>> = FxHashMap::default();
        for spelling in survivors.iter().map(|helper| &spellings[helper]) {
            rivals.entry(spelling.stem()).or_default().insert(&spelling.variable);
        }
        helpers.retain(|helper| !seen.contains(helper));
        let mut taken = names_in(rewrite.original());
        let mut counts: FxHashMap<String, usize> = FxHashMap::default();
        let mut given = FxHashMap::default();
        for helper in survivors.into_iter().chain(helpers) {
            let (spelling, mut stem) = (&spellings[helper], spellings[helper].stem());
            if let Some(variable) = &spelling.variable
                && rivals.get(&stem).is_some_and(|variables| variables.len() > 1)
            {
                stem = format!("{stem}_{variable}");
            }
            let count = counts.entry(stem.clone()).or_default();
            let name = loop {
                *count += 1;
                let name = Symbol::new(&if *count == 1 {
                    stem.clone()
                } else {
                    format!("{stem}_{count}")
                });
                if taken.insert(name.clone()) {
                    break name;
                }
            };
            given.insert(helper.clone(), name);
        }
        Names { given }
    }

    pub fn atom(&self, atom: &Atom) -> Atom {
        Atom {
            name: self.given.get(&atom.name).unwrap_or(&atom.name).clone(),
            args: atom.args.clone(),
        }
    }

    /// The rule with its helpers named, or the rule itself if it mentions none.
    pub fn rule(&self, rule: &Arc<Rule>) -> Arc<Rule> {
        if !rule.head.name.is_generated()
            && !rule.reads().iter().any(|item| item.name.is_generated())
        {
            return rule.clone();
        }
        let named = rule.map_reads(&|item| self.atom(&item));
        Arc::new(named.with_head(self.atom(&named.head)))
    }
}

fn words_of(rule: &Rule, known: &Spellings) -> Vec<String> {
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
            Some(inner) if inner.words.len() == 1 => words.push(inner.stem()),
            Some(inner) => words.extend(inner.lent()),
            None => words.push(word(&item.name)),
        }
    }
    if let Some(only) = reads.first()
        && words.len() == 1
    {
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
    let distinct = distinct(&words);
    if distinct.len() == 1 { vec![distinct[0].clone(); 2] } else { distinct }
}

fn distinct(words: &[String]) -> Vec<String> {
    let mut seen = FxHashSet::default();
    words.iter().filter(|&word| seen.insert(word)).take(WORDS).cloned().collect()
}

fn word(name: &Symbol) -> String {
    name.as_str()
        .chars()
        .filter(|&c| continues_name(c) && !matches!(c, '\'' | '$'))
        .take(LETTERS)
        .collect()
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
