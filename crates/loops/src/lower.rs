//! From a rule to a [`Clause`].
//!
//! A variable in a key or a range is an integer. Any other must be defined by an equation, and
//! stands for its other side. A comparison between integers becomes a constraint, which can bound a
//! loop, and any other condition is a test.

use super::bits::{self, NewBit};
use super::polyhedron::LARGEST_COEFFICIENT;
use super::sorts::{Sorts, passes_on_a_key};
use super::{Affine, Clause, Formula, Key, Kind, Local, Plan, Read, Reason, Slot, Sort, TableId};
use dyna_core::analysis::{Binding, Case, Inequality, Representation};
use dyna_core::program::{
    Aggregator, Atom, Factor, Linear, Operator, Printer, Product, Rule, Style, Term, Var,
};

/// Of variables, and of items, in a rule. Elimination takes too long on many more.
const MOST_PARTS: usize = 32;
/// `I < n / 2` is `2*I < n`. A comparison is scaled by at most this.
const LARGEST_DENOMINATOR: u8 = 16;

struct Lowering<'a, 'b> {
    plan: &'a mut Plan,
    sorts: &'a mut Sorts<'b>,
    rule: &'a Rule,
    /// For each variable that is no integer, what it stands for.
    definitions: Vec<Option<Term>>,
    ranged: Vec<Var>,
    clause: Clause,
}

pub(super) fn lower(plan: &mut Plan, sorts: &mut Sorts, case: &Case) -> Result<Clause, Reason> {
    let mut clause = lower_in_full(plan, sorts, case, &[])?;
    clause.split_extremes();
    Ok(clause)
}

/// The clause with these terms as its extras. `None` unless its variables are the rule's, and each operand is worth its value.
pub(super) fn with_extras(
    plan: &mut Plan,
    sorts: &mut Sorts,
    case: &Case,
    extras: &[Term],
) -> Option<Clause> {
    let mut clause = lower_in_full(plan, sorts, case, extras).ok()?;
    let is_truth = |operand: &Factor| {
        operand.to_term().is_boolean()
            || operand
                .as_item()
                .is_some_and(|item| plan.tables[plan.ids[&item.predicate()]].value == Sort::Truth)
    };
    if clause.new_bit.is_some()
        || !clause.subsets.is_empty()
        || (case.rule.semiring.may_add() && case.rule.operands().any(is_truth))
    {
        return None;
    }
    clause.split_extremes();
    Some(clause)
}

fn lower_in_full(
    plan: &mut Plan,
    sorts: &mut Sorts,
    case: &Case,
    extras: &[Term],
) -> Result<Clause, Reason> {
    let pulled = bits::pulled(&case.rule);
    let rule = pulled.as_ref().map_or(&case.rule, |(rule, _)| rule);
    if rule.var_count().max(rule.reads().len()) > MOST_PARTS {
        return Err(Reason::TooLarge(MOST_PARTS));
    }
    let clause = Clause {
        rule: case.source,
        table: plan.ids[&rule.head.predicate()],
        head: Vec::new(),
        locals: rule.names.iter().cloned().map(Local::Variable).collect(),
        reads: Vec::new(),
        constraints: Vec::new(),
        tests: Vec::new(),
        value: Formula::Integer(1.into()),
        subsets: Vec::new(),
        modulus: None,
        minds_signs: rule.ranks_products(),
        guard: None,
        key: None,
        new_bit: None,
        incidental: Vec::new(),
        depth: 0,
        alternative: None,
        extras: Vec::new(),
    };
    let Binding { mut ranged, unbound } = Binding::of(rule);
    ranged.extend(&case.ranged);
    for test in rule.conditions() {
        ranged.extend(test.as_subset_test().and_then(|(subset, _)| subset.as_var()));
        if let Some((Operator::InRange, [Term::Var(member), ..])) = test.as_operation() {
            ranged.push(*member);
        }
    }
    let definitions = vec![None; rule.var_count()];
    let mut lowering = Lowering { plan, sorts, rule, definitions, ranged, clause };
    let conditions = lowering.define_variables();
    // Keys come first, since they say which values are integers.
    lowering.clause.head = lowering.keys(&rule.head)?;
    for item in rule.required_reads() {
        lowering.read(item)?;
    }
    let (equations, others): (Vec<_>, Vec<_>) =
        conditions.into_iter().partition(|test| test.as_equation().is_some());
    for test in equations.into_iter().chain(others) {
        lowering.condition(test)?;
    }
    if let Representation::Residues(modulus) = &case.representation {
        lowering.clause.modulus = Some(lowering.weight(modulus)?);
    }
    lowering.clause.value = lowering.value()?;
    lowering.represent(&case.representation);
    for factor in &rule.body {
        if let Factor::Key(term) = factor {
            let mut leaves = Vec::new();
            let shape = lowering.shape(term, &mut leaves)?;
            lowering.clause.key = Some(Key { shape, leaves });
        }
    }
    if let Some((_, NewBit { axis, bit, without })) = &pulled {
        let (bit, without) =
            (lowering.key(bit, Sort::Number)?, lowering.key(without, Sort::Number)?);
        lowering.clause.new_bit = Some(NewBit { axis: *axis, bit, without });
    }
    for term in extras.iter().filter(|_| pulled.is_none()) {
        let formula = lowering.formula(term, Sort::Number)?;
        lowering.clause.extras.push(formula);
    }
    lowering.note_incidental_reads()?;
    lowering.note_guards()?;
    lowering.require_integers(!unbound.is_empty())?;
    Ok(lowering.clause)
}

