//! The first and the last key on each axis of a stage's tables.
//!
//! ```text
//! d(0,0) min= 0.                          I ≤ 0
//! d(I,J) min= d(I-1,J) + 1 for I <= n.    I ≤ n
//! d(I,J) min= d(I,J-1) + 1 for J <= n.    I is a copy of a key on the same axis
//! ```
//!
//! Each clause either limits its head's key by the parameters, or copies a key that it reads, which
//! by induction is within the edge. So the last `I` is `max(0, n)`. Where that fails there are three
//! more ways. The same argument, run from the readers down, gives the keys that the outputs *demand*.
//! Made for the sum of two keys, it bounds a width by the end of its span. And a key that grows by a
//! bounded step, in a bounded number of steps, gets no further than their product. One that only gains bits
//! ends where it has them all.

use rustc_hash::FxHashSet;

use super::limit::Limit;
use super::polyhedron::implies;
use super::{
    Affine, Clause, Edge, Formula, Local, Plan, Proof, Read, Reason, Refusal, Side, Slot, TableId,
};
use dyna_core::program::{Operator, Predicate};

/// A table and one of its axes.
type Place = (TableId, usize);

/// One source of keys that an axis must have room for.
struct Claim {
    place: Place,
    rule: usize,
    limit: Option<Limit>,
    /// Axes without an edge yet, whose edge would do as the limit.
    copies: Vec<Place>,
}

impl Claim {
    /// One that no edge can meet.
    fn unlimited(place: Place) -> Claim {
        Claim { place, rule: 0, limit: None, copies: Vec::new() }
    }
}

struct Search<'a> {
    plan: &'a mut Plan,
    tables: &'a [TableId],
    /// The clauses of this stage, and of each later one.
    clauses: &'a [Vec<Clause>],
}

pub(super) fn find(
    plan: &mut Plan,
    tables: &[TableId],
    clauses: &[Vec<Clause>],
    outputs: Option<&[Predicate]>,
) -> Result<(), Refusal> {
    let mut search = Search { plan, tables, clauses };
    while Side::BOTH.into_iter().any(|side| search.go_forward(side))
        || outputs.is_some_and(|all| Side::BOTH.into_iter().any(|side| search.go_back(side, all)))
        || [-1, 1].into_iter().any(|to_start| search.bound_widths(to_start))
        || search.step_out(Proof::Clipped)
        || search.step_out(Proof::Guessed)
    {}
    for side in Side::BOTH {
        let claims = search.claims_of_heads(side);
        let is_stuck = |claim: &&Claim| claim.limit.is_none() && claim.copies.is_empty();
        if let Some(&Claim { place: (table, axis), rule, .. }) = claims.iter().find(is_stuck) {
            let predicate = search.plan.tables[table].predicate.clone();
            let side = if side == Side::Upper { "above" } else { "below" };
            return Err(Reason::UnboundedTable { predicate, argument: axis + 1, side }.at(rule));
        }
    }
    Ok(())
}

