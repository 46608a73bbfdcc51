//! Recognises a recursion that is linear and the same at every time, and is read only at a few times.

use crate::Context;
use crate::shortcut::states::{Template, column};
use crate::shortcut::{ONLY, private};
use crate::terms::{
    binary, conjuncts, mention, mirrored, place, solved, without_axis, without_definitions,
};
use dyna_core::analysis::{Binding, Case, Representation};
use dyna_core::program::{
    Aggregator, Atom, Factor, Linear, Operator, Product, Rule, Semiring, Symbol, Term,
};

const MOST_RULES: usize = 32;
const MOST_LAG: f64 = 256.0;

/// What makes a template a step. Its columns are the coefficient of each read, and then any constant.
pub struct Timing {
    /// For each read, how many steps ago it was computed.
    pub lags: Vec<usize>,
    /// Each says `time OPERATOR bound`, of a time that rises and a bound that is a key.
    pub limits: Vec<(Operator, Term)>,
}

pub struct Shape {
    pub axis: usize,
    /// 1 if the key on that axis rises with the time, and -1 if it falls.
    pub direction: i128,
    /// The greatest lag.
    pub depth: usize,
    pub aggregator: Aggregator,
    pub plus: Operator,
    pub times: Operator,
    /// What every step takes the remainder by, if the rules say so themselves.
    pub modulus: Option<Term>,
    /// A rule of each predicate, with its index.
    pub heads: Vec<(usize, Rule)>,
    pub others: Vec<usize>,
    pub templates: Vec<Template>,
    /// Absent for a template that gives facts. Its columns are their key and their value.
    pub timings: Vec<Option<Timing>>,
    /// The rules for the keys at which the recursion is read.
    pub readers: Vec<Rule>,
    pub degree: usize,
}

/// The coefficient of each item, and the constant.
type Combination = Vec<(Option<Atom>, Term)>;

struct Finder<'a> {
    context: &'a Context<'a>,
    leader: &'a Rule,
    shape: Shape,
    /// What each step takes the remainder by.
    moduli: Vec<Option<Term>>,
}

impl Shape {
    pub fn of(context: &Context, index: usize) -> Option<Shape> {
        use Operator::*;
        let leader = context.rules[index];
        let aggregator = leader.semiring.aggregator?;
        // A quick test, before a look at the whole program.
        let is_shifted = |item: &&Atom| {
            let mut pairs = leader.head.args.iter().zip(&item.args);
            context.is_recursive(leader, item)
                && pairs.any(|(own, read)| Linear::difference(own, read).as_constant().is_some())
        };
        leader.reads().into_iter().find(is_shifted)?;
        let members =
            context.recursion_led_by(index).filter(|members| members.len() <= MOST_RULES)?;
        let products = members.iter().filter_map(|&member| context.rules[member].semiring.product);
        let product = products.clone().next().unwrap_or(if aggregator.ranks() {
            Product::Plus
        } else {
            aggregator.usual_product()
        });
        let algebras = match aggregator {
            Aggregator::Only => vec![(Add, Multiply), (Min, Add), (Max, Add)],
            Aggregator::Or => vec![(Max, Multiply)],
            _ if aggregator.is_semiring() && products.clone().all(|own| own == product) => {
                vec![(aggregator.operator()?, product.operator(false))]
            }
            _ => return None,
        };
        let (mut heads, mut rules) = (Vec::<(usize, Rule)>::new(), Vec::new());
        for &member in &members {
            let rule = context.rules[member];
            if rule.semiring.aggregator.unwrap_or(Aggregator::Or) != aggregator || rule.has_key() {
                return None;
            } else if heads.iter().all(|(_, known)| !known.head.same_predicate(&rule.head)) {
                heads.push((member, rule.clone()));
            }
            rules.extend(
                Case::all(member, rule.clone(), &Representation::Exact)?
                    .iter()
                    .map(|case| without_definitions(&case.rule)),
            );
        }
        let axes = 0..heads.iter().map(|(_, rule)| rule.head.args.len()).min()?;
        let mut attempts = axes.flat_map(|axis| {
            algebras
                .iter()
                .flat_map(move |&algebra| [1, -1].map(|direction| (axis, algebra, direction)))
        });
        attempts.find_map(|(axis, (plus, times), direction)| {
            let shape = Shape {
                axis,
                direction,
                depth: 0,
                aggregator,
                plus,
                times,
                modulus: None,
                heads: heads.clone(),
                others: members.iter().copied().filter(|&member| member != index).collect(),
                templates: Vec::new(),
                timings: Vec::new(),
                readers: Vec::new(),
                degree: members.iter().map(|&member| context.rules[member].degree()).max()?,
            };
            Finder { context, leader, shape, moduli: Vec::new() }.finish(&rules, index)
        })
    }
}

