//! Draws the items of one predicate as a heat map, with a best derivation on it.
//!
//! A table may be far too large to hold, so the engine reduces it, by rules that are added for one run each:
//!
//! ```text
//! keys0(I) max= 1 for _ is h(I,J).      keys1(J) max= 1 for _ is h(I,J).       the keys of each axis
//! blocks(block0(I), block1(J)) max= h(I,J).                                    at most 240 × 240 of them
//! ```

mod svg;

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::best::{Derivation, PlainPattern, Unmatchable};
use crate::data::Linked;
use crate::messages::runaway;
use dyna_core::analysis::{PredicateGraph, unbound_variables};
use dyna_core::program::{
    Aggregator, Atom, Cell, Factor, Operator, Predicate, Printer, Program, Rows, Rule, Semiring,
    Style, Symbol, Table, Term,
};
use dyna_eval::{Datum, Explanation, Failure, Output, Run, Settings, Wanted};

/// An axis with more keys is cut into this many blocks.
const MOST_BLOCKS: usize = 240;

#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("{0} has no items, so there is nothing to plot")]
    Empty(Atom),
    #[error(
        "a plot needs a pattern with one or two variables as arguments, such as h(_,_) or v(0,_,_)"
    )]
    Pattern,
    #[error("no rule defines a predicate of one or two arguments, so there is nothing to plot")]
    NoSubject,
    #[error("{0}")]
    Failed(Failure),
}

struct Axis {
    name: String,
    keys: Vec<Term>,
    blocks: usize,
}

/// The row and the column of a block.
type Place = [usize; 2];
type Cells = Vec<(Place, Datum)>;

struct Picture {
    title: String,
    /// The rows, and the columns. A pattern with one variable has only the latter.
    rows: Option<Axis>,
    columns: Axis,
    cells: Cells,
    /// Which value a block shows, if blocks have several items.
    reduction: Option<&'static str>,
    /// The blocks that the derivation goes through, and its steps between them.
    marks: Vec<Place>,
    steps: Vec<[Place; 2]>,
}

/// What is drawn unless the user says: the recursion with the most arguments, of those that have one or two.
pub fn subject(linked: &Linked, is_shown: &dyn Fn(&Predicate) -> bool) -> Result<Atom, Refusal> {
    let rules = || linked.program.rules.iter().map(Arc::as_ref).filter(|rule| rule.var_count() > 0);
    let graph = PredicateGraph::of(rules());
    let heads = rules()
        .map(|rule| rule.head.predicate())
        .filter(|head| is_shown(head) && (1..=2).contains(&head.arity));
    Ok(heads
        .min_by_key(|head| (!graph.is_recursive(head), head.arity != 2))
        .ok_or(Refusal::NoSubject)?
        .pattern())
}

/// The derivation that is drawn unless the user says: that of the first output that is a single item.
pub fn explanation_of_the_result(
    linked: &Linked,
    run: &Run,
    settings: &Settings,
) -> Result<Explanation, Refusal> {
    let is_derived =
        |output: &&Output| {
            linked.program.rules.iter().any(|rule| {
                rule.head.predicate() == output.rows.predicate && !rule.is_ground_fact()
            })
        };
    let Some(result) = run.outputs.iter().filter(is_derived).find(|output| output.rows.count == 1)
    else {
        return Ok(Explanation::default());
    };
    let linked = Linked { wanted: Wanted::Matching(vec![result.rows.atom(0)]), ..linked.clone() };
    Ok(linked
        .run(&Settings { explains: true, is_brief: true, ..*settings })
        .map_err(Refusal::Failed)?
        .explanation)
}

/// The picture of the items that match, as SVG. The pattern's names must be resolved.
pub fn plot(
    linked: &Linked,
    pattern: &Atom,
    derivation: &Derivation,
    settings: &Settings,
) -> Result<String, Refusal> {
    // A predicate that is computed on demand has no end, so only the items that the result needs are drawn.
    let mut rules = linked.program.rules.iter().filter(|rule| rule.head.same_predicate(pattern));
    let is_endless = rules.any(|rule| !unbound_variables(rule).is_empty())
        || runaway(&pattern.predicate(), linked).is_some();
    let needed = || table_of(&derivation.outputs(&|item| item.same_predicate(pattern)), pattern);
    let needed = if is_endless { Some(needed()) } else { None };
    Ok(svg::draw(&picture(linked, pattern, needed, derivation, settings)?))
}

/// As [`plot`], with the marginals of the items in place of their values.
pub fn of_marginals(
    linked: &Linked,
    pattern: &Atom,
    marginals: &[Output],
    settings: &Settings,
) -> Result<String, Refusal> {
    let (table, nothing) = (Some(table_of(marginals, pattern)), Explanation::default());
    let picture = picture(linked, pattern, table, &Derivation::of(&nothing), settings)?;
    Ok(svg::draw(&Picture { title: format!("the marginals of {}", picture.title), ..picture }))
}

