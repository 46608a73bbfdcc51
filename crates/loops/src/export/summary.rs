//! What a module says of itself, and the facts of the file.

use std::sync::Arc;

use dyna_core::analysis::PredicateGraph;
use dyna_plans::{Context, Found};
use std::collections::BTreeSet;

use super::module::Module;
use super::text::{Code, escaped, number};
use crate::{Facts, Sort, Table};
use dyna_core::arithmetic::Num;
use dyna_core::program::{Predicate, Printer, Style};

pub fn heading(module: &Module) -> String {
    let source = match module.options.source {
        "" => "A Dyna program".into(),
        source => escaped(source),
    };
    format!(
        "\"\"\"{source} as loops over arrays, written by `dyna-lsp export`.\n\n\
         Call `solve`. It needs NumPy, and is compiled by Numba where that is installed.\n\"\"\"\n"
    )
}

/// That of `solve`, indented.
pub fn docstring(module: &Module) -> String {
    let mut lines = vec![match module.options.is_log {
        true => {
            "Computes the natural logarithms of the outputs. The inputs are plain numbers.".into()
        }
        false => "Computes the outputs, by name.".to_string(),
    }];
    lines.push(String::new());
    lines.push(
        "Arrays are indexed from 0. NaN marks an item with no value, and 1 a true one.".into(),
    );
    lines.extend(missing_plans(module));
    let interface = module.interface;
    if !interface.inputs.is_empty() {
        lines.extend([String::new(), "Args:".into()]);
    }
    for (input, (keyword, _)) in interface.inputs.iter().zip(&module.keywords) {
        let mut line = format!("    {keyword}: {}", described(module, input));
        match module.plan.ids.get(input).map(|&id| module.table(id)) {
            None => line += ". No output needs it",
            Some(table) if table.stage.is_some() => line += ". The rules add to it",
            Some(_) if interface.data.of(input).is_some() => {
                line += ". It replaces the file's facts"
            }
            Some(_) => {}
        }
        lines.push(line + ".");
    }
    lines.extend([String::new(), "Returns:".into()]);
    for output in &interface.outputs {
        lines.push(format!("    {}: {}.", module.output_name(output), described(module, output)));
    }
    let codes = codes(module);
    if !codes.is_empty() {
        lines.extend([
            String::new(),
            "Symbols are numbered. Give any others the next numbers:".into(),
        ]);
        lines.extend(codes);
    }
    let indented = |line: &String| match line.as_str() {
        "" => "\n".to_string(),
        // Only three quotes in a row could end the docstring.
        _ => {
            let between_quotes: Vec<_> = line.split('"').map(escaped).collect();
            format!("    {}\n", between_quotes.join("\"").replace("\"\"", "\\\"\\\""))
        }
    };
    let text: String = lines.iter().map(indented).collect();
    format!("    \"\"\"{}    \"\"\"\n", text.trim_start())
}

/// A line for each predicate that `run` computes by a plan.
fn missing_plans(module: &Module) -> Vec<String> {
    let rules: Vec<_> = module.program.rules.iter().map(Arc::as_ref).collect();
    let mut plans = Context {
        rules: &rules,
        graph: &PredicateGraph::of(rules.iter().copied()),
        outputs: &module.program.wanted(),
    }
    .plans();
    plans.dedup_by_key(|found| found.rule);
    let line = |found: &Found| {
        let (predicate, technique, time) =
            (rules[found.rule].head.predicate(), found.technique.name, found.plan.time());
        format!(
            "{predicate} has plain loops here. `dyna-lsp run` has the plan '{technique}' for it, which takes {time}."
        )
    };
    let mut lines: Vec<_> = plans.iter().map(line).collect();
    lines.dedup();
    lines
}

