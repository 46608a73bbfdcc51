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
            "binary_expression" => self.binary(node),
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

    fn prefixed(&mut self, node: Node) -> Lowered<Term> {
        let operand = field(node, "operand");
        match self.text(field(node, "operator")) {
            "-" => Ok(match self.term(operand, Place::Operand)? {
                Term::Number(number) if operand.kind() == "number" => {
                    Term::Number(number.negated())
                }
                term => Term::operation(Operator::Negate, [term]),
            }),
            "!" => Ok(Term::operation(Operator::Not, [self.term(operand, Place::Operand)?])),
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

    fn binary(&mut self, node: Node) -> Lowered<Term> {
        let (sign, sides) =
            (self.text(field(node, "operator")), [field(node, "left"), field(node, "right")]);
        if sign == ":" {
            let left = self.term(sides[0], Place::Argument)?;
            return Ok(Term::pair(left, self.term(sides[1], Place::Argument)?));
        }
        match Operator::infix(sign) {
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

fn arguments(node: Node) -> Vec<Node> {
    node.child_by_field_name("arguments").map(operands).unwrap_or_default()
}
