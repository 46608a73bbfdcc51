//! From the tree of an expression to a term.

use tree_sitter::Node;

use super::{Lowered, Lowering, field, operands, outside, without_brackets};
use crate::names::unquoted;
use crate::{Meaning, Span};
use dyna_core::program::{Atom, Number, Operator, Symbol, Term};

/// What a name means where it stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    /// A constant or a nested term, unless its predicate turns out to have values.
    Argument,
    /// An item.
    Operand,
}

impl Lowering<'_> {
    pub fn atom(&mut self, node: Node) -> Lowered<Atom> {
        if node.kind() == "indexed" {
            return outside("an index in square brackets", "write f(X) for f[X]");
        }
        let name = unquoted(self.text(field(node, "name")));
        Ok(Atom { name, args: self.terms(&arguments(node), Place::Argument)? })
    }

    fn terms(&mut self, nodes: &[Node], place: Place) -> Lowered<Vec<Term>> {
        nodes.iter().map(|&node| self.term(node, place)).collect()
    }

    pub(super) fn term(&mut self, node: Node, place: Place) -> Lowered<Term> {
        let node = without_brackets(node);
        let text = self.text(node);
        match node.kind() {
            "atom" | "indexed" => self.application(node, place),
            "variable" => {
                let index =
                    self.names.binary_search_by_key(&node.start_byte(), |name| name.span.start);
                match index.map(|index| &self.names[index].meaning) {
                    Ok(&Meaning::Variable(var)) => Ok(Term::Var(var)),
                    _ => outside(format!("the variable `{text}`"), "give it a plainer name"),
                }
            }
            "number" => Ok(Term::Number(Number::parse(text).expect("the grammar spells numbers"))),
            "string" => Ok(Term::Text(Symbol::new(&text[1..text.len() - 1]))),
            "list" => {
                let mut elements = self.terms(&operands(node), Place::Argument)?;
                let tail = node.child_by_field_name("tail").and_then(|_| elements.pop());
                Ok(Term::list(elements, tail))
            }
            "unary_expression" => self.prefixed(node),
            "binary_expression" => self.binary(node, false),
            "conditional" => {
                self.conditional(node, &|lowering, branch| lowering.term(branch, place))
            }
            "negation" => self.test(field(node, "operand")).map(negated),
            "comparison" => {
                let tests = self.links(node)?.into_iter().map(|(test, _)| test);
                let both = |left, right| Term::operation(Operator::And, [left, right]);
                Ok(tests.reduce(both).expect("a comparison has a link"))
            }
            "symbol" => {
                outside("a symbol in backquotes", "write a string, or a name in plain quotes")
            }
            _ => outside("a comma inside an expression", "move the conditions after `for`"),
        }
    }

    fn application(&mut self, node: Node, place: Place) -> Lowered<Term> {
        let (name, arguments) = (self.text(field(node, "name")), arguments(node));
        if let Some(function) = Operator::function(name, arguments.len()) {
            return Ok(Term::operation(function, self.terms(&arguments, Place::Operand)?));
        }
        match (name, &arguments[..]) {
            ("not", &[operand])
                if place == Place::Operand && !self.is_a_plain_argument(operand) =>
            {
                self.test(operand).map(negated)
            }
            ("true" | "false", []) if node.kind() == "atom" => Ok(Term::truth(name == "true")),
            ("null", []) if place == Place::Operand => {
                outside("`null`", "leave the item without a rule, and it has no value")
            }
            ("$key", &[item]) => match self.term(item, Place::Operand)? {
                Term::Item(item) | Term::Quoted(item) => {
                    Ok(Term::operation(Operator::Key, [Term::Item(item)]))
                }
                _ => outside("`$key` of what is no item", "name the item, as in $key(best(X))"),
            },
            _ if place == Place::Argument => Ok(Term::Compound(self.atom(node)?.into())),
            _ => {
                self.items.push(node.start_byte());
                Ok(Term::item(self.atom(node)?))
            }
        }
    }

    /// Whether `not(…)` with this argument can only be an item of the user's own `not/1`.
    fn is_a_plain_argument(&self, node: Node) -> bool {
        matches!(node.kind(), "variable" | "number" | "string" | "list")
            || self.infix(node).and_then(Operator::infix).is_some_and(Operator::is_arithmetic)
    }

    pub(super) fn conditional(
        &mut self,
        node: Node,
        branch: &dyn Fn(&mut Self, Node) -> Lowered<Term>,
    ) -> Lowered<Term> {
        let condition = self.test(field(node, "condition"))?;
        let (yes, no) =
            (branch(self, field(node, "consequence"))?, branch(self, field(node, "alternative"))?);
        Ok(Term::operation(Operator::If, [condition, yes, no]))
    }

    /// A term that stands where a condition is expected.
    pub(super) fn test(&mut self, node: Node) -> Lowered<Term> {
        let node = without_brackets(node);
        if node.kind() == "binary_expression" {
            self.binary(node, true)
        } else {
            self.term(node, Place::Operand)
        }
    }

    /// Whether an `&` or a `|` is "and" or "or". It is where an operand is a test, and between two items
    /// where a condition is expected. Otherwise it is bitwise.
    pub(super) fn is_logical(&self, node: Node, is_condition: bool) -> Lowered<bool> {
        let sides = [field(node, "left"), field(node, "right")];
        let is_a_shift = |side: &Node| matches!(self.infix(*side), Some("<<" | ">>"));
        if sides.iter().any(|side| side.kind() == "comparison") && sides.iter().any(is_a_shift) {
            let advice = "bracket the bits that are compared, as in (S >> I & 1) == 0";
            return outside("a shift and a comparison on the two sides of `&` or `|`", advice);
        }
        let mut is_logical = matches!(self.infix(node), Some("&&" | "||"));
        for side in sides.map(without_brackets) {
            is_logical |= match (side.kind(), self.infix(side)) {
                (_, Some("&" | "|" | "&&" | "||")) => self.is_logical(side, is_condition)?,
                ("comparison" | "negation" | "parenthesized", _) => true,
                ("unary_expression", _) => self.text(field(side, "operator")) == "!",
                ("atom", _) => matches!(self.text(field(side, "name")), "true" | "false" | "not"),
                _ => false,
            };
        }
        let is_item = |side: Node| {
            side.kind() == "atom"
                && Operator::function(self.text(field(side, "name")), arguments(side).len())
                    .is_none()
        };
        Ok(is_logical || (is_condition && sides.map(without_brackets).into_iter().all(is_item)))
    }

    fn prefixed(&mut self, node: Node) -> Lowered<Term> {
        let operand = field(node, "operand");
        match self.text(field(node, "operator")) {
            "-" => Ok(match self.term(operand, Place::Operand)? {
                Term::Number(number) if operand.kind() == "number" => {
                    Term::Number(number.negated())
                }
                term => Term::operation(Operator::Negate, [term]),
            }),
            "!" => Ok(Term::operation(Operator::Not, [self.test(operand)?])),
            "&" if without_brackets(operand).kind() == "atom" => {
                Ok(Term::Quoted(self.atom(without_brackets(operand))?.into()))
            }
            "&" if !operand.kind().ends_with("expression") && operand.kind() != "parenthesized" => {
                self.term(operand, Place::Argument)
            }
            "&" => outside("`&` before an operation", "quote a term with a name, as in &plus(A,B)"),
            _ => outside("the prefix `*`", "write the item itself: one with values is evaluated"),
        }
    }

    fn binary(&mut self, node: Node, is_condition: bool) -> Lowered<Term> {
        let (sign, sides) =
            (self.text(field(node, "operator")), [field(node, "left"), field(node, "right")]);
        if sign == ":" {
            let left = self.term(sides[0], Place::Argument)?;
            return Ok(Term::pair(left, self.term(sides[1], Place::Argument)?));
        }
        match Operator::infix(sign) {
            Some(logic @ (Operator::And | Operator::Or))
                if self.is_logical(node, is_condition)? =>
            {
                Ok(Term::operation(logic, [self.test(sides[0])?, self.test(sides[1])?]))
            }
            Some(Operator::And) => self.operation(Operator::BitAnd, &sides),
            Some(Operator::Or) => self.operation(Operator::BitOr, &sides),
            Some(operator) => self.operation(operator, &sides),
            None => outside("`with_key` inside an expression", "put it after the whole value"),
        }
    }

    fn operation(&mut self, operator: Operator, nodes: &[Node]) -> Lowered<Term> {
        let mut operands = Vec::new();
        for (index, &node) in nodes.iter().enumerate() {
            let place = if operator.evaluates(index) { Place::Operand } else { Place::Argument };
            operands.push(self.term(node, place)?);
        }
        Ok(Term::operation(operator, operands))
    }

    /// One test for each link of a chain such as `0 <= I < n`, with its place.
    pub(super) fn links(&mut self, node: Node) -> Lowered<Vec<(Term, Span)>> {
        let (mut left, right) = (field(node, "left"), field(node, "right"));
        let sign = self.text(field(node, "operator"));
        let mut links = Vec::new();
        if left.kind() == "comparison" {
            if matches!(sign, "is" | "in") || matches!(self.infix(left), Some("is" | "=" | "in")) {
                let advice = "bracket the test, as in B is (I < J)";
                return outside("a chain of comparisons with `is`, `=` or `in`", advice);
            }
            links = self.links(left)?;
            left = field(left, "right");
        }
        let test = match (Operator::infix(sign), &arguments(right)[..]) {
            (Some(operator), _) => self.operation(operator, &[left, right])?,
            (None, bounds @ ([_] | [_, _])) if self.text(field(right, "name")) == "range" => {
                self.operation(Operator::InRange, &[&[left], bounds].concat())?
            }
            (None, _) => {
                let advice = "use range(A,B), or give the members as facts";
                return outside("`in` without `range`", advice);
            }
        };
        links.push((test, left.start_byte()..right.end_byte()));
        Ok(links)
    }
}

/// `not`, brought down to the items in a test, since it alone lets an item be without a value.
fn negated(test: Term) -> Term {
    use Operator::*;
    match (&test, test.as_operation()) {
        (Term::Item(_), _) => Term::operation(Absent, [test]),
        (_, Some((And, [left, right]))) => {
            Term::operation(Or, [left, right].map(|side| negated(side.clone())))
        }
        (_, Some((Or, [left, right]))) => {
            Term::operation(And, [left, right].map(|side| negated(side.clone())))
        }
        _ => Term::operation(Not, [test]),
    }
}

fn arguments(node: Node) -> Vec<Node> {
    node.child_by_field_name("arguments").map(operands).unwrap_or_default()
}
