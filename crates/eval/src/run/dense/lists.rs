//! Holds a sparse graph as the list of its edges, so that a cycle of sums over it can run on arrays.
//!
//! ```text
//! rank(V) += rank(U) / 9 for link(U,V).
//! rank(V) += rank(U) / 9 for U == link₁(E), V == link₂(E).         E counts the rows of the table
//! ```
//!
//! That suits a rule whose variables are all arguments of the table, since it then has one turn for each row.

use std::rc::Rc;
use std::sync::Arc;

use super::input::may_be_dense;
use crate::task::Task;
use dyna_core::analysis::PredicateGraph;
use dyna_core::program::{
    Aggregator, Atom, Factor, Operator, Predicate, Program, Rule, Symbol, Table, Term,
};

pub struct Listing<'a> {
    /// Each rule keeps its index.
    pub program: Program,
    /// The other tables.
    pub tables: Vec<&'a Table>,
    pub columns: Vec<Column<'a>>,
}

pub struct Column<'a> {
    pub predicate: Predicate,
    pub table: &'a Table,
    /// One for each item.
    pub rows: Rc<[u32]>,
    /// The argument, or the arity for the value.
    pub index: usize,
}

impl<'a> Listing<'a> {
    /// `None` unless there are sparse tables, they all suit lists, and a sum over one of them is recursive.
    pub fn of(task: Task<'a>) -> Option<Listing<'a>> {
        let is_listed = |tables: &[&Table], item: &Atom| {
            tables.iter().any(|table| table.rows.predicate == item.predicate())
        };
        let sums = || {
            task.program
                .rules
                .iter()
                .filter(|rule| rule.var_count() > 0 && rule.aggregates_with(Aggregator::Sum))
        };
        if task.settings.explains || task.settings.gathers_statistics || sums().next().is_none() {
            return None;
        }
        let graph = PredicateGraph::of(task.program.rules.iter().map(Arc::as_ref));
        let recursive: Vec<_> = sums().filter(|rule| graph.is_recursive_rule(rule)).collect();
        let (tables, sparse): (Vec<_>, Vec<_>) =
            task.tables.iter().partition(|table| recursive.is_empty() || may_be_dense(&table.rows));
        if !recursive.iter().flat_map(|rule| rule.reads()).any(|item| is_listed(&sparse, item))
            || task.wanted.patterns().iter().any(|pattern| is_listed(&sparse, pattern))
            || task.program.integers.iter().any(|(predicate, _)| {
                is_listed(&sparse, &predicate.pattern()) && !has_integer_keys(&sparse)
            })
        {
            return None;
        }
        let mut program = Program { rules: Vec::new(), ..task.program.clone() };
        for rule in &task.program.rules {
            let mut items = rule.reads().into_iter().filter(|item| is_listed(&sparse, item));
            program.rules.push(match items.next() {
                _ if is_listed(&sparse, &rule.head) => return None,
                None => rule.clone(),
                Some(item) if items.all(|other| other == item) => {
                    let has_values = sparse.iter().any(|table| {
                        table.rows.predicate == item.predicate() && table.values.is_some()
                    });
                    Arc::new(over_the_list(rule, item, has_values)?)
                }
                Some(_) => return None,
            });
        }
        let mut columns = Vec::new();
        for table in &sparse {
            let (predicate, rows) = (&table.rows.predicate, distinct_rows(table)?);
            if task.tables.iter().filter(|other| other.rows.predicate == *predicate).count() > 1 {
                return None;
            }
            let column = |index| Column {
                predicate: column(predicate, index, Term::Var(0)).predicate(),
                table,
                rows: rows.clone(),
                index,
            };
            columns.extend((0..predicate.arity + usize::from(table.values.is_some())).map(column));
        }
        Some(Listing { program, tables, columns })
    }
}

fn has_integer_keys(tables: &[&Table]) -> bool {
    tables
        .iter()
        .flat_map(|table| &table.rows.terms)
        .all(|term| term.as_number().is_some_and(|number| number.num().is_whole()))
}

fn column(predicate: &Predicate, index: usize, row: Term) -> Atom {
    Atom { name: Symbol::private(&format!("{predicate}[{index}]")), args: vec![row] }
}

/// `None` if two rows give a value to one item.
fn distinct_rows(table: &Table) -> Option<Rc<[u32]>> {
    let mut is_repeat = vec![false; table.rows.count];
    table
        .rows
        .each_repeat(&mut |rows| rows[1..].iter().for_each(|&row| is_repeat[row as usize] = true));
    let rows: Rc<[u32]> =
        (0..table.rows.count as u32).filter(|&row| !is_repeat[row as usize]).collect();
    Some(rows).filter(|rows| table.values.is_none() || rows.len() == table.rows.count)
}

/// `None` unless the rule needs the item, and the item's arguments are the rule's variables.
fn over_the_list(rule: &Rule, item: &Atom, has_values: bool) -> Option<Rule> {
    let is_argument = |var| item.args.contains(&Term::Var(var));
    if item.args.len() != rule.var_count()
        || !(0..rule.var_count()).all(is_argument)
        || !rule.required_reads().contains(&item)
    {
        return None;
    }
    let cell = |index| Term::item(column(&item.predicate(), index, Term::Var(rule.var_count())));
    let (old, new) = (
        Term::item(item.clone()),
        if has_values { cell(item.args.len()) } else { Term::truth(true) },
    );
    let in_factor = |factor: &Factor| factor.with_term(factor.to_term().replacing(&old, &new));
    let equation = |(index, arg): (usize, &Term)| {
        Factor::Condition(Term::operation(Operator::Equal, [arg.clone(), cell(index)]))
    };
    let body: Vec<_> =
        rule.body.iter().map(in_factor).chain(item.args.iter().enumerate().map(equation)).collect();
    let head = rule.head.map_args(&mut |arg| arg.replacing(&old, &new));
    let mut listed =
        Rule::new(&head, &body, rule.semiring, &[&rule.names[..], &[Symbol::new("Row")]].concat());
    listed.brackets = rule.brackets.clone();
    Some(listed)
}
