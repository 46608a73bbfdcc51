//! Random recurrences: offsets, sums of indices, ranges, equations, items as arguments and as
//! conditions, sums and quotients as factors, keys, and readers with other aggregators.

use super::Choices;
use super::generate::SEMIRINGS;

const INPUTS: [(&str, usize); 4] = [("a", 1), ("b", 2), ("c", 2), ("x", 1)];
const DERIVED: [(&str, usize); 4] = [("p", 1), ("q", 2), ("r", 2), ("t", 1)];
const VARIABLES: [&str; 4] = ["I", "J", "K", "L"];

/// The parts of one rule, as they are drawn.
struct Draft<'a> {
    choices: &'a mut Choices,
    bound: Vec<&'static str>,
    conditions: Vec<String>,
}

pub fn program(choices: &mut Choices) -> String {
    let (semiring, mut text) = (choices.pick(&SEMIRINGS), String::new());
    let has_test = choices.one_in(3);
    if has_test {
        text += choices.pick(&[
            "ok(I) :- e(I,J).\n",
            "ok(I) :- e(I,I+1).\n",
            "ok(0).\nok(2).\n",
            "ok(I) :- true for 0 <= I < n.\n",
        ]);
    }
    let has_function = choices.one_in(4);
    if has_function {
        text += choices.pick(&[
            "f(I,J) = a(I) * x(J).\n",
            "f(I,J) = a(I) + x(J).\n",
            "f(I+1,J) = b(I,J).\n",
        ]);
    }
    for (level, &head) in DERIVED.iter().enumerate() {
        let semiring = if choices.one_in(12) { choices.pick(&SEMIRINGS) } else { semiring };
        let mut readable = [&INPUTS[..], &DERIVED[..level], &DERIVED[..level]].concat();
        if has_function {
            readable.push(("f", 2));
        }
        for number in 0..1 + choices.below(2) {
            let is_recursive = number > 0 && choices.one_in(2);
            let draft = Draft { choices, bound: Vec::new(), conditions: Vec::new() };
            text += &draft.rule(head, &readable, semiring, is_recursive, has_test);
        }
    }
    let (reader, outputs) = choices.pick(&[
        ("", "t(_)"),
        ("", "t(_)"),
        ("", "t(_); q(_,_)"),
        ("u = r(0,n).\n", "u; t(_)"),
        ("u(I) := q(I,I) * t(I+1).\n", "u(_)"),
        ("u += t(I) for _ is r(1,I).\n", "u"),
    ]);
    text + reader
        + "input n; a(_); b(_,_); c(_,_); x(_); w(_); e(_,_).\n"
        + &format!("output {outputs}.\n")
}

