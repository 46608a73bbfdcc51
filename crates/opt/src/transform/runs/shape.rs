//! Finds the source, the target and the count of a run, and rewrites the rule in those three.
//!
//! ```text
//! s(I) min= x(I+K) + g * K for 0 <= K < k, 0 <= I < n.
//!
//! target I, source J, count K, and I = J - K:        inside x(J),   slope g * K,   outside 0 <= I < n
//! ```

use super::binary;
use crate::transform::draft::{Draft, tidied};
use crate::transform::edge::Edge;
use crate::transform::inline::keep_mentions;
use crate::transform::sweep::{self, Axis};
use crate::transform::{Refusal, Rewrite};
use dyna_core::analysis::{Inequality, consequences};
use dyna_core::program::{Atom, Factor, Linear, Operator, Product, Rule, Symbol, Term, Var};

/// Nobody writes a rule with more by hand, and the proposals grow as the square.
const MOST_VARIABLES: usize = 10;

/// The coefficients of the base, of the other variable, and of that variable's product with the stride.
type Key = [f64; 3];

/// Which run of a rule is meant.
#[derive(Clone, Debug)]
pub struct Aim {
    /// The variable that the keys start from, and the one that moves them.
    pub base: Var,
    pub other: Var,
    /// Such as `C * w(I)`, and its stride.
    product: Option<(Term, Term)>,
    source: Key,
    target: Key,
    /// 1 if the target lies above the source, and -1 if below.
    pub sign: f64,
}

pub struct Run {
    /// The old head, and the factors that stay outside the new tables.
    pub draft: Draft,
    pub source: Var,
    pub target: Var,
    pub count: Var,
    pub sign: f64,
    pub stride: Term,
    /// The factors that have the source.
    pub inside: Vec<Factor>,
    /// The operands that have the count, and the factors by which they change with it.
    pub slopes: Vec<Factor>,
    pub steps: Vec<Factor>,
    /// The least count.
    pub first: Term,
    /// Upper bounds on the count, and on the distance from the source to the target.
    pub cuts: Vec<Inequality>,
    /// What the rule's comparisons say.
    known: Vec<Inequality>,
    /// New variables of the factors inside, each with the sum of outer ones that it stands for.
    sums: Vec<(Var, Term)>,
    /// Conditions that give values to the variables which the tables have only for their strides and their steps.
    mentions: Vec<Factor>,
    /// The bound of which [`Self::first`] is the rounding.
    least: Inequality,
    /// The stride is the divisor of a `mod`.
    pub is_modular: bool,
}

fn variable(var: Var) -> Linear {
    Linear::of(&Term::Var(var))
}

/// The other factor, if the term is a product of the variable and of something without it.
fn cofactor(term: &Term, var: Var) -> Option<&Term> {
    let (Operator::Multiply, [left, right]) = term.as_operation()? else { return None };
    let (_, other) =
        [(left, right), (right, left)].into_iter().find(|(own, _)| own.as_var() == Some(var))?;
    Some(other).filter(|other| !other.mentions(var) && other.as_number().is_none())
}

impl Aim {
    pub fn all(rule: &Rule) -> Vec<Aim> {
        let mut aims = Vec::new();
        if rule.var_count() > MOST_VARIABLES || !rule.conditions().any(sweep::is_range) {
            return aims;
        }
        let args: Vec<_> = [&rule.head]
            .into_iter()
            .chain(rule.reads())
            .flat_map(|item| &item.args)
            .map(Linear::of)
            .collect();
        for (base, other) in (0..rule.var_count())
            .flat_map(|base| (0..rule.var_count()).map(move |other| (base, other)))
        {
            let mut leaves =
                args.iter().filter(|arg| arg.coefficient(base) != 0.0).flat_map(|arg| &arg.leaves);
            let product =
                leaves.find_map(|(leaf, _)| Some((leaf.clone(), cofactor(leaf, other)?.clone())));
            let mut aim = Aim {
                base,
                other,
                product,
                source: Key::default(),
                target: Key::default(),
                sign: 1.0,
            };
            let mut keys = Vec::new();
            for (key, _) in args
                .iter()
                .filter(|_| base != other)
                .filter_map(|arg| aim.take_key(&mut arg.clone()))
            {
                keys.extend(Some(key).filter(|key| !keys.contains(key)));
            }
            // The head's keys come first. Without one, either key can be the target.
            let [target, source] = keys[..] else { continue };
            let is_moved = |key: Key| key[0] == 1.0 && key != [1.0, 0.0, 0.0];
            let is_a_difference = target == [1.0, 0.0, 0.0] && source == [0.0, 1.0, 0.0];
            let is_an_offset =
                keys.contains(&[1.0, 0.0, 0.0]) && (is_moved(target) || is_moved(source));
            let is_tied = |test: &Term| {
                test.mentions(other)
                    && (is_an_offset || test.mentions(base))
                    && sweep::is_range(test)
            };
            if (is_a_difference || is_an_offset) && rule.conditions().any(is_tied) {
                (aim.source, aim.target) = (source, target);
                aims.extend([1.0, -1.0].map(|sign| Aim { sign, ..aim.clone() }));
            }
        }
        aims
    }

