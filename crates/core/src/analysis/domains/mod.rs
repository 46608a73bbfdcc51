//! The values that each argument and each variable can take.
//!
//! The arguments of inputs are given: named by the user, spread from a name, or else named after
//! their class. Every other argument is the union of what the rules feed into it.

mod classes;
mod domain;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

pub use self::classes::Classes;
pub use self::domain::Domain;
use self::domain::Part;
use super::{Binding, Bounds, Roles, inequalities};
use crate::program::{Atom, Linear, Predicate, Program, Rule, Symbol, Term, Var};

/// An absent domain is one that is not known yet.
type Positions = FxHashMap<Predicate, Vec<Option<Domain>>>;

#[derive(Clone)]
pub struct Domains {
    setting: Arc<Setting>,
    positions: Positions,
}

/// What stays the same through a rewrite.
struct Setting {
    roles: Roles,
    classes: Classes,
    declared: Positions,
    /// For each class, the names that the user gave to any of its positions.
    class_domains: Vec<Domain>,
    magnitudes: BTreeMap<Symbol, f64>,
}

impl Domains {
    pub fn of(program: &Program, roles: &Roles) -> Domains {
        let rules: Vec<&Rule> = program.rules.iter().map(Arc::as_ref).collect();
        let setting = Arc::new(Setting::new(program, roles, Classes::of(&rules)));
        let mut given = setting.declared.clone();
        for predicate in setting.classes.of.keys().filter(|predicate| roles.is_open(predicate)) {
            given.entry(predicate.clone()).or_insert_with(|| vec![None; predicate.arity]);
        }
        let mut domains = Domains { setting: setting.clone(), positions: given };
        if !setting.declared.is_empty() {
            domains.spread_names(&rules);
        }
        for (predicate, positions) in
            domains.positions.iter_mut().filter(|(known, _)| roles.is_open(known))
        {
            for (position, &class) in
                positions.iter_mut().zip(setting.classes.of.get(predicate).into_iter().flatten())
            {
                position.get_or_insert_with(|| match roles.is_data(predicate) {
                    true => Domain::of(Part::Data(setting.inferred_name(class))),
                    false => setting.class_domain(class),
                });
            }
        }
        domains.feed(&rules);
        domains
    }

    /// The domains in a rewritten program, with the same inputs under the same names.
    pub fn after_rewrite(&self, rules: &[&Rule]) -> Domains {
        let mut positions = self.setting.declared.clone();
        let open =
            self.positions.iter().filter(|(predicate, _)| self.setting.roles.is_open(predicate));
        positions.extend(open.map(|(predicate, domains)| (predicate.clone(), domains.clone())));
        let mut domains = Domains { setting: self.setting.clone(), positions };
        domains.feed(rules);
        domains
    }

    /// Gives each unnamed argument of an input the names of the variables that stand in it.
    fn spread_names(&mut self, rules: &[&Rule]) {
        let mut known = self.clone();
        known.feed(rules);
        for rule in rules {
            let mut met = vec![Domain::default(); rule.var_count()];
            for atom in rule.reads().into_iter().chain([&rule.head]) {
                for (index, var) in indexed(atom) {
                    let named = known
                        .position(&atom.predicate(), index)
                        .map(Domain::named)
                        .unwrap_or_default();
                    if !named.is_empty() {
                        met[var] = if met[var].is_empty() {
                            named
                        } else {
                            met[var].smaller(&named).clone()
                        };
                    }
                }
            }
            for item in rule.reads() {
                let predicate = item.predicate();
                for (index, var) in indexed(item).filter(|&(_, var)| !met[var].is_empty()) {
                    if self.setting.takes_spread(&predicate, index) {
                        self.add(&predicate, index, &met[var]);
                    }
                }
            }
        }
    }

    /// Feeds the heads from the bodies until nothing grows.
    fn feed(&mut self, rules: &[&Rule]) {
        let mut readers: FxHashMap<Predicate, Vec<usize>> = FxHashMap::default();
        for (index, rule) in rules.iter().enumerate() {
            let head = rule.head.predicate();
            if !self.setting.roles.is_open(&head) {
                let positions =
                    self.positions.entry(head).or_insert_with(|| vec![None; rule.head.args.len()]);
                positions.iter_mut().for_each(|position| _ = position.get_or_insert_default());
            }
            for item in rule.reads() {
                readers.entry(item.predicate()).or_default().push(index);
            }
        }
        let mut pending: VecDeque<_> = (0..rules.len()).collect();
        let mut is_pending = vec![true; rules.len()];
        while let Some(index) = pending.pop_front() {
            is_pending[index] = false;
            if self.feed_head(rules[index]) {
                let affected = readers.get(&rules[index].head.predicate()).into_iter().flatten();
                pending.extend(
                    affected.filter(|&&reader| !std::mem::replace(&mut is_pending[reader], true)),
                );
            }
        }
    }

