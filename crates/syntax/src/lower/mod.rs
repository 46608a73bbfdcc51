//! From the tree of a rule to the program model.
//!
//! The body is cut into factors at its outermost product. In `a * (b + c) / z for I < J < K` under
//! `+=` they are `a`, `b + c`, the inverse of `z`, and two conditions. Under `min=` and `max=` the
//! outermost sign says which product that is.

mod term;

use std::ops::Range;

use tree_sitter::Node;

use self::term::Place;
use super::{Name, Span};
use dyna_core::program::{
    Aggregator, Atom, Cause, Combiner, Factor, Operator, Product, Rule, Semiring, Symbol, Term,
};

/// An error means that the rule is outside the core.
type Lowered<T> = Result<T, Cause>;

pub struct Lowering<'a> {
    source: &'a str,
    names: &'a [Name],
    /// Where the names start that are items whatever the rest of the file says.
    pub items: Vec<usize>,
    /// The factors found so far, with their places.
    factors: Vec<Factor>,
    pub spans: Vec<Span>,
    /// The runs of operands that stand in brackets.
    brackets: Vec<Range<usize>>,
}

/// The children that carry meaning: no punctuation and no comments.
pub fn operands(node: Node) -> Vec<Node> {
    node.named_children(&mut node.walk()).filter(|child| !child.is_extra()).collect()
}

fn field<'t>(node: Node<'t>, name: &str) -> Node<'t> {
    node.child_by_field_name(name).expect("a tree without errors has the grammar's fields")
}

fn without_brackets(mut node: Node) -> Node {
    while node.kind() == "parenthesized"
        && let [only] = operands(node)[..]
    {
        node = only;
    }
    node
}

fn outside<T>(construct: impl Into<String>, advice: &'static str) -> Lowered<T> {
    Err(Cause { construct: construct.into(), advice })
}

