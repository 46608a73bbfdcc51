//! Rules as text that parses back to the same rule.

use super::row::{Level, Notation};
use super::{
    Aggregator, Atom, Factor, Operator, Product, Rule, Symbol, Term, Var, continues_name,
    is_name_start,
};

/// The habits of a file that printed rules should follow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Style {
    /// `f(X, Y + 1)` rather than `f(X,Y+1)`.
    pub space_after_comma: bool,
    /// `,` rather than `*` between the factors of a `+=` rule.
    pub comma_product: bool,
    pub conditions: ConditionStyle,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ConditionStyle {
    /// `f(X) for X < 3`
    #[default]
    For,
    /// `f(X) * (X < 3)`
    Bracketed,
    /// `f(X), X < 3` where commas join the factors, and bracketed elsewhere.
    Bare,
}

/// Prints the parts of one rule with its variables' names.
pub struct Printer {
    names: Vec<Symbol>,
    style: Style,
}

impl Printer {
    pub fn new(rule: &Rule, style: Style) -> Printer {
        let mut names = rule.names.clone();
        let mut spare = (1..).map(|n| Symbol::new(&format!("X{n}")));
        for (name, uses) in names.iter_mut().zip(rule.uses()) {
            // Each `_` is a new variable, so one that a rewrite has repeated needs a name.
            if uses > 1 && name.as_str() == "_" {
                *name = spare.find(|name| !rule.names.contains(name)).expect("endless names");
            }
        }
        Printer { names, style }
    }

    /// A printer for patterns and ground terms.
    pub fn nameless(style: Style) -> Printer {
        Printer::with_names(Vec::new(), style)
    }

    pub fn with_names(names: Vec<Symbol>, style: Style) -> Printer {
        Printer { names, style }
    }

    pub fn rule(&self, rule: &Rule) -> String {
        self.pieces(rule).join(" ")
    }

    /// The rule cut where a line may break: before each product sign, `with_key` and `for`.
    pub fn pieces(&self, rule: &Rule) -> Vec<String> {
        let head = self.atom(&rule.head);
        let Some(aggregator) = rule.semiring.aggregator else {
            return vec![format!("{head}.")];
        };
        let product = rule.semiring.product.unwrap_or(Product::Times);
        let is_lone = rule.operands().count() < 2;
        let has_commas = aggregator == Aggregator::Or
            || (aggregator == Aggregator::Sum && self.style.comma_product);
        // Beside one factor under `max=`, a bracketed condition's sign would pick a semiring.
        let may_bracket = aggregator.is_semiring()
            && !(is_lone && aggregator.goes_with(Product::Plus))
            && rule.brackets.is_empty()
            && !rule.has_key()
            && rule.conditions().all(Term::is_comparison);
        let level = if product == Product::Plus { Level::Product } else { Level::Sign };
        let (mut operands, mut key, mut conditions) = (Vec::new(), None, Vec::new());
        for factor in &rule.body {
            let sign = product.operator(matches!(factor, Factor::Inverse(_))).spelling();
            let joiner = if has_commas && sign != "/" { "," } else { sign };
            match factor {
                Factor::Key(term) => key = Some(self.term(term)),
                Factor::Condition(test)
                    if self.style.conditions == ConditionStyle::For || !may_bracket =>
                {
                    conditions.push(test)
                }
                Factor::Condition(test) => {
                    let is_bare = self.style.conditions == ConditionStyle::Bare && has_commas;
                    let level = if is_bare { Level::Comparison } else { Level::Atomic };
                    operands.push((joiner, self.at_least(level, test, false)));
                }
                Factor::Value(term)
                    if term.is_key_difference() && aggregator.goes_with(Product::Plus) =>
                {
                    operands.push((joiner, self.at_least(Level::Atomic, term, false)))
                }
                _ if is_lone && self.style.conditions == ConditionStyle::For => {
                    operands.push((joiner, self.factor(factor)))
                }
                _ => {
                    let is_alone = is_lone && (!may_bracket || rule.body.len() == 1);
                    let level = if is_alone { Level::Conditional } else { level };
                    operands.push((joiner, self.at_least(level, &factor.to_term(), false)));
                }
            }
        }
        for run in &rule.brackets {
            operands[run.start].1.insert(0, '(');
            operands[run.end - 1].1.push(')');
        }
        let mut operands = operands.into_iter();
        let first = operands.next().map_or("true".into(), |(_, text)| text);
        let mut pieces = vec![format!("{head} {} {first}", aggregator.spelling())];
        for (joiner, text) in operands {
            if joiner == "," {
                append(&mut pieces, ',');
                pieces.push(text);
            } else {
                pieces.push(format!("{joiner} {text}"));
            }
        }
        pieces.extend(key.map(|key| format!("with_key {key}")));
        if !conditions.is_empty() {
            pieces.push(format!("for {}", self.conditions(&conditions)));
        }
        append(&mut pieces, '.');
        pieces
    }

    /// Joins `0 <= I` and `I < n` into the chain that they were.
    fn conditions(&self, tests: &[&Term]) -> String {
        let mut text = self.term(tests[0]);
        for pair in tests.windows(2) {
            match (as_ordering(pair[0]), as_ordering(pair[1])) {
                (Some((rises, _, [_, middle])), Some((still_rises, operator, [same, last])))
                    if rises == still_rises && middle == same =>
                {
                    let last = self.at_least(Level::Shift, last, false);
                    text += &format!(" {} {last}", operator.spelling());
                }
                _ => text += &format!(", {}", self.term(pair[1])),
            }
        }
        text
    }

    pub fn factor(&self, factor: &Factor) -> String {
        match factor {
            Factor::Item(atom) => self.atom(atom),
            _ => self.term(&factor.terms()[0]),
        }
    }

