//! What a name means can depend on the rest of the program.
//!
//! In `emit(Y,word(T))`, `word(T)` is an item if `word/1` has values, and a nested term if not.
//! `exp(X)` is the built-in function unless the program has an `exp/1` of its own. Statements are
//! read one at a time, so they hold the second reading, and this pass puts in the first.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::{Atom, Factor, Operator, Predicate, Product, Program, Rule, Symbol, Term, Var};

/// The predicates that have values, and so are evaluated wherever they stand.
#[derive(Clone, Debug, Default)]
pub struct Valued {
    predicates: FxHashSet<Predicate>,
    /// The names of functions that the program reads as inputs, without declaring them.
    awaited: FxHashSet<Predicate>,
    /// For each head of the form `a(X)/b(Y)`, its two predicates.
    slashed: FxHashSet<[Predicate; 2]>,
    /// The names of functions that the program uses for nested terms, as in the fact `won(round(1),ann).`
    constructors: FxHashSet<Predicate>,
}

impl Valued {
    /// The predicates with rules or facts, and the declared inputs. This is all that there is to a program
    /// that has its data.
    pub fn defined_in(program: &Program) -> Valued {
        let mut valued = Valued::default();
        for atom in program.rules.iter().map(|rule| &rule.head).chain(&program.inputs) {
            valued.predicates.insert(atom.predicate());
            if let Some((left, right)) = atom.as_slashed() {
                valued.slashed.insert([left.predicate(), right.predicate()]);
            }
        }
        let foreign = program.foreign.iter().filter_map(|statement| statement.defines.as_ref());
        valued.predicates.extend(foreign.map(|(predicate, _)| predicate.clone()));
        for rule in &program.rules {
            valued.note_hidden_functions(rule);
        }
        valued
    }

    /// Takes note of each function that cannot be meant as one here. In `total += floor(I)`, nothing
    /// binds `I` unless `floor/1` is an input. In `d(sin(X))`, nothing does unless it is a nested term.
    fn note_hidden_functions(&mut self, rule: &Rule) {
        let mut has_function = false;
        rule.each_term(&mut |term| {
            has_function |= term.any(&mut |part| as_function(part).is_some())
        });
        if !has_function {
            return;
        }
        let reads = rule.reads();
        let atoms = || reads.iter().copied().chain([&rule.head]);
        let is_given = |var: Var| {
            let mut is_given = rule
                .conditions()
                .any(|test| test.is_comparison() && has_outside_functions(test, var));
            is_given |=
                atoms().flat_map(|atom| &atom.args).any(|arg| has_outside_functions(arg, var));
            is_given
        };
        let needs_binding = |term: &Term| {
            term.parts().iter().any(|part| part.as_var().is_some_and(|var| !is_given(var)))
        };
        // Among data, a function would have been worked out already.
        let is_data = rule.conditions().next().is_none()
            && rule.var_count() == 0
            && rule.body.iter().all(|factor| factor.to_term().is_constant());
        let mut in_arguments = Vec::new();
        let sides =
            rule.conditions().filter(|test| test.as_equation().is_some()).flat_map(Term::parts);
        atoms()
            .flat_map(|atom| &atom.args)
            .chain(sides)
            .for_each(|arg| arg.each_subterm(&mut |part| in_arguments.push(part)));
        rule.each_term(&mut |term| {
            term.each_subterm(&mut |part| {
                let Some(function) = as_function(part).filter(may_name_data) else { return };
                let is_argument = in_arguments.iter().any(|other| std::ptr::eq(*other, part));
                if is_argument && (is_data || needs_binding(part)) {
                    self.constructors.insert(function);
                } else if needs_binding(part) {
                    self.awaited.insert(function);
                }
            })
        });
    }

    /// Also the inputs that are read without being declared, whose data is yet to come.
    pub fn expected_by(program: &Program) -> Valued {
        let mut valued = Valued::defined_in(program);
        let mut read = FxHashSet::default();
        for rule in &program.rules {
            read.extend(valued.resolve(rule).reads().into_iter().map(Atom::predicate));
        }
        valued.predicates.extend(read);
        // Beside `a(T+1)`, the `n` of `a(n)` is a number to come. An item is the safe reading,
        // since what holds whatever its value also holds of a constant.
        let rules = || program.rules.iter().filter(|rule| !rule.is_ground_fact());
        let arguments = || {
            let atoms = rules().flat_map(|rule| rule.reads().into_iter().chain([&rule.head]));
            atoms
                .flat_map(|atom| atom.args.iter().enumerate().map(move |(at, arg)| (atom, at, arg)))
        };
        let numeric: FxHashSet<_> = (arguments().filter(|(.., arg)| arg.is_arithmetic()))
            .map(|(atom, at, _)| (atom.predicate(), at))
            .collect();
        if !numeric.is_empty() {
            for (atom, at, arg) in arguments() {
                if let Term::Compound(name) = arg
                    && name.as_list_cell().is_none()
                    && !name.is_empty_list()
                    && numeric.contains(&(atom.predicate(), at))
                {
                    valued.predicates.insert(name.predicate());
                }
            }
        }
        valued
    }

    /// The predicates that a resolved program reads, and has no rules for.
    pub fn awaited_by(program: &Program) -> Valued {
        let defined: FxHashSet<_> =
            program.rules.iter().map(|rule| rule.head.predicate()).collect();
        let read = program.rules.iter().flat_map(|rule| rule.reads()).map(Atom::predicate);
        Valued {
            predicates: read.filter(|read| !defined.contains(read)).collect(),
            ..Valued::default()
        }
    }

