//! Which keys and values are numbers, which are truths, and which are symbols.
//!
//! Columns that share a variable or are compared form a class. In `span(A,I,I+1) +=
//! lexical(A,word(I))`, the values of `word` are in one class with the second key of `lexical`. Each
//! class of symbols numbers its own from zero, so a table has no room for those of another.

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::{Reason, Refusal, Table, TableId};
use dyna_core::program::{
    Aggregator, Atom, Factor, Operator, Predicate, Printer, Rule, Style, Symbol, Term,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Number,
    Truth,
    Symbol,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Number,
    Truth,
    /// With the index of its [`Alphabet`].
    Symbol(usize),
}

/// The symbols of one class, in the order of their codes.
#[derive(Clone, Debug, Default)]
pub struct Alphabet {
    pub symbols: Vec<Term>,
    codes: FxHashMap<Term, usize>,
}

impl Alphabet {
    pub fn find(&self, symbol: &Term) -> Option<usize> {
        self.codes.get(symbol).copied()
    }

    /// The same symbols, with codes in the order of terms: strings, and then names.
    pub fn sorted(&self) -> Alphabet {
        let (mut symbols, mut sorted) = (Vec::from_iter(&self.symbols), Alphabet::default());
        symbols.sort_by_key(|symbol| Alphabet::rank(symbol));
        symbols.into_iter().for_each(|symbol| _ = sorted.code(symbol));
        sorted
    }

    /// What symbols are ordered by.
    pub fn rank(symbol: &Term) -> (Option<&Symbol>, Option<&Symbol>) {
        match symbol {
            Term::Text(text) => (None, Some(text)),
            _ => (symbol.as_structure().map(|atom| &atom.name), None),
        }
    }

    /// A new symbol gets the next code.
    pub fn code(&mut self, symbol: &Term) -> usize {
        let symbol = match symbol {
            Term::Quoted(atom) => &Term::Compound(atom.clone()),
            _ => symbol,
        };
        if let Some(&code) = self.codes.get(symbol) {
            return code;
        }
        self.codes.insert(symbol.clone(), self.symbols.len());
        self.symbols.push(symbol.clone());
        self.symbols.len() - 1
    }
}

impl Kind {
    /// Of a number, a string or a bare name.
    pub fn of(term: &Term) -> Option<Kind> {
        match term {
            Term::Number(_) => Some(Kind::Number),
            Term::Text(_) => Some(Kind::Symbol),
            _ if term.as_truth().is_some() => Some(Kind::Truth),
            _ => term.as_structure().filter(|atom| atom.args.is_empty()).map(|_| Kind::Symbol),
        }
    }

    fn plural(self) -> &'static str {
        match self {
            Kind::Number => "numbers",
            Kind::Truth => "truths",
            Kind::Symbol => "symbols",
        }
    }
}

type Node = usize;

pub(super) struct Sorts<'a> {
    ids: &'a FxHashMap<Predicate, TableId>,
    classes: UnionFind<Node>,
    /// At the representative of each class.
    kinds: Vec<Option<Kind>>,
    /// For each table, its keys and then its value.
    columns: Vec<Vec<Node>>,
    /// The two sides of each `==` and `!=` share a node, and so do the branches of each `if`.
    /// That node is kept by rule and term.
    comparisons: FxHashMap<(usize, Term), Node>,
    alphabets: FxHashMap<Node, usize>,
}

/// A rule while its terms are visited.
struct Scope<'a> {
    index: usize,
    rule: &'a Rule,
    variables: Vec<Node>,
}

