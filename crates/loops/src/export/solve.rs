//! The function `solve`: it checks the inputs, sizes the tables, and calls the kernels.

use std::collections::BTreeSet;

use super::expression::{Level, Scope};
use super::kernel::Kernel;
use super::module::{Module, Parameter, Variant, may_round};
use super::summary;
use super::text::{Code, string};
use super::usage::Usage;
use crate::{Affine, Axis, Expression, Inputs, Node, Sort, Stage, TableId};
use dyna_core::arithmetic::NumberKind;
use dyna_core::program::row::Digits;
use dyna_core::program::{Combiner, Operator, Predicate};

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
    module.assumptions.iter().for_each(|(inputs, flag)| writer.test_for_integers(inputs, flag));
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

/// The `solve` of a module that has both an optimized program and the program as written.
pub fn with_fallback(module: &Module) -> String {
    let mut writer = Writer { module, code: Code::default(), defined: BTreeSet::new() };
    writer.open("solve");
    let arguments: Vec<_> =
        module.keywords.iter().map(|(keyword, _)| format!("{keyword}={keyword}")).collect();
    writer.code.open("try");
    writer.code.call("return _solve_optimized(", &arguments, ")");
    writer.code.depth = 1;
    writer.code.open("except ArithmeticError");
    writer.code.comment("The error may lie in a part of a helper that no output needs.");
    writer.code.call("return _solve_as_written(", &arguments, ")");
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

    /// The parameters of `solve` as keywords, and as the variables that take them.
    fn parameters(&self) -> [Vec<String>; 2] {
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
        [keywords, variables]
    }

    /// Opens a function with the keywords of `solve`. Only `solve` itself has the docstring.
    fn open(&mut self, name: &str) {
        self.code.call(&format!("def {name}("), &self.parameters()[0], ") -> dict[str, Any]:");
        self.code.depth = 1;
        if name == "solve" {
            self.code.text += &summary::docstring(self.module);
        }
    }

    fn signature(&mut self) {
        let (module, prefix) = (self.module, self.module.variant.prefix());
        self.open(match module.variant {
            Variant::Only => "solve",
            Variant::Optimized => "_solve_optimized",
            Variant::AsWritten => "_solve_as_written",
        });
        // A keyword such as `len` must not hide the builtin from the code that needs it.
        if module.keywords.iter().any(|(keyword, variable)| keyword != variable) {
            let keywords: Vec<_> = module.keywords.iter().map(|(own, _)| own.clone()).collect();
            self.code.call(&format!("return {prefix}_solve("), &keywords, ")\n\n");
            self.code.depth = 0;
            self.code.call(
                &format!("def {prefix}_solve("),
                &self.parameters()[1],
                ") -> dict[str, Any]:",
            );
            self.code.depth = 1;
        }
    }

    /// This test comes before the inputs are converted, since a float no longer shows that it was an integer.
    fn test_for_integers(&mut self, inputs: &Inputs, flag: &str) {
        let module = self.module;
        let test = |&id: &TableId| {
            let (name, facts) =
                (&module.tables[id].given, module.interface.data.of(&module.table(id).predicate));
            let has_fractions = facts.is_some_and(|facts| {
                facts.rows().any(|(_, value)| NumberKind::of(&value) == NumberKind::Float)
            });
            match (module.input(id), has_fractions) {
                (None, false) => "True".into(),
                (None, true) => "False".into(),
                (Some(_), false) => format!("_are_integers({name})"),
                (Some(_), true) => format!("{name} is not None and _are_integers({name})"),
            }
        };
        self.code.line(format!(
            "{flag} = {}",
            inputs.iter().map(test).collect::<Vec<_>>().join(" and ")
        ));
    }

    /// Checks and converts the items that come from outside the rules.
    fn take(&mut self, id: TableId, usage: &Usage) {
        let (module, table) = (self.module, self.module.table(id));
        let (name, arity) = (&module.tables[id].given, table.axes.len());
        let input = module.input(id);
        let label = string(input.map_or(name, |input| &module.keywords[input].0));
        let facts = module.interface.data.of(&table.predicate);
        let default = match facts {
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
        if facts
            .is_some_and(|facts| facts.rows().any(|(_, value)| value.as_exact_float().is_none()))
        {
            self.code.line(format!("_warn_of_rounding({label}, {name})"));
        }
        if usage.is_multiplied[id] && (table.is_log || !module.has_infinity) {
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
            Parameter::Dropped(_) => "_table(5)".into(),
            Parameter::Quantity(index) => self.integer(&module.plan.quantity_value(index)),
            Parameter::Table(_)
            | Parameter::Given(_)
            | Parameter::Flag(_)
            | Parameter::AreIntegers(_) => return,
        };
        self.code.line(format!("{} = {value}", module.name(parameter)));
    }

    fn integer(&mut self, expression: &Expression) -> String {
        let mut scope = Scope::new(self.module);
        let text = scope.expression(expression, Level::Conditional);
        scope.parameters.into_iter().for_each(|parameter| self.define(parameter));
        text
    }

    fn affine(&mut self, form: Affine) -> String {
        self.integer(&Expression::index(form))
    }

    fn allocate(&mut self, id: TableId) {
        let (table, names) = (self.module.table(id), &self.module.tables[id]);
        if table.axes.is_empty() {
            return;
        }
        let mut sizes = Vec::new();
        let stored: Vec<_> =
            table.layout.iter().copied().filter(|&axis| !table.is_batch(axis)).collect();
        sizes.extend(table.ring().map(|ring| ring.rows.to_string()));
        for axis in stored[sizes.len()..].iter().map(|&axis| &table.axes[axis]) {
            let end = self.affine(axis.end());
            sizes.push(match may_be_negative(axis) {
                true => format!("_size({}, {end})", self.affine(axis.start())),
                false => end,
            });
        }
        if !table.layout.is_sorted() || table.window.is_some() {
            let keys: Vec<_> = table.axes.iter().map(|axis| axis.name().to_string()).collect();
            let mut stored: Vec<_> = stored.iter().map(|&axis| keys[axis].clone()).collect();
            if let Some(ring) = table.ring() {
                stored[0] += &format!(" % {}", ring.rows);
            }
            let (name, keys, stored) = (&table.predicate.name, keys.join(","), stored.join(", "));
            let why = if table.window.is_some() {
                "for as long as it is needed"
            } else {
                "in the order of the loops"
            };
            self.code.comment(&format!("{name}({keys}) is at {}[{stored}], {why}.", names.values));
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
        // The checks below must also see the values that the windows no longer hold.
        for &id in stage.tables.iter().filter(|&&id| module.table(id).window.is_some()) {
            let (values, dropped) =
                (&module.tables[id].values, module.name(Parameter::Dropped(id)));
            self.code.line(format!("{values} = np.append({values}, {dropped})"));
        }
        for &id in &stage.tables {
            let label = string(module.table(id).predicate.name.as_str());
            if may_underflow(module, stage, id) {
                self.code
                    .line(format!("_warn_of_underflow({label}, {})", module.tables[id].values));
                if !module.has_infinity {
                    self.code
                        .line(format!("_warn_of_overflow({label}, {})", module.tables[id].values));
                }
            }
            if let Some(factors) = factors_of_one_product(module, stage, id) {
                self.code.call(
                    "_warn_of_range(",
                    &[vec![label.clone(), module.tables[id].values.clone()], factors].concat(),
                    ")",
                );
            }
            if may_round(module.plan, id) {
                self.warn_of_rounding(stage, id, &label);
            }
            self.require_integers(id, &label);
        }
    }

    fn warn_of_rounding(&mut self, stage: &Stage, id: TableId, label: &str) {
        let (module, table) = (self.module, self.module.table(id));
        let (name, depth) = (&module.tables[id].values, self.code.depth);
        if !table.inputs.is_empty() {
            self.code.open(format!("if {}", Scope::new(module).are_integers(&table.inputs)));
        }
        self.code.line(format!("_warn_of_rounding({label}, {name})"));
        let is_summed = table.combiner == Combiner::Apply(Operator::Add);
        let nests = stage
            .nests()
            .into_iter()
            .filter(|nest| nest.table == id && is_summed && nest.value.may_be_a_long_integer());
        for nest in nests {
            let factors = (0..nest.reads.len()).filter(|&read| nest.value.uses(read));
            let factors: Vec<_> =
                factors.map(|read| module.tables[nest.reads[read].table].values.as_str()).collect();
            if factors.len() > 1 {
                self.code.line(format!("_warn_of_cancellation({label}, {})", factors.join(", ")));
            }
        }
        self.code.depth = depth;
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

/// The tables that this one is computed from, if its one rule only multiplies, divides and takes powers.
fn factors_of_one_product(module: &Module, stage: &Stage, id: TableId) -> Option<Vec<String>> {
    let nests: Vec<_> = stage.nests().into_iter().filter(|nest| nest.table == id).collect();
    let [nest] = nests[..] else { return None };
    let is_other = &mut |part: &Expression| match &part.node {
        Node::Call(_) => {
            !part.operator().is_some_and(|operator| operator.has_digits(Digits::Growing))
        }
        Node::Read(read) => nest.reads[*read].table == id,
        Node::Constant(_) | Node::Affine(_) => {
            part.as_constant().is_none_or(|constant| constant <= 0.0)
        }
    };
    if nest.value.as_call().is_none()
        || nest.value.any(is_other)
        || module.table(id).given.is_some()
        || module.has_infinity
    {
        return None;
    }
    let factors = (0..nest.reads.len()).filter(|&read| nest.value.uses(read));
    Some(factors.map(|read| module.tables[nest.reads[read].table].values.clone()).collect())
}

/// Whether the table is a recursion of products, which shrink with each step.
fn may_underflow(module: &Module, stage: &Stage, id: TableId) -> bool {
    let table = module.table(id);
    let shrinks = stage.nests().into_iter().any(|nest| {
        let is_product =
            matches!(nest.value.operator(), Some(Operator::Multiply | Operator::Divide));
        let is_recursive = nest.reads.iter().any(|read| stage.tables.contains(&read.table));
        nest.table == id && is_product && is_recursive
    });
    shrinks
        && !table.axes.is_empty()
        && !table.is_log
        && table.combiner != Combiner::Apply(Operator::Multiply)
}
