//! What each predicate is to the outside world, and so what a rewrite must keep.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::program::{Aggregator, Atom, Predicate, Program, Rule, Symbol, Term};

/// Computed once from the user's program. A predicate that a rewrite adds has no role.
#[derive(Clone, Debug, Default)]
pub struct Roles {
    roles: FxHashMap<Predicate, Role>,
}

#[derive(Clone, Debug, Default)]
struct Role {
    has_core_rules: bool,
    has_foreign_rules: bool,
    has_rules_beyond_facts: bool,
    declared_input: bool,
    output: bool,
    aggregator: Option<Aggregator>,
    first_spelling: Option<Symbol>,
    conflicted: bool,
    data: bool,
}

impl Role {
    fn has_rules(&self) -> bool {
        self.has_core_rules || self.has_foreign_rules
    }

    fn is_input(&self) -> bool {
        self.declared_input || !self.has_rules() || self.data
    }

    fn aggregate_with(&mut self, spelling: &str) {
        let first = self.first_spelling.get_or_insert_with(|| Symbol::new(spelling));
        self.conflicted |= first.as_str() != spelling;
    }
}

impl Roles {
    pub fn of(program: &Program) -> Roles {
        let mut roles = Roles::default();
        program.rules.iter().for_each(|rule| roles.add_core_rule(rule));
        for statement in &program.foreign {
            if let Some((predicate, aggregator)) = &statement.defines {
                let role = roles.entry(predicate.clone());
                role.has_foreign_rules = true;
                if !aggregator.as_str().is_empty() {
                    role.aggregate_with(aggregator.as_str());
                }
            }
        }
        for pattern in &program.inputs {
            roles.entry(pattern.predicate()).declared_input = true;
        }
        for pattern in &program.outputs {
            roles.entry(pattern.predicate()).output = true;
        }
        for role in roles.roles.values_mut() {
            role.output |= program.outputs.is_empty() && role.has_rules();
            let has_only_facts =
                role.has_core_rules && !role.has_rules_beyond_facts && !role.has_foreign_rules;
            role.data = program.inputs.is_empty() && has_only_facts;
        }
        roles.keep_what_is_read_from_outside(program);
        roles
    }

    fn entry(&mut self, predicate: Predicate) -> &mut Role {
        self.roles.entry(predicate).or_default()
    }

    fn add_core_rule(&mut self, rule: &Rule) {
        let role = self.entry(rule.head.predicate());
        role.has_core_rules = true;
        role.has_rules_beyond_facts |= !rule.is_ground_fact();
        if let Some(aggregator) = rule.semiring.aggregator {
            role.aggregator = Some(aggregator);
            role.aggregate_with(aggregator.spelling());
        }
        for (_, item) in rule.items() {
            self.entry(item.predicate());
        }
    }

    fn keep_what_is_read_from_outside(&mut self, program: &Program) {
        let foreign = program.foreign.iter().flat_map(|statement| &statement.reads);
        let mut read: FxHashSet<Predicate> = foreign.cloned().collect();
        for rule in &program.rules {
            rule.each_argument(&mut |term| {
                term.each_compound(&mut |atom| {
                    if self.has_value(&atom.predicate()) {
                        read.insert(atom.predicate());
                    }
                });
            });
        }
        for predicate in read {
            if let Some(role) = self.roles.get_mut(&predicate) {
                role.output |= role.has_rules();
            }
        }
    }

    fn holds(&self, predicate: &Predicate, test: impl Fn(&Role) -> bool) -> bool {
        self.roles.get(predicate).is_some_and(test)
    }

    /// Its values may come from outside: it is declared an input, has no rules, or is data.
    pub fn is_input(&self, predicate: &Predicate) -> bool {
        self.holds(predicate, Role::is_input)
    }

    /// It is defined by ground facts alone, in a file that declares no inputs.
    pub fn is_data(&self, predicate: &Predicate) -> bool {
        self.holds(predicate, |role| role.data)
    }

    /// The file mentions it, but neither declares it an input nor gives it a rule.
    pub fn is_undefined(&self, predicate: &Predicate) -> bool {
        self.holds(predicate, |role| !role.declared_input && !role.has_rules())
    }

    pub fn is_mentioned(&self, predicate: &Predicate) -> bool {
        self.roles.contains_key(predicate)
    }

    /// Its values must survive a rewrite: it is declared an output, there are no declared
    /// outputs, or something outside the core reads it.
    pub fn is_output(&self, predicate: &Predicate) -> bool {
        self.holds(predicate, |role| role.output)
    }

    /// Its core rules are not its whole definition.
    pub fn is_open(&self, predicate: &Predicate) -> bool {
        self.holds(predicate, |role| role.is_input() || role.has_foreign_rules)
    }

    pub fn has_foreign_rules(&self, predicate: &Predicate) -> bool {
        self.holds(predicate, |role| role.has_foreign_rules)
    }

    /// Its rules disagree on the aggregator.
    pub fn is_conflicted(&self, predicate: &Predicate) -> bool {
        self.holds(predicate, |role| role.conflicted)
    }

    /// The aggregator of its core rules, unless they are all bare facts.
    pub fn aggregator(&self, predicate: &Predicate) -> Option<Aggregator> {
        self.roles.get(predicate)?.aggregator
    }

    /// Whether the term holds a name that an engine may replace by its value.
    pub fn may_be_evaluated(&self, term: &Term) -> bool {
        let mut found = false;
        term.each_compound(&mut |atom| found |= self.has_value(&atom.predicate()));
        found
    }

    /// Whether any argument of the atom [may be evaluated](Self::may_be_evaluated).
    pub fn has_evaluated_argument(&self, atom: &Atom) -> bool {
        atom.args.iter().any(|arg| self.may_be_evaluated(arg))
    }

    pub fn evaluates_an_argument(&self, rule: &Rule) -> bool {
        let mut found = false;
        rule.each_argument(&mut |term| found |= self.may_be_evaluated(term));
        found
    }

    /// It has rules or is a declared input, so as an argument it may stand for its value.
    pub fn has_value(&self, predicate: &Predicate) -> bool {
        self.holds(predicate, |role| role.has_rules() || role.declared_input)
    }
}
