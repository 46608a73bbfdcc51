//! Fourier–Motzkin elimination: what linear inequalities say once an unknown is left out.
//!
//! `J - I ≥ 0` bounds `J` from below, and `n - J ≥ 0` bounds it from above. Their sum is `n - I ≥ 0`,
//! which no longer mentions `J`. To eliminate `J` is to add up every such pair (Schrijver 1986, §12.2).
//!
//! The analyses use this on real numbers, and the loop plan on integers. Each brings its own
//! [`Constraint`], which says how to round a sum.

/// Elimination can square the number of constraints. Dropping some only loses knowledge.
pub const MOST_CONSTRAINTS: usize = 300;

/// A linear form that is not negative.
pub trait Constraint: Sized {
    type Unknown: Clone + PartialEq;

    /// Each unknown of the form, with whether its coefficient is positive.
    fn unknowns(&self) -> impl Iterator<Item = (&Self::Unknown, bool)>;

    /// The sum of a lower and an upper bound on the unknown, each scaled so that the unknown cancels.
    fn cancel(lower: &Self, upper: &Self, unknown: &Self::Unknown) -> Self;

    /// Adds the constraint to the list, unless it says nothing new.
    fn add_to(self, known: &mut Vec<Self>);
}

/// Eliminates one of the unknowns that are not kept, and says whether there was one.
pub fn eliminate_one<C: Constraint>(
    known: &mut Vec<C>,
    is_kept: &dyn Fn(&C::Unknown) -> bool,
) -> bool {
    let Some(unknown) = cheapest(known, is_kept) else { return false };
    let (mut lower, mut upper) = (Vec::new(), Vec::new());
    for constraint in std::mem::take(known) {
        let sign =
            constraint.unknowns().find(|(other, _)| **other == unknown).map(|(_, sign)| sign);
        match sign {
            Some(true) => lower.push(constraint),
            Some(false) => upper.push(constraint),
            None => known.push(constraint),
        }
    }
    for low in &lower {
        for high in &upper {
            let sum = C::cancel(low, high, &unknown);
            if known.len() < MOST_CONSTRAINTS || sum.unknowns().next().is_none() {
                sum.add_to(known);
            }
        }
    }
    true
}

/// The unknown whose elimination makes the fewest constraints.
fn cheapest<C: Constraint>(
    known: &[C],
    is_kept: &dyn Fn(&C::Unknown) -> bool,
) -> Option<C::Unknown> {
    let mut counts: Vec<(&C::Unknown, [usize; 2])> = Vec::new();
    for (unknown, is_positive) in known.iter().flat_map(C::unknowns) {
        let at = counts.iter().position(|(other, _)| *other == unknown).unwrap_or_else(|| {
            counts.push((unknown, [0, 0]));
            counts.len() - 1
        });
        counts[at].1[usize::from(is_positive)] += 1;
    }
    counts.retain(|(unknown, _)| !is_kept(unknown));
    let (unknown, _) = counts.into_iter().min_by_key(|(_, [upper, lower])| upper * lower)?;
    Some(unknown.clone())
}
