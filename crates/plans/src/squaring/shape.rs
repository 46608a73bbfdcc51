//! Recognises a recursion that is linear and the same at every time, and is read only at a few times.

use crate::Context;
use crate::shortcut::states::{Template, column};
use crate::shortcut::{ONLY, private};
use crate::terms::{
    binary, conjuncts, mention, place, solved, substituted, without_axis, without_definitions,
};
use dyna_core::analysis::{Binding, Case, Representation};
use dyna_core::program::{
    Aggregator, Atom, Factor, Linear, Operator, Product, Rule, Semiring, Symbol, Term, Var,
};

const MOST_RULES: usize = 32;
/// A lag that is written as a number may be this long.
const MOST_LAG: f64 = 256.0;

/// What makes a template a step. Its columns are, in order: the coefficient of each read and any constant, the lag of
/// each read, the bound of each limit, and the offset of the head's key from the variable of the time.
pub struct Timing {
    pub coefficients: usize,
    /// For each read, the key of the head less its own.
    pub lags: Vec<Term>,
    /// Each says `key OPERATOR bound`, of the key of the head.
    pub limits: Vec<(Operator, Term)>,
}

pub struct Shape {
    pub axis: usize,
    /// Whether only the data can tell that the lags are short, and that the items of one time have an order.
    pub is_doubtful: bool,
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
    /// One for each argument that can be the time, with the doubtful ones last.
    pub fn all(context: &Context, index: usize) -> Option<Vec<Shape>> {
        use Operator::*;
        let leader = context.rules[index];
        let aggregator = leader.semiring.aggregator?;
        // A quick test, before a look at the whole program.
        let is_a_sum_of_keys = |key: &Term| Linear::of(key).solvable().next().is_some();
        leader.head.args.iter().find(|key| is_a_sum_of_keys(key))?;
        let is_read_at_a_sum = |item: &&Atom| {
            context.is_recursive(leader, item) && item.args.iter().any(is_a_sum_of_keys)
        };
        leader.reads().into_iter().find(is_read_at_a_sum)?;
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
        let degree = members.iter().map(|&member| context.rules[member].degree()).max()?;
        let attempt = |axis: usize, (plus, times): (Operator, Operator)| {
            let shape = Shape {
                axis,
                is_doubtful: false,
                aggregator,
                plus,
                times,
                modulus: None,
                heads: heads.clone(),
                others: members.iter().copied().filter(|&member| member != index).collect(),
                templates: Vec::new(),
                timings: Vec::new(),
                readers: Vec::new(),
                degree,
            };
            Finder { context, leader, shape, moduli: Vec::new() }.finish(&rules, index)
        };
        let mut shapes: Vec<_> = axes
            .filter_map(|axis| algebras.iter().find_map(|&algebra| attempt(axis, algebra)))
            .collect();
        shapes.sort_by_key(|shape| shape.is_doubtful);
        Some(shapes).filter(|shapes| !shapes.is_empty())
    }

    /// Each template that is a step.
    fn steps(&self) -> impl Iterator<Item = (&Template, &Timing)> + Clone {
        self.templates
            .iter()
            .zip(&self.timings)
            .filter_map(|(template, timing)| Some((template, timing.as_ref()?)))
    }

    /// Whether the text leaves it open that the lags all have one sign, are short, and are not all zero.
    fn may_advance(&self) -> bool {
        let lags = self
            .steps()
            .flat_map(|(_, timing)| &timing.lags)
            .map(|lag| Linear::of(lag).as_constant());
        let fits =
            |sign: f64| lags.clone().flatten().all(|lag| (0.0..=MOST_LAG).contains(&(sign * lag)));
        (fits(1.0) || fits(-1.0)) && lags.clone().any(|lag| lag != Some(0.0))
    }

    /// Whether the text alone keeps each lag short, as `1 <= D <= 6` does.
    fn has_literal_lags(&self) -> bool {
        let is_of_the_data = |term: &Term| {
            term.any(&mut |part| {
                matches!(part, Term::Item(_))
                    || part.as_number().is_some_and(|number| number.value().abs() > MOST_LAG)
            })
        };
        self.steps().all(|(template, timing)| {
            let has_a_lag = |term: &Term| {
                !term.has_only(&|var| timing.lags.iter().all(|lag| !lag.mentions(var)))
            };
            let mut keys = template.reads.iter().chain(&template.needs).flat_map(|item| &item.args);
            let mut tests = template.conditions.iter().filter(|test| has_a_lag(test));
            !timing.lags.iter().any(is_of_the_data)
                && !tests.any(is_of_the_data)
                && !keys.any(has_a_lag)
        })
    }

