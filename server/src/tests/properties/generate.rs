//! Random programs: every semiring, with conditions, constants, repeated variables, nested terms
//! and recursion. A third are [recurrences](recurrence), and a third have an [obvious](obvious)
//! form that more than folding can improve.

use super::{Choices, obvious, recurrence};

const INPUTS: [(&str, usize); 4] = [("a", 1), ("b", 2), ("c", 2), ("d", 3)];
const DERIVED: [(&str, usize); 4] = [("p", 1), ("q", 2), ("r", 3), ("t", 1)];
pub const SEMIRINGS: [(&str, &str); 8] = [
    ("+=", " * "),
    ("+=", ", "),
    ("min=", " + "),
    ("max=", " * "),
    (":-", ", "),
    ("max=", " + "),
    ("min=", " * "),
    ("logsumexp=", " + "),
];

pub fn program(choices: &mut Choices) -> String {
    choices.pick(&[relational, recurrence::program, obvious::program])(choices)
}

pub fn relational(choices: &mut Choices) -> String {
    let (semiring, mut text) = (choices.pick(&SEMIRINGS), String::new());
    for (level, &head) in DERIVED.iter().enumerate() {
        let semiring = if choices.one_in(16) { choices.pick(&SEMIRINGS) } else { semiring };
        for number in 0..1 + choices.below(3) {
            let readable = if number > 0 && choices.one_in(2) { DERIVED.len() } else { level };
            let rule = rule(choices, head, &DERIVED[..readable], semiring);
            text += &rule.repeat(1 + usize::from(choices.one_in(10)));
        }
    }
    if choices.one_in(10) {
        text += &rule(choices, INPUTS[1], &[], semiring);
    }
    if !choices.one_in(6) {
        text += "input a(_); b(_,_); c(_,_); d(_,_,_).\n";
    }
    text + choices.pick(&[
        "output t(_).\n",
        "output t(_).\n",
        "output t(_).\n",
        "output t(_); q(_,_).\n",
        "",
    ])
}

fn rule(
    choices: &mut Choices,
    head: (&str, usize),
    derived: &[(&str, usize)],
    (aggregator, product): (&str, &str),
) -> String {
    let (mut body, mut bound) = (Vec::new(), Vec::new());
    for _ in 0..choices.pick(&[1, 2, 2, 2, 3, 3, 3, 4, 4, 0]) {
        let predicate = if !derived.is_empty() && choices.one_in(2) {
            choices.pick(derived)
        } else {
            choices.pick(&INPUTS)
        };
        body.push(atom(choices, predicate, &mut |choices| {
            bound.push(choices.pick(&["I", "J", "K", "L", "M"]));
            bound[bound.len() - 1]
        }));
    }
    let mut used = |choices: &mut Choices| match &bound[..] {
        _ if choices.one_in(60) => "Free",
        [] => "x",
        bound => choices.pick(bound),
    };
    let head = atom(choices, head, &mut used);
    if body.is_empty() && choices.one_in(2) {
        return format!("{head}.\n");
    }
    while body.is_empty() || (body.len() < 6 && choices.one_in(6)) {
        body.push(
            if aggregator == ":-" { "true" } else { choices.pick(&["1", "0.5", "3", "0.1", "0"]) }
                .into(),
        );
    }
    let condition = match choices.below(16) {
        _ if bound.is_empty() => String::new(),
        12 | 13 => format!(
            " for {} {} {}",
            used(choices),
            choices.pick(&["<", "!=", "<=", "==", "="]),
            used(choices)
        ),
        10 if choices.one_in(2) => format!(" for not {}", {
            let readable = [&INPUTS[..], derived].concat();
            let predicate = choices.pick(&readable);
            atom(choices, predicate, &mut used)
        }),
        11 if choices.one_in(2) && aggregator != ":-" => {
            let [test, branch] = [0, 1].map(|_| atom(choices, INPUTS[0], &mut used));
            body.push(format!("(if {test} > 0.5 then abs({branch}) else 2)"));
            String::new()
        }
        14 => format!(" for {} {} 1", used(choices), choices.pick(&["!=", ">"])),
        15 => format!(" for {} is {} + 1", used(choices), used(choices)),
        _ => String::new(),
    };
    format!("{head} {aggregator} {}{condition}.\n", body.join(product))
}

fn atom(
    choices: &mut Choices,
    (name, arity): (&str, usize),
    variable: &mut dyn FnMut(&mut Choices) -> &'static str,
) -> String {
    let argument = |_| match choices.below(40) {
        36..=38 => choices.pick(&["x", "0", "1", "\"s\""]).into(),
        39 if choices.one_in(2) => format!("f({})", variable(choices)),
        39 => format!("[{}|{}]", variable(choices), variable(choices)),
        _ => variable(choices).to_string(),
    };
    format!("{name}({})", (0..arity).map(argument).collect::<Vec<_>>().join(","))
}