    /// Whether the keys lie more than one apart.
    pub fn has_a_stride(&self, rule: &Rule) -> bool {
        !self.has_unit_steps() || rule.conditions().any(|test| self.divisor_in(test).is_some())
    }

    fn has_unit_steps(&self) -> bool {
        self.product.is_none() && (self.target[1] - self.source[1]).abs() == 1.0
    }

    /// The `w` of a test that the distance between the keys is a multiple of `w`, as in `mod(J - I, w) == 0`.
    fn divisor_in<'t>(&self, test: &'t Term) -> Option<&'t Term> {
        let remainder = |side: &'t Term| match side.as_operation()? {
            (Operator::Mod, [dividend, divisor]) => Some((Linear::of(dividend), divisor)),
            _ => None,
        };
        let (left, right) = test.as_equation().filter(|_| self.has_unit_steps())?;
        let (mut distance, divisor) = match (remainder(left), remainder(right)) {
            (Some(own), None) if *right == Term::integer(0) => own,
            (Some((own, divisor)), Some((other, same))) if divisor == same => {
                (own.plus(-1.0, &other), divisor)
            }
            _ => return None,
        };
        let (key, scale) = self.take_key(&mut distance)?;
        let is_the_distance = key
            == if self.target[0] == self.source[0] { [0.0, 1.0, 0.0] } else { [1.0, -1.0, 0.0] };
        let is_fixed = !divisor.mentions(self.base)
            && !divisor.mentions(self.other)
            && Linear::of(divisor).is_integral();
        Some(divisor).filter(|_| {
            is_the_distance && scale.abs() == 1.0 && distance == Linear::default() && is_fixed
        })
    }

    /// Takes the run's part out of a form, as a key that starts with a one, and its factor.
    fn take_key(&self, form: &mut Linear) -> Option<(Key, f64)> {
        let leaves = [
            Some(Term::Var(self.base)),
            Some(Term::Var(self.other)),
            self.product.clone().map(|(product, _)| product),
        ];
        let is_own = |leaf: &Term, at: usize| match &self.product {
            Some((_, stride)) if at == 2 => cofactor(leaf, self.other) == Some(stride),
            _ => leaves[at].as_ref() == Some(leaf),
        };
        let coefficients = [0, 1, 2].map(|at| {
            form.leaves
                .extract_if(.., |(leaf, _)| is_own(leaf, at))
                .map(|(_, own)| own)
                .sum::<f64>()
        });
        let scale = coefficients.into_iter().find(|&coefficient| coefficient != 0.0)?;
        Some((coefficients.map(|coefficient| coefficient / scale + 0.0), scale))
    }
}

/// Puts the source, the target and the count in the place of the old variables.
struct Renaming<'a> {
    aim: &'a Aim,
    /// The source, the target and the count.
    variables: [Var; 3],
    /// The old `other`, or else its distance from the base, is the count times this.
    turn: f64,
    offset: Key,
    /// What a test has said that the distance is a multiple of.
    divisor: Option<Term>,
}