    /// The rule as the program reads it, with as many factors as before.
    pub fn resolve(&self, rule: &Arc<Rule>) -> Arc<Rule> {
        let mut changes = !self.slashed.is_empty();
        rule.each_term(&mut |term| {
            changes |= term
                .any(&mut |part| self.as_item(part).or_else(|| self.as_nested_term(part)).is_some())
        });
        if !changes {
            return rule.clone();
        }
        let in_term = &mut |term: &Term| self.term(term);
        let mut body: Vec<_> = rule.body.iter().map(|factor| factor.map_terms(in_term)).collect();
        for at in 1..body.len() {
            if let (Factor::Item(left), Factor::Inverse(Term::Item(right))) =
                (&body[at - 1], &body[at])
                && rule.semiring.product == Some(Product::Times)
                && let Some(item) = self.slashed_item(left, right)
            {
                (body[at - 1], body[at]) = (Factor::Item(item), Factor::one(Product::Times));
            }
        }
        let head = rule.head.map_args(in_term);
        let mut resolved = Rule::numbered(head, body, rule.semiring, rule.names.clone());
        if resolved.operands().count() == rule.operands().count() {
            resolved.brackets = rule.brackets.clone();
        }
        Arc::new(resolved)
    }

    fn term(&self, term: &Term) -> Term {
        let term = term.map_parts(&mut |part| self.term(part));
        let nested = self.as_nested_term(&term).map(|atom| Term::Compound(atom.into()));
        self.as_item(&term).map(Term::item).or(nested).unwrap_or(term)
    }

    fn as_nested_term(&self, term: &Term) -> Option<Atom> {
        if self.constructors.is_empty() {
            return None;
        }
        let name = as_function(term).filter(|function| self.constructors.contains(function))?.name;
        Some(Atom { name, args: term.parts().iter().map(|arg| self.as_argument(arg)).collect() })
    }

    fn as_item(&self, term: &Term) -> Option<Atom> {
        let name = match (term, term.as_operation()) {
            (Term::Compound(atom), _) if term.as_truth().is_none() => atom.name.clone(),
            (_, Some((Operator::Divide, [Term::Item(left), Term::Item(right)]))) => {
                return self.slashed_item(left, right);
            }
            _ => as_function(term)?.name,
        };
        let predicate = Predicate { name, arity: term.parts().len() };
        let is_awaited =
            self.awaited.contains(&predicate) && !self.constructors.contains(&predicate);
        if !self.predicates.contains(&predicate) && !is_awaited {
            return None;
        }
        let mut args = term.parts().to_vec();
        if term.as_operation().is_some() {
            // They were read as operands, and are arguments after all.
            args = args.iter().map(|arg| self.as_argument(arg)).collect();
        }
        Some(Atom { name: predicate.name, args })
    }

    fn as_argument(&self, operand: &Term) -> Term {
        match operand {
            Term::Item(atom) if !self.predicates.contains(&atom.predicate()) => {
                Term::Compound(atom.clone())
            }
            _ => operand.clone(),
        }
    }

    fn slashed_item(&self, left: &Atom, right: &Atom) -> Option<Atom> {
        let is_defined = self.slashed.contains(&[left.predicate(), right.predicate()]);
        if is_defined { Some(Atom::slashed(left.clone(), right.clone())) } else { None }
    }
}

/// The predicate that would hide the function at the top of the term. `not(X)` is such a function too.
fn as_function(term: &Term) -> Option<Predicate> {
    let (operator, operands) = term.as_operation()?;
    if operator.is_function() || operator == Operator::Absent {
        Some(Predicate { name: Symbol::new(operator.spelling()), arity: operands.len() })
    } else {
        None
    }
}

/// Whether programs of an earlier release could use the name for their data. These seven have always
/// been functions, and only a predicate with values hides them.
fn may_name_data(function: &Predicate) -> bool {
    !matches!(function.name.as_str(), "abs" | "min" | "max" | "mod" | "exp" | "log" | "sqrt")
}

/// Whether the variable occurs in the term other than as the whole argument of a function.
fn has_outside_functions(term: &Term, var: Var) -> bool {
    let is_function = as_function(term).is_some();
    let mut parts = term.parts().iter().filter(|part| !is_function || part.as_var().is_none());
    term.as_var() == Some(var) || parts.any(|part| has_outside_functions(part, var))
}

impl Rule {
    /// Whether the rest of the program can change which factors bind its variables.
    pub fn depends_on_context(&self) -> bool {
        let mut is_ambiguous = |term: &Term| match term {
            Term::Compound(atom) => atom.as_list_cell().is_none() && !atom.is_ground(),
            _ => as_function(term).is_some(),
        };
        let mut found = false;
        self.each_term(&mut |term| found |= term.any(&mut is_ambiguous));
        found
    }
}

impl Program {
    /// Settles what each name means, and then each rule's product. It may be done again with
    /// more predicates.
    pub fn resolve(&mut self, valued: &Valued) {
        for rule in &mut self.rules {
            *rule = valued.resolve(rule);
        }
        for pattern in &mut self.outputs {
            *pattern = pattern.map_args(&mut |arg| valued.term(arg));
        }
        self.settle_products();
    }
}
