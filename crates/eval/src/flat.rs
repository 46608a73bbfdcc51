//! A rule taken apart into lookups, whose arguments are plain patterns, and tests.
//!
//! ```text
//! d(I,J) min= d(I-1,J) + cost(x(I)) for I <= n.
//!
//! lookups   d(A,J) → V1,  x(I) → V2,  cost(B) → V3,  n → V4
//! tests     A = I - 1,  B = V2,  I <= V4
//! operands  V1, V3
//! ```

use std::ops::Range;

use dyna_core::analysis::Binding;
use dyna_core::program::{Atom, Factor, Operator, Rule, Term, Var};

#[derive(Clone)]
pub struct Flat {
    /// What each variable is. The rule's own come first.
    pub slots: Vec<Slot>,
    pub head: Atom,
    pub lookups: Vec<Lookup>,
    pub tests: Vec<Test>,
    /// Each with whether it is inverted.
    pub operands: Vec<(Term, bool)>,
    /// The runs of operands that are in brackets.
    pub brackets: Vec<Range<usize>>,
    pub key: Option<Term>,
    /// The variables that run over the integers.
    pub integers: Vec<Var>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slot {
    Plain,
    /// The value of the item that this lookup finds.
    Value(usize),
    Key(usize),
}

#[derive(Clone)]
pub struct Lookup {
    /// As the rule has it.
    pub written: Atom,
    pub pattern: Atom,
    pub value: Var,
    pub key: Option<Var>,
    /// The item stands under `not`, so it binds nothing, and the rule may fire without it.
    pub is_optional: bool,
    /// The item holds as a condition even if its value is zero. The plan sets this.
    pub is_zero_true: bool,
}

#[derive(Clone)]
pub struct Test {
    pub term: Term,
    /// The test ties an argument to its expression. No item has an argument that cannot be computed, so
    /// there a non-number is a miss, and not an error.
    pub is_argument: bool,
}

impl Flat {
    pub fn of(rule: &Rule) -> Flat {
        Flat::with_ranged(rule, Binding::of(rule).ranged)
    }

    pub fn with_ranged(rule: &Rule, integers: Vec<Var>) -> Flat {
        let has_conditions = rule.conditions().next().is_some();
        let mut flat = Flat {
            slots: vec![Slot::Plain; rule.var_count()],
            head: rule.head.clone(),
            lookups: Vec::new(),
            tests: Vec::new(),
            operands: Vec::new(),
            key: None,
            brackets: rule.brackets.clone(),
            integers,
        };
        let uses = if has_conditions { rule.uses() } else { Vec::new() };
        for factor in &rule.body {
            match factor {
                Factor::Item(item) => {
                    let lookup = flat.lookup(item, false);
                    let value = Term::Var(flat.lookups[lookup].value);
                    if rule.semiring.is_boolean() {
                        flat.tests.push(Test { term: value, is_argument: false });
                    } else {
                        flat.operands.push((value, false));
                    }
                }
                Factor::Value(term) | Factor::Inverse(term) => {
                    let operand = flat.term(term);
                    flat.operands.push((operand, matches!(factor, Factor::Inverse(_))));
                }
                Factor::Condition(test) => flat.condition(test, &uses, rule),
                Factor::Key(key) => flat.key = Some(flat.term(key)),
            }
        }
        flat.head = rule.head.map_args(&mut |arg| flat.term(arg));
        flat
    }

    /// The lookups without which the rule cannot fire.
    pub fn required_lookups(&self) -> impl Iterator<Item = &Lookup> {
        self.lookups.iter().filter(|lookup| !lookup.is_optional)
    }

    /// Ties these arguments of the head to new variables, which a caller will bind.
    pub fn ask_for(&mut self, positions: &[usize]) -> Vec<Var> {
        let mut goal = Vec::new();
        for &position in positions {
            let (var, arg) = (self.fresh(Slot::Plain), self.head.args[position].clone());
            let pattern = self.pattern(&arg);
            self.equate(Term::Var(var), pattern, true);
            self.head.args[position] = Term::Var(var);
            goal.push(var);
        }
        goal
    }

    /// Whether the rule uses the value that the lookup finds, and not only that there is one.
    pub fn uses_value(&self, lookup: &Lookup) -> bool {
        let tests = self.tests.iter().map(|test| &test.term);
        let operands = self.operands.iter().map(|(operand, _)| operand);
        let mut terms = tests.chain(operands).chain(&self.head.args).chain(&self.key);
        lookup.key.is_some() || terms.any(|term| term.mentions(lookup.value))
    }