impl Renaming<'_> {
    fn form(&self, mut form: Linear, is_a_comparison: bool) -> Option<Linear> {
        let Some((key, scale)) = self.aim.take_key(&mut form) else { return self.leaves(form) };
        let [source, target, count] = self.variables.map(variable);
        let own = match key {
            _ if key == self.aim.source => source,
            _ if key == self.aim.target => target,
            [0.0, 1.0, 0.0] | [1.0, -1.0, 0.0] if key[0] == self.offset[0] => match &self.divisor {
                None => count,
                Some(_) if is_a_comparison => self.distance(),
                Some(divisor) => {
                    Linear::of(&binary(Operator::Multiply, count.to_term()?, divisor.clone()))
                }
            }
            .times(self.turn),
            [0.0, 0.0, 1.0] if is_a_comparison => target.plus(-1.0, &source).times(self.offset[2]),
            [0.0, 0.0, 1.0] => Linear::of(&binary(
                Operator::Multiply,
                count.to_term()?,
                self.aim.product.clone()?.1,
            ))
            .times(self.turn),
            // Such as `C <= W`, which can only be a bound that the others imply.
            [1.0, moved, 0.0]
                if is_a_comparison && self.offset[0] == 0.0 && self.divisor.is_none() =>
            {
                if self.aim.source == [1.0, 0.0, 0.0] { source } else { target }
                    .plus(moved * self.turn, &count)
            }
            _ => return None,
        };
        Some(self.leaves(form)?.plus(scale, &own))
    }

    fn distance(&self) -> Linear {
        variable(self.variables[1]).plus(-1.0, &variable(self.variables[0])).times(self.aim.sign)
    }

    fn leaves(&self, form: Linear) -> Option<Linear> {
        let leaves = form.leaves.iter().map(|(leaf, scale)| Some((self.parts(leaf)?, *scale)));
        Some(Linear { leaves: leaves.collect::<Option<_>>()?, ..form })
    }

    fn parts(&self, term: &Term) -> Option<Term> {
        let mut parts = term
            .parts()
            .iter()
            .map(|part| self.term(part))
            .collect::<Option<Vec<_>>>()?
            .into_iter();
        Some(term.map_parts(&mut |_| parts.next().expect("each part has been renamed")))
    }

    fn term(&self, term: &Term) -> Option<Term> {
        let form = Linear::of(term);
        match term.mentions(self.aim.base) || term.mentions(self.aim.other) {
            false => Some(term.clone()),
            true if term.as_var().is_some()
                || (term.is_sum() && form.is_integral())
                || form.leaves.iter().all(|(leaf, _)| leaf == term && self.is_product(leaf)) =>
            {
                self.form(form, false)?.to_term()
            }
            true => self.parts(term),
        }
    }

    fn is_product(&self, term: &Term) -> bool {
        self.aim
            .product
            .as_ref()
            .is_some_and(|(_, stride)| cofactor(term, self.aim.other) == Some(stride))
    }

    /// `C <= E // w` says `C * w <= E` of a stride that is positive.
    fn bound(&self, mut bound: Inequality) -> Option<Inequality> {
        if let (
            Some((product, stride)),
            [(one, -1.0), (quotient, 1.0)] | [(quotient, 1.0), (one, -1.0)],
        ) = (&self.aim.product, &bound.form.leaves[..])
            && let Some((Operator::FloorDivide | Operator::Divide, [dividend, divisor])) =
                quotient.as_operation()
            && (one.as_var(), divisor, bound.form.constant, bound.is_strict)
                == (Some(self.aim.other), stride, 0.0, false)
        {
            bound.form = Linear::difference(dividend, product);
        }
        bound.form = self.form(bound.form, true)?;
        // A multiple of the divisor that is positive is at least that divisor.
        let gap = self.distance().plus(-1.0, &bound.form).as_constant();
        let least = gap.map(|gap| gap + f64::from(bound.is_strict));
        Some(match (&self.divisor, least) {
            (Some(_), Some(least @ (0.0 | 1.0))) => Inequality::at_least_zero(Linear {
                constant: -least,
                ..variable(self.variables[2])
            }),
            _ => bound,
        })
    }
}

