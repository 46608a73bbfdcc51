//! The errors and the warnings of a run, with advice that suits the front end.

use std::cell::OnceCell;
use std::collections::BTreeSet;

use super::data::Linked;
use super::inference::Scale;
use super::missing::{Cause, Missing, missing};
use dyna_core::analysis::{PredicateGraph, Roles, pitfalls, runaway_variable, unbound_variables};
use dyna_core::program::{
    Aggregator, Atom, Cell, Factor, Operator, Predicate, Printer, Style, Symbol, Term,
};
use dyna_core::wording::{listed, nearest, shortened};
use dyna_eval::{Engine, Failure, Limit, PlanUse, Run, Settings};

/// Rules that are named for their negative factors.
const NEGATIVES_SHOWN: usize = 200;
/// Steps that take about a second on demand.
const LONG_RUN: u64 = 2_000_000;

/// Only the command line has flags, so advice elsewhere names none.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FrontEnd {
    CommandLine,
    Editor,
    Python,
}

/// A message, with the index of its rule if it has one.
pub type Message = (Option<usize>, String);

impl FrontEnd {
    fn says(self, on_the_command_line: &'static str, elsewhere: &'static str) -> &'static str {
        if self == FrontEnd::CommandLine { on_the_command_line } else { elsewhere }
    }
}

fn negatives(run: &Run) -> Vec<Message> {
    let mut warnings = Vec::new();
    for (rule, item) in run.negatives.iter().take(NEGATIVES_SHOWN) {
        let message = format!(
            "a factor is negative in computing {item}; max= or min= with * needs weights that are \
             not negative, so an optimized program may give other values on this data"
        );
        warnings.push((Some(*rule), message));
    }
    warnings
}

/// What a run itself has to say of its numbers.
pub fn cautions(run: &Run, front_end: FrontEnd) -> Vec<Message> {
    let mut warnings: Vec<_> =
        run.cautions.iter().map(|(caution, rule)| (Some(*rule), caution.to_string())).collect();
    if let Some(limit) = run.rounded_at {
        let message = format!(
            "exact integers would pass the limit of {limit}, so this run uses floats wherever nothing needs the last digits{}",
            front_end.says("; --float asks for that at once", "")
        );
        warnings.push((None, message));
    }
    warnings
}

pub fn warnings(
    run: &Run,
    linked: &Linked,
    settings: &Settings,
    front_end: FrontEnd,
) -> Vec<Message> {
    let program = &linked.program;
    let mut warnings = Vec::new();
    if let Some(fault) = &run.idle_fault {
        warnings.push((fault.rule(), format!("{fault}; no output depends on that")));
    }
    warnings.extend(negatives(run));
    warnings.extend(cautions(run, front_end));
    warnings.extend(huge_logarithms(linked));
    let (tables, roles) = (&linked.tables, OnceCell::new());
    let is_never_false = |predicate: &Predicate| {
        let mut own = tables.iter().filter(|table| table.rows.predicate == *predicate);
        own.all(|table| table.values.is_none())
            && roles.get_or_init(|| Roles::of(program)).is_never_false(predicate)
    };
    for (at, rule) in program.rules.iter().enumerate().filter(|(_, rule)| rule.var_count() > 0) {
        warnings.extend(
            pitfalls(rule, &is_never_false).into_iter().map(|pitfall| (Some(at), pitfall.message)),
        );
    }
    let rules = program.rules.iter().enumerate().filter(|(_, rule)| rule.var_count() > 0);
    let mut unbound =
        rules.filter_map(|(at, rule)| Some((at, &rule.names[*unbound_variables(rule).first()?])));
    if run.work > LONG_RUN
        && run.engine != Engine::Arrays
        && let Some((rule, variable)) = unbound.next()
    {
        let message = format!(
            "nothing binds {variable}, so this rule runs on demand; with a range for {variable} the \
             program may run many times as fast"
        );
        warnings.push((Some(rule), message));
    }
    let missing = missing(linked, run, settings);
    warnings.extend(missing.iter().map(|missing| missing_in_words(missing, linked, front_end)));
    warnings
}

