//! Products of floats, at the sizes and the scales at which they get vectors, packed matrices, tiles and wide cells.

use std::fmt::Write;

use super::{agreed, items};
use crate::Datum;
use dyna_testing::{Choices, check};

/// The facts of a table, of which some may be left out, zero, or far smaller than the others.
fn table(choices: &mut Choices, name: &str, extents: [usize; 2], exponent: i32) -> String {
    let [holes, zeros, tiny] =
        [0; 3].map(|_| if choices.one_in(3) { 2 + choices.below(40) } else { usize::MAX });
    let (mut facts, salt) = (String::new(), choices.below(100));
    for at in (0..extents[0] * extents[1]).filter(|at| at % holes != 1) {
        let digits = if at % zeros == 1 { 0 } else { 1 + (at * at + salt) % 97 };
        let exponent = exponent - if at % tiny == 1 { 150 } else { 0 };
        write!(facts, "{name}({},{}) = {digits}.25e{exponent}. ", at / extents[1], at % extents[1])
            .unwrap();
    }
    facts.replace("= 0.25e", "= 0.0e")
}

/// Unlike in `agreed`, a tiny number must be right in all its digits.
fn agrees_closely(text: &str) -> bool {
    let Some(ours) = agreed(text, &[], false) else { return false };
    let program = dyna_testing::program(text);
    let wanted = crate::Wanted::Matching(program.outputs.clone());
    let theirs =
        super::attempt_in_turn(&program, &[], &wanted, &Default::default(), &super::by_joins)
            .unwrap();
    let ((names, ours), (_, theirs)) = (items(&ours), items(&theirs));
    for ((name, ours), theirs) in names.iter().zip(ours).zip(theirs) {
        let (Datum::Number(x), Datum::Number(y)) = (ours, theirs) else {
            panic!("{name} is no number")
        };
        assert!(
            x.minus(y).abs() <= y.abs().times(&1e-11.into()),
            "{name} {ours}, and not {theirs}\n{text}"
        );
    }
    !names.is_empty()
}

#[test]
fn the_engines_agree_on_chains_of_matrices() {
    let recursions = [
        "f(T,Y) += f(T-1,X) * m(X,Y) * e(T,Y).",
        "f(T,Y) += f(T-1,X) * m(Y,X) for T < 12.",
        "f(T,Y) += f(T-1,X) * e(T,X) * m(X,Y) for _ is e(T,Y).",
        "f(T,Y) += f(T-1,Y) * e(T,Y) for _ is m(0,Y). f(T,Y) += f(T-1,Y-1) / (e(T,Y) + 1e-80).",
        "f(T,Y) += f(T-1,X) * c(A,Y,X) * e(T,A). c(A,X,Y) += m(X,Y) * e(0,A) for A < 3.",
    ];
    let readers = [
        "g(X,Y) += f(T,Y) * e(T,X).",
        "g(T,0) += f(T,Y) * f(T-1,Y). g(T,1) += log(f(T,Y) * 1e-300) for f(T,Y) > 0, f(T,Y) < 1.",
        "g(Y,T) += f(T,Y) * e(T,Y). g(Y,T) += f(T,Y) * m(T,Y).",
        "g(T,mod(Y,3)) += f(T,Y) * exp(e(T,Y) / (1 + e(T,Y))) for f(T,Y) > 0.",
        "g(Y,word(T)) += f(T,Y) * e(T,Y). word(T) = mod(T * T, 5) for 0 <= T < 12.",
    ];
    check(120, 0.9, |choices| {
        let (states, exponent) = (choices.pick(&[3, 8, 11, 16, 21]), choices.pick(&[-2, -70, 40]));
        let data = [("m", states), ("e", 12)]
            .map(|(name, rows)| table(choices, name, [rows, states], exponent));
        let (recursion, reader) = (choices.pick(&recursions), choices.pick(&readers));
        agrees_closely(&format!(
            "f(0,Y) += e(0,Y). {recursion} {reader} output f(_,_); g(_,_). {}",
            data.concat()
        ))
    });
}

#[test]
fn the_engines_agree_on_best_paths_through_matrices() {
    let bodies = [
        "f(T-1,X) + m(X,Y) + e(T,Y)",
        "f(T-1,X) + m(Y,X) - 0.5 for T < 12",
        "f(T-1,X) + m(X,Y) + e(T,X)",
    ];
    check(60, 0.9, |choices| {
        let (states, exponent) = (choices.pick(&[3, 8, 11, 21]), choices.pick(&[-2, 2, 40]));
        let data = [("m", states), ("e", 12)]
            .map(|(name, rows)| table(choices, name, [rows, states], exponent));
        let (best, body) = (choices.pick(&["min=", "max="]), choices.pick(&bodies));
        agrees_closely(&format!(
            "f(0,Y) {best} e(0,Y). f(T,Y) {best} {body}. output f(_,_). {}",
            data.concat()
        ))
    });
}

#[test]
fn a_long_product_of_two_matrices_is_cut_into_tiles() {
    let text = "a(T,X) += (1 + mod(T * X, 7)) / 3 for 3 <= T < 2200, 0 <= X < 4, mod(T + X, 500) != 0. \
        b(T,Y) += 0.5 ** (T + Y) for 0 <= T < 2190, 0 <= Y < 9. c(T,Y) += b(T,Y) / b(T,0). \
        g(X,Y) += a(T,X) * c(T,Y). output g(_,_).";
    assert!(agrees_closely(text));
}
