//! The loops of a rule that has a [plan](dyna_plans::join): those of its queries, and those of each side's sources.
//!
//! ```text
//! f(I) max= f(J) + a(I) for J < I, h(J) < h(I).          in a sweep over I
//!
//! queries    read a[I];  read h[I]                       with the coordinates I and h[I]
//! sources    for J in every key:  read f[J];  read h[J]  with the coordinates J and h[J], and the weight f[J]
//! ```
//!
//! A constraint or a test on both sides is in neither list of steps, since the plan's index sees to it.

use std::collections::BTreeSet;

use super::nest::{Builder, Move};
use super::polyhedron::project;
use super::sorts::Sorts;
use super::typing::Place;
use super::{Affine, Clause, Expression, Formula, Local, Nest, Plan, Proof, Slot, Step, lower};
use dyna_core::analysis::{Case, Representations};
use dyna_core::program::Term;
use dyna_plans::join::{Side, Sides};
use dyna_plans::{Found, Method};

#[derive(Clone)]
pub struct Planned {
    pub found: Found,
    /// The nest's steps go through the queries. Its value needs a source's steps too.
    pub nest: Nest,
    /// The counters and the variables that say which group a query is in.
    pub group: Vec<Slot>,
    pub query: Terms,
    /// For each side, the steps that follow those of a query.
    pub sources: Vec<(Vec<Step>, Terms)>,
    pub modulus: Option<Expression>,
    /// Under monotone splits, the reads that have the split.
    pub parts: Vec<Part>,
}

#[derive(Clone)]
pub struct Terms {
    pub coordinates: Vec<Expression>,
    pub weights: Vec<Expression>,
}

#[derive(Clone, Debug)]
pub struct Part {
    pub read: usize,
    /// What each of its keys gains when the first end of the span rises by one, and when the last does.
    pub slopes: [Vec<i64>; 2],
}

/// The plan's own form of a rule. It is tied to the same loops as the rule's clause.
#[derive(Clone, Debug)]
pub struct Alternative {
    found: Found,
    /// Its extras are the group's variables, and then the coordinates and the weights of each source and of the query.
    pub clause: Clause,
    parts: Vec<Part>,
}

fn sides_of(found: &Found) -> Option<&Sides> {
    match found.plan.method() {
        Method::Join(join) => Some(join.sides()),
        Method::Splits(splits) => Some(&splits.sides),
        Method::Shortcut(_) => None,
    }
}

impl Alternative {
    /// The case must be the only one of the plan's rule.
    pub(super) fn of(
        plan: &mut Plan,
        sorts: &mut Sorts,
        case: &Case,
        found: &Found,
        representations: &Representations,
    ) -> Option<Alternative> {
        let Sides { rule, group, sources, query, .. } = sides_of(found)?;
        let mut extras: Vec<_> = group.iter().copied().map(Term::Var).collect();
        for Side { coordinates, weights, .. } in sources.iter().chain([query]) {
            extras.extend(
                coordinates.iter().map(|term| representations.reduce_term(rule, term, false)),
            );
            extras.extend(weights.iter().map(|term| representations.reduce_term(rule, term, true)));
        }
        let case =
            Case::all(case.source, representations.reduce(rule), &case.representation)?.pop()?;
        let clause = lower::with_extras(plan, sorts, &case, &extras)?;
        let mut parts = Vec::new();
        if let Method::Splits(splits) = found.plan.method() {
            for (read, own) in clause.reads.iter().enumerate().filter(|(_, own)| {
                own.keys.iter().any(|key| key.mentions(Slot::Local(splits.split)))
            }) {
                let slopes = [splits.first, splits.last].map(|end| {
                    own.keys.iter().map(|key| key.coefficient(Slot::Local(end))).collect()
                });
                parts.push(Part { read, slopes });
            }
        }
        Some(Alternative { found: found.clone(), clause, parts })
    }

