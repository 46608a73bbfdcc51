//! Naming an index expression, so that a helper takes one argument where it would take several.
//!
//! If the rest of the rule uses `A` and `B` only as `A+B`, the helper computes the sum:
//!
//! ```text
//! ways(A+B+C) += die(A) * die(B) * die(C).    two(A+B) += die(A) * die(B).
//!                                             ways(AB+C) += two(AB) * die(C).
//! ```
//!
//! If the chosen factors use `J` and `B` only as `J-B`, the rest computes it:
//!
//! ```text
//! out(I,J) += image(I-A,J-B) * x(A) * y(B).   rows(I,J) += image(I-A,J) * x(A).
//!                                             out(I,J) += rows(I,J-B) * y(B).
//! ```
//!
//! A sum of indices has about as many values as one index, so either way the degree falls.

use petgraph::unionfind::UnionFind;

use crate::program::{Factor, Linear, Rule, Symbol, Term, Var};

/// The side of a fold on which a sum is replaced by a new variable.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Inside,
    Outside,
}

struct Named {
    side: Side,
    form: Linear,
    /// The old variables in it.
    absorbs: Vec<Var>,
    var: Var,
}

pub struct Sums<'a> {
    /// The shared variables that no sum has absorbed yet.
    is_plain: Vec<bool>,
    names: &'a mut Vec<Symbol>,
    named: Vec<Named>,
}

/// Whether some sum in the rule joins two variables.
pub fn has_index_sums(rule: &Rule) -> bool {
    let mut uses = Uses::new(rule.var_count());
    uses.collect(&rule.head.args, &rule.body);
    uses.sums.iter().any(|form| variables_of(form).len() > 1)
}

impl<'a> Sums<'a> {
    pub fn new(shared: &[Var], names: &'a mut Vec<Symbol>) -> Sums<'a> {
        let mut is_plain = vec![false; names.len()];
        shared.iter().for_each(|&var| is_plain[var] = true);
        Sums { is_plain, names, named: Vec::new() }
    }

    /// Names the sums of one side wherever they are fewer than the variables in them.
    pub fn name(&mut self, side: Side, args: &mut [Term], factors: &mut [Factor]) {
        let mut uses = Uses::new(self.names.len());
        uses.collect(args, factors);
        if uses.sums.is_empty() {
            return;
        }
        let mut absorbed = self.is_plain.clone();
        absorbed.resize(self.names.len(), false);
        uses.keep_only_summed(&mut absorbed);
        let first = self.named.len();
        for form in worth_naming(&uses.sums, &mut absorbed) {
            let absorbs = variables_of(&form);
            absorbs.iter().for_each(|&var| self.is_plain[var] = false);
            let name = self.name_for(side, &absorbs);
            self.names.push(name);
            self.named.push(Named { side, form, absorbs, var: self.names.len() - 1 });
        }
        let named = &self.named[first..];
        if !named.is_empty() {
            args.iter_mut().for_each(|arg| *arg = replaced(arg, &absorbed, named));
            for factor in factors {
                *factor = factor.map_terms(&mut |term| replaced(term, &absorbed, named));
            }
        }
    }

    /// `J-B` is called `J`, which no longer stands on that side, and `A+B` is called `AB`.
    fn name_for(&self, side: Side, absorbs: &[Var]) -> Symbol {
        let own: Vec<_> = absorbs.iter().map(|&var| self.names[var].as_str()).collect();
        let joined = own.concat();
        let is_short = joined.len() <= 4 && joined.chars().all(char::is_alphabetic);
        let stem = match side {
            _ if own.len() == 1 => own[0],
            Side::Inside => own[0],
            Side::Outside if is_short => &joined,
            Side::Outside => "Sum",
        };
        let is_taken = |name: &str| {
            (0..self.names.len())
                .any(|var| !absorbs.contains(&var) && self.names[var].as_str() == name)
        };
        let stem = stem.trim_end_matches('"');
        let mut candidates =
            std::iter::once(stem.into()).chain((2..).map(|n| format!("{stem}{n}")));
        Symbol::new(&candidates.find(|name: &String| !is_taken(name)).expect("endless names"))
    }

    /// The helper's arguments at the place of this shared variable, each as the helper's head has
    /// it and as the rest reads it.
    pub fn arguments_for(&self, var: Var) -> Vec<(Term, Term)> {
        if self.is_plain[var] {
            return vec![(Term::Var(var), Term::Var(var))];
        }
        let argument = |named: &Named| {
            let sum = named.form.to_term().expect("only integral sums are named");
            match named.side {
                Side::Outside => (sum, Term::Var(named.var)),
                Side::Inside => (Term::Var(named.var), sum),
            }
        };
        self.named.iter().filter(|named| named.absorbs[0] == var).map(argument).collect()
    }

    /// For any variable, an old one with about as many values.
    pub fn stands_for(self) -> impl Fn(Var) -> Var + use<> {
        let (old, named) = (self.is_plain.len(), self.named);
        move |var| var.checked_sub(old).map_or(var, |new| named[new].absorbs[0])
    }
}

/// How the variables of one side are used.
struct Uses {
    /// Each with only the leaves that a helper's argument could hold.
    sums: Vec<Linear>,
    is_loose: Vec<bool>,
}

impl Uses {
    fn new(var_count: usize) -> Uses {
        Uses { sums: Vec::new(), is_loose: vec![false; var_count] }
    }

    fn collect(&mut self, args: &[Term], factors: &[Factor]) {
        args.iter().for_each(|arg| self.visit(arg, true));
        for factor in factors {
            let is_index = matches!(factor, Factor::Item(_));
            factor.terms().iter().for_each(|term| self.visit(term, is_index));
        }
    }