/// A `logsumexp=` rule that adds a number of the size of a timestamp to another such sum has lost that sum's fraction. A fold
/// writes such a rule, from one that took an exact difference.
fn huge_logarithms(linked: &Linked) -> Vec<Message> {
    let rules = &linked.program.rules;
    let sums = || {
        let all = rules.iter().enumerate();
        all.filter(|(_, rule)| rule.aggregates_with(Aggregator::LogSumExp))
    };
    let huge_value = |item: &Atom| {
        let tables = linked.tables.iter().filter(|table| table.rows.predicate == item.predicate());
        let cells = tables.flat_map(|table| table.values.iter().flatten());
        let given =
            cells.filter_map(|cell| if let Cell::Number(own) = cell { Some(own) } else { None });
        let facts = rules.iter().filter(|rule| rule.head.same_predicate(item));
        let stated = facts.filter_map(|rule| Some(rule.body.first()?.as_number()?.num()));
        given.chain(stated).find(|number| Scale::of(number.float()) == Scale::Timestamps).cloned()
    };
    let mut warnings = Vec::new();
    for (at, rule) in sums() {
        let mut reads = Vec::new();
        rule.operands().for_each(|operand| operand.each_read(&mut |item| reads.push(item)));
        let (derived, inputs): (Vec<_>, Vec<_>) = reads
            .into_iter()
            .partition(|item| sums().any(|(_, sum)| sum.head.same_predicate(item)));
        if let Some(sum) = derived.first()
            && let Some(number) = inputs.into_iter().find_map(huge_value)
        {
            let message = format!(
                "this rule adds a number as large as {number} to {}, a float of 16 digits, so its result may be far off; subtract a common start from the data",
                sum.predicate()
            );
            warnings.push((Some(at), message));
        }
    }
    warnings
}

/// Which rule kept the run off the arrays, and why.
pub fn fallback(run: &Run) -> Option<Message> {
    let (Engine::General(fallback) | Engine::Both(fallback)) = &run.engine else { return None };
    let what = match (&run.engine, fallback.rule) {
        (Engine::Both(_), _) => {
            "this rule, and those that depend on it, ran on the general engine and the others on arrays"
        }
        (_, Some(_)) => {
            "the program ran on the general engine, and not on arrays, because of this rule"
        }
        (_, None) => "the program ran on the general engine, and not on arrays",
    };
    Some((fallback.rule, format!("{what}: {}", fallback.cause)))
}

/// Which plans a run took, and why it declined the others.
pub fn plans(run: &Run) -> impl Iterator<Item = Message> {
    run.plans.iter().map(|PlanUse { technique, rule, declined }| match declined {
        None => (Some(*rule), format!("the plan \"{technique}\" was taken")),
        Some(reason) => (Some(*rule), format!("the plan \"{technique}\" was declined: {reason}")),
    })
}

pub fn left_out(run: &Run) -> Option<String> {
    if run.on_demand.is_empty() {
        return None;
    }
    Some(format!(
        "computed on demand, and so not printed: {}",
        shortened(&listed(&run.on_demand), 200)
    ))
}

pub fn failure(failure: &Failure, linked: &Linked, front_end: FrontEnd) -> Message {
    let option = match front_end {
        FrontEnd::CommandLine => "--max-memory",
        FrontEnd::Editor => "the setting run.maxMemory",
        FrontEnd::Python => "the argument max_memory of compile",
    };
    let advice = match failure {
        Failure::Grows { predicate, limit }
            if let Some((rule, variable)) = runaway(predicate, linked) =>
        {
            let advice = format!(
                "nothing stops {variable}, so give it a bound, as in `for 0 <= {variable} < 100`"
            );
            return (
                Some(rule),
                format!(
                    "{predicate} grows without bound, and has passed the limit of {limit}; {advice}"
                ),
            );
        }
        Failure::Grows { limit: Limit::Memory(_), .. } => {
            format!("; give its recursion a bound, or if it has one, raise {option}")
        }
        Failure::TooLarge { limit: Limit::Memory(_), .. } => format!("; {option} sets that limit"),
        Failure::Unbound { .. } => format!(
            "; give it a range, or ask for one item {}",
            front_end.says("with --query", "in an `output` declaration")
        ),
        _ => String::new(),
    };
    (failure.rule(), format!("{failure}{advice}"))
}

