//! Estimates the size of a stage before it is run, so that a hopeless one is refused at once.
//!
//! This is Knuth's estimator for a search tree (1975). A probe takes one random turn of each loop, and multiplies the
//! lengths of the loops on its way. For `0 <= I < J < 1000`, the probe `I = 600` gives 1000 × 399, and
//! the mean of many probes comes near 499,500. An item of the stage itself is taken to have a value.

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::cell::Cell;
use super::compile::{Compiler, register};
use super::machine::{Check, Machine, Span};
use dyna_loops::{Block, Nest, Range, Step, TableId};

const PROBES: u32 = 512;
/// A nest needs no more probes once so many have gone through it, and none has shown more than [`FEW_TURNS`].
const FEW_PROBES: u32 = 24;
const FEW_TURNS: f64 = 2e5;

/// The estimates for one nest.
pub struct Estimate {
    /// Tells the nest from others, and is never followed.
    pub nest: *const Nest,
    pub rule: usize,
    pub table: TableId,
    /// The turns of its innermost loop.
    pub turns: f64,
    /// The turns that pass every check which can be made in advance.
    pub firings: f64,
    /// How often each of its loops starts, from the outermost.
    pub starts: Vec<f64>,
    /// The distinct items that it fires for.
    pub items: f64,
    /// The queries that its plan would have, if it has one.
    pub queries: f64,
}

enum Move<C> {
    Turn {
        register: usize,
        span: Span,
        moves_head: bool,
    },
    Check(Check<C>),
    /// A step that depends on a value of the stage, which is not known yet.
    Unknown,
}

/// The loops and the checks of one nest, from the outermost.
pub struct Path<C> {
    nest: *const Nest,
    rule: usize,
    table: TableId,
    moves: Vec<Move<C>>,
    /// Different turns of the loops that move the head give different items.
    has_distinct_heads: bool,
    /// The path through the queries of its plan.
    queries: Option<Box<Path<C>>>,
}

impl<C: Cell> Path<C> {
    /// The blocks compute these tables.
    pub fn all(compiler: &Compiler<C>, tables: &[TableId], blocks: &[Block]) -> Vec<Path<C>> {
        let mut paths = Vec::new();
        let mut pending: Vec<_> = blocks.iter().map(|block| (block, Vec::new())).collect();
        while let Some((block, loops)) = pending.pop() {
            match block {
                Block::Nest(nest) => paths.push(Path::of(compiler, tables, nest, &loops)),
                Block::Loop(outer) => pending.extend(
                    outer.body.iter().map(|block| (block, [&loops[..], &[&outer.range]].concat())),
                ),
                Block::Cycle(_) => {}
            }
        }
        paths
    }

    fn of(compiler: &Compiler<C>, tables: &[TableId], nest: &Nest, loops: &[&Range]) -> Path<C> {
        let turn = |range: &Range| Move::Turn {
            register: register(range.slot),
            span: compiler.span(range),
            moves_head: nest.head.iter().any(|key| key.mentions(range.slot)),
        };
        let is_pending = |read: usize| tables.contains(&nest.reads[read].table);
        let mut moves: Vec<_> = loops.iter().map(|range| turn(range)).collect();
        for step in &nest.steps {
            match step {
                Step::For(range, _) => moves.push(turn(range)),
                Step::Read { read, local: None, .. } if is_pending(*read) => {}
                Step::Read { read, .. } if is_pending(*read) => moves.push(Move::Unknown),
                Step::Test(formula) | Step::Compute(_, formula)
                    if (0..nest.reads.len()).any(|read| is_pending(read) && formula.uses(read)) =>
                {
                    moves.push(Move::Unknown)
                }
                _ => moves.extend(compiler.check(nest, step).map(Move::Check)),
            }
        }
        let movers =
            moves.iter().filter(|step| matches!(step, Move::Turn { moves_head: true, .. })).count();
        Path {
            nest,
            rule: nest.rule,
            table: nest.table,
            moves,
            has_distinct_heads: movers <= nest.head.len(),
            queries: nest
                .planned
                .as_ref()
                .map(|planned| Box::new(Path::of(compiler, tables, &planned.nest, loops))),
        }
    }

    pub fn estimate(&self, machine: &mut Machine<C>) -> Estimate {
        let mut random = SmallRng::seed_from_u64(0);
        let (mut turns, mut firings, mut items) = (0.0, 0.0, 0.0);
        let innermost = self.moves.iter().rposition(|step| matches!(step, Move::Turn { .. }));
        let mut starts =
            vec![0.0; self.moves.iter().filter(|step| matches!(step, Move::Turn { .. })).count()];
        let (mut probes, mut whole_probes, mut widest) = (0, 0, 0.0f64);
        'probes: while probes < PROBES && (whole_probes < FEW_PROBES || widest > FEW_TURNS) {
            probes += 1;
            let mut next_starts = starts.iter_mut();
            let (mut width, mut heads) = (1.0, 1.0);
            for (at, step) in self.moves.iter().enumerate() {
                match step {
                    Move::Turn { register, span, moves_head } => {
                        *next_starts.next().expect("each loop has its count") += width;
                        let range = span.narrow(i64::MIN..i64::MAX, &machine.integers);
                        if range.is_empty() {
                            continue 'probes;
                        }
                        let length = range.end as f64 - range.start as f64;
                        width *= length;
                        widest = widest.max(width);
                        heads *= if *moves_head { length } else { 1.0 };
                        turns += if Some(at) == innermost { width } else { 0.0 };
                        machine.integers[*register] = random.random_range(range);
                    }
                    Move::Check(check) if machine.passes(std::slice::from_ref(check)) => {}
                    Move::Check(_) => continue 'probes,
                    Move::Unknown => {
                        firings += width;
                        continue 'probes;
                    }
                }
            }
            whole_probes += 1;
            firings += width;
            items += if self.has_distinct_heads { heads } else { 0.0 };
        }
        let mean = |sum: f64| sum / f64::from(probes);
        Estimate {
            nest: self.nest,
            rule: self.rule,
            table: self.table,
            turns: mean(turns),
            firings: mean(firings),
            starts: starts.into_iter().map(mean).collect(),
            items: mean(items),
            queries: self.queries.as_ref().map_or(0.0, |path| path.estimate(machine).firings),
        }
    }
}
