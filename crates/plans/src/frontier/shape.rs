//! Recognises a recursion in which one key is only shifted and bounded, and of which only the best values are read.

use crate::Context;
use crate::shortcut::states::{Template, column};
use crate::terms::{binary, comparison, conjuncts, solved, without_axis, without_definitions};
use dyna_core::program::{
    Aggregator, Atom, Factor, Linear, Operator, Product, Rule, Semiring, Term, Var,
};

const MOST_RULES: usize = 32;

/// What a rule does with the key. After the columns that are listed here, its template has one for each limit.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// The columns are the value and the key.
    Start,
    /// It gives each key within its limits the same value, which is its column.
    Range,
    /// The columns are what it adds to the value and to the key.
    Step,
    /// It reads every key within its limits. Its column is of no use.
    Reader,
    /// It reads one key, which is its column.
    Lookup,
}

pub struct Shape {
    pub axis: usize,
    pub is_max: bool,
    /// The rules of the recursion, each with its index.
    pub rules: Vec<(usize, Rule)>,
    pub others: Vec<usize>,
    pub templates: Vec<Template>,
    /// For each template, also the operator of each of its limits, as in `key OPERATOR column`.
    pub roles: Vec<(Role, Vec<Operator>)>,
    /// The signs that may be tried. Under 1 a smaller key is better, and under -1 a larger.
    pub signs: Vec<i64>,
}

impl Shape {
    pub fn of(context: &Context, index: usize) -> Option<Shape> {
        let leader = context.rules[index];
        let aggregator = leader
            .semiring
            .aggregator
            .filter(|own| own.ranks() && context.graph.is_alone(&leader.head.predicate()))?;
        let members =
            context.recursion_led_by(index).filter(|members| members.len() <= MOST_RULES)?;
        let is_plain = |rule: &Rule| {
            rule.aggregates_with(aggregator)
                && !rule.has_key()
                && !rule.ranks_products()
                && !rule.branches_read()
        };
        if !members.iter().all(|&member| is_plain(context.rules[member]))
            || context.outputs.iter().any(|pattern| pattern.same_predicate(&leader.head))
        {
            return None;
        }
        (0..leader.head.args.len()).find_map(|axis| {
            let mut shape = Shape {
                axis,
                is_max: aggregator == Aggregator::Max,
                rules: members
                    .iter()
                    .map(|&member| (member, context.rules[member].clone()))
                    .collect(),
                others: members.iter().copied().filter(|&member| member != index).collect(),
                templates: Vec::new(),
                roles: Vec::new(),
                signs: vec![1, -1],
            };
            members.iter().try_for_each(|&member| {
                shape.add_rule(&without_definitions(context.rules[member]))
            })?;
            // With constant shifts there are few keys, and with no readers nothing is wanted.
            shape.templates.iter().zip(&shape.roles).find(|(own, (role, _))| {
                *role == Role::Step && own.columns[1].0[0].to_term().reads_an_item()
            })?;
            for reader in
                context.rules.iter().filter(|rule| !rule.head.same_predicate(&leader.head))
            {
                if reader.reads().iter().any(|item| item.same_predicate(&leader.head)) {
                    shape.add_reader(&without_definitions(reader), context, leader)?;
                }
            }
            let has = |role| shape.roles.iter().any(|(own, _)| *own == role);
            let is_read_in_one_way = if has(Role::Lookup) {
                !has(Role::Reader) && !has(Role::Start)
            } else {
                has(Role::Reader)
            };
            Some(shape).filter(|shape| is_read_in_one_way && !shape.signs.is_empty())
        })
    }

    fn is_own(&self, item: &Atom) -> bool {
        item.same_predicate(&self.rules[0].1.head)
    }

    fn reads_the_recursion(&self, term: &Term) -> bool {
        term.any(&mut |part| matches!(part, Term::Item(item) if self.is_own(item)))
    }

    /// The variable that stands for the key, if that is one which the rule's other keys do not have.
    fn variable_of(&self, item: &Atom) -> Option<Var> {
        let (key, rest) = (Linear::of(&item.args[self.axis]), without_axis(item, self.axis));
        key.solvable().find(|&var| key.coefficient(var) == 1.0 && !rest.mentions(var))
    }

    fn add_rule(&mut self, rule: &Rule) -> Option<()> {
        let (key, mut operands) =
            (&rule.head.args[self.axis], Vec::from_iter(rule.operands().cloned()));
        let semiring = Semiring { product: Some(Product::Plus), ..rule.semiring };
        let head = Some(without_axis(&rule.head, self.axis));
        let Some(at) = operands
            .iter()
            .position(|operand| matches!(operand, Factor::Item(item) if self.is_own(item)))
        else {
            let ranged = self
                .variable_of(&rule.head)
                .filter(|&var| rule.reads().iter().all(|item| !item.mentions(var)));
            let (role, keys) = if ranged.is_some() {
                (Role::Range, None)
            } else {
                (Role::Start, Some(column(key.clone())))
            };
            let columns = [(operands, semiring)].into_iter().chain(keys).collect();
            return self.add(
                role,
                rule,
                conjuncts(rule),
                (head, None),
                ranged.map(|var| (key, var)),
                columns,
            );
        };
        let read =
            std::mem::replace(&mut operands[at], Factor::one(Product::Plus)).as_item()?.clone();
        let shift = Linear::difference(key, &read.args[self.axis]).to_term()?;
        let var = self.variable_of(&read)?;
        self.add(
            Role::Step,
            rule,
            conjuncts(rule),
            (head, Some(&read)),
            Some((key, var)),
            vec![(operands, semiring), column(shift)],
        )
    }