impl<'a> Sorts<'a> {
    pub fn infer(
        tables: &[Table],
        ids: &'a FxHashMap<Predicate, TableId>,
        rules: &[(usize, &Rule)],
    ) -> Result<Sorts<'a>, Refusal> {
        let (kinds, columns, comparisons, alphabets) = Default::default();
        let classes = UnionFind::new_empty();
        let mut sorts = Sorts { ids, classes, kinds, columns, comparisons, alphabets };
        for table in tables {
            let is_truth = |column| {
                column == table.predicate.arity
                    && table.stage.is_some()
                    && table.aggregator.is_logical()
            };
            let known = |column: usize| table.given.as_ref().and_then(|given| given.kinds[column]);
            let kind = |column| known(column).or(Some(Kind::Truth).filter(|_| is_truth(column)));
            let nodes = (0..=table.predicate.arity).map(|column| sorts.node(kind(column)));
            let nodes = nodes.collect();
            sorts.columns.push(nodes);
        }
        for &(index, rule) in rules {
            let variables = (0..rule.var_count()).map(|_| sorts.node(None)).collect();
            let aggregator = tables[ids[&rule.head.predicate()]].aggregator;
            let scope = Scope { index, rule, variables };
            sorts.visit_rule(&scope, aggregator).map_err(|reason| reason.at(index))?;
        }
        Ok(sorts)
    }

    pub fn of_column(&mut self, table: TableId, column: usize) -> Sort {
        self.sort(self.columns[table][column])
    }

    /// Of the two sides of an `==` or a `!=`, as the rule has it.
    pub fn of_comparison(&mut self, rule: usize, test: &Term) -> Option<Sort> {
        Some(self.sort(*self.comparisons.get(&(rule, test.clone()))?))
    }

    fn sort(&mut self, node: Node) -> Sort {
        let (class, next) = (self.classes.find(node), self.alphabets.len());
        match self.kinds[class] {
            None | Some(Kind::Number) => Sort::Number,
            Some(Kind::Truth) => Sort::Truth,
            Some(Kind::Symbol) => Sort::Symbol(*self.alphabets.entry(class).or_insert(next)),
        }
    }

    fn node(&mut self, kind: Option<Kind>) -> Node {
        self.kinds.push(kind);
        self.classes.new_set()
    }

    /// Puts the term in the class of the node.
    fn join(&mut self, scope: &Scope, term: &Term, node: Node) -> Result<(), Reason> {
        let own = self.visit(scope, term)?;
        let kinds = [own, node].map(|node| self.kinds[self.classes.find(node)]);
        if let [Some(first), Some(second)] = kinds
            && first != second
        {
            let shown = Printer::new(scope.rule, Style::default()).term(term);
            return Err(Reason::MixedSorts(shown, first.plural(), second.plural()));
        }
        self.classes.union(own, node);
        self.kinds[self.classes.find(node)] = kinds[0].or(kinds[1]);
        Ok(())
    }

    fn visit_rule(&mut self, scope: &Scope, aggregator: Aggregator) -> Result<(), Reason> {
        let rule = scope.rule;
        let value = self.visit_item(scope, &rule.head)?;
        let is_copy = aggregator.operator().is_none() && rule.operands().count() == 1;
        for factor in &rule.body {
            match factor {
                Factor::Key(key) => self.visit_key(scope, key)?,
                _ if is_copy && factor.is_valued() => self.join(scope, &factor.to_term(), value)?,
                _ => _ = self.visit(scope, &factor.to_term())?,
            }
        }
        if !is_copy {
            let is_truth = aggregator.is_logical();
            let result = self.node(Some(if is_truth { Kind::Truth } else { Kind::Number }));
            self.join(scope, &Term::item(rule.head.clone()), result)?;
        }
        Ok(())
    }

    /// A key may be a nested term, since no table holds it.
    fn visit_key(&mut self, scope: &Scope, key: &Term) -> Result<(), Reason> {
        match key.as_operation() {
            Some((Operator::Key, [Term::Item(item)])) => self.visit_item(scope, item).map(|_| ()),
            _ if key.as_structure().is_some() || passes_on_a_key(key) => {
                key.parts().iter().try_for_each(|part| self.visit_key(scope, part))
            }
            _ => self.visit(scope, key).map(|_| ()),
        }
    }

    /// Gives the node of the item's value.
    fn visit_item(&mut self, scope: &Scope, item: &Atom) -> Result<Node, Reason> {
        let table = self.ids[&item.predicate()];
        for (column, arg) in item.args.iter().enumerate() {
            self.join(scope, arg, self.columns[table][column])?;
        }
        Ok(self.columns[table][item.args.len()])
    }

    fn visit(&mut self, scope: &Scope, term: &Term) -> Result<Node, Reason> {
        let (operator, operands) = match (term, term.as_operation(), Kind::of(term)) {
            (Term::Var(var), ..) => return Ok(scope.variables[*var]),
            (Term::Item(item), ..) => return self.visit_item(scope, item),
            (_, Some(operation), _) => operation,
            (.., Some(kind)) => return Ok(self.node(Some(kind))),
            _ => {
                let shown = Printer::new(scope.rule, Style::default()).term(term);
                return Err(Reason::NestedTerm(shown));
            }
        };
        if let (Operator::If, [condition, yes, no]) = (operator, operands) {
            self.visit(scope, condition)?;
            let result = self.visit(scope, yes)?;
            self.comparisons.insert((scope.index, term.clone()), result);
            return self.join(scope, no, result).map(|()| result);
        }
        let is_truth = |sorts: &mut Self, operand| {
            let node = sorts.visit(scope, operand)?;
            Ok(sorts.kinds[sorts.classes.find(node)] == Some(Kind::Truth))
        };
        let operator = match operator.as_logic() {
            Some(logic) if is_truth(self, &operands[0])? || is_truth(self, &operands[1])? => logic,
            _ => operator,
        };
        let is_comparison = operator.is_equality() || operator == Operator::Unequal;
        let shared = self.node(if is_comparison { None } else { Some(Kind::Number) });
        if is_comparison {
            self.comparisons.insert((scope.index, term.clone()), shared);
        }
        for operand in operands {
            match operator {
                Operator::Key => return Err(Reason::BackPointers),
                // The code of a symbol is a number too.
                Operator::ToFloat => {
                    let node = self.visit(scope, operand)?;
                    self.comparisons.insert((scope.index, term.clone()), node);
                }
                // These take truths as well as numbers.
                _ if operator.is_test() && !operator.is_comparison() => {
                    _ = self.visit(scope, operand)?
                }
                _ if operator.counts_truths() && operand.as_var().is_none() => {
                    _ = self.visit(scope, operand)?
                }
                _ => self.join(scope, operand, shared)?,
            }
        }
        Ok(self.node(Some(if operator.is_test() { Kind::Truth } else { Kind::Number })))
    }
}

