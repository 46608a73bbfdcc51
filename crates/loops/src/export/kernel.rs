//! A stage as a function that fills its tables.

use rustc_hash::FxHashMap;

use super::Refusal;
use super::expression::{Level, Scope, helper};
use super::module::{Module, Parameter};
use super::text::{Code, string};
use crate::{Block, Nest, Presence, Read, Reuse, Slot, Sort, Stage, Step, Table, TableId};
use dyna_core::program::{Combiner, Operator};

/// Python allows twenty blocks inside each other.
const MOST_LOOPS: usize = 18;

/// How to call a stage's function.
pub struct Kernel {
    pub name: String,
    pub parameters: Vec<Parameter>,
    /// The scalars that the kernel returns.
    pub results: Vec<TableId>,
}

pub struct Writer<'a> {
    pub scope: Scope<'a>,
    pub code: Code,
    /// Lines for the top of the function.
    pub prologue: Code,
    /// The tables whose firings go somewhere else, in a round of a cycle.
    pub targets: FxHashMap<TableId, String>,
    stage: &'a Stage,
    /// The sweeps and the cycle around the current line.
    pub loops: usize,
    /// Conditions for the next `if`.
    conditions: Vec<String>,
}

pub fn write<'a>(module: &'a Module, stage: &'a Stage, code: &mut Code) -> Result<Kernel, Refusal> {
    let mut writer = Writer {
        scope: Scope::new(module),
        code: Code::at_depth(1),
        prologue: Code::at_depth(1),
        targets: FxHashMap::default(),
        stage,
        loops: 0,
        conditions: Vec::new(),
    };
    writer.blocks(&stage.blocks)?;
    stage.overflows.iter().for_each(|nest| writer.overflow(nest));
    let (results, arrays): (Vec<_>, Vec<_>) =
        stage.tables.iter().partition(|&&id| module.table(id).axes.is_empty());
    for &id in &results {
        let start = match module.table(id).given {
            Some(_) => writer.scope.parameter(Parameter::Given(id)),
            None => "np.nan".into(),
        };
        writer.prologue.line(format!("{} = {start}", module.tables[id].values));
    }
    let is_own = |own: &Parameter| stage.tables.iter().any(|&id| *own == Parameter::Table(id));
    let others = writer.scope.parameters.iter().copied().filter(|own| !is_own(own));
    let parameters: Vec<_> = arrays.into_iter().map(Parameter::Table).chain(others).collect();

    let typed = |&parameter: &Parameter| {
        let kind = match parameter {
            Parameter::Table(id) | Parameter::Given(id) if !module.table(id).axes.is_empty() => {
                "Table"
            }
            Parameter::Dropped(_) => "Table",
            Parameter::Table(id) if !module.is_integer(id) => "float",
            Parameter::Given(_) => "float",
            Parameter::Flag(_) | Parameter::AreIntegers(_) => "bool",
            _ => "int",
        };
        format!("{}: {kind}", module.name(parameter))
    };
    let returned = match results.len() {
        0 => "None".into(),
        1 => "float".into(),
        count => format!("tuple[{}]", vec!["float"; count].join(", ")),
    };
    let name =
        format!("{}_compute_{}", module.variant.prefix(), module.tables[stage.tables[0]].values);
    let signature: Vec<_> = parameters.iter().map(typed).collect();
    code.line("@_compiled");
    code.call(&format!("def {name}("), &signature, &format!(") -> {returned}:"));
    code.text += &(writer.prologue.text + &writer.code.text);
    if !results.is_empty() {
        let names: Vec<_> = results.iter().map(|&id| module.tables[id].values.as_str()).collect();
        code.line(format!("    return {}", names.join(", ")));
    }
    Ok(Kernel { name, parameters, results })
}

