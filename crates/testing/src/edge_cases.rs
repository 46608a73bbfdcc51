//! A small program for every operator and every aggregator, and the values to try each on.
//!
//! The programs are drawn from the two tables, so a new row is tested without being asked. Each reads
//! `a(I)` and `b(I)`, and gives `r(I)`.

use dyna_core::program::row::Notation;
use dyna_core::program::{Aggregator, Operator};

/// Zero and the units, fractions, a sum that misses 0.3, integers around the limits of a float and of a
/// machine word, and the ends of the floats.
pub const EDGE_VALUES: [&str; 18] = [
    "0",
    "1",
    "-1",
    "2",
    "-7",
    "63",
    "2.0",
    "0.3",
    "0.30000000000000004",
    "-2.5",
    "94906267",
    "9007199254740993",
    "9223372036854775807",
    "-100000000000000000001",
    "1e-300",
    "1e300",
    "inf",
    "-inf",
];

pub struct EdgeCase {
    pub operator: Option<Operator>,
    pub rules: String,
    /// Whether it reads `b`.
    pub is_binary: bool,
}

impl EdgeCase {
    pub fn all() -> Vec<EdgeCase> {
        let case = |operator, rules: String| EdgeCase {
            operator,
            is_binary: rules.contains("b(I)"),
            rules,
        };
        let operators = Operator::ALL
            .iter()
            .filter_map(|&operator| Some(case(Some(operator), rule(operator)?)));
        let aggregators = Aggregator::ALL.iter().map(|aggregator| {
            case(None, format!("r(I) {0} a(I). r(I) {0} b(I).", aggregator.spelling()))
        });
        operators.chain(aggregators).collect()
    }

    /// The pairs of values for `a` and `b`.
    pub fn operands(&self) -> Vec<[&'static str; 2]> {
        let seconds = if self.is_binary { &EDGE_VALUES[..] } else { &EDGE_VALUES[..1] };
        EDGE_VALUES.iter().flat_map(|&a| seconds.iter().map(move |&b| [a, b])).collect()
    }

    /// The program with one fact of `a` and of `b` for each pair.
    pub fn program(&self, pairs: &[[&str; 2]]) -> String {
        let facts = pairs
            .iter()
            .enumerate()
            .map(|(key, [a, b])| format!("a({key}) = {a}. b({key}) = {b}.\n"));
        format!("{}\noutput r(_).\n{}", self.rules, facts.collect::<String>())
    }
}

/// `None` for `$key`, which takes no number. An internal operator has a program that brings it in, if
/// there is one beside its aggregator.
fn rule(operator: Operator) -> Option<String> {
    use Operator::*;
    let sign = operator.spelling();
    let value = match (operator, operator.row().notation) {
        (And | Or, _) => format!("a(I) {sign}{sign} b(I)"),
        (Absent, _) => return Some("r(I) = not a(I) for _ is a(I).".into()),
        (_, Notation::Infix(_)) => format!("(a(I) {sign} b(I))"),
        (_, Notation::Prefix(_)) => format!("{sign}a(I)"),
        (_, Notation::Function(1)) => format!("{sign}(a(I))"),
        (_, Notation::Function(_) | Notation::Variadic) => format!("{sign}(a(I),b(I))"),
        (If, _) => "if a(I) then b(I) else 1 / b(I)".into(),
        (InRange, _) => return Some("r(I) = 1 for a(I) in range(b(I)).".into()),
        (MultiplyModulo, _) => "mod(a(I) * b(I), 1000000007)".into(),
        (PowerModulo, _) => "mod(a(I) ** abs(b(I)), 1000000007)".into(),
        (_, Notation::Special | Notation::Internal) => return None,
    };
    Some(format!("r(I) = {value}."))
}