    /// `ranges` are those of the loops around it. `None` if those loops leave the plan no room.
    pub(super) fn planned(&self, plan: &Plan, ranges: &[Affine]) -> Option<Planned> {
        let (sides, mut clause) = (sides_of(&self.found)?, self.clause.clone());
        let variables =
            |side: &Side| BTreeSet::from_iter(side.variables.iter().map(|&var| Slot::Local(var)));
        let owners: Vec<_> = sides.sources.iter().map(variables).collect();
        let is_of_a_source = |slot: &Slot| owners.iter().any(|own| own.contains(slot));
        let is_counter = |slot: &Slot| matches!(slot, Slot::Counter(_));
        let is_swept = |constraint: &Affine| {
            constraint.slots().any(|slot| is_counter(&slot))
                && clause.roots(constraint.slots()).iter().any(is_of_a_source)
        };
        if clause.constraints.iter().any(is_swept)
            || self.parts.iter().any(|part| part.moves_in_a_window(plan, &clause))
        {
            return None;
        }
        clause.constraints.extend(
            plan.tables[clause.table].edges_on(&clause.head, &|proof| proof != Proof::Implied),
        );
        clause.solve_some_equations(&|clause, equation, _| {
            !clause.roots(equation.slots()).iter().any(is_of_a_source)
        });

        let mut group =
            clause.roots(clause.extras[..sides.group.len()].iter().flat_map(Formula::slots));
        let of_reads =
            clause.reads.iter().map(|read| clause.roots(read.keys.iter().flat_map(Affine::slots)));
        let source_reads: Vec<_> =
            of_reads.enumerate().filter(|(_, roots)| roots.iter().any(is_of_a_source)).collect();
        // The counters of a span's ends are no part of its group, since the spans build on each other.
        let roots = source_reads.iter().flat_map(|(_, roots)| roots);
        group.extend(roots.filter(|slot| is_counter(slot) && self.parts.is_empty()));
        let is_within = |roots: &BTreeSet<Slot>, own: &BTreeSet<Slot>| {
            roots.iter().all(|slot| own.contains(slot) || group.contains(slot))
        };
        clause.solve_some_equations(&|clause, equation, local| {
            owners.iter().any(|own| {
                own.contains(&Slot::Local(local)) && is_within(&clause.roots(equation.slots()), own)
            })
        });
        let is_growing = |read: usize| {
            plan.tables[clause.reads[read].table].stage == plan.tables[clause.table].stage
        };
        let sweeps = || ranges.iter().flat_map(Affine::slots).filter(is_counter);
        if sides.is_eager
            && source_reads.iter().any(|(read, _)| is_growing(*read))
            && !sweeps().all(|counter| group.contains(&counter))
        {
            return None;
        }

        let mut builder = Builder::new(plan, &clause, ranges);
        // The queries of a group then come together, unless only some query can bound the group.
        builder.open(&|local| group.contains(&Slot::Local(local))).ok();
        builder.open(&|local| !is_of_a_source(&Slot::Local(local))).ok()?;
        builder.add_failing_tests();
        let mut extras = &clause.extras[sides.group.len()..];
        let mut terms = |side: &Side| {
            let (coordinates, weights);
            (coordinates, extras) = extras.split_at(side.coordinates.len());
            (weights, extras) = extras.split_at(side.weights.len());
            let typed = |formulas: &[Formula], place| {
                formulas.iter().map(|formula| builder.typing().expression(formula, place)).collect()
            };
            Terms {
                coordinates: typed(coordinates, Place::Test),
                weights: typed(weights, Place::Value),
            }
        };
        let mut sources = Vec::new();
        for (side, own) in sides.sources.iter().zip(&owners) {
            // A split keeps its range, since no index stands in for that.
            let steps =
                builder.continued(own, &|roots| !self.parts.is_empty() || is_within(roots, own))?;
            let terms = terms(side);
            let is_fixed = |expression: &Expression| {
                !(0..clause.reads.len()).any(|read| is_growing(read) && expression.uses(read))
            };
            let is_listed = |step: &Step| match step {
                Step::Read { read, local, .. } => local.is_none() || !is_growing(*read),
                Step::Compute(_, key) => self.parts.is_empty() && is_fixed(key),
                Step::Test(_) | Step::Require(_) => self.parts.is_empty(),
                Step::For(..) => true,
            };
            if !steps.iter().all(is_listed)
                || !terms.coordinates.iter().all(is_fixed)
                || !steps.iter().any(|step| matches!(step, Step::For(..)))
            {
                return None;
            }
            sources.push((steps, terms));
        }
        Some(Planned {
            found: self.found.clone(),
            query: terms(&sides.query),
            nest: builder.finish(),
            modulus: clause
                .modulus
                .as_ref()
                .map(|modulus| builder.typing().expression(modulus, Place::Value)),
            group: Vec::from_iter(group),
            sources,
            parts: self.parts.clone(),
        })
    }
}

impl Part {
    /// Whether the item of a neighbouring span may lie in a row that is no longer stored.
    fn moves_in_a_window(&self, plan: &Plan, clause: &Clause) -> bool {
        let Some(window) = &plan.tables[clause.reads[self.read].table].window else { return false };
        let mut axes = window.batch.iter().copied().chain(window.ring.iter().map(|ring| ring.axis));
        axes.any(|axis| self.slopes.iter().any(|slopes| slopes[axis] != 0))
    }
}

impl Builder<'_> {
    /// The further steps that go through these variables. A constraint, a key or a test is left out unless its roots are `kept`.
    fn continued(
        &self,
        variables: &BTreeSet<Slot>,
        is_kept: &dyn Fn(&BTreeSet<Slot>) -> bool,
    ) -> Option<Vec<Step>> {
        let (mut own, clause) = (self.clone(), self.clause);
        let is_own = |slot: Slot| is_kept(&clause.roots([slot]));
        own.unmet = project(&[&self.unmet[..], &self.known].concat(), &is_own);
        // A projection may drop constraints, and these are needed.
        own.unmet
            .extend(self.unmet.iter().filter(|constraint| constraint.slots().all(is_own)).cloned());
        own.unmet.retain(|constraint| {
            clause.roots(constraint.slots()).iter().any(|root| variables.contains(root))
        });
        for (local, is_set) in own.is_set.iter_mut().enumerate() {
            *is_set |=
                matches!(clause.locals[local], Local::Computed(_)) && !is_own(Slot::Local(local));
        }
        let foreign =
            (0..clause.tests.len()).filter(|&test| !is_kept(&clause.roots_of(&clause.tests[test])));
        own.steps.extend(foreign.map(Move::Test));
        let start = own.steps.len();
        own.open(&|local| variables.contains(&Slot::Local(local))).ok()?;
        own.add_failing_tests();
        Some(own.finish().steps.split_off(start))
    }
}