    fn add_reader(&mut self, rule: &Rule, context: &Context, leader: &Rule) -> Option<()> {
        let mut reads = rule.reads().into_iter().filter(|item| self.is_own(item));
        let read = reads.next().filter(|&first| {
            reads.all(|other| other == first) && rule.required_reads().contains(&first)
        })?;
        let key = &read.args[self.axis];
        if rule.reads().iter().any(|item| !self.is_own(item) && context.depends_on(item, leader)) {
            return None;
        }
        let mut conditions = conjuncts(rule);
        let on_the_value: Vec<_> =
            conditions.extract_if(.., |test| self.reads_the_recursion(test)).collect();
        let Some(var) = self.variable_of(read) else {
            return self.add(
                Role::Lookup,
                rule,
                conditions,
                (None, Some(read)),
                None,
                vec![column(key.clone())],
            );
        };
        let value = Term::item(read.clone());
        let is_plain = |form: &Linear| {
            form.leaves.iter().all(|(leaf, _)| {
                *leaf == value
                    || *leaf == Term::Var(var)
                    || !(leaf.mentions(var) || self.reads_the_recursion(leaf))
            })
        };
        // Each form is one that the reader would rather have larger.
        let mut wishes = Vec::new();
        for test in on_the_value.iter().filter(|test| **test != value) {
            match comparison(test)? {
                (Operator::Less | Operator::AtMost, small, large)
                | (Operator::Greater | Operator::AtLeast, large, small) => {
                    wishes.push(Linear::difference(large, small))
                }
                (Operator::Is, Term::Var(unused), item)
                    if *item == value && rule.uses()[*unused] == 1 => {}
                _ => return None,
            }
        }
        match rule.semiring.aggregator? {
            Aggregator::Or => {}
            ranking if ranking.ranks() && !rule.ranks_products() => {
                let add = |sum, operand: &Factor| {
                    binary(
                        Product::Plus.operator(matches!(operand, Factor::Inverse(_))),
                        sum,
                        operand.to_term(),
                    )
                };
                wishes.push(
                    Linear::of(&rule.operands().fold(Term::integer(0), add))
                        .times(if ranking == Aggregator::Max { 1.0 } else { -1.0 }),
                );
            }
            _ => return None,
        }
        if !wishes.iter().all(is_plain) {
            return None;
        }
        for wish in &wishes {
            let by_value = wish.coefficient_of(&value) * if self.is_max { 1.0 } else { -1.0 };
            self.signs
                .retain(|&sign| by_value >= 0.0 && wish.coefficient(var) * sign as f64 <= 0.0);
        }
        if rule.head.mentions(var)
            || rule.head.args.iter().any(|arg| self.reads_the_recursion(arg))
            || rule.has_key()
            || rule.branches_read()
        {
            return None;
        }
        self.add(
            Role::Reader,
            rule,
            conditions,
            (None, Some(read)),
            Some((key, var)),
            vec![column(Term::integer(0))],
        )
    }

    /// Adds the rule's template, with a column for each limit on the key. `None` if the key's variable is used in any other way.
    fn add(
        &mut self,
        role: Role,
        rule: &Rule,
        mut conditions: Vec<Term>,
        (head, read): (Option<Atom>, Option<&Atom>),
        key: Option<(&Term, Var)>,
        mut columns: Vec<(Vec<Factor>, Semiring)>,
    ) -> Option<()> {
        let mut operators = Vec::new();
        if let Some((key, var)) = key {
            for test in conditions.extract_if(.., |test| test.mentions(var)) {
                let (operator, bound) = solved(&test, &Linear::of(key), var)
                    .filter(|(operator, _)| operator.is_ordering())?;
                operators.push(operator);
                columns.push(column(bound));
            }
        }
        let needs =
            rule.required_reads().into_iter().filter(|item| !self.is_own(item)).cloned().collect();
        let reads = Vec::from_iter(read.map(|read| without_axis(read, self.axis)));
        let template =
            Template { head, reads, conditions, needs, columns, names: rule.names.clone() };
        if template.terms().any(|term| {
            key.is_some_and(|(_, var)| term.mentions(var)) || self.reads_the_recursion(&term)
        }) || !template.is_bound()
        {
            return None;
        }
        self.templates.push(template);
        self.roles.push((role, operators));
        Some(())
    }
}