impl Run {
    pub fn of(rule: &Rule, aim: &Aim, rewrite: &Rewrite) -> Result<Run, Refusal> {
        let mut draft = sweep::with_ranges_as_bounds(Draft::of(rule, rewrite))?;
        let offset: Key = [0, 1, 2].map(|at| aim.target[at] - aim.source[at]);
        let scale = offset
            .into_iter()
            .find(|&coefficient| coefficient != 0.0)
            .ok_or(Refusal::OtherShape)?;
        let test = draft.body.iter().position(|factor| {
            factor.as_condition().is_some_and(|test| aim.divisor_in(test).is_some())
        });
        let divisor = test.and_then(|at| aim.divisor_in(&draft.body.remove(at).to_term()).cloned());
        let stride = match (&aim.product, offset) {
            _ if let Some(divisor) = &divisor => divisor.clone(),
            (Some((_, stride)), [0.0, 0.0, 1.0 | -1.0]) if !stride.mentions(aim.base) => {
                stride.clone()
            }
            (None, [_, moved, 0.0]) if moved.fract() == 0.0 => Term::integer(moved.abs() as i64),
            _ => return Err(Refusal::OtherShape),
        };
        draft.require_integer(aim.other)?;
        if offset[0] != 0.0 {
            draft.require_integer(aim.base)?;
        }
        let mut own = |key: Key| match key {
            [1.0, 0.0, 0.0] => aim.base,
            [0.0, 1.0, 0.0] => aim.other,
            _ => draft.fresh(&rule.names[aim.base]).as_var().expect("it is a variable"),
        };
        let [source, target] = [own(aim.source), own(aim.target)];
        let count = if offset[0] == 0.0 { aim.other } else { own([0.0; 3]) };
        if stride.as_number().is_some() || divisor.is_some() {
            [source, target, count]
                .into_iter()
                .for_each(|var| draft.learn(&Term::Var(var), &Term::Var(aim.base)));
        }
        let renaming = Renaming {
            aim,
            variables: [source, target, count],
            turn: aim.sign * scale.signum(),
            offset,
            divisor,
        };
        let (inside, slopes, steps, cuts, known, sums, mentions) = Default::default();
        let mut run = Run {
            draft,
            source,
            target,
            count,
            sign: aim.sign,
            stride,
            inside,
            slopes,
            steps,
            first: Term::integer(0),
            cuts,
            known,
            sums,
            mentions,
            least: Inequality::at_least_zero(Linear::default()),
            is_modular: test.is_some(),
        };
        run.sort_factors(&renaming).ok_or(Refusal::OtherShape)?;
        run.name_sums();
        run.require_even_slopes(rewrite)?;
        run.require_a_positive_stride()?;
        run.note_mentions();
        Ok(run)
    }

    fn sort_factors(&mut self, renaming: &Renaming) -> Option<()> {
        let (mut firsts, mut head) = (Vec::new(), self.draft.head.clone());
        head.args = head.args.iter().map(|arg| renaming.term(arg)).collect::<Option<_>>()?;
        for old in std::mem::take(&mut self.draft.body) {
            let bound = old
                .as_condition()
                .and_then(Inequality::stated_by)
                .filter(|bound| bound.form.is_integral());
            let bound = match bound {
                Some(bound) => Some(renaming.bound(bound)?),
                None => None,
            };
            let has = |var: Var| {
                bound
                    .iter()
                    .flat_map(|bound| &bound.form.leaves)
                    .any(|(leaf, _)| leaf.mentions(var))
            };
            if let Some(bound) =
                bound.as_ref().filter(|_| has(self.count) || (has(self.source) && has(self.target)))
            {
                let is_a_first = bound.form.coefficient(self.count) == 1.0
                    && !has(self.source)
                    && !has(self.target);
                if is_a_first {
                    firsts.push(bound.clone())
                } else {
                    self.cuts.push(bound.clone())
                }
                continue;
            }
            let factor = match (renaming.term(&old.to_term()), &bound) {
                (Some(term), _) => old.with_term(term),
                (None, bound) => Factor::Condition(bound.as_ref()?.to_term(&|_| false)?),
            };
            self.known.extend(bound);
            match [self.source, self.target, self.count].map(|var| factor.mentions(var)) {
                [true, false, false] => self.inside.push(factor),
                [false, _, false] => self.draft.body.push(factor),
                [false, false, true] if factor.is_valued() => self.slopes.push(factor),
                _ => return None,
            }
        }
        let [first] = &firsts[..] else { return None };
        let least = first.form.solved_for(self.count);
        self.least = first.clone();
        self.first = match first.is_strict {
            false => self.rounded(Operator::Ceil, least)?,
            true => Linear { constant: 1.0, ..Linear::default() }
                .plus(1.0, &Linear::of(&self.rounded(Operator::Floor, least)?))
                .to_term()?,
        };
        self.draft.head =
            Some(head).filter(|head| !head.mentions(self.source) && !head.mentions(self.count))?;
        self.add_facts();
        Some(()).filter(|()| {
            !self.first.mentions(self.count)
                && (self.first.as_number().is_some() || self.stride.as_number().is_some())
        })
    }