impl Search<'_> {
    fn is_open(&self, (table, axis): Place, side: Side) -> bool {
        self.plan.tables[table].axes[axis].edge(side).is_none()
    }

    /// The keys of the item that lie on axes without an edge.
    fn open_keys<'k>(
        &self,
        table: TableId,
        keys: &'k [Affine],
        side: Side,
    ) -> Vec<(Place, &'k Affine)> {
        let keys = keys.iter().enumerate().map(|(axis, key)| ((table, axis), key));
        keys.filter(|&(place, _)| self.is_open(place, side)).collect()
    }

    /// Whether the slot has its value before this stage starts.
    fn is_known(&self, slot: Slot) -> bool {
        match slot {
            Slot::Scalar(table) | Slot::Least(table) | Slot::Greatest(table) => {
                self.plan.tables[table].stage < self.plan.tables[self.tables[0]].stage
            }
            Slot::Quantity(index) => self.plan.quantities[index]
                .formula
                .slots()
                .into_iter()
                .all(|own| self.is_known(own)),
            _ => slot.is_parameter(),
        }
    }

    /// The extremes of a table's values cost a pass over it, and so come second.
    fn limit(&self, form: &Affine, clause: &Clause, domain: &[Affine]) -> Option<Limit> {
        let limit =
            |known: &[Affine]| Limit::of(form, known, &|slot| self.is_known(slot), self.plan);
        limit(domain).or_else(|| {
            let mut known = domain.to_vec();
            for (local, own) in clause.locals.iter().enumerate() {
                if let Local::Value(read) = *own {
                    let (value, table) =
                        (Affine::from(Slot::Local(local)), clause.reads[read].table);
                    known.push(value.clone() - Slot::Least(table));
                    known.push(-value + Slot::Greatest(table));
                }
            }
            limit(&known)
        })
    }

    fn claim(
        &self,
        (place, key): (Place, &Affine),
        sources: &[(Place, &Affine)],
        (clause, domain): (&Clause, &[Affine]),
        side: Side,
    ) -> Claim {
        let is_copied = |(_, source): &&(Place, &Affine)| {
            implies(domain, &(((*source).clone() - key.clone()) * side.sign()))
        };
        let copies = sources.iter().filter(is_copied).map(|&(place, _)| place).collect();
        let limit = self.limit(&(key.clone() * side.sign()), clause, domain);
        Claim { place, rule: clause.rule, limit, copies }
    }

    fn open_keys_read<'k>(
        &self,
        reads: impl Iterator<Item = &'k Read>,
        side: Side,
    ) -> Vec<(Place, &'k Affine)> {
        reads.flat_map(|read| self.open_keys(read.table, &read.keys, side)).collect()
    }

    fn claims_of_heads(&self, side: Side) -> Vec<Claim> {
        let mut claims = self.claims_of_given(side);
        for clause in &self.clauses[0] {
            let sources = self.open_keys_read(clause.required_reads(), side);
            for domain in self.plan.domains(clause) {
                for key in self.open_keys(clause.table, &clause.head, side) {
                    claims.push(self.claim(key, &sources, (clause, &domain), side));
                }
            }
        }
        claims
    }

    fn claims_of_given(&self, side: Side) -> Vec<Claim> {
        let mut claims = Vec::new();
        for &id in self.tables.iter().filter(|&&id| self.plan.tables[id].given.is_some()) {
            let table = &self.plan.tables[id];
            for axis in (0..table.axes.len()).filter(|&axis| self.is_open((id, axis), side)) {
                let limit = Some((table.given_edge(id, axis, side) * side.sign()).into());
                claims.push(Claim { place: (id, axis), rule: 0, limit, copies: Vec::new() });
            }
        }
        claims
    }

    fn go_forward(&mut self, side: Side) -> bool {
        !self.settle(&self.claims_of_heads(side), side, Proof::Implied).is_empty()
    }

    /// Takes each axis without a last key for a width, whose start is `to_start` axes away.
    fn bound_widths(&mut self, to_start: isize) -> bool {
        let side = Side::Upper;
        let end = |(place @ (table, axis), width): (Place, &Affine), keys: &[Affine]| {
            let start = axis.checked_add_signed(to_start)?;
            let first = self.plan.tables[table].axes.get(start)?.edge(Side::Lower)?;
            let is_natural = first.key.as_constant()? >= 0;
            if is_natural { Some((place, width.clone() + keys[start].clone())) } else { None }
        };
        let mut claims: Vec<_> =
            self.claims_of_given(side).iter().map(|own| Claim::unlimited(own.place)).collect();
        for clause in &self.clauses[0] {
            let mut ends = Vec::new();
            for Read { table, keys, .. } in clause.required_reads() {
                ends.extend(
                    self.open_keys(*table, keys, side).into_iter().filter_map(|key| end(key, keys)),
                );
            }
            let sources: Vec<_> = ends.iter().map(|(place, end)| (*place, end)).collect();
            for domain in self.plan.domains(clause) {
                for key in self.open_keys(clause.table, &clause.head, side) {
                    claims.push(match end(key, &clause.head) {
                        Some((place, end)) => {
                            self.claim((place, &end), &sources, (clause, &domain), side)
                        }
                        None => Claim::unlimited(key.0),
                    });
                }
            }
        }
        !self.settle(&claims, side, Proof::Clipped).is_empty()
    }

    /// The later stages get edges only for the length of the argument.
    fn go_back(&mut self, side: Side, outputs: &[Predicate]) -> bool {
        let has_open_axis = |search: &Self, id: TableId| {
            (0..search.plan.tables[id].axes.len()).any(|axis| search.is_open((id, axis), side))
        };
        if !self.tables.iter().any(|&id| has_open_axis(self, id)) {
            return false;
        }
        let mut settled = Vec::new();
        loop {
            let mut claims = self.claims_of_given(side);
            for clause in self.clauses.iter().flatten() {
                let sources = self.open_keys(clause.table, &clause.head, side);
                if outputs.contains(&self.plan.tables[clause.table].predicate) {
                    claims.extend(sources.iter().map(|&(place, _)| Claim::unlimited(place)));
                }
                for mut domain in self.plan.domains(clause) {
                    domain.extend(self.plan.tables[clause.table].edges_on(&clause.head, &|_| true));
                    for key in self.open_keys_read(clause.reads.iter(), side) {
                        claims.push(self.claim(key, &sources, (clause, &domain), side));
                    }
                }
            }
            match self.settle(&claims, side, Proof::Clipped) {
                places if places.is_empty() => break,
                places => settled.extend(places),
            }
        }
        for &(table, axis) in settled.iter().filter(|(table, _)| !self.tables.contains(table)) {
            self.plan.tables[table].axes[axis].set_edge(side, None);
        }
        settled.iter().any(|(table, _)| self.tables.contains(table))
    }

    /// Gives an edge to each axis whose claims can all be met, and lists those axes.
    fn settle(&mut self, claims: &[Claim], side: Side, proof: Proof) -> Vec<Place> {
        let mut hopeful: FxHashSet<_> = claims.iter().map(|claim| claim.place).collect();
        while let Some(unmet) = claims.iter().find(|claim| {
            hopeful.contains(&claim.place)
                && claim.limit.is_none()
                && !claim.copies.iter().any(|place| hopeful.contains(place))
        }) {
            hopeful.remove(&unmet.place);
        }
        let mut places: Vec<_> = hopeful.iter().copied().collect();
        places.sort_unstable();
        for &place in &places {
            let (mut sources, mut limits, mut next) = (vec![place], Vec::new(), 0);
            while let Some(&source) = sources.get(next) {
                next += 1;
                for claim in claims.iter().filter(|claim| claim.place == source) {
                    match &claim.limit {
                        _ if claim.copies.contains(&source) => {}
                        Some(limit) => limits.push(limit.clone()),
                        None => {
                            let copied = claim.copies.iter().find(|own| hopeful.contains(own));
                            sources.extend(copied.filter(|own| !sources.contains(own)));
                        }
                    }
                }
            }
            self.set_edge(place, side, Limit::outermost(limits, side, self.plan), proof);
        }
        places
    }

    fn set_edge(&mut self, (table, axis): Place, side: Side, formula: Formula, proof: Proof) {
        let own = &self.plan.tables[table];
        let name = format!("{}_{}", own.predicate.name, own.axes[axis].name());
        let key = self.plan.edge_key(&name, formula, side);
        self.plan.tables[table].axes[axis].set_edge(side, Some(Edge { key, proof }));
    }

    /// Bounds the axes that grow by steps. A guess waits until nothing can be proved.
    fn step_out(&mut self, proof: Proof) -> bool {
        for side in Side::BOTH {
            let claims = self.claims_of_heads(side);
            for seed in claims.iter().filter(|claim| claim.limit.is_none()) {
                if let Some((places, formula)) = self.reach(seed.place, side, proof) {
                    for place in places {
                        self.set_edge(place, side, formula.clone(), proof);
                    }
                    return true;
                }
            }
        }
        false
    }

    /// The axes that the seed's keys come from, and an edge for them all.
    fn reach(&self, seed: Place, side: Side, proof: Proof) -> Option<(Vec<Place>, Formula)> {
        let (mut places, mut next) = (vec![seed], 0);
        let (mut starts, mut strides) = (Vec::new(), vec![Limit::from(Affine::from(0))]);
        let (mut growing, mut bits) = (Vec::new(), Vec::new());
        while let Some(&(table, axis)) = places.get(next) {
            next += 1;
            let given = self.claims_of_given(side).into_iter();
            starts
                .extend(given.filter(|own| own.place == (table, axis)).filter_map(|own| own.limit));
            for clause in self.clauses[0].iter().filter(|clause| clause.table == table) {
                for domain in self.plan.domains(clause) {
                    let key = clause.head[axis].clone() * side.sign();
                    if let Some(limit) = self.limit(&key, clause, &domain) {
                        starts.push(limit);
                        continue;
                    }
                    let mut sources =
                        self.open_keys_read(clause.required_reads(), side).into_iter();
                    if let Some(new) = clause
                        .new_bit
                        .as_ref()
                        .filter(|new| new.axis == axis && side == Side::Upper)
                    {
                        let (source, _) = sources.find(|(_, key)| **key == new.without)?;
                        places.extend(Some(source).filter(|source| !places.contains(source)));
                        bits.push(self.limit(&new.bit, clause, &domain)?);
                        continue;
                    }
                    let (source, stride, grows) = sources.find_map(|(place, source)| {
                        let gain = key.clone() - source.clone() * side.sign();
                        let grows = !implies(&domain, &-gain.clone());
                        Some((place, self.limit(&gain, clause, &domain)?, grows))
                    })?;
                    places.extend(Some(source).filter(|source| !places.contains(source)));
                    if grows {
                        strides.push(stride);
                        growing.push(clause.rule);
                    }
                }
            }
        }
        if !bits.is_empty() {
            let [end, count] =
                [starts, bits].map(|limits| Limit::outermost(limits, side, self.plan));
            return if growing.is_empty() {
                Some((places, with_every_bit(end, count)))
            } else {
                None
            };
        }
        let steps = if proof == Proof::Guessed { self.cells()? } else { self.levels(&growing)? };
        let start = Limit::outermost(starts, side, self.plan);
        let stride = Limit::outermost(strides, side, self.plan).shifted(-side.sign().max(0));
        let growth = Formula::binary(Operator::Multiply, steps, stride);
        Some((places, start.plus(growth)))
    }

    fn extent(&self, table: TableId, axis: usize) -> Option<Affine> {
        let axis = &self.plan.tables[table].axes[axis];
        Some(axis.edge(Side::Upper)?.key.clone() - axis.edge(Side::Lower)?.key.clone() + 1)
    }

    /// The length of an axis along which the recursion never goes back, and the rules move on.
    fn levels(&self, rules: &[usize]) -> Option<Formula> {
        let &[table] = self.tables else { return None };
        let moves_on = |axis: usize, sign: i64| {
            self.clauses[0].iter().all(|clause| {
                let least = i64::from(rules.contains(&clause.rule));
                let gain =
                    |read: &Read| (clause.head[axis].clone() - read.keys[axis].clone()) * sign;
                let mut reads = clause.reads.iter().filter(|read| read.table == table);
                let domains = self.plan.domains(clause);
                reads.all(|read| domains.iter().all(|own| implies(own, &(gain(read) - least))))
            })
        };
        let axes = 0..self.plan.tables[table].axes.len();
        let mut axes = axes.filter(|&axis| moves_on(axis, 1) || moves_on(axis, -1));
        axes.find_map(|axis| Some(Formula::Integer(self.extent(table, axis)? - 1)))
    }

    /// A derivation longer than this has come back to the same keys on the bounded axes.
    fn cells(&self) -> Option<Formula> {
        let cells = |&table: &TableId| {
            let axes = 0..self.plan.tables[table].axes.len();
            let extents = axes.filter_map(|axis| self.extent(table, axis)).map(Formula::Integer);
            extents.reduce(|product, own| Formula::binary(Operator::Multiply, product, own))
        };
        self.tables.iter().filter_map(cells).reduce(Formula::plus)
    }
}

/// The end of the keys that come from keys before `end`, by setting any of the lowest `count` bits.
fn with_every_bit(end: Formula, count: Formula) -> Formula {
    let count = Formula::binary(Operator::Max, count, Formula::Integer(0.into()));
    let mask = Formula::binary(Operator::ShiftLeft, Formula::Integer(1.into()), count).shifted(-1);
    Formula::binary(Operator::BitOr, end.shifted(-1), mask).shifted(1)
}
