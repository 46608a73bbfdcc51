//! Variables that the others fix, and that so add nothing to the degree.
//!
//! In `w(I,J) += w(P,Q) for I is P + 1, J is Q`, only the first equation has `I`, so `I` can be
//! computed last, from it. Set that equation aside, and the same holds for `J`. That leaves `P`
//! and `Q` free: degree 2. An equation that never gets its turn is a mere test. A pattern, as in
//! `from(I,J) is $key(h(P,Q))`, counts as one equation for each of its variables.

use super::{Factor, Linear, Term, Var};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fixed {
    pub var: Var,
    /// The index in the body of the equation that fixes it.
    pub equation: usize,
}

struct Equation {
    factor: usize,
    variables: Vec<Var>,
    /// The variables that the equation can be solved for, from the left.
    solvable: Vec<Var>,
}

fn variables_of(terms: &[&Term]) -> Vec<Var> {
    let mut variables = Vec::new();
    terms.iter().for_each(|term| term.each_var(&mut |var| variables.push(var)));
    variables.sort_unstable();
    variables.dedup();
    variables
}

pub(super) fn fixed_variables(body: &[Factor], var_count: usize) -> Vec<Fixed> {
    let mut equations = Vec::new();
    for (factor, (left, right)) in
        body.iter().enumerate().filter_map(|(index, factor)| Some((index, factor.as_equation()?)))
    {
        let solvable: Vec<_> = Linear::difference(left, right).solvable().collect();
        if !solvable.is_empty() {
            equations.push(Equation { factor, variables: variables_of(&[left, right]), solvable });
            continue;
        }
        for (pattern, value) in [(left, right), (right, left)] {
            if pattern.as_structure().is_some()
                && pattern.is_pattern()
                && value.as_structure().is_none()
            {
                let parts =
                    variables_of(&[pattern]).into_iter().filter(|&var| !value.mentions(var));
                equations.extend(parts.map(|var| Equation {
                    factor,
                    variables: variables_of(&[&Term::Var(var), value]),
                    solvable: vec![var],
                }));
            }
        }
    }
    if equations.is_empty() {
        return Vec::new();
    }
    let mut uses = vec![0; var_count];
    for &var in equations.iter().flat_map(|equation| &equation.variables) {
        uses[var] += 1;
    }
    let mut fixed = Vec::new();
    while !equations.is_empty() {
        // The leftmost variable is the one that the author thinks of as computed.
        let turns = equations.iter().enumerate().filter_map(|(at, equation)| {
            Some((equation.solvable.iter().position(|&var| uses[var] == 1)?, at))
        });
        let turn = turns.min();
        let equation = equations.remove(turn.map_or(equations.len() - 1, |(_, at)| at));
        if let Some((place, _)) = turn {
            fixed.push(Fixed { var: equation.solvable[place], equation: equation.factor });
        }
        for &var in &equation.variables {
            uses[var] -= 1;
        }
    }
    fixed.sort_by_key(|fixed| fixed.equation);
    fixed
}