    fn feed_head(&mut self, rule: &Rule) -> bool {
        let (head, mut grew) = (rule.head.predicate(), false);
        let bounds = self.bounds(rule);
        for (index, arg) in rule.head.args.iter().enumerate() {
            if self.setting.is_declared(&head, index) || self.position(&head, index).is_none() {
                continue;
            }
            let fed = match arg {
                // A copy adds no values. An offset does, even to a domain of known constants.
                Term::Var(var) if is_copied(rule, *var) => bounds[*var].clone(),
                Term::Var(_) | Term::Operation(_)
                    if let [var] = indices_in(arg)[..]
                        && let Some(named) = bounds[var].as_ref().map(Domain::named)
                        && !named.is_empty() =>
                {
                    Some(named)
                }
                _ if arg.is_constant() => Some(Domain::of(Part::Constant(arg.clone()))),
                _ => Some(self.setting.unknown_values(&head, index)),
            };
            grew |= fed.is_some_and(|fed| self.add(&head, index, &fed));
        }
        grew
    }

    fn add(&mut self, predicate: &Predicate, index: usize, values: &Domain) -> bool {
        let all_constants = self.setting.all_constants(predicate, index);
        let positions = self.positions.get_mut(predicate);
        positions.is_some_and(|positions| {
            positions[index].get_or_insert_default().absorb(values, &all_constants)
        })
    }

    /// For each variable, the smallest known domain that it must lie in.
    fn bounds(&self, rule: &Rule) -> Vec<Option<Domain>> {
        let mut bounds: Vec<Option<Domain>> = vec![None; rule.var_count()];
        let mut meet = |var: Var, domain: &Domain| {
            let smaller = bounds[var].as_ref().map_or(domain, |bound| bound.smaller(domain));
            bounds[var] = Some(smaller.clone());
        };
        let in_body = rule
            .required_reads()
            .into_iter()
            .map(|item| (item, self.positions.get(&item.predicate())));
        for (atom, positions) in
            in_body.chain([(&rule.head, self.setting.declared.get(&rule.head.predicate()))])
        {
            for (index, var) in indexed(atom) {
                if let Some(domain) = positions.and_then(|positions| positions[index].as_ref()) {
                    meet(var, domain);
                }
            }
        }
        if bounds.contains(&None) && rule.conditions().next().is_some() {
            self.bound_by_conditions(rule, &mut bounds);
        }
        bounds
    }

    /// `0 <= I < n` gives `I` the domain `n`, and `J is I + 1` gives `J` that of `I`.
    fn bound_by_conditions(&self, rule: &Rule, bounds: &mut [Option<Domain>]) {
        let (limits, unbound) = (inequalities(rule.conditions()), Binding::of(rule).unbound);
        for var in (0..bounds.len()).filter(|var| !unbound.contains(var)) {
            if bounds[var].is_some() {
                continue;
            }
            let alone = Bounds::of(&limits, var, &|_| false);
            let beside = Bounds::of(&limits, var, &|other| bounds[other].is_some());
            let domain_of = |upper: &Linear| match &upper.leaves[..] {
                [] => {
                    let lowest =
                        alone.lower.iter().filter_map(Linear::as_constant).reduce(f64::max)?;
                    let count = (upper.constant - lowest + 1.0).max(1.0) as u64;
                    Some(Domain::of(Part::Constants(RANGES, count)))
                }
                [(Term::Item(size) | Term::Compound(size), 1.0)] if size.args.is_empty() => {
                    Some(Domain::called(&size.name, &self.setting.magnitudes))
                }
                [(Term::Var(other), 1.0)] => {
                    bounds[*other].as_ref().map(Domain::named).filter(|named| !named.is_empty())
                }
                _ => None,
            };
            bounds[var] = alone.upper.iter().chain(&beside.upper).find_map(domain_of);
        }
    }

    pub fn position(&self, predicate: &Predicate, index: usize) -> Option<&Domain> {
        self.positions.get(predicate)?[index].as_ref()
    }

