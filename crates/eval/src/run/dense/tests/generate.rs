//! Random recurrences with their data: sweeps in both directions, spans, mutual recursion, keys
//! that are values, holes, and now and then a fault.

use dyna_testing::Choices;

/// An aggregator, and the product that goes with it.
const SEMIRINGS: [(&str, &str); 9] = [
    ("logsumexp=", "+"),
    ("+=", "*"),
    ("min=", "+"),
    ("max=", "+"),
    ("max=", "*"),
    ("+=", "*"),
    ("min=", "+"),
    (":-", ","),
    (":=", "+"),
];

/// A head, what it reads of the recursion, and what makes that end.
const STEPS: [(&str, &[&str], &str); 22] = [
    ("p(I+1,J)", &["p(I,J)"], "I < n"),
    ("p(I,J)", &["p(I,J-1)"], "J <= n"),
    ("p(I,J-1)", &["p(I,J)"], "J > -2"),
    ("p(I-2,J)", &["p(I,J)"], "I > 0"),
    ("p(I+1,J)", &["p(I,K)", "b(K,J)"], "I < n"),
    ("p(I+1,J+1)", &["p(I,J)", "b(w(I),w(J))"], "I < n"),
    ("p(I+1,J+w(I))", &["p(I,J)"], "J + w(I) <= n"),
    ("p(I,J+1)", &["p(I,J)", "p(I-1,J+1)"], "J < n"),
    ("p(I,J)", &["p(I,K)", "p(K,J)"], "I < K < J"),
    ("p(I,J)", &["p(K,J)", "a(I-K)"], "K < I <= n"),
    ("p(I+1,mod(J+I,3))", &["p(I,J)"], "I < n"),
    ("p(I+1,J)", &["q(I,J)"], "I < n"),
    ("p(I,J+1)", &["q(I,J)"], "J < n"),
    ("q(I,J)", &["p(I,J)"], "I <= n"),
    ("q(I,J+1)", &["q(I,J)"], "J < n"),
    ("q(I,J)", &["p(I,K)", "b(J,K)"], "0 <= I"),
    ("p(I,J+K)", &["p(I,J)", "p(I+J,K)"], "J > 0, K > 0"),
    ("p(I+1,J+1)", &["p(I,J+1)", "p(I+1,J)"], "0 <= I"),
    ("p(I+1,J)", &["p(I,K)", "b(K,L)", "b(w(L),J)"], "I < n"),
    ("p(I,J+1)", &["min(p(I,J) + a(J), b(I,J), 2)"], "J < n"),
    ("p(I+1,J-1)", &["max(p(I,J), p(I+1,J))"], "J > 0"),
    ("p(I,J)", &["p(I+1,J-2)"], "0 <= I, J <= n"),
];

const STARTS: [(&str, &[&str], &str); 7] = [
    ("p(I,J)", &["b(I,J)"], "I < J"),
    ("p(I,J)", &["a(J)"], "I == 0"),
    ("p(I,J)", &["b(I,J)"], "I + J < n"),
    ("p(I,J)", &["a(I)"], "J is I + 1"),
    ("p(I,J)", &["a(I)"], "0 <= J < n"),
    ("p(I,J)", &["a(I)"], "J is 1"),
    ("p(I,J)", &["b(J,I-1)"], "J >= 0"),
];

const READERS: [&str; 15] = [
    "s += p(I,J) * p(J,I). r(0) = mod(s * 999999937 - 1, 1000000007).",
    "r(popcount(I)) += p(I,K) for 0 <= I, (K & I) == K.",
    "r(floor(a(J) / 2)) += p(I,J) * 12345678901234567.",
    "r(I) += 1 for _ is p(I,J).",
    "r(J) min= p(I,J) + a(I).",
    "r(I+J) += p(I,J).",
    "r(w(J)) max= p(I,J).",
    "r(I//2) += p(I,J) * I.",
    "r(abs(I-J)) *= p(I,J).",
    "r(I) = p(I,n-1).",
    "r(I) |= p(I,J) > 2.",
    "r(I) &= p(I,J) != a(J).",
    "r(J) :- p(I,J), e(J).",
    "r(I) := 0 for 0 <= I < n. r(I) := p(I,I).",
    "r(K) += p(I,J) for 0 <= K, 2 * K < I.",
];

