//! The names that hold throughout a module.

use std::collections::BTreeSet;

use super::Options;
use super::convention::{distinct_name, keywords};
use super::interface::Interface;
use super::text::Names;
use crate::{Expression, Inputs, Nest, Node, Plan, Slot, Sort, Table, TableId, Type};
use dyna_core::arithmetic::NumberKind;
use dyna_core::program::{Combiner, Operator, Predicate, Program};

pub struct Module<'a> {
    pub program: &'a Program,
    pub interface: &'a Interface,
    pub plan: &'a Plan,
    pub options: Options<'a>,
    pub variant: Variant,
    /// For each input, its keyword, and the variable that takes it. They differ for `len` or `np`.
    pub keywords: Vec<(String, String)>,
    pub tables: Vec<TableNames>,
    quantities: Vec<String>,
    /// Each set of inputs of which the code has to know whether they are integers, and the name of that flag.
    pub assumptions: Vec<(Inputs, String)>,
    pub names: Names,
    /// With `inf` in the program, a product must see to it that zero times infinity is zero.
    pub has_infinity: bool,
}

/// Which of the module's programs some definitions are for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Variant {
    Only,
    Optimized,
    AsWritten,
}

impl Variant {
    /// What keeps its private names apart from those of the other program.
    pub fn prefix(self) -> &'static str {
        if self == Variant::AsWritten { "_written" } else { "" }
    }
}

pub struct TableNames {
    pub values: String,
    /// The items from outside. For a table without rules, they are its values.
    pub given: String,
    /// Whether a scalar that is held as an integer has a value.
    pub flag: String,
    /// The extreme values of the cells that a window has dropped.
    dropped: String,
    least: String,
    greatest: String,
}

/// What a kernel is handed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Parameter {
    Table(TableId),
    Given(TableId),
    Flag(TableId),
    Dropped(TableId),
    Least(TableId),
    Greatest(TableId),
    Quantity(usize),
    /// One of the module's assumptions.
    AreIntegers(usize),
}

impl<'a> Module<'a> {
    pub fn new(
        program: &'a Program,
        interface: &'a Interface,
        options: Options<'a>,
        variant: Variant,
    ) -> Module<'a> {
        let (plan, inputs) = (&interface.plan, &interface.inputs);
        let mut names = Names::of_module();
        let variables = inputs.iter().map(|input| names.fresh(&distinct_name(input, inputs, '_')));
        let keywords: Vec<_> = keywords(inputs).into_iter().zip(variables).collect();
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
            let [flag, dropped, least, greatest] = ["has", "dropped", "least", "greatest"]
                .map(|word| names.fresh(&format!("{word}_{values}")));
            tables.push(TableNames { values, given, flag, dropped, least, greatest });
        }
        let quantities = plan.quantities.iter().map(|own| names.fresh(&own.name)).collect();
        let is_infinite = |part: &Expression| part.as_constant().is_some_and(f64::is_infinite);
        let has_infinity = plan.nests().iter().any(|nest| nest.value.any(&mut { is_infinite }));
        let mut sets: BTreeSet<_> = (0..plan.tables.len())
            .filter(|&id| may_round(plan, id))
            .map(|id| plan.tables[id].inputs.clone())
            .collect();
        let overflows = plan.stages.iter().flat_map(|stage| &stage.overflows);
        for expression in plan.nests().into_iter().chain(overflows).flat_map(Nest::expressions) {
            expression.any(&mut |part| {
                sets.extend(part.as_call().and_then(|call| call.needs_digits.clone()));
                false
            });
        }
        let named = |inputs: Inputs| {
            let own: Vec<_> = inputs.iter().map(|&id| tables[id].given.as_str()).collect();
            let wish =
                if let [only] = own[..] { format!("{only}_is_whole") } else { "are_whole".into() };
            (inputs, names.fresh(&wish))
        };
        let assumptions = sets.into_iter().filter(|inputs| !inputs.is_empty()).map(named).collect();
        let mut module = Module {
            program,
            interface,
            plan,
            options,
            variant,
            keywords,
            tables,
            quantities,
            assumptions,
            names,
            has_infinity,
        };
        module.has_infinity |= module.has_infinite_facts();
        module
    }

    fn has_infinite_facts(&self) -> bool {
        let mut rows = self.interface.data.facts.iter().flat_map(|facts| facts.rows());
        rows.any(|(_, value)| value.is_infinite())
    }

    pub fn table(&self, id: TableId) -> &'a Table {
        &self.plan.tables[id]
    }

    /// The table's place among the inputs.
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
            Parameter::Dropped(id) => &self.tables[id].dropped,
            Parameter::Least(id) => &self.tables[id].least,
            Parameter::Greatest(id) => &self.tables[id].greatest,
            Parameter::Quantity(index) => &self.quantities[index],
            Parameter::AreIntegers(index) => &self.assumptions[index].1,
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

    /// The output's key in the result.
    pub fn output_name(&self, output: &Predicate) -> String {
        distinct_name(output, &self.interface.outputs, '/')
    }
}

/// Whether the rules of the table may make an integer with more digits than a float holds.
pub fn may_round(plan: &Plan, id: TableId) -> bool {
    let table = &plan.tables[id];
    let chooses = !matches!(table.combiner, Combiner::Apply(operator) if !matches!(operator, Operator::Min | Operator::Max));
    let is_a_copy = |value: &Expression| match &value.node {
        Node::Constant(number) => number.as_exact_float().is_some(),
        _ => !matches!(value.ty, Type::Number(_)) || value.as_call().is_none(),
    };
    let mut nests = plan.nests().into_iter().filter(|nest| nest.table == id);
    table.value == Sort::Number
        && table.kind != Some(NumberKind::Float)
        && nests.any(|nest| {
            nest.value.ty.kind() != NumberKind::Float && !(chooses && is_a_copy(&nest.value))
        })
}