impl<'a> Lowering<'a> {
    pub fn new(source: &'a str, names: &'a [Name]) -> Lowering<'a> {
        Lowering {
            source,
            names,
            items: Vec::new(),
            factors: Vec::new(),
            spans: Vec::new(),
            brackets: Vec::new(),
        }
    }

    fn text(&self, node: Node) -> &'a str {
        &self.source[node.byte_range()]
    }

    /// The sign of an operation with two operands.
    fn infix(&self, node: Node) -> Option<&'a str> {
        let is_infix = matches!(node.kind(), "binary_expression" | "comparison");
        if is_infix { Some(self.text(field(node, "operator"))) } else { None }
    }

    fn push(&mut self, factor: Factor, span: Span) {
        self.factors.push(factor);
        self.spans.push(span);
    }

    pub fn rule(&mut self, node: Node, variables: Vec<Symbol>) -> Lowered<Rule> {
        let head = self.head(field(node, "head"))?;
        let conditions = node.child_by_field_name("conditions").map(operands).unwrap_or_default();
        let mut semiring = Semiring::default();
        if let Some(spelling) = node.child_by_field_name("aggregator").map(|sign| self.text(sign)) {
            let Some(aggregator) = Aggregator::spelled(spelling) else {
                let advice = "use +=, min=, max=, logsumexp=, :-, =, :=, *=, |= or &=";
                return outside(format!("the aggregator `{spelling}`"), advice);
            };
            let product = self.body(&operands(field(node, "body")), aggregator)?;
            semiring = Semiring { aggregator: Some(aggregator), product };
        } else if !conditions.is_empty() {
            semiring = Semiring::BOOLEAN;
        }
        for condition in conditions {
            match self.without_key(condition, semiring.ranks())? {
                (condition, None) => self.condition(condition)?,
                (condition, Some(key)) => self.condition(condition).and_then(|()| self.key(key))?,
            }
        }
        let written = self.operand_count();
        let mut rule = Rule::numbered(head, std::mem::take(&mut self.factors), semiring, variables);
        if rule.operands().count() == written {
            rule.brackets = std::mem::take(&mut self.brackets);
            rule.brackets.sort_by_key(|run| (run.start, std::cmp::Reverse(run.end)));
            rule.brackets.dedup();
        }
        Ok(rule)
    }

    fn operand_count(&self) -> usize {
        self.factors.iter().filter(|factor| factor.is_valued()).count()
    }

    fn head(&mut self, node: Node) -> Lowered<Atom> {
        if node.kind() == "slashed" {
            return Ok(Atom::slashed(
                self.atom(field(node, "left"))?,
                self.atom(field(node, "right"))?,
            ));
        }
        self.atom(node)
    }

    /// The parts between commas. It gives the product, if the body shows one.
    fn body(&mut self, parts: &[Node], aggregator: Aggregator) -> Lowered<Option<Product>> {
        let ranks = aggregator.ranks();
        let (last, key) = self.without_key(parts[parts.len() - 1], ranks)?;
        let parts = [&parts[..parts.len() - 1], &[last]].concat();
        let is_test = |part: &Node| without_brackets(*part).kind() == "comparison";
        // In `a, b, VALUE` all but the last are conditions; dyna-pi also has comparisons after it.
        let value = match aggregator.goes_with(Product::Plus) {
            true => parts.iter().rposition(|part| !is_test(part)).unwrap_or(parts.len() - 1),
            false => parts.len() - 1,
        };
        let mut product = None;
        for (index, &part) in parts.iter().enumerate() {
            match aggregator {
                Aggregator::Or => self.conjunct(part)?,
                Aggregator::Sum => self.factor(part, part, Product::Times, aggregator)?,
                _ if index == value => product = self.value(part, aggregator)?,
                _ => self.condition(part)?,
            }
        }
        if let Some(key) = key {
            self.key(key)?;
        }
        Ok(product)
    }

    fn without_key<'t>(
        &self,
        node: Node<'t>,
        ranks: bool,
    ) -> Lowered<(Node<'t>, Option<Node<'t>>)> {
        match self.infix(node) {
            Some("with_key") if ranks => Ok((field(node, "left"), Some(field(node, "right")))),
            Some("with_key") => {
                outside("`with_key` under this aggregator", "use min= or max=, or drop the key")
            }
            _ => Ok((node, None)),
        }
    }

    fn key(&mut self, node: Node) -> Lowered<()> {
        if self.factors.iter().any(|factor| matches!(factor, Factor::Key(_))) {
            return outside("a second `with_key`", "give one key, such as the list [A,B]");
        }
        let key = self.term(node, Place::Argument)?;
        self.push(Factor::Key(key), node.byte_range());
        Ok(())
    }

    /// The value of a rule whose commas do not multiply.
    fn value(&mut self, node: Node, aggregator: Aggregator) -> Lowered<Option<Product>> {
        let operator = self.infix(without_brackets(node)).and_then(Operator::infix);
        let product = operator.and_then(Product::of).map(|(product, _)| product);
        if let Some(product) = product
            .filter(|&product| aggregator.goes_with(product) && !self.is_kept_whole(node, node))
        {
            return self.factor(node, node, product, aggregator).map(|()| Some(product));
        }
        let value = match aggregator.combiner() {
            Combiner::Only | Combiner::Last => self.assigned(node)?,
            Combiner::Apply(_) if aggregator.is_logical() => self.test(node)?,
            Combiner::Apply(_) => self.term(node, Place::Operand)?,
        };
        self.push(Factor::value(value), node.byte_range());
        Ok(None)
    }

    /// The value of `=` or `:=`. Data such as `word(0) = the.` gives a constant, unless the name has a
    /// value of its own.
    fn assigned(&mut self, node: Node) -> Lowered<Term> {
        let node = without_brackets(node);
        if node.kind() == "conditional" {
            return self.conditional(node, &Self::assigned);
        }
        if node.kind() == "atom"
            && self.text(field(node, "name")) == "not"
            && !self.has_variable(node)
        {
            return self.term(node, Place::Argument);
        }
        Ok(match self.term(node, Place::Operand)? {
            Term::Item(atom) if atom.is_ground() => {
                self.items.retain(|&start| start != node.start_byte());
                Term::Compound(atom)
            }
            value => value,
        })
    }

    /// Whether the node is a [difference of keys](Term::is_key_difference) that stays one operand: it is
    /// in brackets, or the whole `value` has something else than keys to add to it.
    fn is_kept_whole(&self, node: Node, value: Node) -> bool {
        let inner = without_brackets(node);
        self.infix(inner) == Some("-")
            && operands(inner)
                .into_iter()
                .all(|side| self.is_key_arithmetic(side, false) && self.has_variable(side))
            && (node != inner || !self.is_key_arithmetic(value, true))
    }

    fn is_key_arithmetic(&self, node: Node, may_compare: bool) -> bool {
        let node = without_brackets(node);
        let sign = node.child_by_field_name("operator").map(|sign| self.text(sign));
        match (node.kind(), sign) {
            ("variable" | "number", _) => true,
            ("comparison", _) => may_compare,
            ("binary_expression", Some(sign @ ("+" | "-" | "*")))
            | ("unary_expression", Some(sign @ "-")) => operands(node)
                .into_iter()
                .all(|part| self.is_key_arithmetic(part, may_compare && sign == "+")),
            _ => false,
        }
    }

    fn has_variable(&self, node: Node) -> bool {
        node.kind() == "variable" || operands(node).into_iter().any(|part| self.has_variable(part))
    }

    /// Adds the factors of a part of the `value`.
    fn factor(
        &mut self,
        node: Node,
        value: Node,
        product: Product,
        aggregator: Aggregator,
    ) -> Lowered<()> {
        let first = self.operand_count();
        self.factors_inside(node, value, product, aggregator)?;
        // Brackets at the start say nothing, since a product is taken from the left.
        if node.kind() == "parenthesized" && first > 0 && self.operand_count() > first + 1 {
            self.brackets.push(first..self.operand_count());
        }
        Ok(())
    }

    fn factors_inside(
        &mut self,
        node: Node,
        value: Node,
        product: Product,
        aggregator: Aggregator,
    ) -> Lowered<()> {
        let inner = without_brackets(node);
        let sign = self.infix(inner).and_then(Operator::infix).and_then(Product::of);
        if let Some((_, is_inverse)) =
            sign.filter(|&(own, _)| own == product && !self.is_kept_whole(node, value))
        {
            self.factor(field(inner, "left"), value, product, aggregator)?;
            let right = field(inner, "right");
            if !is_inverse {
                return self.factor(right, value, product, aggregator);
            }
            let inverted = self.term(right, Place::Operand)?;
            self.push(Factor::Inverse(inverted), right.byte_range());
        } else if inner.kind() == "comparison" {
            self.condition(inner)?;
        } else if inner.kind() == "parenthesized" && aggregator == Aggregator::Sum {
            for part in operands(inner) {
                self.factor(part, value, product, aggregator)?;
            }
        } else {
            let value = self.term(inner, Place::Operand)?;
            let place = if inner.kind() == "atom" { inner } else { node };
            self.push(Factor::value(value), place.byte_range());
        }
        Ok(())
    }

    /// A part of the body under `:-`, where `*` is one more way to say "and".
    fn conjunct(&mut self, node: Node) -> Lowered<()> {
        let inner = without_brackets(node);
        if self.infix(inner) == Some("*") {
            self.conjunct(field(inner, "left"))?;
            return self.conjunct(field(inner, "right"));
        }
        if let Ok(truth) = self.text(inner).parse() {
            self.push(Factor::Value(Term::truth(truth)), inner.byte_range());
            return Ok(());
        }
        self.condition(inner)
    }

    /// Adds a condition for each part of a conjunction, and for each link of a chain.
    fn condition(&mut self, node: Node) -> Lowered<()> {
        let node = without_brackets(node);
        match (node.kind(), self.infix(node)) {
            (kind, sign)
                if kind == "parenthesized"
                    || (matches!(sign, Some("&" | "&&")) && self.is_logical(node, true)?) =>
            {
                for part in operands(node) {
                    self.condition(part)?;
                }
            }
            ("comparison", _) => {
                for (test, span) in self.links(node)? {
                    self.push(Factor::Condition(test), span);
                }
            }
            _ => {
                let test = self.test(node)?;
                self.push(Factor::Condition(test), node.byte_range());
            }
        }
        Ok(())
    }
}