/// The rule of the predicate's recursion in which a number is seen to run away, with that variable.
pub(crate) fn runaway<'l>(
    predicate: &Predicate,
    linked: &'l Linked,
) -> Option<(usize, &'l Symbol)> {
    let rules = || linked.program.rules.iter().enumerate().filter(|(_, rule)| rule.var_count() > 0);
    let graph = PredicateGraph::of(rules().map(|(_, rule)| &**rule));
    let mut own = rules().filter(|(_, rule)| rule.head.predicate() == *predicate);
    own.find_map(|(at, rule)| Some((at, &rule.names[runaway_variable(rule, &graph)?])))
}

fn missing_in_words(missing: &Missing, linked: &Linked, front_end: FrontEnd) -> Message {
    let shown = |item: &Atom| {
        let is_general =
            !item.args.is_empty() && item.args.iter().all(|arg| arg.as_var().is_some());
        shortened(&if is_general { item.predicate().to_string() } else { item.to_string() }, 80)
    };
    let Missing { output, item, reader, cause } = missing;
    let (output, name) = (shown(output), shown(item));
    let subject = match reader {
        None if output == name => format!("{output} has no value"),
        _ => format!("{output} has no value, because {name} has none"),
    };
    let has_rules = linked
        .program
        .rules
        .iter()
        .any(|rule| rule.head.same_predicate(item) && !rule.is_ground_fact());
    let reason = match cause {
        Cause::Undefined => {
            format!(": it has no rules or facts{}", undefined_advice(missing, linked, front_end))
        }
        Cause::OutOfReach if has_rules => {
            ": no fact gives it, and none of its rules applies to it".into()
        }
        Cause::OutOfReach => ": no fact gives it".into(),
        Cause::Conditions(rule) => {
            return (
                Some(*rule),
                format!("{subject}: the conditions of this rule never hold for it"),
            );
        }
        Cause::NoBaseCase => ": its rules only lead back to it, so it needs a base case".into(),
        Cause::Unknown => String::new(),
    };
    let first_rule = || {
        linked
            .program
            .rules
            .iter()
            .position(|rule| rule.head.same_predicate(item))
            .filter(|_| has_rules)
    };
    (reader.or_else(first_rule), subject + &reason)
}

fn undefined_advice(
    Missing { item, reader, .. }: &Missing,
    linked: &Linked,
    front_end: FrontEnd,
) -> String {
    let (program, predicate) = (&linked.program, item.predicate());
    let is_declared = program.inputs.iter().any(|input| input.same_predicate(item));
    let heads = program.rules.iter().map(|rule| rule.head.predicate());
    let functions = Operator::ALL.iter().filter(|operator| operator.is_function());
    let functions = functions.map(|function| Predicate {
        name: Symbol::new(function.spelling()),
        arity: function.operand_count(),
    });
    let known: BTreeSet<_> =
        heads.chain(program.inputs.iter().map(Atom::predicate)).chain(functions).collect();
    if let Some(meant) = nearest(&predicate, &known).filter(|_| !is_declared) {
        return format!("; did you mean {meant}?");
    }
    let data = match (front_end, predicate.arity) {
        (FrontEnd::CommandLine, 0) => format!("give it a value with --set {item}=…, or in a file of data"),
        (FrontEnd::CommandLine, _) => "name a file with its facts after the program".into(),
        (FrontEnd::Editor | FrontEnd::Python, _) => "write its facts here, or name a file of them in a comment such as `%@ data facts.dyna.`".into(),
    };
    let term = reader
        .map(|at| &program.rules[at])
        .filter(|rule| {
            !is_declared && rule.semiring.aggregator.is_some_and(|own| own.operator().is_none())
        })
        .and_then(|rule| {
            let [Factor::Item(value)] = rule.operands().collect::<Vec<_>>()[..] else {
                return None;
            };
            Some(Printer::new(rule, Style::default()).term(&Term::Quoted(value.clone().into())))
                .filter(|_| value.same_predicate(item))
        });
    match term {
        Some(term) => format!("; to build a term, write `{term}`, and if it is an input, {data}"),
        None if is_declared => format!("; {data}"),
        None => format!("; if it is an input, {data}"),
    }
}