impl<'a> Lowering<'a, '_> {
    /// Takes the equations that define variables, and gives the other conditions.
    fn define_variables(&mut self) -> Vec<&'a Term> {
        let rule = self.rule;
        let is_key = |var| rule.head.mentions(var) || rule.reads().iter().any(|r| r.mentions(var));
        let mut open: Vec<_> = (0..rule.var_count())
            .filter(|var| !is_key(*var) && !self.ranged.contains(var))
            .collect();
        let (mut conditions, uses): (Vec<_>, _) = (rule.conditions().collect(), rule.uses());
        while let Some((at, var, term)) = conditions.iter().enumerate().find_map(|(at, test)| {
            let mut unknown = open.iter().filter(|&&var| test.mentions(var));
            let (&var, None) = (unknown.next()?, unknown.next()) else { return None };
            // Arithmetic that nothing uses could still be an error, and must not be dropped.
            let term = definition(test, var).filter(|term| {
                uses[var] > 1 || term.parts().is_empty() || matches!(term, Term::Item(_))
            })?;
            Some((at, var, term))
        }) {
            conditions.remove(at);
            open.retain(|&other| other != var);
            self.definitions[var] = Some(self.expanded(&term));
            self.clause.locals[var] = Local::Replaced;
        }
        conditions
    }

    fn expanded(&self, term: &Term) -> Term {
        term.map_vars(&mut |var| self.definitions[var].clone().unwrap_or(Term::Var(var)))
    }

    fn shown(&self, term: &Term) -> String {
        Printer::new(self.rule, Style::default()).term(term)
    }

    fn table(&self, item: &Atom) -> TableId {
        self.plan.ids[&item.predicate()]
    }

    fn is_recursive(&self, table: TableId) -> bool {
        self.plan.tables[table].stage == self.plan.tables[self.clause.table].stage
    }

    fn reads_its_recursion(&self, term: &Term) -> bool {
        term.any(
            &mut |part| matches!(part, Term::Item(item) if self.is_recursive(self.table(item))),
        )
    }

    fn keys(&mut self, item: &Atom) -> Result<Vec<Affine>, Reason> {
        let (table, mut keys) = (self.table(item), Vec::new());
        for (axis, arg) in item.args.iter().enumerate() {
            match self.plan.tables[table].axes[axis].sort {
                Sort::Truth => return Err(Reason::TruthAsKey),
                sort => keys.push(self.key(arg, sort)?),
            }
        }
        Ok(keys)
    }

    fn key(&mut self, term: &Term, sort: Sort) -> Result<Affine, Reason> {
        match (sort, Kind::of(term)) {
            (Sort::Symbol(alphabet), Some(Kind::Symbol)) => {
                Ok((self.plan.code(alphabet, term) as i64).into())
            }
            _ => self.affine(&Linear::of(term)).map_err(|reason| match reason {
                Reason::NotAnInteger(_) => Reason::NotAnInteger(self.shown(term)),
                other => other,
            }),
        }
    }

    fn affine(&mut self, form: &Linear) -> Result<Affine, Reason> {
        if !is_small_and_whole(form) {
            return Err(Reason::NotAnInteger("a bound".into()));
        }
        let mut sum = Affine::from(form.constant as i64);
        for (leaf, coefficient) in &form.leaves {
            sum = sum + Affine::from(self.slot(leaf)?) * *coefficient as i64;
        }
        Ok(sum)
    }

    /// A leaf as an integer. A table whose value it is must then hold only integers.
    fn slot(&mut self, leaf: &Term) -> Result<Slot, Reason> {
        let local = match (leaf, leaf.as_operation()) {
            (Term::Var(var), _) => return Ok(Slot::Local(*var)),
            (Term::Item(item), _) => {
                let (table, read) = (self.table(item), self.read(item)?);
                if self.is_recursive(table) {
                    return Err(Reason::Unstratified(item.predicate()));
                }
                if self.plan.tables[table].value == Sort::Truth {
                    return Err(Reason::TruthAsKey);
                }
                self.plan.tables[table].is_whole = true;
                if item.args.is_empty() {
                    return Ok(Slot::Scalar(table));
                }
                Local::Value(read)
            }
            (_, Some((operator, operands))) => {
                let formula = self.computed_key(operator, operands)?;
                // The loops check that a power or a residue is whole.
                if !formula.is_whole() && !matches!(operator, Operator::Power | Operator::Residue) {
                    return Err(Reason::NotAnInteger(self.shown(leaf)));
                }
                if !formula.any(&|part| matches!(part, Formula::Read(_)))
                    && formula.slots().into_iter().all(Slot::is_parameter)
                {
                    return Ok(self.plan.quantity("limit".into(), formula));
                }
                Local::Computed(formula)
            }
            _ => return Err(Reason::NotAnInteger(self.shown(leaf))),
        };
        Ok(Slot::Local(position_or_push(&mut self.clause.locals, local)))
    }

    fn computed_key(&mut self, operator: Operator, operands: &[Term]) -> Result<Formula, Reason> {
        let rounds =
            operator.gives_whole(operands.iter().map(|_| false)) && !operator.may_fail(None, false);
        let mut formulas = Vec::new();
        for (at, operand) in operands.iter().enumerate() {
            formulas.push(match (operator, at) {
                (Operator::If, 0) => self.holds(operand)?,
                _ if rounds => self.weight(operand)?,
                // A product in residues may be far larger than a key.
                (Operator::Residue, 0) => self.weight(operand)?,
                _ => Formula::Integer(self.key(operand, Sort::Number)?),
            });
        }
        Ok(Formula::Apply(operator, formulas))
    }

    fn read(&mut self, item: &Atom) -> Result<usize, Reason> {
        self.read_as(item, false)
    }

    fn read_as(&mut self, item: &Atom, is_optional: bool) -> Result<usize, Reason> {
        let read = Read { table: self.table(item), keys: self.keys(item)?, is_optional };
        Ok(position_or_push(&mut self.clause.reads, read))
    }

    fn condition(&mut self, written: &Term) -> Result<(), Reason> {
        // Only numbers have an order here, so `!(I < J)` says `I >= J`.
        if let Some((Operator::Not, [inner])) = written.as_operation()
            && let Some((operator, sides)) =
                inner.as_operation().filter(|(operator, _)| operator.is_ordering())
        {
            return self.condition(&Term::operation(
                operator.opposite().expect("an ordering has one"),
                sides,
            ));
        }
        let test = self.expanded(written);
        if let Some((Operator::And, both)) = written.as_operation() {
            both.iter().try_for_each(|part| self.condition(part))?;
        } else if let Some((subset, set)) =
            test.as_subset_test().filter(|(subset, _)| subset.as_var().is_some())
        {
            let (subset, set) = (self.key(subset, Sort::Number)?, self.key(set, Sort::Number)?);
            self.clause.constraints.extend([subset.clone(), set.clone() - subset.clone()]);
            self.clause.subsets.push([subset, set]);
        } else if let Some((Operator::InRange, [member, start @ .., end])) = test.as_operation() {
            let member = self.key(member, Sort::Number)?;
            let start = self.key(start.first().unwrap_or(&Term::integer(0)), Sort::Number)?;
            let end = self.key(end, Sort::Number)?;
            self.clause.constraints.extend([member.clone() - start, end - member - 1]);
        } else if let Some(constraints) = self.constraints(written, &test)? {
            self.clause.constraints.extend(constraints);
        } else {
            self.require(written)?;
        }
        Ok(())
    }

    /// What a comparison says, if it is between integers.
    fn constraints(&mut self, written: &Term, test: &Term) -> Result<Option<Vec<Affine>>, Reason> {
        let (form, is_strict) = match (test.as_equation(), Inequality::stated_by(test)) {
            (Some((left, right)), _) => match self.sorts.of_comparison(self.clause.rule, written) {
                Some(sort @ Sort::Symbol(_))
                    if left.as_var().or(right.as_var()).is_some()
                        && !self.reads_its_recursion(test) =>
                {
                    let difference = self.key(left, sort)? - self.key(right, sort)?;
                    return Ok(Some(difference.equal_to_zero().into()));
                }
                Some(Sort::Number) => (Linear::difference(left, right), false),
                _ => return Ok(None),
            },
            (_, Some(Inequality { form, is_strict })) => (form, is_strict),
            _ => return Ok(None),
        };
        let is_equation = test.as_equation().is_some();
        // Where it may be all that binds a variable, whatever else is in it has to be an integer.
        let binds = form.variables().any(|(var, _)| is_equation || self.ranged.contains(&var));
        let leaves = || form.leaves.iter().map(|(leaf, _)| leaf);
        // `I <= len(A)` bounds `I` if the lengths are seen to be integers.
        let is_a_bound = |leaf: &Term| match leaf {
            Term::Item(item) => {
                form.variables().next().is_some()
                    && self.plan.tables[self.table(item)].is_seen_whole
            }
            _ => false,
        };
        let is_between_integers = leaves().any(|leaf| !leaf.is_ground())
            && leaves().all(|leaf| self.is_integer(leaf, binds || is_a_bound(leaf)));
        let mut scaled = (1..=LARGEST_DENOMINATOR).map(|scale| form.times(scale.into()));
        let (true, Some(form)) = (is_between_integers, scaled.find(is_small_and_whole)) else {
            return Ok(None);
        };
        let form = self.affine(&form)? - i64::from(is_strict);
        Ok(Some(if is_equation { form.equal_to_zero().into() } else { vec![form] }))
    }

    /// Whether the term is taken for an integer. A scalar is, where it is compared with one.
    fn is_integer(&self, term: &Term, trusts_tables: bool) -> bool {
        use Operator::*;
        match (term, term.as_operation()) {
            (Term::Var(_), _) => true,
            (Term::Number(_), _) => is_small_and_whole(&Linear::of(term)),
            (Term::Item(item), _) => {
                let table = self.table(item);
                let is_key = |local: &Local| match local {
                    Local::Value(read) => self.clause.reads[*read].table == table,
                    _ => false,
                };
                self.plan.tables[table].value == Sort::Number
                    && !self.is_recursive(table)
                    && (trusts_tables
                        || item.args.is_empty()
                        || self.clause.locals.iter().any(is_key))
            }
            (_, Some((operator, operands)))
                if !trusts_tables
                    && !term.is_ground()
                    && !matches!(operator, Add | Subtract | Negate | Abs | Min | Max) =>
            {
                term.is_sum() && operands.iter().all(|operand| self.is_integer(operand, false))
            }
            (_, Some((operator, _)))
                if operator != Power && !operator.gives_whole([true; 3].into_iter()) =>
            {
                false
            }
            (_, Some((operator, _)))
                if operator.as_logic().is_some() && self.kind(term) == Kind::Truth =>
            {
                false
            }
            (_, Some((operator, operands))) => {
                operator.is_arithmetic()
                    && operands.iter().all(|operand| self.is_integer(operand, trusts_tables))
            }
            _ => false,
        }
    }

    /// Adds the test that the term holds.
    fn require(&mut self, term: &Term) -> Result<(), Reason> {
        if let Term::Item(item) = term {
            let table = &self.plan.tables[self.table(item)];
            // Such an item holds whenever it has a value.
            if table.aggregator.is_zero_true()
                || (table.aggregator == Aggregator::Or && table.given.is_none())
            {
                return Ok(());
            }
        }
        if term.as_truth() == Some(true) {
            return Ok(());
        }
        let test = self.holds(term)?;
        self.clause.tests.push(test);
        Ok(())
    }

    /// A `with_key` term, with a variable in the place of each part that is computed.
    fn shape(&mut self, term: &Term, leaves: &mut Vec<(Formula, Sort)>) -> Result<Term, Reason> {
        let term = &self.expanded(term);
        if let Some(atom) = term.as_structure() {
            let args = atom.args.iter().map(|arg| self.shape(arg, leaves));
            return Ok(Term::compound(atom.name.clone(), args.collect::<Result<_, _>>()?));
        }
        if passes_on_a_key(term) {
            return self.passed_on(term, leaves);
        }
        let sort = match term {
            Term::Number(_) | Term::Text(_) => return Ok(term.clone()),
            Term::Var(var) => self.sort_of(*var),
            Term::Item(item) => self.plan.tables[self.table(item)].value,
            _ if self.kind(term) == Kind::Number => Sort::Number,
            _ => return Err(Reason::ComputedKey(self.shown(term))),
        };
        let leaf = self.formula(term, sort)?;
        // An error in the key of any firing would be an error of its item.
        let may_fail = |part: &Formula| match part {
            Formula::Apply(operator, operands) => {
                operator.may_fail(operands.last().and_then(Formula::as_constant), false)
            }
            _ => false,
        };
        if leaf.any(&may_fail) {
            return Err(Reason::ComputedKey(self.shown(term)));
        }
        leaves.push((leaf, sort));
        Ok(Term::Var(leaves.len() - 1))
    }

    /// The shape of `$key(item)`, or of a sum with that in it. Both stay terms, since no table has the key.
    fn passed_on(
        &mut self,
        term: &Term,
        leaves: &mut Vec<(Formula, Sort)>,
    ) -> Result<Term, Reason> {
        let mut shapes = |parts: &[Term]| {
            parts.iter().map(|part| self.shape(part, leaves)).collect::<Result<Vec<_>, _>>()
        };
        Ok(match term.as_operation().expect("it passes on a key") {
            (Operator::Key, [Term::Item(item)]) => Term::operation(
                Operator::Key,
                [Term::item(Atom { name: item.name.clone(), args: shapes(&item.args)? })],
            ),
            (operator, operands) => Term::operation(operator, shapes(operands)?),
        })
    }

    fn note_incidental_reads(&mut self) -> Result<(), Reason> {
        for item in self.rule.required_reads() {
            let read = self.read(item)?;
            if item.is_ground()
                && !self.clause.value.uses(read)
                && self.rule.items().all(|(_, factor)| factor != item)
            {
                self.clause.incidental.push(read);
            }
        }
        Ok(())
    }

    /// Finds the reads of the rule's own recursion that must be complete. A test can wait for that,
    /// and a key cannot.
    fn note_guards(&mut self) -> Result<(), Reason> {
        let (clause, mut guard) = (&self.clause, None);
        for (at, read) in
            clause.reads.iter().enumerate().filter(|(_, read)| self.is_recursive(read.table))
        {
            if clause
                .locals
                .iter()
                .any(|local| matches!(local, Local::Computed(key) if key.uses(at)))
            {
                return Err(Reason::Unstratified(self.plan.tables[read.table].predicate.clone()));
            }
            if read.is_optional
                || (clause.tests.iter().any(|test| test.uses(at))
                    && !self.plan.is_eager(read.table))
            {
                guard = Some(read.table);
            }
        }
        self.clause.guard = guard;
        Ok(())
    }

    /// Reduces or rounds the value, as the head's table holds its numbers.
    fn represent(&mut self, representation: &Representation) {
        let Clause { value, modulus, table, .. } = &mut self.clause;
        match (representation, modulus) {
            _ if self.plan.tables[*table].value != Sort::Number => {}
            _ if matches!(value, Formula::Apply(Operator::MultiplyModulo, _)) => {}
            (Representation::Floats, _) => {
                *value = Formula::Apply(Operator::ToFloat, vec![value.clone()])
            }
            (_, Some(modulus)) => {
                *value = Formula::Apply(
                    Operator::MultiplyModulo,
                    vec![value.clone(), Formula::Integer(1.into()), modulus.clone()],
                );
            }
            (_, None) => {}
        }
    }

    fn holds(&mut self, term: &Term) -> Result<Formula, Reason> {
        let formula = self.weight(term)?;
        if formula.is_test() {
            return Ok(formula);
        }
        Ok(Formula::binary(Operator::Unequal, formula, Formula::Integer(0.into())))
    }

    fn kind(&self, term: &Term) -> Kind {
        match term {
            Term::Var(var) => match &self.definitions[*var] {
                Some(definition) => self.kind(definition),
                None if self.sort_of(*var) != Sort::Number => Kind::Symbol,
                None => Kind::Number,
            },
            Term::Item(item) => match self.plan.tables[self.table(item)].value {
                Sort::Number => Kind::Number,
                Sort::Truth => Kind::Truth,
                Sort::Symbol(_) => Kind::Symbol,
            },
            _ if term.is_boolean() => Kind::Truth,
            _ if let Some((Operator::If, [_, branch, _])) = term.as_operation() => {
                self.kind(branch)
            }
            _ if let Some((operator, operands)) = term.as_operation()
                && operator.as_logic().is_some()
                && operands.iter().any(|operand| self.kind(operand) == Kind::Truth) =>
            {
                Kind::Truth
            }
            _ => Kind::of(term).unwrap_or(Kind::Number),
        }
    }

    fn sort_of(&self, var: Var) -> Sort {
        let in_item = |item: &Atom| {
            let (axis, _) = item.variable_arguments().find(|&(_, other)| other == var)?;
            Some(self.plan.tables[self.table(item)].axes[axis].sort)
        };
        self.rule
            .reads()
            .into_iter()
            .chain([&self.rule.head])
            .find_map(in_item)
            .unwrap_or(Sort::Number)
    }

    /// A term that must be a number or a truth.
    fn weight(&mut self, term: &Term) -> Result<Formula, Reason> {
        if self.kind(term) == Kind::Symbol {
            return Err(Reason::MixedSorts(self.shown(term), "symbols", "numbers"));
        }
        self.formula(term, Sort::Number)
    }

    /// `sort` says how to code the term if it is a symbol.
    fn formula(&mut self, term: &Term, sort: Sort) -> Result<Formula, Reason> {
        use Operator::*;
        let (operator, operands) = match (term, term.as_operation(), term.as_truth()) {
            (Term::Var(var), ..) => {
                return match self.definitions[*var].clone() {
                    Some(definition) => self.formula(&definition, sort),
                    None => Ok(Formula::Integer(Slot::Local(*var).into())),
                };
            }
            (Term::Item(item), ..) => return Ok(Formula::Read(self.read(item)?)),
            (Term::Number(number), ..)
                if !number.num().is_integer() || !is_small_and_whole(&Linear::of(term)) =>
            {
                return Ok(Formula::Number(number.num().clone()));
            }
            (_, Some(operation), _) => operation,
            (.., Some(holds)) => return Ok(Formula::Integer(i64::from(holds).into())),
            _ => return Ok(Formula::Integer(self.key(term, sort)?)),
        };
        let compared = self.sorts.of_comparison(self.clause.rule, term);
        let operator =
            operator.as_logic().filter(|_| self.kind(term) == Kind::Truth).unwrap_or(operator);
        let mut formulas = Vec::new();
        for operand in operands {
            formulas.push(match (operator, compared) {
                (Absent, _) if let Term::Item(item) = operand => {
                    if self.kind(operand) == Kind::Symbol {
                        return Err(Reason::MixedSorts(self.shown(operand), "symbols", "truths"));
                    }
                    Formula::Read(self.read_as(item, true)?)
                }
                (If, _) if formulas.is_empty() => self.holds(operand)?,
                (If, _) => self.formula(operand, compared.unwrap_or(sort))?,
                (InRange, _) => return Err(Reason::NestedRange),
                (And | Or | Not, _) => self.holds(operand)?,
                (_, Some(sort)) => self.formula(operand, sort)?,
                _ => self.weight(operand)?,
            });
        }
        Ok(Formula::Apply(if operator.is_equality() { Equal } else { operator }, formulas))
    }

    fn value(&mut self) -> Result<Formula, Reason> {
        let rule = self.rule;
        let table = &self.plan.tables[self.clause.table];
        let (aggregator, sort) = (table.aggregator, table.value);
        if rule.semiring.is_boolean() {
            rule.operands().try_for_each(|operand| self.require(&operand.to_term()))?;
            return Ok(Formula::Integer(1.into()));
        }
        let is_truth = aggregator.is_logical();
        if let [lone] = rule.operands().collect::<Vec<_>>()[..]
            && !aggregator.is_numeric()
        {
            let lone = lone.to_term();
            return if is_truth { self.holds(&lone) } else { self.formula(&lone, sort) };
        }
        let product = self.product(rule.semiring.product_or_usual())?;
        let zero = Formula::Integer(0.into());
        Ok(if is_truth { Formula::binary(Operator::Unequal, product, zero) } else { product })
    }

    /// The product of the operands, as the user has bracketed them. A truth among them is a condition.
    fn product(&mut self, product: Product) -> Result<Formula, Reason> {
        let (brackets, mut total, mut outer) = (&self.rule.brackets, None, Vec::new());
        for (at, operand) in self.rule.operands().enumerate() {
            outer.extend(brackets.iter().filter(|run| run.start == at).map(|_| total.take()));
            let (term, is_inverse) = (operand.to_term(), matches!(operand, Factor::Inverse(_)));
            if self.kind(&term) != Kind::Truth {
                let factor = self.weight(&term)?;
                total = Some(self.times(product, total, factor, is_inverse));
            } else if is_inverse {
                return Err(Reason::MixedSorts(self.shown(&term), "truths", "numbers"));
            } else {
                self.require(&term)?;
            }
            for _ in brackets.iter().filter(|run| run.end == at + 1) {
                let before = outer.pop().flatten();
                total =
                    total.map(|inner| self.times(product, before.clone(), inner, false)).or(before);
            }
        }
        Ok(total.unwrap_or(one(product)))
    }

    fn times(
        &self,
        product: Product,
        total: Option<Formula>,
        factor: Formula,
        is_inverse: bool,
    ) -> Formula {
        match (total, product.operator(is_inverse), &self.clause.modulus) {
            (None, ..) if !is_inverse => factor,
            (Some(total), Operator::Multiply, Some(modulus)) => {
                Formula::Apply(Operator::MultiplyModulo, vec![total, factor, modulus.clone()])
            }
            (total, operator, _) => {
                Formula::binary(operator, total.unwrap_or(one(product)), factor)
            }
        }
    }

    /// `d(2*I)` alone would give `I` halves too. On demand, the head's keys come from a reader.
    fn require_integers(&self, is_on_demand: bool) -> Result<(), Reason> {
        let clause = &self.clause;
        let mut wholes: Vec<_> = clause.required_reads().flat_map(|read| &read.keys).collect();
        let is_equation = |form: &&Affine| clause.constraints.contains(&-(*form).clone());
        wholes.extend(clause.constraints.iter().filter(is_equation));
        if is_on_demand {
            wholes.extend(&clause.head);
        }
        let is_variable = |var: &Var| matches!(clause.locals[*var], Local::Variable(_));
        let mut open: Vec<_> = (0..self.rule.var_count()).filter(is_variable).collect();
        open.retain(|var| !self.ranged.contains(var));
        while let Some(at) = wholes.iter().find_map(|form| {
            let mut unknown = (0..open.len()).filter(|&at| form.mentions(Slot::Local(open[at])));
            let (at, None) = (unknown.next()?, unknown.next()) else { return None };
            Some(at).filter(|&at| form.coefficient(Slot::Local(open[at])).abs() == 1)
        }) {
            open.remove(at);
        }
        match open.first() {
            Some(&var) => Err(Reason::NotAnInteger(self.shown(&Term::Var(var)))),
            None => Ok(()),
        }
    }
}

fn one(product: Product) -> Formula {
    Formula::Integer(i64::from(product == Product::Times).into())
}

/// What the test makes the variable equal to.
fn definition(test: &Term, var: Var) -> Option<Term> {
    let (left, right) = test.as_equation()?;
    for (side, other) in [(left, right), (right, left)] {
        if *side == Term::Var(var) && !other.mentions(var) {
            return Some(other.clone());
        }
    }
    let form = Linear::difference(left, right);
    form.solvable().find(|&own| own == var).and_then(|var| form.solved_for(var).to_term())
}

fn is_small_and_whole(form: &Linear) -> bool {
    let is_small = |(leaf, coefficient): &(Term, f64)| {
        coefficient.abs() <= LARGEST_COEFFICIENT as f64 && leaf.as_number().is_none()
    };
    form.is_integral() && form.leaves.iter().all(is_small)
}

fn position_or_push<T: PartialEq>(list: &mut Vec<T>, element: T) -> usize {
    list.iter().position(|own| *own == element).unwrap_or_else(|| {
        list.push(element);
        list.len() - 1
    })
}
