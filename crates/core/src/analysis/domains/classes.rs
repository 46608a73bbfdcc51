//! Argument positions that share variables, anywhere in the program, form one class.

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::indices_in;
use crate::program::{Atom, Predicate, Rule, Symbol};

pub struct Classes {
    /// The class of each argument of each predicate.
    pub of: FxHashMap<Predicate, Vec<usize>>,
    /// For each class, a name of its own, taken from its variables.
    pub names: Vec<Symbol>,
    /// For each class, how many different constants stand in it.
    pub constants: Vec<u64>,
}

fn atoms(rule: &Rule) -> impl Iterator<Item = &Atom> {
    std::iter::once(&rule.head).chain(rule.reads())
}

impl Classes {
    pub fn of(rules: &[&Rule]) -> Classes {
        let mut first_position = FxHashMap::default();
        let mut positions = UnionFind::<usize>::new_empty();
        let mut arguments = Vec::new();
        for rule in rules {
            let mut met = vec![None; rule.var_count()];
            for atom in atoms(rule) {
                let first = *first_position.entry(atom.predicate()).or_insert_with(|| {
                    atom.args.iter().for_each(|_| _ = positions.new_set());
                    positions.len() - atom.args.len()
                });
                for (position, arg) in (first..).zip(&atom.args) {
                    let indices = indices_in(arg);
                    for &var in &indices {
                        positions.union(*met[var].get_or_insert(position), position);
                    }
                    arguments.push((position, *rule, arg, indices.first().copied()));
                }
            }
        }
        let class_of = positions.into_labeling();
        let mut constants = vec![0; class_of.len()];
        let mut seen = FxHashSet::default();
        let mut names: Vec<Option<Symbol>> = vec![None; class_of.len()];
        let mut taken = FxHashSet::default();
        for &(position, rule, arg, var) in &arguments {
            let class = class_of[position];
            match &var {
                Some(var)
                    if names[class].is_none() && !rule.names[*var].as_str().starts_with('_') =>
                {
                    names[class] = if taken.insert(&rule.names[*var]) {
                        Some(rule.names[*var].clone())
                    } else {
                        None
                    };
                }
                _ if arg.is_constant() => constants[class] += u64::from(seen.insert((class, arg))),
                _ => {}
            }
        }
        let mut spare =
            (1..).map(|n| Symbol::new(&format!("D{n}"))).filter(|name| !taken.contains(name));
        let unused = Symbol::new("");
        let name = |(class, name): (usize, Option<Symbol>)| {
            name.or_else(|| if class_of[class] == class { spare.next() } else { None })
                .unwrap_or(unused.clone())
        };
        let names = names.into_iter().enumerate().map(name).collect();
        let of = first_position.into_iter().map(|(predicate, first)| {
            let classes = class_of[first..first + predicate.arity].to_vec();
            (predicate, classes)
        });
        Classes { of: of.collect(), names, constants }
    }
}