    /// In `gap(L)` a stride may be all that gives `L` its values.
    fn note_mentions(&mut self) {
        let is_inside = |var: Var| self.inside.iter().any(|factor| factor.mentions(var));
        let terms: Vec<_> =
            self.steps.iter().map(Factor::to_term).chain([self.stride.clone()]).collect();
        let mut needed = Vec::new();
        terms.iter().for_each(|term| term.each_required_read(&mut |item| needed.push(item)));
        needed.retain(|item| !item.args.iter().all(|arg| arg.has_only(&is_inside)));
        let head = Atom { name: self.draft.head.name.clone(), args: Vec::new() };
        keep_mentions(&needed, &head, &mut self.mentions, &mut self.draft.names);
    }

    /// In `pixel(I+A, J+B)` the tables of `A` need only one argument for `J+B`.
    fn name_sums(&mut self) {
        let own = [self.source, self.target, self.count];
        for factor in &mut self.inside {
            let Factor::Item(item) = factor else { continue };
            for arg in &mut item.args {
                let variables: Vec<_> = Linear::of(arg).variables().map(|(var, _)| var).collect();
                let is_outer = |var: Var| {
                    !own.contains(&var) && self.draft.body.iter().any(|outer| outer.mentions(var))
                };
                if variables.len() > 1
                    && arg.is_key_arithmetic()
                    && !arg.reads_an_item()
                    && arg.has_only(&is_outer)
                {
                    let key = self.draft.fresh(&self.draft.names[variables[0]].clone());
                    self.sums
                        .extend(key.as_var().map(|var| (var, std::mem::replace(arg, key.clone()))));
                }
            }
        }
    }

    /// The form as an integer, by `ceil` or `floor`.
    pub fn rounded(&self, rounding: Operator, form: Linear) -> Option<Term> {
        if Inequality::at_least_zero(form.clone()).is_whole(&|var| self.draft.is_integer(var)) {
            return form.to_term();
        } else if form.leaves.iter().all(|(_, coefficient)| *coefficient < 0.0) {
            let opposite =
                if rounding == Operator::Ceil { Operator::Floor } else { Operator::Ceil };
            return Linear::of(&self.rounded(opposite, form.times(-1.0))?).times(-1.0).to_term();
        }
        let rest = Linear { constant: 0.0, ..form.clone() }.to_term()?;
        Linear { leaves: vec![(Term::operation(rounding, [rest]), 1.0)], ..form }.to_term()
    }

    /// Notes the least count, and how the distance depends on the count.
    fn add_facts(&mut self) {
        let distance = variable(self.target).plus(-1.0, &variable(self.source)).times(self.sign);
        self.known.push(Inequality::at_least_zero(
            variable(self.count).plus(-1.0, &Linear::of(&self.first)),
        ));
        match self
            .stride
            .as_number()
            .map(|stride| distance.clone().plus(-stride.value(), &variable(self.count)))
        {
            Some(gap) => self.known.extend([gap.times(-1.0), gap].map(Inequality::at_least_zero)),
            None => self
                .known
                .push(Inequality::at_least_zero(distance.plus(-1.0, &variable(self.count)))),
        }
    }

    fn require_even_slopes(&mut self, rewrite: &Rewrite) -> Result<(), Refusal> {
        let (axis, semiring) = (Axis { index: self.count, sign: 1.0 }, self.draft.semiring);
        for slope in &self.slopes {
            let uneven = || Refusal::Uneven(self.draft.quoted(slope));
            let known = [Inequality::at_least_zero(
                variable(self.count).plus(-1.0, &Linear::of(&self.first)),
            )];
            if !sweep::is_exact(slope, axis, &self.draft, &known, rewrite) {
                return Err(uneven());
            }
            self.steps.extend(sweep::step(slope, axis, semiring).ok_or_else(uneven)?);
        }
        Ok(())
    }