const FACTORS: [&str; 21] = [
    "a(I)",
    "a(J)",
    "b(J,I)",
    "2",
    "0.5",
    "a(w(J))",
    "e(J)",
    "(a(I) + a(J))",
    "min(a(J),w(I),2)",
    "abs(I - J)",
    "(1 / a(J))",
    "(a(J) ** w(I))",
    "(2 * (w(I) != w(J)))",
    "sqrt(a(J))",
    "log(a(J))",
    "exp(b(I,J))",
    "(if a(J) == 0 then 1 else 1 / a(J))",
    "(if I < J then b(I,J) else a(I))",
    "(a(I) * (a(J) * 3))",
    "xor(I,J)",
    "98765431",
];

const CONDITIONS: [&str; 16] = [
    "not e(J-1)",
    "not b(J,I+1)",
    "not p(I-1,J-1)",
    "p(I-1,J) < 4",
    "(I >> 1 & 1) == 0",
    "not (e(I) & a(J))",
    "I != J",
    "w(I) == w(J)",
    "a(J) > 0",
    "a(I) + 0.1 < a(J)",
    "e(I)",
    "_ is w(J)",
    "J + w(J) > I",
    "I < 2 | a(J) >= 1",
    "mod(I + J, 2) == 0",
    "!(a(J) < 1)",
];

pub fn program(choices: &mut Choices) -> String {
    let semiring = choices.pick(&SEMIRINGS);
    let mut text = rule(choices, &STARTS, semiring);
    for _ in 0..1 + choices.below(3) {
        text += &rule(choices, &STEPS, semiring);
    }
    if !matches!(semiring.0, ":-") && choices.one_in(3) {
        text.insert_str(0, &format!("p(0,0) {} 1.\n", semiring.0));
    }
    text += choices.pick(&READERS);
    text += "\ninput n; a(_); b(_,_); w(_); e(_).\n";
    text += choices.pick(&[
        "output p(_,_); r(_).\n",
        "output r(_); p(I,I); p(1,n-1).\n",
        "output r(_).\n",
        "output r(_); p(n-1,_); p(1,2).\n",
    ]);
    text + &data(choices)
}

fn rule(
    choices: &mut Choices,
    shapes: &[(&str, &[&'static str], &'static str)],
    (aggregator, product): (&str, &str),
) -> String {
    let (head, reads, bound) = choices.pick(shapes);
    let (mut factors, mut conditions) = (reads.to_vec(), vec![bound]);
    for _ in 0..choices.pick(&[0, 1, 1, 2]) {
        factors.push(choices.pick(if aggregator == ":-" { &FACTORS[..3] } else { &FACTORS }));
    }
    if choices.one_in(3) {
        conditions.push(choices.pick(&CONDITIONS));
    }
    let body = factors.join(&format!(" {product} "));
    format!("{head} {aggregator} {body} for {}.\n", conditions.join(", "))
}

fn data(choices: &mut Choices) -> String {
    let size = choices.pick(&[4, 3, 6, 10]);
    let values: &[f64] = choices.pick(&[
        &[1.0, 2.0, 3.0][..],
        &[0.5, 0.25, 1.0, 1.5],
        &[0.1, 0.2, 0.3],
        &[1.0, 0.0, 2.0],
        &[1.0, -1.0, 2.0, 0.5],
        &[1.0, 2.0, 3.0, f64::INFINITY],
    ]);
    let (holes, first) = (choices.pick(&[256, 8, 3]), choices.pick(&[0, 0, 0, -1]));
    let mut text = if choices.one_in(30) { String::new() } else { format!("n = {size}. ") };
    for key in first..size {
        let mut facts = vec![
            format!("a({key}) = {}. ", choices.pick(values)),
            format!("w({key}) = {}. ", choices.below(3) as i32 + first),
            format!("e({key}). "),
        ];
        facts.extend(
            (0..size).map(|other| format!("b({key},{other}) = {}. ", choices.pick(values))),
        );
        facts.retain(|_| !choices.one_in(holes));
        text += &facts.concat();
    }
    text
}
