//! Holds the walk along the best firings against the rules of the gradient.

use std::collections::BTreeMap;

use super::question::Question;
use super::{Answer, Inputs, Model, Problem, rounding};
use crate::messages::FrontEnd;
use dyna_eval::{Datum, Failure, Settings, Wanted};
use dyna_testing::{Choices, check, program};

/// `@` stands for the keys of a batch, `←` for the aggregator, and `#` for a cost.
const STEPS: [&str; 12] = [
    "h(@I,J) ← h(@I-1,J-1) + s(x(@I-1),y(J-1))",
    "h(@I,J) ← h(@I-1,J) + # for I <= n",
    "h(@I,J) ← h(@I,J-1) + # for J <= m",
    "h(@I,J) ← h(@I,J-1) - c for J <= m",
    "h(@I,J) ← h(@K,J) + c * (I - K) + # for K < I <= n",
    "h(@I,J) ← h(@I-1,K) + w(K,J) + # for I <= n",
    "h(@I,J) ← h(@I,K) + h(@I-1,J-K) + # for 0 <= K < J <= m",
    "h(@I,J) ← max(h(@I-1,J) + #, h(@I-1,J-1), #) for I <= n",
    "h(@I,J) ← 0.5 * h(@I-1,J+1) + cost(@I,J) for J >= 0",
    "h(@I,J) ← e(@I,J) + #",
    "e(@I,J) ← h(@I-1,J) + # for I <= n",
    "e(@I,J+1) ← e(@I,J) + c for J < m",
];

const STARTS: [&str; 4] = [
    "h(@0,0) ← c for _ is x(@0)",
    "h(@0,J) ← J * c for 0 <= J <= m, _ is x(@0)",
    "h(@I,J) ← # for 0 <= I <= n, 0 <= J <= m, _ is x(@0)",
    "h(@0,J) ← u(J) for _ is x(@0)",
];

const COSTS: [&str; 10] = [
    "u(J)",
    "c",
    "w(I,J)",
    "1",
    "(u(I) - u(J)) ** 2",
    "abs(u(J) - c)",
    "u(J) * w(J,I)",
    "(if u(J) > 1 then c else w(I,J))",
    "min(c, u(I), u(J))",
    "floor(u(J)) / (1 + c * c)",
];

const READERS: [&str; 6] = [
    "z += h(@n,m). output z.",
    "z ← h(@I,J). output z.",
    "r(@0) ← h(@n,J). z += tanh(r(@0) / 9) - u(1). output z.",
    "r(@J) = h(@n-1,J). output r(@_).",
    "t += h(@I,I). z = max(0, t - 2) * c. output z.",
    "output h(@n,1).",
];

/// With these, many firings tie. Without any, each number is another, and has all its digits.
const FEW_NUMBERS: [&[f64]; 4] =
    [&[1.0, 2.0, -1.0], &[0.5, -0.25, 1.5, 2.0, 0.0], &[0.125, 3.0], &[]];

fn recursion(choices: &mut Choices) -> String {
    let mut text = format!("{}.\n", choices.pick(&STARTS));
    (0..1 + choices.below(4)).for_each(|_| text += &format!("{}.\n", choices.pick(&STEPS)));
    while text.contains('#') {
        text = text.replacen('#', choices.pick(&COSTS), 1);
    }
    text += "cost(@I,J) = u(x(@I)) * u(J).\n";
    text += choices.pick(&READERS);
    let (rows, columns, is_batch) =
        (choices.pick(&[2, 4, 7]), choices.pick(&[3, 11]), choices.one_in(2));
    let (few, mut count) = (choices.pick(&FEW_NUMBERS), 0);
    let mut number = |choices: &mut Choices| {
        count += 1;
        if few.is_empty() { 40.0 * f64::from(count * count).sin() } else { choices.pick(few) }
    };
    text += &format!("\nn = {rows}. m = {columns}. c = {}. ", number(choices));
    for key in 0..=rows.max(columns) {
        text += &format!("u({key}) = {}. y({key}) = {}. ", number(choices), choices.below(2));
        text.extend((0..=columns).map(|other| format!("w({key},{other}) = {}. ", number(choices))));
    }
    text.extend((0..4).map(|pair| format!("s({},{}) = {}. ", pair / 2, pair % 2, number(choices))));
    for item in if is_batch { &["0,", "1,"][..] } else { &[""] } {
        text.extend((0..=rows).map(|row| format!("x({item}{row}) = {}. ", choices.below(2))));
    }
    let (any, batch) = if is_batch { ("_,_", "A,") } else { ("_", "") };
    text.replace("@_", any).replace('@', batch).replace('←', choices.pick(&["max=", "min="]))
}