    /// A stride from the data is tested there. The facts about the distance also need a count that is not negative.
    fn require_a_positive_stride(&self) -> Result<(), Refusal> {
        let positive =
            Inequality::at_least_zero(Linear::difference(&self.stride, &Term::integer(1)));
        let is_positive = self.stride.reads_an_item()
            || (positive.is_whole(&|var| self.draft.is_integer(var))
                && self.draft.implies(&self.known, &positive));
        let is_natural = self.stride.as_number().is_some()
            || self.first.as_number().is_some_and(|first| first.value() >= 0.0);
        if is_positive && is_natural { Ok(()) } else { Err(Refusal::OtherShape) }
    }

    /// The term, so many strides further toward the target.
    pub fn moved(&self, term: &Term, strides: &Term) -> Term {
        let (strides_form, stride) = (Linear::of(strides), &self.stride);
        let distance = match stride.as_number() {
            Some(stride) => strides_form.times(stride.value()),
            None => {
                let products = strides_form.leaves.iter().map(|(leaf, scale)| {
                    (binary(Operator::Multiply, leaf.clone(), stride.clone()), *scale)
                });
                Linear { leaves: products.collect(), constant: 0.0 }
                    .plus(strides_form.constant, &Linear::of(stride))
            }
        };
        Linear::of(term).plus(self.sign, &distance).to_term().unwrap_or_else(|| {
            binary(
                Product::Plus.operator(self.sign < 0.0),
                term.clone(),
                binary(Operator::Multiply, strides.clone(), self.stride.clone()),
            )
        })
    }

    /// The last source of the target's run.
    pub fn newest(&self) -> Term {
        let back = Linear::of(&self.first).times(-1.0).to_term().expect("the first count is whole");
        self.moved(&Term::Var(self.target), &back)
    }

    /// Whether a bound can be said in the arguments of the tables.
    fn is_fixed(&self, leaf: &Term) -> bool {
        leaf.has_only(&|var| {
            ![self.source, self.target, self.count].contains(&var)
                && self.inside.iter().any(|factor| factor.mentions(var))
        })
    }

    /// What the facts say of the variable on one side, which is 1 for its far side.
    fn limit(&self, known: &[Inequality], var: Var, side: f64) -> Option<Inequality> {
        let implied = consequences(known, &|var| self.draft.is_integer(var), &|leaf| {
            leaf.as_var() == Some(var) || self.is_fixed(leaf)
        });
        let limits = implied.into_iter().filter(|bound| {
            bound.form.is_integral() && bound.form.coefficient(var) * self.sign * side == -1.0
        });
        limits.min_by_key(|bound| bound.form.leaves.len())
    }

    /// A bound on the source's variable that no newest source of a target passes.
    pub fn end(&self) -> Result<Inequality, Refusal> {
        let no_end = || Refusal::NoEnd(self.draft.names[self.target].clone());
        let mut end = self
            .limit(&[&self.known[..], &self.cuts].concat(), self.target, 1.0)
            .ok_or_else(no_end)?;
        // A stride from the data only takes the newest source further from the end.
        let mut least = Linear::of(&self.first);
        if least.leaves.iter().any(|(leaf, _)| leaf.as_operation().is_some()) {
            least = self.least.form.solved_for(self.count);
            end.is_strict |= self.least.is_strict;
        }
        let lead =
            self.stride.as_number().map_or(Linear::default(), |stride| least.times(stride.value()));
        end.form = end
            .form
            .plus(self.sign, &variable(self.target))
            .plus(-self.sign, &variable(self.source))
            .plus(-1.0, &lead);
        Ok(end)
    }

    /// A key that no source lies before.
    pub fn anchor(&self, rule: &Rule, rewrite: &Rewrite) -> Option<Term> {
        let stated = self.limit(&[&self.known[..], &self.cuts].concat(), self.source, -1.0);
        stated.and_then(|bound| bound.form.solved_for(self.source).to_term()).or_else(|| {
            let (item, axis) = self.inside.iter().filter_map(Factor::as_item).find_map(|item| {
                Some((item, item.args.iter().position(|arg| *arg == Term::Var(self.source))?))
            })?;
            Edge { rewrite, sign: self.sign, stride: Some((rule, &self.stride)) }
                .of(&item.predicate(), axis)
        })
    }

    /// The cuts that the other comparisons do not imply.
    pub fn binding_cuts(&self, anchor: Option<&Term>) -> Vec<Inequality> {
        let mut known = self.known.clone();
        known.extend(anchor.map(|anchor| {
            Inequality::at_least_zero(
                Linear::difference(&Term::Var(self.source), anchor).times(self.sign),
            )
        }));
        self.cuts.iter().filter(|cut| !self.draft.implies(&known, cut)).cloned().collect()
    }