/// With a table, it draws that in place of what the rules derive.
fn picture(
    linked: &Linked,
    pattern: &Atom,
    table: Option<Table>,
    derivation: &Derivation,
    settings: &Settings,
) -> Result<Picture, Refusal> {
    if !(1..=2).contains(&pattern.var_count()) {
        return Err(Refusal::Pattern);
    }
    let plain = PlainPattern::of(pattern, linked, settings).map_err(|why| match why {
        Unmatchable::Arithmetic => Refusal::Pattern,
        Unmatchable::NoValue => Refusal::Empty(pattern.clone()),
        Unmatchable::Failed(failure) => Refusal::Failed(failure),
    })?;
    let alone = table.as_ref().map(|table| Linked {
        program: Program::default(),
        tables: vec![table],
        wanted: linked.wanted.clone(),
        origins: Vec::new(),
    });
    let plotter = Plotter {
        linked: alone.as_ref().unwrap_or(linked),
        program: &linked.program,
        pattern: &plain.0,
        settings: Settings { explains: false, ..*settings },
    };
    let mut axes = plotter.axes()?;
    let is_reduced = axes.iter().any(|axis| axis.blocks < axis.keys.len());
    let ranks: Vec<FxHashMap<_, _>> = axes
        .iter()
        .map(|axis| {
            axis.keys.iter().zip(0..).map(|(key, rank)| (key.clone(), axis.block(rank))).collect()
        })
        .collect();
    let place = |item: &Atom| {
        let keys = plain.matched(item)?;
        in_two_dimensions(keys.iter().zip(&ranks).map(|(key, ranks)| ranks.get(key).copied()))
    };
    let (cells, reduction) = if is_reduced {
        plotter.blocks(&axes)?
    } else {
        let outputs = plotter.run(Vec::new(), &[], vec![plain.0.clone()])?;
        (cells(&outputs, &place), None)
    };
    let (marks, steps) = path(derivation, &place);
    let names: Vec<_> =
        axes.iter().map(|axis| Term::compound(Symbol::new(&axis.name), Vec::new())).collect();
    let title = Atom {
        name: pattern.name.clone(),
        args: pattern.args.iter().map(|arg| arg.map_vars(&mut |var| names[var].clone())).collect(),
    };
    let title = title.to_string().replace('\'', "");
    let columns = axes.pop().expect("the pattern has a variable");
    Ok(Picture { title, rows: axes.pop(), columns, cells, reduction, marks, steps })
}

/// The items of the pattern's predicate among the outputs. A value that is no number counts as 1.
fn table_of(outputs: &[Output], pattern: &Atom) -> Table {
    let Some(Output { rows, values, .. }) =
        outputs.iter().find(|output| output.rows.predicate == pattern.predicate())
    else {
        return Table {
            rows: Rows {
                predicate: pattern.predicate(),
                terms: Vec::new(),
                cells: Vec::new(),
                count: 0,
            },
            values: None,
        };
    };
    let cell =
        |value| Cell::Number(if let Datum::Number(number) = value { number } else { 1.into() });
    Table { rows: rows.clone(), values: Some(values.iter().cloned().map(cell).collect()) }
}

impl Axis {
    fn block(&self, rank: usize) -> usize {
        rank * self.blocks / self.keys.len()
    }

    /// The key with this rank, as text.
    fn key(&self, rank: usize) -> String {
        match &self.keys[rank] {
            Term::Compound(name) if name.args.is_empty() => name.name.to_string(),
            key => Printer::nameless(Style::default()).term(key),
        }
    }
}

fn in_two_dimensions(mut blocks: impl Iterator<Item = Option<usize>>) -> Option<Place> {
    blocks.try_fold([0, 0], |place, block| Some([place[1], block?]))
}

fn cells(outputs: &[Output], place: &dyn Fn(&Atom) -> Option<Place>) -> Cells {
    let items = outputs.iter().flat_map(|output| {
        output.values.iter().enumerate().map(|(row, value)| (output.rows.atom(row), value))
    });
    items.filter_map(|(item, value)| Some((place(&item)?, value.clone()))).collect()
}

/// The blocks of the derivation, and a step from each of its items to the nearest that it was made from.
fn path(
    derivation: &Derivation,
    place: &dyn Fn(&Atom) -> Option<Place>,
) -> (Vec<Place>, Vec<[Place; 2]>) {
    let places: FxHashMap<_, _> = derivation
        .members
        .iter()
        .filter_map(|&member| Some((member, place(&derivation.node(member).item)?)))
        .collect();
    let (mut steps, mut passed) = (Vec::new(), FxHashSet::default());
    for member in &derivation.members {
        let Some(&from) = places.get(member) else { continue };
        let mut below = derivation.reads(*member).to_vec();
        while let Some(read) = below.pop() {
            match places.get(&read) {
                Some(&to) => steps.push([from, to]),
                None if passed.insert(read) => below.extend(derivation.reads(read)),
                None => {}
            }
        }
    }
    let mut marks: Vec<_> = places.into_values().collect();
    marks.sort_unstable();
    marks.dedup();
    steps.retain(|[from, to]| from != to);
    steps.sort_unstable();
    steps.dedup();
    (marks, steps)
}