/// Whether the term is the `$key` of an item, or a sum with one in it.
pub(super) fn passes_on_a_key(term: &Term) -> bool {
    match term.as_operation() {
        Some((Operator::Key, _)) => true,
        Some((Operator::Add | Operator::Subtract | Operator::Negate, operands)) => {
            operands.iter().any(passes_on_a_key)
        }
        _ => false,
    }
}

/// Refuses a rule whose key reads the `$key` of an item that may have none. Such a firing does not count, which no table shows.
pub(super) fn require_keys(
    rules: &[(usize, &Rule)],
    is_given: &dyn Fn(&Predicate) -> bool,
) -> Result<(), Refusal> {
    for &(index, rule) in rules {
        let mut keyed = Vec::new();
        for key in rule.body.iter().filter(|factor| matches!(factor, Factor::Key(_))) {
            key.terms()[0].each_subterm(&mut |part| {
                if let Some((Operator::Key, [Term::Item(item)])) = part.as_operation() {
                    keyed.push(item.predicate());
                }
            });
        }
        let lacks_a_key = |predicate: &Predicate| {
            is_given(predicate)
                || rules.iter().any(|(_, own)| own.head.predicate() == *predicate && !own.has_key())
        };
        if let Some(predicate) = keyed.into_iter().find(lacks_a_key) {
            return Err(Reason::MissingKey(predicate).at(index));
        }
    }
    Ok(())
}