    pub fn var(&self, var: Var) -> &str {
        self.names.get(var).map_or("_", Symbol::as_str)
    }

    pub fn term(&self, term: &Term) -> String {
        self.at_least(Level::Conditional, term, false)
    }

    pub fn atom(&self, atom: &Atom) -> String {
        self.applied(atom).1
    }

    /// Brackets a term that binds more loosely than `level`.
    fn at_least(&self, level: Level, term: &Term, is_tight: bool) -> String {
        let (own, text) = match term {
            Term::Var(var) => (Level::Atomic, self.var(*var).into()),
            Term::Number(number) => match number.to_string() {
                text if text.starts_with('-') => (Level::Sign, text),
                text => (Level::Atomic, text),
            },
            Term::Text(text) => (Level::Atomic, format!("\"{text}\"")),
            Term::Compound(atom) | Term::Item(atom) => self.applied(atom),
            Term::Quoted(atom) => (Level::Sign, format!("&{}", self.atom(atom))),
            Term::Operation(operation) => {
                self.operation(operation.operator, &operation.operands, is_tight)
            }
        };
        if own < level { format!("({text})") } else { text }
    }

    fn applied(&self, atom: &Atom) -> (Level, String) {
        if atom.is_empty_list() {
            return (Level::Atomic, "[]".into());
        }
        if let Some((first, rest)) = atom.as_list_cell() {
            return (Level::Atomic, self.list(first, rest));
        }
        if let Some((left, right)) = atom.as_pair() {
            let left = self.at_least(Level::Atomic, left, true);
            return (Level::Pair, format!("{left}:{}", self.at_least(Level::Pair, right, true)));
        }
        if let Some((left, right)) = atom.as_slashed() {
            return (Level::Product, format!("{}/{}", self.atom(left), self.atom(right)));
        }
        let name = match atom.name.is_generated() {
            true => atom.name.to_string(),
            false => quoted_if_needed(atom.name.as_str()),
        };
        if atom.args.is_empty() {
            return (Level::Atomic, name);
        }
        (Level::Atomic, format!("{name}({})", self.joined(&atom.args)))
    }

    fn list<'a>(&self, first: &'a Term, mut rest: &'a Term) -> String {
        let mut elements = vec![first];
        while let Term::Compound(atom) = rest {
            if atom.is_empty_list() {
                return format!("[{}]", self.joined_above(Level::And, elements));
            }
            let Some((next, tail)) = atom.as_list_cell() else {
                break;
            };
            elements.push(next);
            rest = tail;
        }
        let [elements, rest] =
            [elements, vec![rest]].map(|terms| self.joined_above(Level::And, terms));
        format!("[{elements}|{rest}]")
    }

    fn joined(&self, terms: &[Term]) -> String {
        self.joined_above(Level::Conditional, terms)
    }

    fn joined_above<'a>(&self, level: Level, terms: impl IntoIterator<Item = &'a Term>) -> String {
        let is_tight = !self.style.space_after_comma;
        let texts: Vec<_> =
            terms.into_iter().map(|term| self.at_least(level, term, is_tight)).collect();
        texts.join(if is_tight { "," } else { ", " })
    }

    fn operation(&self, operator: Operator, operands: &[Term], is_tight: bool) -> (Level, String) {
        let mut sign = operator.spelling().to_string();
        let operand = |index: usize, level| self.at_least(level, &operands[index], is_tight);
        let level = match (operator, operator.row().notation) {
            (_, Notation::Infix(level)) => level,
            (_, Notation::Prefix(level)) => {
                let gap = if operator == Operator::Absent { " " } else { "" };
                return (level, format!("{sign}{gap}{}", operand(0, Level::Atomic)));
            }
            (Operator::InRange, _) => {
                let (member, bounds) = (operand(0, Level::Shift), self.joined(&operands[1..]));
                return (Level::Comparison, format!("{member} in range({bounds})"));
            }
            (Operator::If, _) => {
                let [test, yes] = [0, 1].map(|index| operand(index, Level::Or));
                let no = operand(2, Level::Conditional);
                return (Level::Conditional, format!("if {test} then {yes} else {no}"));
            }
            _ => return (Level::Atomic, format!("{sign}({})", self.joined(operands))),
        };
        // The least levels that the two operands may have.
        let (left, right) = match level {
            Level::Power => (Level::Atomic, Level::Power),
            Level::Comparison => (Level::Shift, Level::Shift),
            _ => (level, level.tighter()),
        };
        // With a single sign, `a & b` would be read back as the bitwise operator.
        if operator.is_test() && !operator.is_comparison() && !operands.iter().any(Term::is_boolean)
        {
            sign = sign.repeat(2);
        }
        let (left, right) = (operand(0, left), operand(1, right));
        // Two signs with nothing between could read as one.
        let is_tight = is_tight && level >= Level::Sum && !right.starts_with(['-', '&']);
        let gap = if is_tight { "" } else { " " };
        (level, format!("{left}{gap}{sign}{gap}{right}"))
    }
}

/// Whether it is `<` or `<=`, its operator, and its sides.
fn as_ordering(test: &Term) -> Option<(bool, Operator, &[Term])> {
    let (operator, sides) = test.as_operation().filter(|(operator, _)| operator.is_ordering())?;
    Some((matches!(operator, Operator::Less | Operator::AtMost), operator, sides))
}

fn append(pieces: &mut [String], mark: char) {
    if let Some(last) = pieces.last_mut() {
        last.push(mark);
    }
}

fn quoted_if_needed(name: &str) -> String {
    if is_name_start(name) && name.chars().skip(1).all(continues_name) && name != "inf" {
        return name.into();
    }
    format!("'{}'", name.replace('\\', "\\\\").replace('\'', "\\'").replace('\n', "\\n"))
}