impl Finder<'_> {
    fn is_recursive(&self, item: &Atom) -> bool {
        self.context.is_recursive(self.leader, item)
    }

    fn reads_the_recursion(&self, term: &Term) -> bool {
        term.any(&mut |part| matches!(part, Term::Item(item) if self.is_recursive(item)))
    }

    fn finish(mut self, rules: &[Rule], index: usize) -> Option<Shape> {
        let mut pending = Vec::new();
        for rule in rules {
            pending.push(self.step(rule).or_else(|| self.facts(rule))?);
        }
        // An item of the current time has to be complete before it is read.
        while !pending.is_empty() {
            let is_ready = |(template, timing): &(Template, Option<Timing>)| {
                let reads =
                    template.reads.iter().zip(timing.iter().flat_map(|timing| &timing.lags));
                reads.filter(|(_, lag)| **lag == 0).all(|(read, _)| {
                    pending
                        .iter()
                        .flat_map(|(other, _)| &other.head)
                        .all(|head| !head.same_predicate(read))
                })
            };
            let (template, timing) = pending.remove(pending.iter().position(is_ready)?);
            self.shape.templates.push(Some(template).filter(Template::is_bound)?);
            self.shape.timings.push(timing);
        }
        self.shape.depth = self
            .shape
            .timings
            .iter()
            .flatten()
            .flat_map(|timing| &timing.lags)
            .copied()
            .max()
            .filter(|&depth| depth > 0)?;
        let [modulus] = &self.moduli[..] else { return None };
        self.shape.modulus = modulus.clone();
        let outputs = self.context.outputs.iter().map(|pattern| {
            Rule::new(
                &private("output", 0, Vec::new()),
                &[Factor::Item(pattern.clone())],
                ONLY,
                &vec![Symbol::new("_"); pattern.var_count()],
            )
        });
        let outputs: Vec<_> = outputs.collect();
        for reader in self.context.rules.iter().copied().chain(&outputs) {
            if !self.is_recursive(&reader.head)
                && reader.reads().iter().any(|item| self.is_recursive(item))
            {
                self.ask(&without_definitions(reader), index)?;
            }
        }
        Some(self.shape).filter(|shape| !shape.readers.is_empty())
    }

    fn template(
        &self,
        rule: &Rule,
        reads: Vec<Atom>,
        conditions: Vec<Term>,
        columns: Vec<(Vec<Factor>, Semiring)>,
    ) -> Template {
        let needs = rule
            .required_reads()
            .into_iter()
            .filter(|item| !self.is_recursive(item))
            .cloned()
            .collect();
        let reads = reads.iter().map(|item| without_axis(item, self.shape.axis)).collect();
        Template {
            head: Some(without_axis(&rule.head, self.shape.axis)),
            reads,
            conditions,
            needs,
            columns,
            names: rule.names.clone(),
        }
    }

    fn facts(&self, rule: &Rule) -> Option<(Template, Option<Timing>)> {
        if rule.reads().iter().any(|item| self.is_recursive(item)) {
            return None;
        }
        let (operands, conditions) = self.parts(rule, rule.conditions().cloned().collect());
        let columns =
            vec![column(rule.head.args[self.shape.axis].clone()), (operands, self.semiring(rule))];
        Some((self.template(rule, Vec::new(), conditions, columns), None))
    }

    /// The operands and the conditions. Under `:-`, every item outside the recursion is a condition.
    fn parts(&self, rule: &Rule, mut conditions: Vec<Term>) -> (Vec<Factor>, Vec<Term>) {
        let mut operands: Vec<_> = rule.operands().cloned().collect();
        if self.shape.aggregator == Aggregator::Or {
            conditions.extend(
                operands
                    .extract_if(.., |operand| !self.reads_the_recursion(&operand.to_term()))
                    .map(|operand| operand.to_term()),
            );
            operands.push(Factor::one(Product::Times));
        }
        (operands, conditions)
    }

    fn semiring(&self, rule: &Rule) -> Semiring {
        match self.shape.aggregator {
            Aggregator::Or => ONLY,
            _ => Semiring {
                product: rule.semiring.product.or(Product::of(self.shape.times)
                    .map(|(product, _)| product)
                    .filter(|_| rule.semiring.ranks())),
                ..rule.semiring
            },
        }
    }

    fn step(&mut self, rule: &Rule) -> Option<(Template, Option<Timing>)> {
        let (time, mut limits) = (Linear::of(&rule.head.args[self.shape.axis]), Vec::new());
        let (mut operands, mut conditions) = self.parts(rule, conjuncts(rule));
        let var = time.variables().next().map(|(var, _)| var);
        let recursive =
            operands.iter().position(|operand| self.reads_the_recursion(&operand.to_term()));
        match var {
            Some(var) if matches!(time.leaves[..], [(_, 1.0 | -1.0)]) => {
                for test in conditions.extract_if(.., |test| test.mentions(var)) {
                    let (operator, bound) = solved(&test, &time, var).filter(|(_, bound)| {
                        bound.is_ground() && !self.reads_the_recursion(bound)
                    })?;
                    limits.push((
                        if self.shape.direction > 0 { operator } else { mirrored(operator) },
                        bound,
                    ));
                }
            }
            None if recursive.is_some() && rule.head.args[self.shape.axis].is_ground() => {
                limits.push((Operator::Equal, rule.head.args[self.shape.axis].clone()))
            }
            _ => return None,
        }
        let (mut combination, mut modulus) = (vec![(None, Term::integer(0))], None);
        if let Some(at) = recursive {
            let mut term = Some(operands[at].to_term())
                .filter(|_| !matches!(operands[at], Factor::Inverse(_)))?;
            if let (Aggregator::Only, 1, Some((Operator::Mod, [dividend, divisor]))) =
                (self.shape.aggregator, operands.len(), term.as_operation())
            {
                modulus =
                    Some(Some(divisor.clone()).filter(|divisor| {
                        divisor.is_ground() && self.shape.plus == Operator::Add
                    })?);
                term = dividend.clone();
            }
            let has_its_product = operands.len() == 1
                || self.semiring(rule).product_or_usual().operator(false) == self.shape.times;
            combination = self.combination(&term).filter(|_| has_its_product)?;
            combination.sort_by_key(|(item, _)| item.is_none());
        }
        let (mut reads, mut lags, mut columns) = (Vec::new(), Vec::new(), Vec::new());
        for (item, coefficient) in combination {
            if let Some(at) = recursive {
                operands[at] = Factor::value(coefficient);
            }
            columns.push((operands.clone(), self.semiring(rule)));
            if let Some(item) = item {
                let lag = time
                    .clone()
                    .plus(-1.0, &Linear::of(&item.args[self.shape.axis]))
                    .as_constant()?
                    * self.shape.direction as f64;
                lags.push(
                    Some(lag as usize)
                        .filter(|_| lag.fract() == 0.0 && (0.0..=MOST_LAG).contains(&lag))?,
                );
                reads.push(item);
            }
        }
        let template = self.template(rule, reads, conditions, columns);
        if template.terms().any(|term| {
            var.is_some_and(|var| term.mentions(var)) || self.reads_the_recursion(&term)
        }) {
            return None;
        }
        place(&mut self.moduli, modulus);
        Some((template, Some(Timing { lags, limits })))
    }

    /// The term as a sum of multiples of the recursion's items.
    fn combination(&self, term: &Term) -> Option<Combination> {
        use Operator::*;
        let Shape { plus, times, .. } = self.shape;
        let scaled = |term: &Term, scale: &dyn Fn(Term) -> Term| {
            Some(Vec::from_iter(
                self.combination(term)?
                    .into_iter()
                    .map(|(item, coefficient)| (item, scale(coefficient))),
            ))
        };
        let negated =
            |term: &Term| scaled(term, &|coefficient| Term::operation(Negate, [coefficient]));
        let sum = |mut left: Combination, right: Combination| {
            for (item, coefficient) in right {
                match left.iter_mut().find(|(own, _)| *own == item) {
                    Some((_, old)) => *old = binary(plus, old.clone(), coefficient),
                    None => left.push((item, coefficient)),
                }
            }
            left
        };
        match (term, term.as_operation()) {
            _ if !self.reads_the_recursion(term) => Some(vec![(None, term.clone())]),
            (Term::Item(item), _) => {
                Some(vec![(Some(Atom::clone(item)), Term::integer((times == Multiply).into()))])
                    .filter(|_| self.is_recursive(item))
            }
            (_, Some((operator, operands))) if operator == plus => operands
                .iter()
                .try_fold(Vec::new(), |total, own| Some(sum(total, self.combination(own)?))),
            (_, Some((Subtract, [left, right]))) if plus == Add => {
                Some(sum(self.combination(left)?, negated(right)?))
            }
            (_, Some((Negate, [operand]))) if plus == Add => negated(operand),
            (_, Some((operator, [left, right])))
                if Product::of(operator)
                    .is_some_and(|(product, _)| product.operator(false) == times) =>
            {
                match (self.reads_the_recursion(left), self.reads_the_recursion(right)) {
                    (_, false) => {
                        scaled(left, &|coefficient| binary(operator, coefficient, right.clone()))
                    }
                    (false, _) if operator == times => {
                        scaled(right, &|coefficient| binary(operator, left.clone(), coefficient))
                    }
                    _ => None,
                }
            }
            _ => None,
        }
    }

    /// Adds a rule for the keys at which the reader reads the recursion. They must be constants, or come from the values of the data.
    fn ask(&mut self, reader: &Rule, index: usize) -> Option<()> {
        for item in
            reader.reads().into_iter().filter(|item| self.context.is_recursive(self.leader, item))
        {
            let key = &item.args[self.shape.axis];
            let is_from_values = Linear::of(key)
                .leaves
                .iter()
                .all(|(leaf, _)| leaf.is_ground() || matches!(leaf, Term::Item(_)));
            let (mut names, mut body) =
                (reader.names.clone(), vec![Factor::Value(Term::truth(true))]);
            if !is_from_values {
                let binds = |other: &&Atom| {
                    !self.is_recursive(other)
                        && (0..reader.var_count())
                            .any(|var| key.mentions(var) && other.mentions(var))
                };
                body.extend(
                    reader
                        .required_reads()
                        .into_iter()
                        .filter(binds)
                        .map(|other| mention(other, &mut names)),
                );
            }
            let rule = Rule::new(
                &private("asked", index, vec![key.clone()]),
                &body,
                Semiring::BOOLEAN,
                &names,
            );
            let depends = |item: &&Atom| self.context.depends_on(item, self.leader);
            if Binding::of(&rule) != Binding::default() || rule.reads().iter().any(depends) {
                return None;
            }
            self.shape.readers.push(rule);
        }
        Some(())
    }
}