    /// Whether the predicates have an order in which each is complete before it is read at its own time.
    fn has_an_order(&self) -> bool {
        let mut pending: Vec<_> = self.steps().collect();
        while !pending.is_empty() {
            let is_pending = |read: &Atom| {
                pending
                    .iter()
                    .flat_map(|(other, _)| &other.head)
                    .any(|head| head.same_predicate(read))
            };
            let is_ready = |(template, timing): &(&Template, &Timing)| {
                template
                    .reads
                    .iter()
                    .zip(&timing.lags)
                    .all(|(read, lag)| *lag != Term::integer(0) || !is_pending(read))
            };
            let Some(ready) = pending.iter().position(is_ready) else { return false };
            pending.remove(ready);
        }
        true
    }

    /// Whether every step also moves on along another argument, as a knapsack does through its goods. Then a path is no
    /// longer than there are states.
    fn has_layers(&self) -> bool {
        let most_args = self.heads.iter().map(|(_, rule)| rule.head.args.len() - 1).min();
        (0..most_args.unwrap_or(0)).any(|at| {
            let shifts = self.steps().flat_map(|(template, _)| {
                let pairs = template
                    .head
                    .iter()
                    .flat_map(|head| template.reads.iter().map(move |read| (head, read)));
                pairs.map(|(head, read)| {
                    Linear::difference(&head.args[at], &read.args[at]).as_constant()
                })
            });
            let shifts = Vec::from_iter(shifts);
            [1.0, -1.0].iter().any(|sign| {
                shifts.iter().all(|shift| shift.is_some_and(|shift| sign * shift > 0.0))
            })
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
        for rule in rules {
            let (template, timing) =
                self.step(&self.with_a_lag(rule)?).or_else(|| self.facts(rule))?;
            self.shape.templates.push(Some(template).filter(Template::is_bound)?);
            self.shape.timings.push(timing);
        }
        self.shape.is_doubtful = !(self.shape.has_literal_lags() && self.shape.has_an_order());
        if !self.shape.may_advance() || (self.shape.is_doubtful && self.shape.has_layers()) {
            return None;
        }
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

    /// The time of the rule's first read of the recursion.
    fn time_read(&self, rule: &Rule) -> Option<Linear> {
        let read = rule.reads().into_iter().find(|item| self.is_recursive(item))?;
        Some(Linear::of(&read.args[self.shape.axis]))
    }

    /// Where the time that is read has a variable of its own, as in `f(I) += f(J) for I-3 <= J < I`, that variable becomes the lag.
    fn with_a_lag(&self, rule: &Rule) -> Option<Rule> {
        let (time, read) = (Linear::of(&rule.head.args[self.shape.axis]), self.time_read(rule));
        let Some(read) = read.filter(|read| shared_variable(&time, read).is_none()) else {
            return Some(rule.clone());
        };
        let Some(var) = shared_variable(&read, &read).filter(|_| time.variables().next().is_some())
        else {
            return Some(rule.clone());
        };
        let lag = Linear::of(&Term::Var(var));
        let rest = read.clone().plus(-read.coefficient(var), &lag);
        substituted(
            rule,
            var,
            &time.plus(-1.0, &lag).plus(-1.0, &rest).times(read.coefficient(var)),
        )
    }

    fn step(&mut self, rule: &Rule) -> Option<(Template, Option<Timing>)> {
        let (key, mut limits) = (&rule.head.args[self.shape.axis], Vec::new());
        let (mut operands, mut conditions) = self.parts(rule, conjuncts(rule));
        let recursive =
            operands.iter().position(|operand| self.reads_the_recursion(&operand.to_term()));
        let time = Linear::of(key);
        let var = match self.time_read(rule) {
            Some(read) => shared_variable(&time, &read),
            None => shared_variable(&time, &time).filter(|_| time.leaves.len() == 1),
        };
        let offset = match var {
            Some(var) => {
                for test in conditions.extract_if(.., |test| test.mentions(var)) {
                    limits.push(solved(&test, &time, var)?);
                }
                time.clone().plus(-time.coefficient(var), &Linear::of(&Term::Var(var))).to_term()?
            }
            None if recursive.is_some() && key.is_ground() => {
                limits.push((Operator::Equal, key.clone()));
                key.clone()
            }
            None => return None,
        };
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
                lags.push(Linear::difference(key, &item.args[self.shape.axis]).to_term()?);
                reads.push(item);
            }
        }
        let timing = Timing { coefficients: columns.len(), lags, limits };
        let bounds = timing.limits.iter().map(|(_, bound)| bound);
        columns.extend(timing.lags.iter().chain(bounds).chain([&offset]).cloned().map(column));
        let template = self.template(rule, reads, conditions, columns);
        if template.terms().any(|term| {
            var.is_some_and(|var| term.mentions(var)) || self.reads_the_recursion(&term)
        }) {
            return None;
        }
        place(&mut self.moduli, modulus);
        Some((template, Some(timing)))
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

/// A variable by which both times rise or fall together, one for one.
fn shared_variable(time: &Linear, other: &Linear) -> Option<Var> {
    time.solvable().find(|&var| {
        time.coefficient(var).abs() == 1.0 && other.coefficient(var) == time.coefficient(var)
    })
}