struct Plotter<'a> {
    linked: &'a Linked<'a>,
    /// The rules that give the axes their names.
    program: &'a Program,
    pattern: &'a Atom,
    settings: Settings<'a>,
}

fn private(name: &str, args: Vec<Term>) -> Atom {
    Atom { name: Symbol::private(name), args }
}

impl Plotter<'_> {
    fn run(
        &self,
        rules: Vec<Rule>,
        tables: &[Table],
        wanted: Vec<Atom>,
    ) -> Result<Vec<Output>, Refusal> {
        let mut linked = self.linked.clone();
        linked.program.rules.extend(rules.into_iter().map(Arc::new));
        linked.tables.extend(tables);
        linked.wanted = Wanted::Matching(wanted);
        Ok(linked.run(&self.settings).map_err(Refusal::Failed)?.outputs)
    }

    /// Gives the head the value of each item that matches, or without `has_value` a 1 for each.
    fn rule(&self, head: Atom, aggregator: Aggregator, has_value: bool) -> Rule {
        let (item, count) = (Term::item(self.pattern.clone()), self.pattern.var_count());
        let body = match has_value {
            true => vec![Factor::value(item)],
            false => vec![
                Factor::value(Term::integer(1)),
                Factor::Condition(Term::operation(Operator::Is, [Term::Var(count), item])),
            ],
        };
        Rule::new(
            &head,
            &body,
            Semiring { aggregator: Some(aggregator), product: None },
            &vec![Symbol::new("_"); count + 1],
        )
    }

    fn rules_of_the_subject(&self) -> impl Iterator<Item = &Arc<Rule>> {
        self.program.rules.iter().filter(|rule| rule.head.same_predicate(self.pattern))
    }

    fn axes(&self) -> Result<Vec<Axis>, Refusal> {
        let heads: Vec<_> = (0..self.pattern.var_count())
            .map(|var| private(&format!("keys{var}"), vec![Term::Var(var)]))
            .collect();
        let rules =
            heads.iter().map(|head| self.rule(head.clone(), Aggregator::Max, false)).collect();
        let outputs =
            self.run(rules, &[], heads.iter().map(|head| head.predicate().pattern()).collect())?;
        if outputs.is_empty() {
            return Err(Refusal::Empty(self.pattern.clone()));
        }
        let axis = |(var, Output { rows, .. }): (usize, Output)| {
            let position = self
                .pattern
                .args
                .iter()
                .position(|arg| arg.as_var() == Some(var))
                .expect("each variable is an argument");
            let name = self.rules_of_the_subject().find_map(|rule| {
                let mut items = [&rule.head]
                    .into_iter()
                    .chain(rule.reads())
                    .filter(|item| item.same_predicate(self.pattern));
                items.find_map(|item| Some(rule.names[item.args[position].as_var()?].to_string()))
            });
            let keys: Vec<_> =
                rows.cells.iter().map(|&cell| rows.terms[cell as usize].clone()).collect();
            Axis {
                name: name.unwrap_or_else(|| format!("argument {}", position + 1)),
                blocks: keys.len().min(MOST_BLOCKS),
                keys,
            }
        };
        Ok(outputs.into_iter().enumerate().map(axis).collect())
    }

    /// The best value of each block, and which that is. Of values that are no numbers, it shows only where they are.
    fn blocks(&self, axes: &[Axis]) -> Result<(Cells, Option<&'static str>), Refusal> {
        let block = |var: usize| private(&format!("block{var}"), vec![Term::Var(var)]);
        let table = |(var, axis): (usize, &Axis)| {
            let count = axis.keys.len();
            let rows = Rows {
                predicate: block(var).predicate(),
                terms: axis.keys.clone(),
                cells: (0..count as u32).collect(),
                count,
            };
            Table {
                rows,
                values: Some(
                    (0..count).map(|rank| Cell::Number((axis.block(rank) as i64).into())).collect(),
                ),
            }
        };
        let tables: Vec<_> = axes.iter().enumerate().map(table).collect();
        let head = private("blocks", (0..axes.len()).map(|var| Term::item(block(var))).collect());
        let is_min = self.rules_of_the_subject().any(|rule| rule.aggregates_with(Aggregator::Min));
        let (aggregator, word) = if is_min {
            (Aggregator::Min, "its least value")
        } else {
            (Aggregator::Max, "its greatest value")
        };
        let run = |has_value| {
            self.run(
                vec![self.rule(head.clone(), aggregator, has_value)],
                &tables,
                vec![head.predicate().pattern()],
            )
        };
        let (outputs, word) = match run(true) {
            Err(Refusal::Failed(failure)) if failure != Failure::Stopped => {
                (run(false)?, "whether it has an item")
            }
            outputs => (outputs?, word),
        };
        let place = |item: &Atom| {
            in_two_dimensions(
                item.args.iter().map(|block| Some(block.as_number()?.value() as usize)),
            )
        };
        Ok((cells(&outputs, &place), Some(word)))
    }
}