    pub fn of_variables(&self, rule: &Rule) -> Vec<Domain> {
        let mut bounds = self.bounds(rule);
        for (index, var) in indexed(&rule.head) {
            bounds[var]
                .get_or_insert_with(|| self.setting.unknown_values(&rule.head.predicate(), index));
        }
        // The `_` of `_ is f(X)` is never looped over, wherever the test goes.
        for fixed in rule.fixed().iter().filter(|fixed| rule.uses()[fixed.var] == 1) {
            bounds[fixed.var] = Some(Domain::default());
        }
        let own = |name: &Symbol| Domain::of(Part::Named(Symbol::new(&format!("|{name}|")), None));
        bounds
            .into_iter()
            .zip(&rule.names)
            .map(|(bound, name)| bound.unwrap_or_else(|| own(name)))
            .collect()
    }

    /// Whether the rule only supplies an input, and so is no work of the program's.
    pub fn is_data(&self, rule: &Rule) -> bool {
        rule.is_ground_fact() && self.setting.roles.is_input(&rule.head.predicate())
    }

    /// The name of the class of each argument.
    pub fn class_names(&self, predicate: &Predicate) -> Option<Vec<&Symbol>> {
        let classes = &self.setting.classes;
        Some(classes.of.get(predicate)?.iter().map(|&class| &classes.names[class]).collect())
    }
}

/// In place of a class, for the constants of a range such as `0 <= I < 4`.
const RANGES: usize = usize::MAX - 1;

fn is_copied(rule: &Rule, var: Var) -> bool {
    rule.required_reads().iter().any(|item| item.args.contains(&Term::Var(var)))
}

/// The variables of an argument that is a variable or a sum of them, as in `I`, `I+1` and `I-A`.
fn indices_in(arg: &Term) -> SmallVec<[Var; 2]> {
    match arg {
        Term::Var(var) => smallvec![*var],
        _ if arg.is_sum() => Linear::of(arg).variables().map(|(var, _)| var).collect(),
        _ => SmallVec::new(),
    }
}

/// The arguments that are one variable, perhaps with an offset, each with its index.
fn indexed(atom: &Atom) -> impl Iterator<Item = (usize, Var)> {
    atom.args.iter().enumerate().filter_map(|(index, arg)| match indices_in(arg)[..] {
        [var] => Some((index, var)),
        _ => None,
    })
}

impl Setting {
    fn new(program: &Program, roles: &Roles, classes: Classes) -> Setting {
        let named = |name: &Symbol| Domain::called(name, &program.sizes.magnitudes);
        let mut declared = Positions::default();
        let mut class_domains = vec![Domain::default(); classes.names.len()];
        for (predicate, names) in &program.sizes.domains {
            let domains: Vec<_> = names.iter().map(|name| name.as_ref().map(named)).collect();
            for (domain, &class) in
                domains.iter().zip(classes.of.get(predicate).into_iter().flatten())
            {
                class_domains[class]
                    .absorb(&domain.clone().unwrap_or_default(), &Part::Constants(class, 0));
            }
            declared.insert(predicate.clone(), domains);
        }
        let magnitudes = program.sizes.magnitudes.clone();
        Setting { roles: roles.clone(), classes, declared, class_domains, magnitudes }
    }

    fn is_declared(&self, predicate: &Predicate, index: usize) -> bool {
        self.declared.get(predicate).is_some_and(|domains| domains[index].is_some())
    }

    fn takes_spread(&self, predicate: &Predicate, index: usize) -> bool {
        self.roles.is_open(predicate)
            && !self.roles.is_data(predicate)
            && !self.is_declared(predicate, index)
    }

    fn inferred_name(&self, class: usize) -> Symbol {
        Symbol::new(&format!("|{}|", self.classes.names[class]))
    }

    fn class_domain(&self, class: usize) -> Domain {
        match &self.class_domains[class] {
            named if named.is_empty() => Domain::of(Part::Named(self.inferred_name(class), None)),
            named => named.clone(),
        }
    }

    /// The domain of an argument that is computed, or is a nested term.
    fn unknown_values(&self, predicate: &Predicate, index: usize) -> Domain {
        match self.classes.of.get(predicate) {
            Some(classes) => self.class_domain(classes[index]),
            None => Domain::of(Part::Named(Symbol::new("|terms|"), None)),
        }
    }

    fn all_constants(&self, predicate: &Predicate, index: usize) -> Part {
        match self.classes.of.get(predicate) {
            Some(classes) => {
                Part::Constants(classes[index], self.classes.constants[classes[index]])
            }
            None => Part::Constants(usize::MAX, self.classes.constants.iter().sum()),
        }
    }
}