    /// An item of a new table: the variables that its rules share with the rest, and the source's variable.
    pub fn item(&self, name: Symbol, others: &[&Term]) -> Atom {
        let outer: Vec<_> =
            self.draft.body.iter().chain(&self.slopes).map(Factor::to_term).collect();
        let is_shared = |var: Var| {
            let mut terms = outer
                .iter()
                .chain(&self.draft.head.args)
                .chain(others.iter().copied())
                .chain([&self.stride, &self.first]);
            var == self.source
                || self.sums.iter().any(|(key, _)| *key == var)
                || terms.any(|term| term.mentions(var))
        };
        let mut args = Vec::new();
        for factor in &self.inside {
            factor.each_var(&mut |var| {
                args.extend(
                    Some(Term::Var(var)).filter(|arg| is_shared(var) && !args.contains(arg)),
                )
            });
        }
        let carried = self
            .steps
            .iter()
            .map(Factor::to_term)
            .chain([self.stride.clone()])
            .chain(others.iter().copied().cloned());
        for term in carried {
            term.each_var(&mut |var| {
                args.extend(Some(Term::Var(var)).filter(|arg| !args.contains(arg)))
            });
        }
        Atom { name, args }
    }

    /// The factors inside, and those outside that can give values to the item's other variables.
    pub fn entering(&self, item: &Atom) -> Vec<Factor> {
        let is_inside = |var: Var| self.inside.iter().any(|factor| factor.mentions(var));
        let is_about_the_item = |factor: &&Factor| {
            let is_known = |var| var != self.target && (item.mentions(var) || is_inside(var));
            !factor.is_valued()
                && !factor.to_term().is_ground()
                && factor.to_term().has_only(&is_known)
        };
        let outer = self.draft.body.iter().filter(is_about_the_item);
        self.inside.iter().chain(outer).chain(&self.mentions).cloned().collect()
    }

    /// The operands that have the count, at its first value.
    pub fn first_slopes(&self) -> Vec<Factor> {
        let mut draft =
            self.draft.with(self.draft.head.clone(), self.slopes.clone(), self.draft.semiring);
        draft.substitute(self.count, &self.first);
        draft.body.into_iter().filter(Factor::is_valued).collect()
    }

    /// What so many steps do to a term.
    pub fn steps_taken(&self, times: &Term) -> Vec<Factor> {
        let repeated = |step: &Factor| match self.draft.semiring.product {
            Some(Product::Plus) => {
                tidied(binary(Operator::Multiply, times.clone(), step.to_term()))
            }
            _ => binary(Operator::Power, step.to_term(), times.clone()),
        };
        self.steps.iter().map(|step| step.with_term(repeated(step))).collect()
    }

    /// The old head's rule, which reads the item in the place of the factors inside.
    pub fn reader(&self, rule: &Rule, item: Atom, more: Vec<Factor>) -> Draft {
        let mut reader = self.draft.clone();
        reader.body = [vec![Factor::Item(item)], self.first_slopes(), more, reader.body].concat();
        reader.body.sort_by_key(|factor| !factor.is_valued());
        self.sums.iter().for_each(|(key, sum)| reader.substitute_plainly(*key, sum));
        // An item that only a dropped bound had must still have a value.
        let is_apart = |item: &&Atom| {
            item.is_ground()
                || Term::item((*item).clone())
                    .has_only(&|var| var != self.source && var != self.count && var != self.target)
        };
        let dropped: Vec<_> = rule
            .required_reads()
            .into_iter()
            .filter(is_apart)
            .filter(|item| self.is_only_in_bounds(item))
            .collect();
        reader.mention(&dropped);
        reader
    }

    fn is_only_in_bounds(&self, item: &Atom) -> bool {
        let term = Term::item(item.clone());
        let has_it = |own: &Term| own.any(&mut |part| *part == term);
        let bounds =
            self.cuts.iter().flat_map(|cut| &cut.form.leaves).map(|(leaf, _)| leaf.clone());
        bounds
            .chain(self.slopes.iter().map(Factor::to_term))
            .chain([self.stride.clone(), self.first.clone()])
            .any(|own| has_it(&own))
    }
}