impl Draft<'_> {
    fn rule(
        mut self,
        (name, arity): (&str, usize),
        readable: &[(&str, usize)],
        (aggregator, product): (&str, &str),
        is_recursive: bool,
        has_test: bool,
    ) -> String {
        let mut body = String::new();
        // Its first argument steps up to n, so the recursion ends.
        let mut first = None;
        if is_recursive {
            let (read, head) = self.choices.pick(&[("I", "I+1"), ("I-1", "I"), ("I", "I+2")]);
            self.bound.push("I");
            let others: String =
                (1..arity).map(|_| format!(",{}", self.binding_argument())).collect();
            body = format!("{name}({read}{others})");
            self.conditions.push(self.choices.pick(&["I < n", "I + 1 <= n", "_ is x(I)"]).into());
            first = Some(head.to_string());
        }
        for _ in 0..self.choices.pick(&[1, 2, 2, 2, 3, 3, 4]) - usize::from(is_recursive) {
            let (factor, is_inverse) = self.factor(readable, aggregator, product);
            body += match (body.is_empty(), is_inverse, product) {
                (true, ..) => "",
                (false, true, " + ") => " - ",
                (false, true, _) => " / ",
                (false, false, _) => product,
            };
            body += &factor;
        }
        for _ in 0..self.choices.pick(&[0, 0, 0, 1, 1, 2]) {
            let condition = self.condition(has_test);
            self.conditions.push(condition);
        }
        let args: Vec<_> =
            (0..arity).map(|_| first.take().unwrap_or_else(|| self.index(is_recursive))).collect();
        if aggregator.starts_with('m') && self.choices.one_in(16) {
            body += &format!(" with_key {}", self.known());
        }
        let conditions = if self.conditions.is_empty() {
            String::new()
        } else {
            format!(" for {}", self.conditions.join(", "))
        };
        format!("{name}({}) {aggregator} {body}{conditions}.\n", args.join(","))
    }

    fn known(&mut self) -> &'static str {
        if self.bound.is_empty() { "1" } else { self.choices.pick(&self.bound) }
    }

    fn fresh(&mut self) -> &'static str {
        let variable = self.choices.pick(&VARIABLES);
        self.bound.push(variable);
        variable
    }

    /// An argument that is computed from what is bound.
    fn index(&mut self, is_plain: bool) -> String {
        let (one, other) = (self.known(), self.known());
        match self.choices.below(if is_plain { 8 } else { 16 }) {
            0..=6 => one.into(),
            7 => self.choices.pick(&["0", "1", "n"]).into(),
            8 | 9 => format!("{one}+1"),
            10 => format!("{one}-1"),
            11 | 12 => format!("{one}+{other}"),
            13 => format!("{one}-{other}"),
            14 => format!("w({one})"),
            _ => self.choices.pick(&[
                format!("2*{one}"),
                format!("{one}+w({other})"),
                format!("{one}//2"),
            ]),
        }
    }

    fn binding_argument(&mut self) -> String {
        match self.choices.below(12) {
            0..=6 => self.fresh().into(),
            7 => format!("{}{}", self.fresh(), self.choices.pick(&["+1", "-1"])),
            8 => {
                let other = self.known();
                let fresh = self.fresh();
                format!(
                    "{fresh}{}{}",
                    self.choices.pick(&["+", "-"]),
                    if other == fresh { "1" } else { other }
                )
            }
            _ => self.index(false),
        }
    }

    fn item(&mut self, readable: &[(&str, usize)]) -> String {
        let (name, arity) = self.choices.pick(readable);
        format!(
            "{name}({})",
            (0..arity).map(|_| self.binding_argument()).collect::<Vec<_>>().join(",")
        )
    }

    fn factor(
        &mut self,
        readable: &[(&str, usize)],
        aggregator: &str,
        product: &str,
    ) -> (String, bool) {
        let item = self.item(readable);
        match self.choices.below(if aggregator == ":-" { 1 } else { 16 }) {
            0..=9 => (item, false),
            10 => (
                format!(
                    "({item} {} {})",
                    if product == " + " { "*" } else { "+" },
                    self.item(readable)
                ),
                false,
            ),
            11 => (format!("max({item},{})", self.item(readable)), false),
            12 => (format!("abs({item})"), false),
            13 => (format!("{item}{product}{}", self.choices.pick(&["2", "0.5", "1", "0"])), false),
            14 => (format!("{item}{product}abs({})", self.known()), false),
            _ => (item, true),
        }
    }

    fn condition(&mut self, has_test: bool) -> String {
        let (one, other) = (self.known(), self.known());
        let unused = VARIABLES
            .into_iter()
            .chain(["M"])
            .find(|name| !self.bound.contains(name))
            .unwrap_or("N");
        let mut with_new = |text: String| {
            self.bound.push(unused);
            text
        };
        match self.choices.below(12) {
            0 => format!("{one} < {other}"),
            1 => format!("{one} != {other}"),
            2 => format!("{one} + {other} <= n"),
            3 => format!("w({one}) < 2"),
            4 => with_new(format!("e({one},{unused})")),
            5 => with_new(format!("0 <= {unused} < n")),
            6 => with_new(format!("{one} <= {unused} <= 2")),
            7 => with_new(format!("{unused} in range(n)")),
            8 => with_new(format!("{unused} is {one} + {other}")),
            9 => with_new(format!("{unused} is w({one})")),
            10 if has_test => format!("ok({one})"),
            _ => format!("{one} + {other} == n"),
        }
    }
}
