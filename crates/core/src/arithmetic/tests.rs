//! The expected values are Python's, from its integers and its `decimal` module.

use super::{BigUsage, Num, Undefined};
use crate::program::Operator::{self, *};

fn apply(operator: Operator, operands: &str) -> Result<Num, Undefined> {
    let numbers: Vec<_> = operands.split(' ').map(|text| Num::parse(text).unwrap()).collect();
    operator.apply(std::array::from_fn(|at| &numbers[at.min(numbers.len() - 1)]))
}

#[test]
fn integers_are_exact_and_floats_keep_their_exponent() {
    for (operator, operands, expected) in [
        (Add, "9223372036854775807 1", "9223372036854775808"),
        (Subtract, "0 -9223372036854775808", "9223372036854775808"),
        (Subtract, "9223372036854775808 1", "9223372036854775807"),
        (Multiply, "999999999 999999998", "999999997000000002"),
        (Multiply, "3037000500 3037000500", "9223372037000250000"),
        (Multiply, "3037000500.0 3037000500", "9.22337203700025e18"),
        (Multiply, "1e-200 3e-200", "3e-400"),
        (Multiply, "0 inf", "0"),
        (Add, "1.5e308 1.5e308", "3e308"),
        (Divide, "1e-400 1e-399", "0.1"),
        (Divide, "100000000000001 2", "50000000000000.5"),
        (Divide, "-300000000000000000000000000003 100000000000000000000000000001", "-3"),
        (FloorDivide, "1700006399999999 86400000000", "19675"),
        (FloorDivide, "1999999999999.0 1000000000000", "1"),
        (FloorDivide, "-7 2", "-4"),
        (FloorDivide, "7 -2", "-4"),
        (FloorDivide, "-9223372036854775808 -1", "9223372036854775808"),
        (FloorDivide, "0.3 0.1", "3"),
        (Mod, "0.3 0.1", "0"),
        (Mod, "-0.5 3", "2.5"),
        (Mod, "7 -2", "-1"),
        (Mod, "6000000000000001 7000000000000000", "6000000000000001"),
        (Mod, "-100000000000000000000001 7", "1"),
        (Power, "2 100", "1267650600228229401496703205376"),
        (Power, "2.0 100", "1.2676506002282294e30"),
        (Power, "2 -2", "0.25"),
        (Power, "-1 100000000000000000001", "-1"),
        (Power, "0 0", "1"),
        (Power, "10 -5000", "1e-5000"),
        (Power, "-10.0 401", "-1e401"),
        (Log, "1e-5000", "-11512.925465"),
        (Log2, "1267650600228229401496703205376", "100"),
        (Exp, "-1000", "5.07595889755e-435"),
        (Sqrt, "4e-600", "2e-300"),
        (Floor, "-2.5", "-3"),
        (Ceil, "1e-400", "1"),
        (Round, "2.5", "2"),
        (Round, "3.5", "4"),
        (ShiftLeft, "-3 70", "-3541774862152233910272"),
        (ShiftRight, "-3541774862152233910273 70", "-4"),
        (ShiftRight, "5 64", "0"),
        (BitAnd, "-1 18446744073709551616", "18446744073709551616"),
        (Xor, "-6 3", "-7"),
        (Popcount, "-7", "3"),
        (Gcd, "-12 18", "6"),
        (Gcd, "0 0", "0"),
        (Subset, "12 2", "8"),
        (MultiplyModulo, "9223372036854775806 -2 9223372036854775807", "2"),
        (PowerModulo, "3 1000000000000000000 1000000007", "246336683"),
    ] {
        assert_eq!(
            apply(operator, operands).unwrap().to_string(),
            expected,
            "{operator:?} {operands}"
        );
    }
}

#[test]
fn an_operator_says_why_it_has_no_result() {
    for (operator, operands, expected) in [
        (Mod, "1 0.0", Undefined::DivisionByZero),
        (Power, "0 -1", Undefined::DivisionByZero),
        (Power, "-8 0.5", Undefined::NegativeRoot),
        (Log, "-1e-999", Undefined::NegativeLogarithm),
        (Subtract, "inf inf", Undefined::Infinite),
        (ShiftLeft, "1 -1", Undefined::NegativeShift),
        (Xor, "1.5 1", Undefined::NotAnInteger),
        (Residue, "1.5 7", Undefined::NoResidue),
    ] {
        assert_eq!(apply(operator, operands), Err(expected), "{operator:?} {operands}");
    }
}

#[test]
fn numbers_compare_by_their_exact_value() {
    let rising = "-inf -1e400 -9223372036854775809 -1 -1e-400 0 1e-400 5e-324 0.5 9007199254740992.0 \
        9007199254740993 1e19 10000000000000000001 1e400 inf";
    let numbers: Vec<_> = rising.split(' ').map(|text| Num::parse(text).unwrap()).collect();
    for (at, left) in numbers.iter().enumerate() {
        for (other, right) in numbers.iter().enumerate() {
            assert_eq!(left.partial_cmp(right), Some(at.cmp(&other)), "{left} {right}");
        }
    }
}

#[test]
fn a_float_that_is_not_whole_never_looks_whole() {
    for text in ["1234567890123.5", "0.9999999999999999", "0.3", "1e-7", "1e22"] {
        assert_eq!(Num::parse(text).unwrap().to_string(), text);
    }
    assert_eq!(Num::Float(0.1 + 0.2).to_string(), "0.3");
}

#[test]
fn large_integers_count_their_memory_while_they_live() {
    let before = BigUsage::now();
    let large = apply(Power, "2 80000").unwrap();
    assert!((10_000..11_000).contains(&before.since().memory));
    drop(large);
    assert_eq!(before.since().memory, 0);
}
