//! The names that hold throughout a module.

use super::Options;
use super::interface::Interface;
use super::text::Names;
use crate::{Formula, Plan, Slot, Table, TableId};
use dyna_core::program::{Predicate, Program};

pub struct Module<'a> {
    pub program: &'a Program,
    pub interface: &'a Interface,
    pub plan: &'a Plan,
    pub options: Options<'a>,
    /// For each input, its keyword, and the variable that takes it. They differ for `len` or `np`.
    pub keywords: Vec<(String, String)>,
    pub tables: Vec<TableNames>,
    quantities: Vec<String>,
    pub names: Names,
    /// With `inf` in the program, a product must see to it that zero times infinity is zero.
    pub has_infinity: bool,
}

pub struct TableNames {
    pub values: String,
    /// The items from outside. For a table without rules, they are its values.
    pub given: String,
    /// Whether a scalar that is held as an integer has a value.
    pub flag: String,
    least: String,
    greatest: String,
}

/// What a kernel is handed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Parameter {
    Table(TableId),
    Given(TableId),
    Flag(TableId),
    Least(TableId),
    Greatest(TableId),
    Quantity(usize),
}

impl<'a> Module<'a> {
    pub fn new(program: &'a Program, interface: &'a Interface, options: Options<'a>) -> Module<'a> {
        let (plan, inputs) = (&interface.plan, &interface.inputs);
        let (mut names, mut keyword_names) = (Names::of_module(), Names::of_keywords());
        let mut keywords = Vec::new();
        for input in inputs {
            let wish = distinct_name(input, inputs, '_');
            keywords.push((keyword_names.fresh(&wish), names.fresh(&wish)));
        }
        let mut own_names = Vec::new();
        for table in &plan.tables {
            let name = table.predicate.name.as_str();
            own_names.push(match inputs.iter().position(|input| *input == table.predicate) {
                Some(input) if table.stage.is_some() => {
                    (names.fresh(&format!("all_{name}")), keywords[input].1.clone())
                }
                Some(input) => (keywords[input].1.clone(), keywords[input].1.clone()),
                None => {
                    let values = names.fresh(name);
                    (values.clone(), values)
                }
            });
        }
        let mut tables = Vec::new();
        for (values, given) in own_names {
            let [flag, least, greatest] =
                ["has", "least", "greatest"].map(|word| names.fresh(&format!("{word}_{values}")));
            tables.push(TableNames { values, given, flag, least, greatest });
        }
        let quantities = plan.quantities.iter().map(|own| names.fresh(&own.name)).collect();
        let is_infinite = |part: &Formula| part.as_constant().is_some_and(f64::is_infinite);
        let has_infinity = plan.nests().iter().any(|nest| nest.clause.value.any(&is_infinite));
        let mut module = Module {
            program,
            interface,
            plan,
            options,
            keywords,
            tables,
            quantities,
            names,
            has_infinity,
        };
        module.has_infinity |= module.has_infinite_facts();
        module
    }

    fn has_infinite_facts(&self) -> bool {
        let mut rows = self.interface.data.facts.iter().flat_map(|facts| facts.rows());
        rows.any(|row| row.iter().any(|cell| cell.is_infinite()))
    }

    pub fn table(&self, id: TableId) -> &'a Table {
        &self.plan.tables[id]
    }

    /// Its place among the inputs.
    pub fn input(&self, id: TableId) -> Option<usize> {
        self.interface.inputs.iter().position(|input| *input == self.table(id).predicate)
    }

    /// Whether it is a scalar that is held as an integer and a flag, once it is complete.
    pub fn is_integer(&self, id: TableId) -> bool {
        self.table(id).axes.is_empty() && self.table(id).is_whole
    }

    pub fn name(&self, parameter: Parameter) -> &str {
        match parameter {
            Parameter::Table(id) => &self.tables[id].values,
            Parameter::Given(id) => &self.tables[id].given,
            Parameter::Flag(id) => &self.tables[id].flag,
            Parameter::Least(id) => &self.tables[id].least,
            Parameter::Greatest(id) => &self.tables[id].greatest,
            Parameter::Quantity(index) => &self.quantities[index],
        }
    }

    /// What it takes to know a slot that no loop sets.
    pub fn parameter(&self, slot: Slot) -> Parameter {
        match slot {
            Slot::Scalar(id) => Parameter::Table(id),
            Slot::GivenEnd(id, _) if self.table(id).stage.is_some() => Parameter::Given(id),
            Slot::GivenEnd(id, _) => Parameter::Table(id),
            Slot::Least(id) => Parameter::Least(id),
            Slot::Greatest(id) => Parameter::Greatest(id),
            Slot::Quantity(index) => Parameter::Quantity(index),
            _ => unreachable!("{slot:?} is set by a loop, and an input starts at zero"),
        }
    }

    /// Its key in the result.
    pub fn output_name(&self, output: &Predicate) -> String {
        distinct_name(output, &self.interface.outputs, '/')
    }
}

/// With its arity, if another of the list has the same name.
fn distinct_name(predicate: &Predicate, all: &[Predicate], separator: char) -> String {
    if all.iter().any(|other| other != predicate && other.name == predicate.name) {
        format!("{}{separator}{}", predicate.name, predicate.arity)
    } else {
        predicate.name.to_string()
    }
}
