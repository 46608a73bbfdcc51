//! The loops that start from one item, and find its firings again in the finished tables.
//!
//! ```text
//! m(I,J) min= m(I,K) + m(K+1,J).         with I and J given:   for K in I..J:  read m[I, K], m[K + 1, J]
//! ```

use super::polyhedron::{is_empty, project};
use super::{Clause, Nest, Plan, Range, Slot, TableId};

pub struct Backward {
    /// The turns of the stage's outer loops in which the item can get such a firing, from the outermost loop.
    pub turns: Vec<Range>,
    /// The item's keys are the counters that follow those of the turns.
    pub nest: Nest,
    /// The reads that explain nothing, such as that of `n` in `I < n`.
    pub incidental: Vec<usize>,
}

impl Plan {
    /// One for each clause of the table that can fire. `None` if some clause has no such loops.
    pub fn backward(&self, table: TableId) -> Option<&[Backward]> {
        self.backward[table].get_or_init(|| self.lay_out_backward(table)).as_deref()
    }

    fn lay_out_backward(&self, table: TableId) -> Option<Vec<Backward>> {
        let clauses = self.tables[table].stage.map_or(&[][..], |stage| &self.stages[stage].clauses);
        let mut all = Vec::new();
        for clause in clauses.iter().filter(|clause| clause.table == table) {
            let mut pinned = Clause { alternative: None, ..clause.clone() };
            for (axis, key) in clause.head.iter().enumerate() {
                pinned
                    .constraints
                    .extend((key.clone() - Slot::Counter(clause.depth + axis)).equal_to_zero());
            }
            let domain =
                [self.domain(&pinned), self.tables[table].edges_on(&pinned.head, &|_| true)]
                    .concat();
            if is_empty(&domain) {
                continue;
            }
            let turn = |depth: usize| {
                let is_known = |slot| match slot {
                    Slot::Counter(other) => other <= depth || other >= clause.depth,
                    _ => slot.is_parameter(),
                };
                let mut constraints = project(&domain, &is_known);
                constraints.retain(|constraint| constraint.mentions(Slot::Counter(depth)));
                Range::new(Slot::Counter(depth), constraints)
            };
            let turns = (0..clause.depth).map(turn).collect::<Option<_>>()?;
            let incidental = clause.incidental.clone();
            all.push(Backward { turns, nest: Nest::new(self, pinned, &[]).ok()?, incidental });
        }
        Some(all)
    }
}
