//! The function `solve`: it checks the inputs, sizes the tables, and calls the kernels.

use std::collections::BTreeSet;

use super::expression::Scope;
use super::kernel::Kernel;
use super::module::{Module, Parameter};
use super::summary;
use super::text::{Code, string};
use super::usage::Usage;
use crate::{Affine, Axis, Formula, Sort, Stage, TableId};
use dyna_core::program::{Aggregator, Operator, Predicate};

struct Writer<'a> {
    module: &'a Module<'a>,
    code: Code,
    /// The quantities and the extremes that have been worked out.
    defined: BTreeSet<Parameter>,
}

pub fn write(module: &Module, kernels: &[Kernel]) -> String {
    let mut writer = Writer { module, code: Code::default(), defined: BTreeSet::new() };
    writer.signature();
    let usage = Usage::of(module);
    let mut given: Vec<_> =
        (0..module.tables.len()).filter(|&id| module.table(id).given.is_some()).collect();
    given.sort_by_key(|&id| module.input(id));
    given.into_iter().for_each(|id| writer.take(id, &usage));
    for (stage, kernel) in module.plan.stages.iter().zip(kernels) {
        writer.blank_line();
        writer.stage(stage, kernel);
    }
    let outputs = &module.interface.outputs;
    let entries: Vec<_> = outputs.iter().map(|output| writer.entry(output)).collect();
    writer.blank_line();
    writer.code.call("return {", &entries, "}");
    writer.code.text
}

