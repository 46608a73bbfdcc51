//! A sweep whose lanes need only those far behind them, by a gap that the data decides.
//!
//! ```text
//! w(I,S) += w(I,S - coin(I)).
//! ```
//!
//! With a coin of 100, no lane of 100 adjacent ones needs another. So the sweep goes in chunks of that length, each of
//! which is an ordinary [kernel](super::kernel) in vector registers.

use super::access::Access;
use super::cell::Cell;
use super::compile::Compiler;
use super::kernel::{Direction, Kernel, Operation, Shape};
use super::machine::{Halt, Machine};
use super::statement;
use dyna_loops::{Nest, Range};

/// Shorter chunks are slower than going lane by lane.
const SHORTEST_CHUNK: u64 = 24;

pub struct Spaced<C> {
    pub kernel: Kernel<C>,
    direction: Direction,
    /// The nodes that load from the table which the sweep writes.
    loads: Vec<usize>,
}

impl<C: Cell> Spaced<C> {
    /// `None` unless each read of the head's table keeps one gap from the head in all lanes, and that gap may be long.
    pub fn new(
        compiler: &Compiler<C>,
        nest: &Nest,
        lanes: &Range,
        direction: Direction,
    ) -> Option<Self> {
        if !C::IS_FLOAT {
            return None;
        }
        let mut statement = statement::compile(compiler, nest, &nest.steps, lanes.slot, None, None);
        let (head, mut loads) = (&statement.head, Vec::new());
        for (at, node) in statement.nodes.iter_mut().enumerate() {
            let Operation::Load(Access { table, line, offset }, _) = &node.operation else {
                continue;
            };
            if *table == head.table {
                let is_near = line
                    .form
                    .less(&head.line.form)
                    .is_some_and(|gap| gap.unsigned_abs() < SHORTEST_CHUNK);
                if is_near || offset.is_some() || line.slope != head.line.slope {
                    return None;
                }
                // A copy is safe at the edge of the table, where a row in place would not be.
                node.shape = Shape::Lanes;
                loads.push(at);
            }
        }
        let reads = nest.reads.iter().filter(|read| read.table == nest.table).count();
        if loads.len() != reads || head.offset.is_some() || head.line.slope.abs() != 1 {
            return None;
        }
        // The sweep itself fills the stretch of the row that has no values at its start.
        statement.supports.retain(|node| !loads.contains(node));
        Some(Spaced {
            kernel: Kernel::new(compiler.span(lanes), None, 1, vec![statement]),
            direction,
            loads,
        })
    }

    /// Does nothing, and says so, if some gap is short this time round.
    pub fn run(&mut self, machine: &mut Machine<C>) -> Result<bool, Halt> {
        if !self.kernel.open(machine)? {
            return Ok(true);
        }
        let statement = &self.kernel.statements[0];
        let gap = |&node: &usize| match &statement.nodes[node].operation {
            Operation::Load(load, _) => load.line.base.abs_diff(statement.head.line.base),
            _ => unreachable!("the node is a load"),
        };
        let gap = self.loads.iter().map(gap).min().unwrap_or(u64::MAX);
        if gap < SHORTEST_CHUNK.min(statement.live.start.abs_diff(statement.live.end)) {
            return Ok(false);
        }
        self.kernel.pass(self.direction, gap, machine)?;
        Ok(true)
    }
}
