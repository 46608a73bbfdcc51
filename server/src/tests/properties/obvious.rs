//! Random programs of the shapes that the moves beyond folding look for, and near misses:
//! ranges that also lose terms, steps that look at what they carry, values that are not monotone.

use super::Choices;
use super::generate::SEMIRINGS;

struct Writer<'a> {
    choices: &'a mut Choices,
    aggregator: &'static str,
    product: &'static str,
    text: String,
}

pub fn program(choices: &mut Choices) -> String {
    let (aggregator, product) = choices.pick(&SEMIRINGS);
    let mut writer = Writer { choices, aggregator, product, text: String::new() };
    let outputs = match writer.choices.below(20) {
        9..=15 => writer.runs(),
        16 | 17 => writer.subsets(),
        18 | 19 => writer.commuting_steps(),
        0..=3 => writer.ranges(),
        8 => writer.back_pointers(),
        4 | 5 => writer.linear_recursion(),
        6 => writer.doubling(),
        _ => writer.all_values(),
    };
    let integers = writer.choices.pick(&[
        "%@ integer a(I); x(I); b(I,J); c(I,J).\n",
        "%@ integer a(I); x(I); b(I,J); c(I,J).\n",
        "%@ integer a(I); x(I); b(I,J); c(I,J).\n",
        "%@ integer a(I); b(I,_).\n",
        "",
    ]);
    format!(
        "{integers}{}input n; k; g; a(_); x(_); w(_); b(_,_); c(_,_); e(_,_).\noutput {outputs}.\n",
        writer.text
    )
}