impl Writer<'_> {
    fn blank_line(&mut self) {
        if !self.code.text.ends_with(":\n") && !self.code.text.ends_with("\"\"\"\n") {
            self.code.text.push('\n');
        }
    }

    fn has_default(&self, input: &Predicate) -> bool {
        let has_rules = |&id: &TableId| self.module.table(id).stage.is_some();
        self.module.interface.data.of(input).is_some()
            || self.module.plan.ids.get(input).is_none_or(has_rules)
    }

    fn signature(&mut self) {
        let module = self.module;
        let (mut keywords, mut variables) = (Vec::new(), Vec::new());
        for (input, (keyword, variable)) in module.interface.inputs.iter().zip(&module.keywords) {
            let kind = if input.arity == 0 { "float" } else { "ArrayLike" };
            let (or_none, default) =
                if self.has_default(input) { (" | None", " = None") } else { ("", "") };
            keywords.push(format!("{keyword}: {kind}{or_none}{default}"));
            variables.push(format!("{variable}: {kind}{or_none}"));
        }
        if !keywords.is_empty() {
            keywords.insert(0, "*".into());
        }
        self.code.call("def solve(", &keywords, ") -> dict[str, Any]:");
        self.code.depth = 1;
        self.code.text += &summary::docstring(module);
        // A keyword such as `len` must not hide the builtin from the code that needs it.
        if module.keywords.iter().any(|(keyword, variable)| keyword != variable) {
            let keywords: Vec<_> = module.keywords.iter().map(|(own, _)| own.clone()).collect();
            self.code.call("return _solve(", &keywords, ")\n\n");
            self.code.depth = 0;
            self.code.call("def _solve(", &variables, ") -> dict[str, Any]:");
            self.code.depth = 1;
        }
    }

    /// Checks and converts the items that come from outside the rules.
    fn take(&mut self, id: TableId, usage: &Usage) {
        let (module, table) = (self.module, self.module.table(id));
        let (name, arity) = (&module.tables[id].given, table.axes.len());
        let input = module.input(id);
        let label = string(input.map_or(name, |input| &module.keywords[input].0));
        let default = match module.interface.data.of(&table.predicate) {
            Some(facts) => summary::default(module, facts),
            None if arity == 0 => "np.nan".into(),
            None => format!("_table({})", vec!["0"; arity].join(", ")),
        };
        let converted = match usage.conversion(id, &format!("{label}, {name}, {arity}")) {
            _ if arity == 0 && table.is_whole => format!("float(_array({label}, {name}, 0))"),
            array if arity == 0 => format!("float({array})"),
            array => array,
        };
        self.code.line(match input {
            None => format!("{name} = {default}"),
            Some(_) if self.has_default(&table.predicate) => {
                format!("{name} = {default} if {name} is None else {converted}")
            }
            Some(_) => format!("{name} = {converted}"),
        });
        if usage.is_multiplied[id] && !module.has_infinity {
            self.code.line(format!("_require_finite({label}, {name})"));
        }
        if table.given.as_ref().is_some_and(|given| given.least.is_some()) {
            self.code.line(format!("_require_no_negatives({label}, {name})"));
        }
        if table.is_log {
            self.code.line(format!("{name} = _logarithms({label}, {name})"));
        }
        if table.stage.is_none() {
            self.require_integers(id, &label);
        }
    }

    fn require_integers(&mut self, id: TableId, label: &str) {
        let names = &self.module.tables[id];
        if self.module.is_integer(id) {
            self.code.line(format!("{0}, {1} = _integer({label}, {0})", names.values, names.flag));
        } else if self.module.table(id).is_whole {
            self.code.line(format!("_require_whole({label}, {})", names.values));
        }
    }

    /// Writes what the parameter needs, the first time that it is asked for.
    fn define(&mut self, parameter: Parameter) {
        if !self.defined.insert(parameter) {
            return;
        }
        let module = self.module;
        let value = match parameter {
            Parameter::Least(id) => format!("_least({})", module.tables[id].values),
            Parameter::Greatest(id) => format!("_greatest({})", module.tables[id].values),
            Parameter::Quantity(index) => self.integer(&module.plan.quantities[index].formula),
            Parameter::Table(_) | Parameter::Given(_) | Parameter::Flag(_) => return,
        };
        self.code.line(format!("{} = {value}", module.name(parameter)));
    }

    fn integer(&mut self, formula: &Formula) -> String {
        let mut scope = Scope::new(self.module);
        let text = scope.integer(formula);
        scope.parameters.into_iter().for_each(|parameter| self.define(parameter));
        text
    }

    fn affine(&mut self, form: Affine) -> String {
        self.integer(&Formula::Integer(form))
    }

    fn allocate(&mut self, id: TableId) {
        let (table, names) = (self.module.table(id), &self.module.tables[id]);
        if table.axes.is_empty() {
            return;
        }
        let mut sizes = Vec::new();
        for axis in table.layout.iter().map(|&axis| &table.axes[axis]) {
            let end = self.affine(axis.end());
            sizes.push(match may_be_negative(axis) {
                true => format!("_size({}, {end})", self.affine(axis.start())),
                false => end,
            });
        }
        if !table.layout.is_sorted() {
            let keys: Vec<_> = table.axes.iter().map(|axis| axis.name().to_string()).collect();
            let stored: Vec<_> = table.layout.iter().map(|&axis| keys[axis].as_str()).collect();
            let (name, keys, stored) = (&table.predicate.name, keys.join(","), stored.join(", "));
            let array = &names.values;
            self.code.comment(&format!(
                "{name}({keys}) is at {array}[{stored}], in the order of the loops."
            ));
        }
        self.code.call(&format!("{} = _table(", names.values), &sizes, ")");
        if table.given.is_some() {
            let given = transposed(&names.given, &table.layout);
            self.code.line(format!("_seed({}, {given})", names.values));
        }
    }

    fn stage(&mut self, stage: &Stage, kernel: &Kernel) {
        let module = self.module;
        stage.tables.iter().for_each(|&id| self.allocate(id));
        kernel.parameters.iter().for_each(|&parameter| self.define(parameter));
        let arguments: Vec<_> =
            kernel.parameters.iter().map(|&own| module.name(own).into()).collect();
        let results: Vec<_> = kernel.results.iter().map(|&id| &*module.tables[id].values).collect();
        let assigned = if results.is_empty() { String::new() } else { results.join(", ") + " = " };
        self.code.call(&format!("{assigned}{}(", kernel.name), &arguments, ")");
        for &id in &stage.tables {
            let label = string(module.table(id).predicate.name.as_str());
            if may_underflow(module, stage, id) {
                self.code
                    .line(format!("_warn_of_underflow({label}, {})", module.tables[id].values));
            }
            self.require_integers(id, &label);
        }
    }

    /// `"name": value`
    fn entry(&mut self, output: &Predicate) -> String {
        let (module, label) = (self.module, string(&self.module.output_name(output)));
        let id = module.plan.ids[output];
        let (table, names) = (module.table(id), &module.tables[id]);
        let mut value = names.values.clone();
        if module.is_integer(id) {
            value = format!("{value} if {} else np.nan", names.flag);
        }
        if table.axes.iter().any(may_be_negative) {
            let ends = table.layout.iter().map(|&axis| self.affine(table.axes[axis].end()));
            value =
                format!("_from_zero({label}, {value}, {})", ends.collect::<Vec<_>>().join(", "));
        }
        let mut places: Vec<_> = (0..table.axes.len()).collect();
        places.sort_by_key(|&place| table.layout[place]);
        value = transposed(&value, &places);
        if module.options.is_log && !table.is_log && table.value == Sort::Number {
            value = format!("_logarithms({label}, {value})");
        }
        if table.axes.is_empty() {
            format!("{label}: float({value})")
        } else {
            format!("{label}: {value}")
        }
    }
}

fn transposed(array: &str, axes: &[usize]) -> String {
    let listed: Vec<_> = axes.iter().map(usize::to_string).collect();
    if axes.is_sorted() {
        array.into()
    } else {
        format!("{array}.transpose({})", listed.join(", "))
    }
}

fn may_be_negative(axis: &Axis) -> bool {
    axis.start().as_constant().is_none_or(|start| start < 0)
}

/// Whether the table is a recursion of products, which shrink with each step.
fn may_underflow(module: &Module, stage: &Stage, id: TableId) -> bool {
    let table = module.table(id);
    let shrinks = stage.nests().into_iter().map(|nest| &nest.clause).any(|clause| {
        let is_product =
            matches!(clause.value, Formula::Apply(Operator::Multiply | Operator::Divide, _));
        let is_recursive = clause.reads.iter().any(|read| stage.tables.contains(&read.table));
        clause.table == id && is_product && is_recursive
    });
    shrinks && !table.axes.is_empty() && !table.is_log && table.aggregator != Aggregator::Multiply
}
