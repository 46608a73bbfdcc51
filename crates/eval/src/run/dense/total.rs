//! How the values of firings are added to their items.

use crate::Caution;
use dyna_core::arithmetic::{Num, NumberKind};
use dyna_core::program::{Combiner, Operator};
use dyna_loops::{Nest, Plan};

#[derive(Clone, Debug)]
pub struct Total {
    pub combiner: Combiner,
    /// The third operand of a combiner that takes one.
    pub modulus: Option<Num>,
    /// The values may be integers, and so must not be rounded.
    pub may_be_integers: bool,
}

/// Counts firings, and those that left their item without its right value, as two values under `=` do.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub firings: u64,
    pub spoiled: u64,
}

impl Total {
    pub fn of(plan: &Plan, nest: &Nest) -> Total {
        let modulus = nest
            .modulus
            .as_ref()
            .map(|modulus| modulus.as_number().expect("a run settles its moduli first"));
        Total {
            combiner: plan.tables[nest.table].combiner,
            modulus,
            may_be_integers: nest.value.ty.kind() != NumberKind::Float,
        }
    }

    /// Whether it keeps the least value, or the greatest.
    pub fn ranks(&self) -> bool {
        matches!(self.combiner, Combiner::Apply(Operator::Min | Operator::Max))
    }

    pub fn is_min(&self) -> bool {
        self.combiner == Combiner::Apply(Operator::Min)
    }

    /// `None` if the general engine would have something to say of the result.
    #[inline]
    pub fn both(&self, old: &Num, new: &Num) -> Option<Num> {
        match self.combiner {
            Combiner::Apply(operator) => {
                let result = operator.apply([old, new, self.modulus.as_ref().unwrap_or(new)]).ok();
                result.filter(|result| Caution::of(operator, [old, new], result).is_none())
            }
            Combiner::Only => Some(old.clone()).filter(|_| old == new),
            Combiner::Last => Some(new.clone()),
        }
    }
}
