//! A hash of a rule that ignores the names of its variables and the order of its factors.

use super::{Atom, Factor, Rule, Symbol, Term};

/// Combines two hashes, in order.
#[inline]
pub fn mix(left: u64, right: u64) -> u64 {
    let product =
        u128::from(left.rotate_left(23) ^ right ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}

/// Colour refinement: each variable is coloured by the places where it occurs, three times over.
/// Different rules may collide, so a caller may skip work on a match but never trust it.
pub fn fingerprint(rule: &Rule, hash_name: &impl Fn(&Symbol) -> u64) -> u64 {
    let mut colours = vec![0u64; rule.var_count()];
    let mut total = 0u64;
    for _ in 0..3 {
        let mut next = colours.clone();
        let mut spread = |hash: u64, place: &mut u64, var: usize| {
            *place += 1;
            next[var] = next[var].wrapping_add(mix(hash, *place));
        };
        total = mix(1, atom_hash(&rule.head, hash_name(&rule.head.name), &colours));
        let mut place = 0;
        rule.head.each_var(&mut |var| spread(total, &mut place, var));
        for factor in &rule.body {
            let hash = match factor {
                Factor::Item(item) => atom_hash(item, hash_name(&item.name), &colours),
                Factor::Value(term) => mix(2, term_hash(term, &colours)),
                Factor::Inverse(term) => mix(5, term_hash(term, &colours)),
                Factor::Condition(term) => mix(6, term_hash(term, &colours)),
                Factor::Key(term) => mix(7, term_hash(term, &colours)),
            };
            let mut place = 0;
            factor.each_var(&mut |var| spread(hash, &mut place, var));
            total = total.wrapping_add(hash);
        }
        colours = next;
    }
    total
}

fn atom_hash(atom: &Atom, name: u64, colours: &[u64]) -> u64 {
    atom.args.iter().fold(name, |hash, arg| mix(hash, term_hash(arg, colours)))
}

fn term_hash(term: &Term, colours: &[u64]) -> u64 {
    match term {
        Term::Var(var) => colours[*var],
        Term::Number(number) => mix(3, number.value().to_bits()),
        Term::Text(text) => mix(4, text.fingerprint()),
        Term::Compound(atom) | Term::Quoted(atom) | Term::Item(atom) => {
            atom_hash(atom, atom.name.fingerprint(), colours)
        }
        Term::Operation(operation) => (operation.operands.iter())
            .fold(operation.operator as u64, |hash, operand| {
                mix(hash, term_hash(operand, colours))
            }),
    }
}