    /// An item's value may be part of a named sum only where it serves as an index.
    fn visit(&mut self, term: &Term, is_index: bool) {
        if let Some(mut form) = as_sum(term) {
            let is_nameable = |leaf: &Term| match leaf {
                Term::Item(item) => is_index && !item.is_ground(),
                _ => leaf.as_var().is_some(),
            };
            let others: Vec<_> =
                form.leaves.extract_if(.., |(leaf, _)| !is_nameable(leaf)).collect();
            others.iter().for_each(|(leaf, _)| self.visit(leaf, is_index));
            self.sums.push(form);
        } else if let Term::Var(var) = term {
            self.is_loose[*var] = true;
        } else {
            let is_index = term.as_operation().is_none() || term.as_equation().is_some();
            term.parts().iter().for_each(|part| self.visit(part, is_index));
        }
    }

    /// Keeps the variables that stand only in sums, in leaves that have no other kind.
    fn keep_only_summed(&self, kept: &mut [bool]) {
        (0..kept.len()).for_each(|var| kept[var] &= !self.is_loose[var]);
        let mut changed = true;
        while changed {
            changed = false;
            for (leaf, _) in self.sums.iter().flat_map(|form| &form.leaves) {
                if !is_absorbed(leaf, kept) {
                    leaf.each_var(&mut |var| changed |= std::mem::take(&mut kept[var]));
                }
            }
        }
    }
}

/// The form of a sum that can be written back with nothing lost.
fn as_sum(term: &Term) -> Option<Linear> {
    fn cancels(term: &Term, form: &Linear) -> bool {
        match term {
            _ if form.leaves.iter().any(|(leaf, _)| leaf == term) => false,
            Term::Operation(_) => term.parts().iter().any(|part| cancels(part, form)),
            _ => term.as_number().is_none(),
        }
    }
    if !term.is_sum() {
        return None;
    }
    let form = Linear::of(term);
    let is_leaf = form.leaves.iter().any(|(leaf, _)| leaf == term);
    if form.is_integral() && !is_leaf && !cancels(term, &form) { Some(form) } else { None }
}

fn is_absorbed(leaf: &Term, absorbed: &[bool]) -> bool {
    !leaf.is_ground() && !leaf.any(&mut |part| part.as_var().is_some_and(|var| !absorbed[var]))
}

fn variables_of(form: &Linear) -> Vec<Var> {
    let mut variables = Vec::new();
    for (leaf, _) in &form.leaves {
        leaf.each_var(&mut |var| {
            if !variables.contains(&var) {
                variables.push(var);
            }
        });
    }
    variables
}

/// The part of the form that is in absorbed variables.
fn projection(form: &Linear, absorbed: &[bool]) -> Linear {
    let mut leaves = form.leaves.clone();
    leaves.retain(|(leaf, _)| is_absorbed(leaf, absorbed));
    Linear { leaves, constant: 0.0 }
}

/// The whole number by which `unit` is multiplied to give `form`.
fn multiple(form: &Linear, unit: &Linear) -> Option<f64> {
    let (leaf, own) = unit.leaves.first()?;
    let scale = form.leaves.iter().find(|(other, _)| other == leaf)?.1 / own;
    if scale.fract() == 0.0 && form.clone().plus(-scale, unit).leaves.is_empty() {
        Some(scale)
    } else {
        None
    }
}

/// The distinct projections, of those groups of sums that are fewer than their variables. It
/// leaves only those variables absorbed.
fn worth_naming(sums: &[Linear], absorbed: &mut [bool]) -> Vec<Linear> {
    let mut units: Vec<Linear> = Vec::new();
    let mut groups = UnionFind::<usize>::new(absorbed.len());
    for part in sums.iter().map(|form| projection(form, absorbed)) {
        let Some(&(_, first)) = part.leaves.first() else { continue };
        if units.iter().all(|unit| multiple(&part, unit).is_none()) {
            for pair in variables_of(&part).windows(2) {
                groups.union(pair[0], pair[1]);
            }
            units.push(part.times(first.signum()));
        }
    }
    let group_of = |unit: &Linear| groups.find(variables_of(unit)[0]);
    let mut saved = vec![0; absorbed.len()];
    (0..absorbed.len()).for_each(|var| saved[groups.find(var)] += 1);
    units.iter().for_each(|unit| saved[group_of(unit)] -= 1);
    units.retain(|unit| saved[group_of(unit)] > 0);
    absorbed.fill(false);
    units.iter().flat_map(variables_of).for_each(|var| absorbed[var] = true);
    units
}

fn replaced(term: &Term, absorbed: &[bool], named: &[Named]) -> Term {
    let inner = &mut |part: &Term| replaced(part, absorbed, named);
    let Some(form) = as_sum(term) else { return term.map_parts(inner) };
    let part = projection(&form, absorbed);
    let Some((var, scale)) =
        named.iter().find_map(|named| Some((named.var, multiple(&part, &named.form)?)))
    else {
        return map_leaves(term, &form, inner);
    };
    let mut new = Linear { leaves: Vec::new(), constant: form.constant };
    for (leaf, coefficient) in &form.leaves {
        if *leaf == part.leaves[0].0 {
            new.leaves.push((Term::Var(var), scale));
        } else if !is_absorbed(leaf, absorbed) {
            new.leaves.push((inner(leaf), *coefficient));
        }
    }
    new.to_term().expect("its numbers are those of an integral sum")
}

/// Replaces the leaves of a sum, and keeps its shape.
fn map_leaves(term: &Term, form: &Linear, replace: &mut dyn FnMut(&Term) -> Term) -> Term {
    if form.leaves.iter().any(|(leaf, _)| leaf == term) {
        return replace(term);
    }
    term.map_parts(&mut |part| map_leaves(part, form, replace))
}