impl Writer<'_> {
    fn pick(&mut self, options: &[&'static str]) -> &'static str {
        self.choices.pick(options)
    }

    /// One of the options, once in so many times.
    fn maybe(&mut self, odds: usize, options: &[&'static str]) -> &'static str {
        if self.choices.one_in(odds) { self.pick(options) } else { "" }
    }

    fn rule(&mut self, head: &str, factors: &[&str], conditions: &[&str]) {
        let present = |parts: &[&str], sign| {
            parts.iter().filter(|part| !part.is_empty()).copied().collect::<Vec<_>>().join(sign)
        };
        let (body, conditions) =
            (present(factors, self.product).replace("+ - ", "- "), present(conditions, ", "));
        let gap = if conditions.is_empty() { "" } else { " for " };
        self.text += &format!("{head} {} {body}{gap}{conditions}.\n", self.aggregator);
    }

    /// A factor that changes with both `I` and `J`.
    fn slope(&mut self) -> &'static str {
        match (self.aggregator, self.product) {
            (":-", _) => "",
            (_, " + ") => self.maybe(
                2,
                &[
                    "g * (J - I)",
                    "- (J - I - 1) * g",
                    "abs(I - J)",
                    "g * abs(J - I)",
                    "2 * (I + J)",
                    "(J - I) / 2",
                    "w(K) * (J - I)",
                    "I * J",
                    "a(I) * (J - I)",
                    "min(I,J)",
                    "(J - I)",
                    "(if I < J then w(I) else g)",
                    "max(I,J+1)",
                    "- (k + g * (J - 2 * I))",
                ],
            ),
            _ => self.maybe(
                2,
                &[
                    "g ** (J - I)",
                    "g ** (I - J)",
                    "g ** abs(I - J)",
                    "2 ** (J - 2 * I)",
                    "g ** (2 * (J - I) + 1)",
                    "g ** (J - I - 1)",
                    "w(K) ** (J - I)",
                    "abs(a(I)) ** (J - I)",
                    "abs(min(I,J))",
                    "exp(I - J)",
                ],
            ),
        }
    }

    fn ranges(&mut self) -> &'static str {
        let is_recursive = self.choices.one_in(4);
        if is_recursive {
            self.rule("s(J,K)", &["b(J,K)"], &[]);
        }
        for _ in 0..1 + self.choices.below(2) {
            let (head, summed) = match is_recursive {
                true => ("s(J,K)", self.pick(&["s(I,K)", "s(I,L)", "s(I-1,K)"])),
                false => (
                    self.pick(&["s(J,0)", "s(J,K)", "s(0,0)", "s(J+1,K)", "s(I+J,K)", "s(0,K)"]),
                    self.pick(&[
                        "a(I)",
                        "b(I,K)",
                        "b(I,L)",
                        "a(I+1)",
                        "a(J-I)",
                        "a(J+I)",
                        "b(J-I,K-I)",
                        "b(I,I)",
                    ]),
                ),
            };
            let outer = self.maybe(
                2,
                &["x(J)", "c(J,K)", "x(J+1)", "x(K)", "c(I,J)", "x(J-I+K-L)", "c(L,J)", "x(I)"],
            );
            let slope = self.slope();
            let tie = match is_recursive {
                true => self.pick(&["I < J", "I + 2 <= J", "J > I"]),
                false => self.pick(&[
                    "I <= J",
                    "I < J",
                    "J < I",
                    "I >= J + 1",
                    "I != J",
                    "I + k <= J",
                    "I + J < n",
                    "I < 2 * J",
                    "2 * I <= J",
                    "I in range(J)",
                    "I + w(I) < J",
                    "J - 1 <= I <= J",
                    "I <= J, L < J",
                    "I + M == J, 0 <= M",
                    "",
                ]),
            };
            let index = self.pick(&[
                "0 <= J < n",
                "0 <= J < n",
                "J in range(n)",
                "1 <= J <= 3",
                "-1 < J <= n",
                "J < K",
                "_ is x(J)",
            ]);
            let own = self.maybe(
                2,
                &[
                    "0 <= I",
                    "0 <= I < n",
                    "I in range(n)",
                    "1 <= I <= n",
                    "w(I) < 2",
                    "not w(I)",
                    "not w(J)",
                    "not e(I,J)",
                ],
            );
            let mentions = |name| {
                [head, summed, outer, slope, tie, index].iter().any(|part| part.contains(name))
            };
            let mut others = Vec::new();
            if mentions('K') && !summed.contains(",K)") {
                others.push(self.pick(&["0 <= K < n", "_ is x(K)", "J <= K < n"]));
            }
            if mentions('L') {
                others.push(self.pick(&["0 <= L < n", "0 <= L <= 2", "0 <= L <= J"]));
            }
            if summed.contains("J-I") || summed.contains("J+I") {
                others.push("0 <= I <= n");
            }
            self.rule(head, &[summed, outer, slope], &[&[own, tie, index], &others[..]].concat());
        }
        "s(_,_)"
    }

    /// Windows and strides.
    fn runs(&mut self) -> &'static str {
        let slope = match (self.aggregator, self.product) {
            (":-", _) => "",
            (_, " + ") => self.maybe(2, &["C * g", "C * x(I)", "2 * C", "C * C"]),
            _ => self.maybe(2, &["g ** C", "2 ** C", "abs(x(I)) ** C"]),
        };
        if self.choices.one_in(2) {
            let start = self.pick(&["s(0,0)", "s(0,0)", "s(0,1)", "s(0,k)"]);
            self.rule(start, &["g"], &[]);
            let (head, item, end) = self.choices.pick(&[
                ("s(I+1,J+C*w(I))", "s(I,J)", "J + C * w(I) <= n + 3"),
                ("s(I+1,J+C*abs(w(I)))", "s(I,J)", "J + C * abs(w(I)) <= n + 3"),
                ("s(I+1,J)", "s(I,J-C*w(I))", "0 <= J <= n + 3"),
                ("s(I+1,J-C*w(I))", "s(I,J)", "J - C * w(I) >= -4"),
                ("s(I+1,J+2*C)", "s(I,J)", "J + 2 * C <= 7, I < n"),
                ("s(I+1,J+C)", "s(I,J)", "J + C <= n + 2, I < 3"),
                ("s(I+1,J)", "s(I,J-C)", "0 <= J <= 5, I < n"),
            ]);
            let count = self.pick(&[
                "0 <= C <= n + 3",
                "0 <= C <= n + 3",
                "0 <= C <= 7",
                "0 <= C <= a(I)",
                "1 <= C < k",
                "0 <= C < 3",
                "C in range(a(I))",
                "-1 <= C <= 2",
            ]);
            self.rule(head, &[item, slope], &[count, end]);
            return "s(_,_)";
        }
        let (item, range) = self.choices.pick(&[
            ("a(J+C)", "0 <= C < k"),
            ("a(J-C)", "1 <= C <= k, C <= J"),
            ("a(J+2*C)", "0 <= C < 3"),
            ("a(J+C)", "0 <= C < n - J, mod(C, w(I)) == 0"),
            ("a(C)", "J <= C < J + k"),
            ("a(C)", "0 <= C, J - w(I) <= C < J"),
            ("a(C)", "J <= C < n, mod(C - J, w(I)) == 0"),
            ("a(C)", "0 <= C < J, mod(J, 2) == mod(C, 2)"),
            ("a(C)", "J <= C < J + k + 3, mod(J - C, 2) == 0"),
            ("a(C)", "J + 2 <= C < n, mod(C - J, k) == 0"),
            ("b(I+L,J+C)", "0 <= C < k, 0 <= L < 3"),
            ("b(L,C)", "J <= C <= J + 2, I <= L < I + k"),
        ]);
        let (index, outer) = (
            self.pick(&["0 <= J < n", "0 <= J <= n - k", "1 <= J <= 4"]),
            self.maybe(3, &["x(J)", "c(I,J)"]),
        );
        self.rule("s(I,J)", &[item, outer, slope], &[range, index, "0 <= I < 2"]);
        "s(_,_)"
    }

    fn subsets(&mut self) -> &'static str {
        let test = self.pick(&[
            "(T & S) == T",
            "(T & S) == T",
            "(T | S) == T",
            "(S & T) == S",
            "(S & T) == 0",
            "(T & S) == T, T != S",
            "(T & S) == T, T < S",
            "(S & T) == S, T != S",
            "(T & S) == 1",
        ]);
        let (range, own) = (
            self.pick(&[
                "0 <= S < 4",
                "0 <= S < 1 << 2",
                "0 <= S <= n",
                "S in range(1 << min(abs(k), 3))",
            ]),
            self.maybe(2, &["0 <= T < 4", "0 <= T <= n", "T > 0"]),
        );
        let (item, outer) = (
            self.pick(&["a(T)", "b(I,T)", "b(T,I)", "s(0,T)"]),
            self.maybe(2, &["x(S)", "g", "x(T)", "c(S,T)"]),
        );
        if item == "s(0,T)" {
            self.rule("s(0,T)", &["a(T)"], &[]);
        }
        self.rule("s(I,S)", &[item, outer], &[range, own, test, "1 <= I <= 2"]);
        "s(_,_)"
    }

    fn commuting_steps(&mut self) -> &'static str {
        let (head, base) =
            self.choices.pick(&[("s(X,X)", "a(X)"), ("s(X,Y)", "c(X,Y)"), ("s(0,1)", "g")]);
        self.rule(head, &[base], &[]);
        let (first, order) = (
            self.pick(&["b(X,Z)", "b(X,Z)", "x(X)", "s(X,Z)", "c(Y,Z)"]),
            self.pick(&["X < Z < n", "X < Z < n", "X < Z <= Y"]),
        );
        self.rule("s(Z,Y)", &["s(X,Y)", first], &[order]);
        let second = self.pick(&["c(Y,Z)", "c(Y,Z)", "a(Z)", "b(X,Z)"]);
        self.rule("s(X,Z)", &["s(X,Y)", second], &["Y < Z < n"]);
        "s(_,_)"
    }

    fn back_pointers(&mut self) -> &'static str {
        let aggregator = self.pick(&["max=", "min="]);
        let body = self.pick(&[
            "a(I) + x(J) for I <= J, 0 <= L < 1",
            "a(I) + g * (J - I) for I < J < n, 0 <= L < 1",
            "a(I) + abs(I - J) for 0 <= J < n, 0 <= L < 1",
            "a(I) + b(I,L) + c(L,J)",
            "b(I,L) + x(L) + c(L,J)",
        ]);
        let key =
            self.pick(&["I", "[I,J]", "[J,I]", "I + J", "J - I", "[I,L]", "[L,I]", "L", "I * J"]);
        self.text += &format!("s(J) {aggregator} {body} with_key {key}.\nt(J) = $key(s(J)).\n");
        "s(_); t(_)"
    }

    fn linear_recursion(&mut self) -> &'static str {
        if self.choices.one_in(4) {
            self.text += "f(0,X) += a(X).\nf(T+1,Y) += f(T,X) * b(X,Y) for T < n.\n"
                .replace("+=", self.aggregator)
                .replace(" * ", self.product)
                .as_str();
            self.rule("p(S,T,S)", &["f(T,S)"], &[]);
        } else {
            for _ in 0..1 + self.choices.below(2) {
                let (head, body) = self.choices.pick(&[
                    ("p(S,0,S)", ["a(S)", ""]),
                    ("p(S,T,X)", ["c(T,X)", "a(S)"]),
                    ("p(S,0,X)", ["c(S,X)", ""]),
                    ("p(S+1,T,T)", ["c(S,T)", ""]),
                    ("p(S,T,X)", ["c(S,T)", "x(X)"]),
                    ("p(0,T,T+1)", ["x(T)", ""]),
                ]);
                self.rule(head, &body, &[]);
            }
        }
        for _ in 0..1 + self.choices.below(2) {
            let (head, body, limit) = self.choices.pick(&[
                ("p(S,T+1,Y)", ["p(S,T,X)", "b(X,Y)"], "T < n"),
                ("p(S,T+1,Y)", ["p(S,T,X)", "b(X,Y)"], "_ is x(T)"),
                ("p(S,T,Y)", ["p(S,T,X)", "b(X,Y)"], "X < Y"),
                ("p(S,T,Y)", ["b(X,Y)", "p(S,T,X)"], "X < Y, e(T,Y)"),
                ("p(S,T,X)", ["p(S,T-1,X)", "x(T)"], ""),
                ("p(S,T+1,Y)", ["p(S,T,X)", "x(T)"], "0 <= Y < 2"),
                ("p(S,T,Y)", ["p(S,T,X)", "p(X,U,Y)"], "X < Y"),
                ("p(S,T+1,X)", ["p(S,T,X)", "c(S,T)"], ""),
            ]);
            let extra = self.maybe(4, &["g", "a(T)"]);
            self.rule(head, &[body[0], body[1], extra], &[limit]);
        }
        if self.choices.one_in(6) {
            self.text += self.choices.pick(&[
                "t(S) = p(S,n,0).\n",
                "t(S) min= X for p(S,T,X).\n",
                "t(S) += 1 for _ is p(S,1,X).\n",
            ]);
            return "t(_)";
        }
        for _ in 0..1 + self.choices.below(2) {
            let (head, item) = self.choices.pick(&[
                ("t(S)", "p(S,n,X)"),
                ("t(S)", "p(S,T,X)"),
                ("t(X)", "p(0,T,X)"),
                ("t(T)", "p(S,T,X)"),
                ("t(X)", "p(X,2,X)"),
            ]);
            let last = self.maybe(2, &["x(X)", "a(X)", "c(X,X)", "p(X,0,0)"]);
            self.rule(head, &[item, last], &[]);
        }
        self.pick(&["t(_)", "t(_)", "t(_)", "t(_); p(_,_,_)"])
    }

    fn doubling(&mut self) -> &'static str {
        for _ in 0..1 + self.choices.below(2) {
            let (head, body) = self.choices.pick(&[
                ("p(X,Y)", "b(X,Y)"),
                ("p(X,Y)", "c(Y,X)"),
                ("p(X,X+1)", "a(X)"),
                ("p(X,Y)", "c(X,Y)"),
            ]);
            let order = if head == "p(X,Y)" { "X < Y" } else { "" };
            self.rule(head, &[body], &[order]);
        }
        let second = self.pick(&["p(Y,Z)", "p(Y,Z)", "p(Y+1,Z)", "p(Z,Y)"]);
        let middle = self.maybe(2, &["x(Y)", "g", "x(X)", "c(X,Z)"]);
        let order = if second == "p(Z,Y)" { "X < Z" } else { "" };
        self.rule("p(X,Z)", &["p(X,Y)", second, middle], &[order]);
        for _ in 0..1 + self.choices.below(3) {
            let item = self.pick(&["p(0,Y)", "p(Y,n)", "p(X,Y)", "p(X,Y)"]);
            let other = self.maybe(2, &["a(X)", "x(X)", "b(X,Y)", "c(Y,X)", "a(X+1)"]);
            self.rule("t(Y)", &[item, other], &[]);
        }
        "t(_)"
    }

    fn all_values(&mut self) -> &'static str {
        self.text += self.choices.pick(&[
            "p(0,0).\n",
            "p(X,X) :- e(X,X).\n",
            "p(X,a(X)).\n",
            "p(X,1) :- e(X,Y).\n",
        ]);
        for _ in 0..1 + self.choices.below(2) {
            let value = self.pick(&[
                "D",
                "D+b(X,Y)",
                "D+1",
                "b(X,Y)-D",
                "min(D,b(X,Y))",
                "max(D,Y)",
                "2*D",
                "D*b(X,Y)",
                "-1*D",
                "Y",
                "D*D",
                "D-X",
            ]);
            let limit = self.maybe(6, &[", D < 2", ", p(Y,E)", ", a(D)"]);
            self.text += &format!("p(Y,{value}) :- p(X,D), e(X,Y), X < Y{limit}.\n");
        }
        self.text += self.choices.pick(&[
            "t(Y) min= D for p(Y,D).\n",
            "t(Y) max= D for p(Y,D).\n",
            "t(Y) min= x(Y) - D for p(Y,D).\n",
            "t(0) max= 2 * D + x(Y) for p(Y,D).\n",
            "t(Y) min= D for p(Y,D), D < 2.\n",
            "t(Y) min= D for p(Y,D), D > 1.\n",
            "t(Y) :- p(Y,D), D <= k.\n",
            "t(Y) += D for p(Y,D).\n",
            "t(Y) max= x(D) for p(Y,D).\n",
        ]);
        "t(_)"
    }
}