impl Writer<'_> {
    fn blocks(&mut self, blocks: &[Block]) -> Result<(), Refusal> {
        for block in blocks {
            match block {
                Block::Nest(nest) => self.nest(nest)?,
                Block::Cycle(cycle) => self.cycle(cycle)?,
                Block::Loop(sweep) => {
                    let names = self.scope.names.clone();
                    let range = self.scope.range(&sweep.range, sweep.is_falling);
                    let counter = self.scope.names.fresh(sweep.name.as_str());
                    self.code.open(format!("for {counter} in {range}"));
                    self.scope.slots.insert(sweep.range.slot, counter);
                    self.reuse(&sweep.reuse);
                    self.loops += 1;
                    self.blocks(&sweep.body)?;
                    self.loops -= 1;
                    self.code.depth -= 1;
                    self.scope.names = names;
                }
            }
        }
        Ok(())
    }

    fn reuse(&mut self, reuse: &Reuse) {
        let (Reuse::Tables(tables) | Reuse::Rows(tables)) = reuse else { return };
        for &id in tables {
            let [table, dropped] = [Parameter::Table(id), Parameter::Dropped(id)]
                .map(|name| self.scope.parameter(name));
            self.code.line(match (reuse, self.scope.module.table(id).ring()) {
                (Reuse::Rows(_), Some(ring)) => {
                    format!("_empty_row({table}, {}, {dropped})", self.scope.affine(&ring.newest))
                }
                _ => format!("_empty({table}, {dropped})"),
            });
        }
    }

    pub fn nest(&mut self, nest: &Nest) -> Result<(), Refusal> {
        let module = self.scope.module;
        let own_loops = nest.steps.iter().filter(|step| matches!(step, Step::For(..))).count();
        if self.loops + own_loops > MOST_LOOPS {
            let reason = format!("it needs more than {MOST_LOOPS} nested loops; try --optimize");
            return Err(Refusal { rule: nest.rule, reason });
        }
        self.code.comment(&module.program.rules[nest.rule].to_string());
        let (depth, names) = (self.code.depth, self.scope.names.clone());
        let (outer, range, inner) = nest.innermost();
        self.steps(nest, outer, true);
        // A cell that the innermost loop keeps adding to is held in a variable meanwhile.
        if range.is_none() {
            self.steps(nest, inner, false);
            self.fire(nest, None);
            (self.code.depth, self.scope.names) = (depth, names);
            return Ok(());
        }
        let table = module.table(nest.table);
        let mut total = None;
        self.flush();
        let loop_depth = self.code.depth;
        if let Combiner::Apply(operator) = table.combiner
            && nest.is_head_fixed
            && !nest.head.is_empty()
            && table.value == Sort::Number
            && nest.modulus.is_none()
        {
            total = Some(self.scope.names.fresh(
                if matches!(operator, Operator::Min | Operator::Max) { "best" } else { "total" },
            ));
            self.code.line(format!("{} = np.nan", total.as_ref().expect("it was just set")));
        }
        self.steps(nest, &nest.steps[outer.len()..], false);
        self.fire(nest, total.as_deref());
        if let Some(total) = total {
            self.code.depth = loop_depth;
            self.code.open(format!("if not isnan({total})"));
            let cell = self.cell(nest);
            let combined = self.combined(nest, &cell, &total);
            self.code.line(format!("{cell} = {combined}"));
        }
        (self.code.depth, self.scope.names) = (depth, names);
        Ok(())
    }

    fn overflow(&mut self, nest: &Nest) {
        let (depth, names) = (self.code.depth, self.scope.names.clone());
        self.code.comment("The table has room enough, unless a cycle makes its keys grow.");
        self.steps(nest, &nest.steps, true);
        self.flush();
        let predicate = &self.scope.module.table(nest.table).predicate;
        let message = string(&format!("the keys of {predicate} grow without bound"));
        self.code.line(format!("raise ArithmeticError({message})"));
        (self.code.depth, self.scope.names) = (depth, names);
    }

    /// Opens an `if` for the conditions so far.
    fn flush(&mut self) {
        if !self.conditions.is_empty() {
            self.code.open(format!("if {}", std::mem::take(&mut self.conditions).join(" and ")));
        }
    }

    /// Names a value, under the conditions so far.
    fn assign(&mut self, wish: &str, value: &str) -> String {
        self.flush();
        let name = self.scope.names.fresh(wish);
        self.code.line(format!("{name} = {value}"));
        name
    }

    fn steps(&mut self, nest: &Nest, steps: &[Step], is_outer: bool) {
        let are_required = |first: &Step, second: &Step| {
            matches!((first, second), (Step::Require(_), Step::Require(_)))
        };
        for run in steps.chunk_by(are_required) {
            match &run[0] {
                Step::Require(_) => {
                    let constraint = |step: &Step| match step {
                        Step::Require(constraint) => Some(constraint.clone()),
                        _ => None,
                    };
                    let constraints: Vec<_> = run.iter().filter_map(constraint).collect();
                    self.conditions.extend(self.scope.comparisons(&constraints));
                }
                Step::For(range, name) => {
                    self.flush();
                    let (values, name) =
                        (self.scope.range(range, false), self.scope.names.fresh(name.as_str()));
                    self.code.open(format!("for {name} in {values}"));
                    self.scope.slots.insert(range.slot, name);
                }
                &Step::Read { read, local, presence } => {
                    self.read(nest, read, local, presence, is_outer)
                }
                Step::Compute(local, key) => {
                    let value = self.scope.expression(key, Level::Conditional);
                    let name = self.assign("key", &value);
                    self.scope.slots.insert(Slot::Local(*local), name);
                }
                Step::Test(test) => self.conditions.push(self.scope.expression(test, Level::And)),
            }
        }
    }

    fn read(
        &mut self,
        nest: &Nest,
        read: usize,
        local: Option<usize>,
        presence: Presence,
        is_outer: bool,
    ) {
        let (module, &Read { table: id, ref keys, .. }) = (self.scope.module, &nest.reads[read]);
        let is_used = nest.expressions().any(|expression| expression.uses(read));
        if module.is_integer(id) && !self.stage.tables.contains(&id) {
            let flag = self.scope.parameter(Parameter::Flag(id));
            if presence == Presence::Optional {
                let name = self.scope.parameter(Parameter::Table(id));
                self.scope.reads.insert(read, format!("({name} if {flag} else np.nan)"));
                return;
            }
            self.conditions.push(flag);
            if is_used {
                let name = self.scope.parameter(Parameter::Table(id));
                self.scope.reads.insert(read, format!("float({name})"));
            }
            return;
        }
        let subscript = self.scope.subscript(id, keys);
        let mut value = self.scope.parameter(Parameter::Table(id)) + &subscript;
        let words = subscript.split(|c: char| !c.is_alphanumeric() && c != '_');
        let variables = words.filter(|word| word.starts_with(char::is_uppercase));
        let suffix = Some(variables.collect::<String>()).filter(|own| !own.is_empty());
        let wish = format!("{}_{}", module.tables[id].values, suffix.as_deref().unwrap_or("value"));
        if presence == Presence::Optional {
            // The test that reads the item first checks its keys.
        } else if let Some(local) = local {
            self.conditions.push(format!("not isnan({value})"));
            let name = self.assign(&wish, &format!("int({value})"));
            self.scope.slots.insert(Slot::Local(local), name);
        } else if is_outer && !keys.is_empty() {
            if is_used && !self.stage.overflows.iter().any(|own| std::ptr::eq(own, nest)) {
                value = self.assign(&wish, &value);
            }
            self.conditions.push(format!("not isnan({value})"));
        } else if is_outer || presence != Presence::Propagated {
            self.conditions.push(format!("not isnan({value})"));
        }
        self.scope.reads.insert(read, value);
    }

    fn cell(&mut self, nest: &Nest) -> String {
        let own = &self.scope.module.tables[nest.table].values;
        let target = self.targets.get(&nest.table).unwrap_or(own).clone();
        target + &self.scope.subscript(nest.table, &nest.head)
    }

    /// The cell after it has taken in the value.
    fn combined(&mut self, nest: &Nest, cell: &str, value: &str) -> String {
        let plan = self.scope.module.plan;
        let name = match plan.tables[nest.table].combiner {
            Combiner::Apply(operator) => format!("_with{}", helper(operator)),
            Combiner::Only | Combiner::Last => "_with_last".into(),
        };
        let Some(modulus) = &nest.modulus else { return format!("{name}({cell}, {value})") };
        let modulus = self.scope.expression(modulus, Level::Conditional);
        format!(
            "{name}({cell}, {value}, {modulus}, {})",
            self.scope.are_integers(&plan.reduced_inputs)
        )
    }

    /// Gives the value to the head, or to the variable that stands for it.
    fn fire(&mut self, nest: &Nest, total: Option<&str>) {
        let table = self.scope.module.table(nest.table);
        self.flush();
        let mut value = self.scope.float(&nest.value, Level::Conditional);
        let cell = total.map_or_else(|| self.cell(nest), String::from);
        if always_gives_true(nest, table) {
            return self.code.line(format!("{cell} = 1.0"));
        }
        if table.combiner == Combiner::Only {
            value = self.assign("value", &value);
            let (name, aggregator) = (&table.predicate, table.aggregator.spelling());
            let message = format!("an item of {name} has two values, and `{aggregator}` takes one");
            self.code.line(format!("if _differ({cell}, {value}):"));
            self.code.line(format!("    raise ValueError({})", string(&message)));
        }
        let combined = self.combined(nest, &cell, &value);
        self.code.line(format!("{cell} = {combined}"));
    }
}

fn always_gives_true(nest: &Nest, table: &Table) -> bool {
    table.value == Sort::Truth
        && table.combiner == Combiner::Apply(Operator::Max)
        && nest.value.as_constant() == Some(1.0)
}