/// The gradient of the program's outputs by all its inputs.
fn gradient(text: &str, optimizes: bool, is_walked: bool) -> Result<Answer, Problem> {
    let program = program(text);
    let of = program.outputs.clone();
    let model =
        Model::new(&program, Wanted::Matching(of.clone()), &[], optimizes, FrontEnd::Python);
    let question =
        Question::Gradient { by: model.parameters(&of), of, is_seeded: false, is_walked };
    model.answer(&question, &Inputs::default(), &rounding(&Settings::default()), None)
}

/// The values and the gradient, without its zeros.
fn items(answer: &Answer) -> BTreeMap<String, f64> {
    let mut items = BTreeMap::new();
    for output in answer.run.outputs.iter().chain(&answer.outputs) {
        for (item, value) in output.rows.printed().zip(&output.values) {
            let Datum::Number(number) = value else { panic!("{item} is no number") };
            items.insert(item, number.float());
        }
    }
    items.retain(|_, value| value.abs() > 1e-9);
    items
}

#[test]
fn a_walk_gives_the_gradient_that_the_rules_give() {
    check(150, 0.5, |choices| {
        let text = recursion(choices);
        let Ok(walked) = gradient(&text, false, true) else { return false };
        let (ours, theirs) = (items(&walked), items(&gradient(&text, false, false).expect(&text)));
        assert!(ours.keys().eq(theirs.keys()), "{ours:?}\n{theirs:?}\n{text}");
        for (item, value) in &ours {
            assert!(
                (value / theirs[item] - 1.0).abs() < 1e-6,
                "{item} is {value}, not {}\n{text}",
                theirs[item]
            );
        }
        !walked.outputs.is_empty()
    });
}

#[test]
fn firings_that_differ_only_by_rounding_share_the_gradient() {
    let text = "d(0) min= 0. d(J) min= d(I) + w(I,J) for I < J. \
        w(0,1) = 0.1. w(1,2) = 0.2. w(0,2) = 0.3. output d(2).";
    let expected = [("d(2)", 0.3), ("w(0,1)", 0.5), ("w(0,2)", 0.5), ("w(1,2)", 0.5)];
    let expected = BTreeMap::from(expected.map(|(item, value)| (item.to_string(), value)));
    for is_walked in [true, false] {
        assert_eq!(items(&gradient(text, false, is_walked).unwrap()), expected);
    }
}

#[test]
fn a_long_sum_of_large_numbers_keeps_its_whole_gradient() {
    let facts = (1..=12).map(|key| format!("u({key}) = {}. ", 40.0 + f64::from(key).sin()));
    let text = format!(
        "h(0) max= 0. h(I) max= h(I-1) + u(I) + c. h(I) max= 0 for _ is u(I). c = {}. output h(12). {}",
        0.5f64.sin(),
        String::from_iter(facts)
    );
    for is_walked in [true, false] {
        assert_eq!(items(&gradient(&text, false, is_walked).unwrap())["c"], 12.0);
    }
}

#[test]
fn a_walk_goes_through_a_rewrite() {
    let text = "h(0) max= 0. h(I) max= h(K) - open - extend * (I - K) + bonus(I) for K < I <= 50. \
        bonus(20) = 9.5. bonus(30) = 0.5. bonus(50) = 1.5. open = 2.5. extend = 0.25. output h(50).";
    let expected = [
        ("bonus(20)", 1.0),
        ("bonus(50)", 1.0),
        ("extend", -50.0),
        ("h(50)", -6.5),
        ("open", -2.0),
    ];
    let expected = BTreeMap::from(expected.map(|(item, value)| (item.to_string(), value)));
    assert_eq!(items(&gradient(text, true, true).unwrap()), expected);
}

#[test]
fn a_walk_gives_up_where_everything_ties() {
    let text = |down: &str| {
        format!(
            "h(0,0) max= 0. h(I,J) max= h(I-1,J) + c * {down} for I <= 300. h(I,J) max= h(I,J-1) + c for J <= 300. \
            c = 1.5. output h(300,300)."
        )
    };
    assert!(gradient(&text("J"), false, true).is_ok());
    let failure = gradient(&text("1"), false, true).err().and_then(|problem| problem.failure);
    assert_eq!(failure, Some(Failure::NoWalk));
}
