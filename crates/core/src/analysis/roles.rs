//! What each predicate is to the outside world, and so what a rewrite must keep.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Signs;
use crate::program::{Aggregator, Predicate, Program, Rule, Symbol};

/// Computed once from the user's program. A predicate that a rewrite adds has no role.
#[derive(Clone, Debug, Default)]
pub struct Roles {
    roles: FxHashMap<Predicate, Role>,
    signs: Signs,
    has_unknown_builtins: bool,
}

#[derive(Clone, Debug, Default)]
struct Role {
    has_core_rules: bool,
    has_foreign_rules: bool,
    has_rules_beyond_facts: bool,
    declared_input: bool,
    is_read: bool,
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
        let mut roles = Roles { signs: Signs::of(program), ..Roles::default() };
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
        roles.has_unknown_builtins = roles.roles.keys().any(|known| roles.is_builtin(known));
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
        for item in rule.reads() {
            self.entry(item.predicate()).is_read = true;
        }
    }

    fn keep_what_is_read_from_outside(&mut self, program: &Program) {
        let foreign = program.foreign.iter().flat_map(|statement| &statement.reads);
        let mut read: FxHashSet<Predicate> = foreign.cloned().collect();
        for arg in program.outputs.iter().flat_map(|pattern| &pattern.args) {
            arg.each_read(&mut |item| _ = read.insert(item.predicate()));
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

    /// Whether the predicate's values may come from outside: it is declared an input, has no rules, or is data.
    pub fn is_input(&self, predicate: &Predicate) -> bool {
        self.holds(predicate, Role::is_input)
    }

    /// Whether the predicate is defined by ground facts alone, in a file that declares no inputs.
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

    /// Whether the predicate's values must survive a rewrite: it is declared an output, there are no declared
    /// outputs, or something outside the core reads it.
    pub fn is_output(&self, predicate: &Predicate) -> bool {
        self.holds(predicate, |role| role.output)
    }

    /// Whether the predicate's core rules are not its whole definition.
    pub fn is_open(&self, predicate: &Predicate) -> bool {
        self.holds(predicate, |role| role.is_input() || role.has_foreign_rules)
    }

    pub fn has_foreign_rules(&self, predicate: &Predicate) -> bool {
        self.holds(predicate, |role| role.has_foreign_rules)
    }

    /// Whether the predicate's rules disagree on the aggregator.
    pub fn is_conflicted(&self, predicate: &Predicate) -> bool {
        self.holds(predicate, |role| role.conflicted)
    }

    /// The aggregator of its core rules, unless they are all bare facts.
    pub fn aggregator(&self, predicate: &Predicate) -> Option<Aggregator> {
        self.roles.get(predicate)?.aggregator
    }

    /// Whether the predicate's rules and facts, if it has any, only ever say that an item is true.
    pub fn is_never_false(&self, predicate: &Predicate) -> bool {
        self.aggregator(predicate).is_none_or(|aggregator| aggregator == Aggregator::Or)
    }

    /// Whether the predicate has rules, is a declared input or is read as an item, so as an argument it is evaluated.
    pub fn has_value(&self, predicate: &Predicate) -> bool {
        self.holds(predicate, |role| role.has_rules() || role.declared_input || role.is_read)
    }

    /// Other engines have builtins whose names start with `$`. We know none but `$key`.
    pub fn is_builtin(&self, predicate: &Predicate) -> bool {
        has_builtin_name(predicate) && self.is_undefined(predicate)
    }

    pub fn unknown_builtin(&self, rule: &Rule) -> Option<Predicate> {
        if !self.has_unknown_builtins {
            return None;
        }
        rule.reads().into_iter().map(|item| item.predicate()).find(|read| self.is_builtin(read))
    }

    /// With the index of its rule. Most programs have no `$`, and are spared the passes over their facts.
    pub fn first_unknown_builtin(program: &Program) -> Option<(usize, Predicate)> {
        let mut reads = program.rules.iter().flat_map(|rule| rule.reads());
        if !reads.any(|item| has_builtin_name(&item.predicate())) {
            return None;
        }
        let roles = Roles::of(program);
        let mut rules = program.rules.iter().enumerate();
        rules.find_map(|(at, rule)| Some((at, roles.unknown_builtin(rule)?)))
    }

    pub fn signs(&self) -> &Signs {
        &self.signs
    }
}

fn has_builtin_name(predicate: &Predicate) -> bool {
    predicate.name.as_str().starts_with('$')
}
