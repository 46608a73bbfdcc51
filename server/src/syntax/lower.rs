//! From the tree of a rule to the semiring core. `None` means that the rule is outside the core.

use tree_sitter::Node;

use super::names::unquoted;
use super::{Meaning, Name, Span};
use crate::program::{
    Aggregator, Atom, Condition, Expression, Factor, Number, Operator, Product, Relation, Rule,
    Semiring, Symbol, Term,
};

pub struct Lowering<'a> {
    pub source: &'a str,
    pub names: &'a [Name],
}

/// The factors found so far, with their places, and the signs that joined them.
#[derive(Default)]
struct Body {
    factors: Vec<Factor>,
    spans: Vec<Span>,
    times: bool,
    plus: bool,
}

impl Body {
    fn valued(&self) -> usize {
        self.factors.iter().filter(|factor| factor.as_condition().is_none()).count()
    }
}

/// The children that carry meaning: no punctuation and no comments.
pub fn operands(node: Node) -> Vec<Node> {
    node.named_children(&mut node.walk()).filter(|child| !child.is_extra()).collect()
}

impl Lowering<'_> {
    fn text(&self, node: Node) -> &str {
        &self.source[node.byte_range()]
    }

    fn operator(&self, node: Node) -> Option<&str> {
        Some(self.text(node.child_by_field_name("operator")?))
    }

    /// The rule and the place of each factor.
    pub fn rule(&self, node: Node, variables: Vec<Symbol>) -> Option<(Rule, Vec<Span>)> {
        let head = self.atom(node.child_by_field_name("head")?)?;
        let conditions = node.child_by_field_name("conditions");
        let mut body = Body::default();
        let mut semiring = Semiring::default();
        if let Some(spelling) = node.child_by_field_name("aggregator") {
            let known = [Aggregator::Sum, Aggregator::Max, Aggregator::Min, Aggregator::Or];
            let aggregator =
                known.into_iter().find(|known| known.spelling() == self.text(spelling))?;
            self.conjunction(node.child_by_field_name("body")?, aggregator, &mut body)?;
            let valued = body.valued();
            if let Some(conditions) = conditions {
                self.conjunction(conditions, aggregator, &mut body)?;
            }
            // An item after `for` is a test of its value, which is a product only under `:-`.
            if body.valued() > valued && aggregator != Aggregator::Or {
                return None;
            }
            semiring = semiring_of(aggregator, &body)?;
        } else if conditions.is_some() {
            return None;
        }
        let rule = Rule { head, body: body.factors, semiring, names: variables };
        (!rule.reverses_order()).then_some((rule, body.spans))
    }

    /// Factors joined by commas.
    fn conjunction(&self, node: Node, aggregator: Aggregator, body: &mut Body) -> Option<()> {
        let mut valued_parts = 0;
        for part in operands(node) {
            let before = body.valued();
            self.factor(part, aggregator, body)?;
            valued_parts += usize::from(body.valued() > before);
        }
        (valued_parts < 2 || matches!(aggregator, Aggregator::Sum | Aggregator::Or)).then_some(())
    }

    fn factor(&self, node: Node, aggregator: Aggregator, body: &mut Body) -> Option<()> {
        let factor = match (node.kind(), self.text(node)) {
            ("parenthesized", _) => return self.conjunction(node, aggregator, body),
            ("comparison", _) => return self.comparison(node, body).map(drop),
            ("binary_expression", _) => {
                match self.operator(node)? {
                    "*" => body.times = true,
                    "+" => body.plus = true,
                    _ => return None,
                }
                self.factor(node.child_by_field_name("left")?, aggregator, body)?;
                return self.factor(node.child_by_field_name("right")?, aggregator, body);
            }
            ("atom", truth @ ("true" | "false")) if aggregator == Aggregator::Or => {
                Factor::Weight(Number::truth(truth == "true"))
            }
            ("atom", "true" | "false" | "null") => return None,
            ("atom", _) => Factor::Item(self.atom(node)?),
            _ if aggregator == Aggregator::Or => return None,
            _ => Factor::Weight(self.number(node)?),
        };
        body.factors.push(factor);
        body.spans.push(node.byte_range());
        Some(())
    }

    /// Adds one condition for each link of a chain, and returns the chain's last operand.
    fn comparison<'t>(&self, node: Node<'t>, body: &mut Body) -> Option<Node<'t>> {
        use Relation::*;
        let known = [Less, AtMost, Greater, AtLeast, Equal, Unequal, Unifies, Is];
        let relation =
            known.into_iter().find(|known| Some(known.spelling()) == self.operator(node))?;
        let (mut left, right) =
            (node.child_by_field_name("left")?, node.child_by_field_name("right")?);
        if left.kind() == "comparison" {
            // `B is I < J` names the outcome of a test: it is not a chain.
            if relation == Is || matches!(self.operator(left)?, "is" | "=") {
                return None;
            }
            left = self.comparison(left, body)?;
        }
        let condition =
            Condition { relation, left: self.expression(left)?, right: self.expression(right)? };
        if !condition.is_plain() {
            return None;
        }
        body.factors.push(Factor::Condition(Box::new(condition)));
        body.spans.push(left.start_byte()..right.end_byte());
        Some(right)
    }

    fn expression(&self, node: Node) -> Option<Expression> {
        if let Some(term) = self.term(node) {
            return Some(Expression::Term(term));
        }
        let operand = |field| Some(Box::new(self.expression(node.child_by_field_name(field)?)?));
        match node.kind() {
            "parenthesized" => self.expression(only_operand(node)?),
            "unary_expression" if self.operator(node)? == "-" => {
                Some(Expression::Negated(operand("operand")?))
            }
            "binary_expression" => {
                use Operator::*;
                let known = [Add, Subtract, Multiply, Divide, FloorDivide, Power];
                let operator = known
                    .into_iter()
                    .find(|known| Some(known.spelling()) == self.operator(node))?;
                Some(Expression::Binary(operator, operand("left")?, operand("right")?))
            }
            _ => None,
        }
    }

    pub fn atom(&self, node: Node) -> Option<Atom> {
        if node.kind() != "atom" {
            return None;
        }
        let arguments = node.child_by_field_name("arguments").map(operands).unwrap_or_default();
        let name = unquoted(self.text(node.child_by_field_name("name")?));
        Some(Atom { name, args: self.terms(arguments)? })
    }

    fn terms(&self, nodes: Vec<Node>) -> Option<Vec<Term>> {
        let mut terms = Vec::with_capacity(nodes.len());
        for node in nodes {
            terms.push(self.term(node)?);
        }
        Some(terms)
    }

    fn term(&self, node: Node) -> Option<Term> {
        match node.kind() {
            "atom" => Some(Term::Compound(self.atom(node)?.into())),
            "variable" => {
                let index =
                    self.names.binary_search_by_key(&node.start_byte(), |name| name.span.start);
                match self.names[index.ok()?].meaning {
                    Meaning::Variable(var) => Some(Term::Var(var)),
                    _ => None,
                }
            }
            "string" => {
                let quoted = self.text(node);
                Some(Term::Text(Symbol::new(&quoted[1..quoted.len() - 1])))
            }
            "list" => {
                let mut elements = self.terms(operands(node))?;
                let tail = node.child_by_field_name("tail").and_then(|_| elements.pop());
                Some(Term::list(elements, tail))
            }
            "parenthesized" => self.term(only_operand(node)?),
            _ => self.number(node).map(Term::Number),
        }
    }

    fn number(&self, node: Node) -> Option<Number> {
        match node.kind() {
            "number" => Number::parse(self.text(node)),
            "unary_expression" if self.operator(node)? == "-" => {
                let digits =
                    node.child_by_field_name("operand").filter(|node| node.kind() == "number")?;
                Number::parse(&format!("-{}", self.text(digits)))
            }
            _ => None,
        }
    }
}

fn only_operand(node: Node) -> Option<Node> {
    match operands(node)[..] {
        [only] => Some(only),
        _ => None,
    }
}

fn semiring_of(aggregator: Aggregator, body: &Body) -> Option<Semiring> {
    let product = if body.plus { Product::Plus } else { Product::Times };
    let semiring =
        Semiring { aggregator: Some(aggregator), product: (body.valued() > 1).then_some(product) };
    let fits =
        if semiring.ranks() { !(body.plus && body.times) && body.valued() > 0 } else { !body.plus };
    fits.then_some(semiring)
}