fn described(module: &Module, predicate: &Predicate) -> String {
    let table = module.plan.ids.get(predicate).map(|&id| module.table(id));
    let kind = match table {
        Some(Table { value: Sort::Symbol(_), .. }) => "symbol",
        Some(Table { value: Sort::Truth, .. }) => "truth",
        Some(Table { is_whole: true, .. }) => "integer",
        _ => "number",
    };
    let given = table.and_then(|table| table.given.as_ref());
    let sign = if given.is_some_and(|given| given.least.is_some()) { ", not negative" } else { "" };
    match (predicate.arity, table) {
        (0, _) if kind == "integer" => format!("an integer{sign}"),
        (0, _) => format!("a {kind}{sign}"),
        (_, Some(table)) => format!("an array [{}] of {kind}s{sign}", keys(table).join(", ")),
        (arity, None) => format!("a {arity}-dimensional array"),
    }
}

fn keys(table: &Table) -> Vec<String> {
    table.axes.iter().map(|axis| axis.name().to_string()).collect()
}

/// For each alphabet, where a caller meets it and its codes.
fn codes(module: &Module) -> Vec<String> {
    let (mut lines, printer) = (Vec::new(), Printer::nameless(Style::default()));
    let interface = module.interface;
    let is_shown = |table: &&Table| {
        interface.inputs.contains(&table.predicate) || interface.outputs.contains(&table.predicate)
    };
    for alphabet in 0..module.plan.alphabets.len() {
        let mut places = Vec::new();
        for table in module.plan.tables.iter().filter(is_shown) {
            let marks = table
                .axes
                .iter()
                .map(|own| if own.sort == Sort::Symbol(alphabet) { "*" } else { "_" });
            let marks = marks.collect::<Vec<_>>().join(",");
            if marks.contains('*') {
                places.push(format!("{}({marks})", table.predicate.spelling()));
            }
            if table.value == Sort::Symbol(alphabet) {
                places.push(format!("the values of {}", table.predicate.spelling()));
            }
        }
        let symbols = module.plan.symbols(alphabet).iter().enumerate();
        let codes: Vec<_> =
            symbols.map(|(code, own)| format!("{} = {code}", printer.term(own))).collect();
        if !places.is_empty() && !codes.is_empty() {
            lines.push(format!("    In {}:", places.join(", ")));
            lines.extend(codes.chunks(8).map(|chunk| format!("        {}", chunk.join(", "))));
        }
    }
    lines
}

/// Whether a caller gives both modules the same arguments, and codes each symbol alike.
pub fn have_one_interface(first: &Module, second: &Module) -> bool {
    let [own, other] = [first, second].map(|module| {
        let mut codes = codes(module);
        codes.sort();
        (BTreeSet::from_iter(module.keywords.iter().map(|(keyword, _)| keyword.clone())), codes)
    });
    own == other
}

fn constant_name(module: &Module, facts: &Facts) -> String {
    format!(
        "{}_FACTS_{}",
        module.variant.prefix(),
        module.tables[module.plan.ids[&facts.predicate]].values
    )
}

/// The expression for the file's own facts.
pub fn default(module: &Module, facts: &Facts) -> String {
    match facts.predicate.arity {
        0 => facts.rows().map(|(_, value)| number(value.float())).collect(),
        arity => format!("_from_facts({}, {arity})", constant_name(module, facts)),
    }
}

/// A constant for each table of facts.
pub fn facts(module: &Module) -> Vec<String> {
    let mut constants = Vec::new();
    for facts in module.interface.data.facts.iter().filter(|own| own.predicate.arity > 0) {
        let entry = |(keys, value): (&[i64], Num)| {
            let keys: Vec<_> = keys.iter().map(i64::to_string).collect();
            let comma = if keys.len() == 1 { "," } else { "" };
            format!("({}{comma}): {}", keys.join(", "), number(value.float()))
        };
        let (mut code, entries) = (Code::default(), facts.rows().map(entry).collect::<Vec<_>>());
        let name = constant_name(module, facts);
        code.call(&format!("{name}: dict[tuple[int, ...], float] = {{"), &entries, "}");
        constants.push(code.text);
    }
    constants
}