    /// Puts a term in the place of a variable that only tests, operands and the key use.
    pub fn substitute(&mut self, var: Var, term: &Term) {
        let tests = self.tests.iter_mut().map(|test| &mut test.term);
        let operands = self.operands.iter_mut().map(|(operand, _)| operand);
        for user in tests.chain(operands).chain(&mut self.key) {
            *user = user.replacing(&Term::Var(var), term);
        }
        // A join has to bind every variable to something.
        self.equate(Term::Var(var), Term::integer(0), false);
    }

    fn fresh(&mut self, slot: Slot) -> Var {
        self.slots.push(slot);
        self.slots.len() - 1
    }

    fn equate(&mut self, left: Term, right: Term, is_argument: bool) {
        self.tests
            .push(Test { term: Term::operation(Operator::Equal, [left, right]), is_argument });
    }

    fn condition(&mut self, test: &Term, uses: &[usize], rule: &Rule) {
        if let Some((left, right)) = test.as_equation() {
            // `_ is f(X)` asks only whether the item has a value.
            for (side, other) in [(left, right), (right, left)] {
                if let (Term::Var(var), Term::Item(_)) = (side, other)
                    && uses[*var] == 1
                {
                    self.term(other);
                    return self.equate(side.clone(), Term::integer(0), false);
                }
            }
            let [left, right] = [left, right].map(|side| match self.term(side) {
                side if side.as_structure().is_some() => self.pattern(&side),
                side => side,
            });
            // Between keys that items have anyway, it only says which of those items go together.
            let is_key = |var| {
                rule.required_reads()
                    .iter()
                    .flat_map(|item| &item.args)
                    .any(|arg| arg.mentions(var))
            };
            let is_other = &mut |part: &Term| {
                matches!(part, Term::Item(_)) || part.as_var().is_some_and(|var| !is_key(var))
            };
            return self.equate(
                left,
                right,
                !test.any(is_other) && test.as_subset_test().is_none(),
            );
        }
        let mut term = self.term(test);
        if let Some((Operator::InRange, [member, limits @ ..])) = term.as_operation() {
            let member = self.pattern(member);
            self.integers.extend(member.as_var());
            term = Term::operation(Operator::InRange, [&[member], limits].concat());
        }
        self.tests.push(Test { term, is_argument: false });
    }

    /// The term with a variable for each item.
    fn term(&mut self, term: &Term) -> Term {
        match (term, term.as_operation()) {
            (Term::Item(item), _) => {
                let lookup = self.shared_lookup(item);
                Term::Var(self.lookups[lookup].value)
            }
            (_, Some((Operator::Absent, [Term::Item(item)]))) => {
                let lookup = self.lookup(item, true);
                Term::operation(Operator::Absent, [Term::Var(self.lookups[lookup].value)])
            }
            (_, Some((Operator::Key, [Term::Item(item)]))) => {
                let lookup = self.shared_lookup(item);
                let key = self.lookups[lookup].key.unwrap_or_else(|| self.fresh(Slot::Key(lookup)));
                self.lookups[lookup].key = Some(key);
                Term::Var(key)
            }
            _ => term.map_parts(&mut |part| self.term(part)),
        }
    }

    fn shared_lookup(&mut self, item: &Atom) -> usize {
        let known =
            self.lookups.iter().position(|lookup| lookup.written == *item && !lookup.is_optional);
        known.unwrap_or_else(|| self.lookup(item, false))
    }

    fn lookup(&mut self, item: &Atom, is_optional: bool) -> usize {
        let pattern = item.map_args(&mut |arg| {
            let arg = self.term(arg);
            self.pattern(&arg)
        });
        let value = self.fresh(Slot::Value(self.lookups.len()));
        self.lookups.push(Lookup {
            written: item.clone(),
            pattern,
            value,
            key: None,
            is_optional,
            is_zero_true: false,
        });
        self.lookups.len() - 1
    }

    /// The term, which has no items, with a new variable for each part that is computed.
    fn pattern(&mut self, term: &Term) -> Term {
        let is_read = term.as_var().is_some_and(|var| self.slots[var] != Slot::Plain);
        if !is_read && !term.is_computed() {
            return term.map_parts(&mut |part| self.pattern(part));
        }
        let var = Term::Var(self.fresh(Slot::Plain));
        self.equate(var.clone(), term.clone(), true);
        var
    }
}
