//! Rules as text that parses back to the same rule.

use super::{
    Aggregator, Atom, Condition, Expression, Factor, Operator, Product, Rule, Symbol, Term, Var,
    continues_name, starts_name,
};

/// The habits of a file that printed rules should follow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Style {
    /// `f(X, Y)` rather than `f(X,Y)`.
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
        let mut uses = vec![0; rule.degree()];
        rule.each_argument(&mut |term| term.each_var(&mut |var| uses[var] += 1));
        let mut names = rule.names.clone();
        let mut spare = (1..).map(|n| Symbol::new(&format!("X{n}")));
        for (name, uses) in names.iter_mut().zip(uses) {
            // Each `_` is a new variable, so one that a rewrite has repeated needs a name.
            if uses > 1 && name.as_str() == "_" {
                *name = spare.find(|name| !rule.names.contains(name)).expect("endless names");
            }
        }
        Printer { names, style }
    }

    /// A printer for patterns and ground terms.
    pub fn nameless(style: Style) -> Printer {
        Printer { names: Vec::new(), style }
    }

    pub fn rule(&self, rule: &Rule) -> String {
        self.pieces(rule).join(" ")
    }

    /// The rule cut where a line may break: before each product sign and before `for`.
    pub fn pieces(&self, rule: &Rule) -> Vec<String> {
        let head = self.atom(&rule.head);
        let Some(aggregator) = rule.semiring.aggregator else {
            return vec![format!("{head}.")];
        };
        let product = match (aggregator, rule.semiring.product) {
            (Aggregator::Or, _) => ",",
            (Aggregator::Sum, _) if self.style.comma_product => ",",
            (_, Some(Product::Plus)) => "+",
            (Aggregator::Sum, _) | (_, Some(Product::Times)) => "*",
            // No sign is safe between one factor and a condition: it would pick a semiring.
            (_, None) => "",
        };
        let after_for = self.style.conditions == ConditionStyle::For || product.is_empty();
        let bare = self.style.conditions == ConditionStyle::Bare && product == ",";
        let (mut factors, mut conditions) = (Vec::new(), Vec::new());
        for factor in &rule.body {
            let text = self.factor(factor);
            match factor {
                Factor::Condition(_) if after_for => conditions.push(text),
                Factor::Condition(_) if !bare => factors.push(format!("({text})")),
                _ => factors.push(text),
            }
        }
        if factors.is_empty() {
            factors.push(if aggregator == Aggregator::Or { "true" } else { "1" }.into());
        }
        let mut pieces = vec![format!("{head} {} {}", aggregator.spelling(), factors[0])];
        for factor in factors.into_iter().skip(1) {
            if product == "," {
                append(&mut pieces, ',');
                pieces.push(factor);
            } else {
                pieces.push(format!("{product} {factor}"));
            }
        }
        if !conditions.is_empty() {
            pieces.push(format!("for {}", conditions.join(", ")));
        }
        append(&mut pieces, '.');
        pieces
    }

    pub fn factor(&self, factor: &Factor) -> String {
        match factor {
            Factor::Item(atom) => self.atom(atom),
            Factor::Weight(number) => number.to_string(),
            Factor::Condition(condition) => self.condition(condition),
        }
    }

    pub fn var(&self, var: Var) -> &str {
        self.names.get(var).map_or("_", Symbol::as_str)
    }

    pub fn term(&self, term: &Term) -> String {
        match term {
            Term::Var(var) => self.var(*var).into(),
            Term::Number(number) => number.to_string(),
            Term::Text(text) => format!("\"{text}\""),
            Term::Compound(atom) => self.atom(atom),
        }
    }

    pub fn atom(&self, atom: &Atom) -> String {
        if atom.is_empty_list() {
            return "[]".into();
        }
        if let Some((first, rest)) = atom.as_list_cell() {
            return self.list(first, rest);
        }
        let name = quoted_if_needed(atom.name.as_str());
        if atom.args.is_empty() {
            return name;
        }
        format!("{name}({})", self.joined(&atom.args))
    }

    fn list<'a>(&self, first: &'a Term, mut rest: &'a Term) -> String {
        let mut elements = vec![first];
        while let Term::Compound(atom) = rest {
            if atom.is_empty_list() {
                return format!("[{}]", self.joined(elements));
            }
            let Some((next, tail)) = atom.as_list_cell() else {
                break;
            };
            elements.push(next);
            rest = tail;
        }
        format!("[{}|{}]", self.joined(elements), self.term(rest))
    }

    fn joined<'a>(&self, terms: impl IntoIterator<Item = &'a Term>) -> String {
        let texts: Vec<_> = terms.into_iter().map(|term| self.term(term)).collect();
        texts.join(if self.style.space_after_comma { ", " } else { "," })
    }

    fn condition(&self, condition: &Condition) -> String {
        let (left, right) = (self.expression(&condition.left), self.expression(&condition.right));
        format!("{left} {} {right}", condition.relation.spelling())
    }

    fn expression(&self, expression: &Expression) -> String {
        match expression {
            Expression::Term(term) => self.term(term),
            Expression::Negated(operand) => format!("-{}", self.operand(operand, ATOMIC)),
            Expression::Binary(operator, left, right) => {
                let level = precedence(*operator);
                let left_level = if *operator == Operator::Power { ATOMIC } else { level };
                let (left, right) =
                    (self.operand(left, left_level), self.operand(right, level + 1));
                format!("{left} {} {right}", operator.spelling())
            }
        }
    }

    /// Brackets an operand that binds more loosely than `level`.
    fn operand(&self, operand: &Expression, level: u8) -> String {
        let text = self.expression(operand);
        let own = match operand {
            Expression::Binary(operator, ..) => precedence(*operator),
            _ if text.starts_with('-') => SIGNED,
            _ => ATOMIC,
        };
        if own < level { format!("({text})") } else { text }
    }
}

const SIGNED: u8 = 3;
const ATOMIC: u8 = 5;

fn precedence(operator: Operator) -> u8 {
    match operator {
        Operator::Add | Operator::Subtract => 1,
        Operator::Multiply | Operator::Divide | Operator::FloorDivide => 2,
        Operator::Power => 4,
    }
}

fn append(pieces: &mut [String], mark: char) {
    if let Some(last) = pieces.last_mut() {
        last.push(mark);
    }
}

fn quoted_if_needed(name: &str) -> String {
    let mut chars = name.chars();
    let plain = chars.next().is_some_and(starts_name) && chars.all(continues_name);
    if plain && name != "inf" {
        return name.into();
    }
    format!("'{}'", name.replace('\\', "\\\\").replace('\'', "\\'").replace('\n', "\\n"))
}
