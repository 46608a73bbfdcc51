//! The two rules that a fold makes of one.
//!
//! The chosen factors become the body of a *helper*, whose arguments are the variables that they
//! share with the rest. Choosing the last two factors of
//!
//! ```text
//! r(I) += a(I,J) * c(J,K) / z(K).
//! ```
//!
//! gives `h(J) += c(J,K) / z(K)` and `r(I) += a(I,J) * h(J)`. Where one side uses several shared
//! variables only through their sum, the argument is [that sum](sums).

mod sums;

pub use self::sums::has_index_sums;
use self::sums::{Side, Sums};
use super::Binding;
use crate::program::{Aggregator, Atom, Factor, Operator, Rule, Semiring, Symbol, Term, Var};

pub struct Split {
    pub helper: Rule,
    /// The old rule, with the helper's item where the first chosen factor was.
    pub rest: Rule,
    /// For each variable of the helper, and of the rest, one of the old rule's that it stands for.
    pub origins: [Vec<Var>; 2],
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Unsplittable {
    #[error("there is no such factor")]
    NoSuchFactor,
    #[error("a fold needs at least one subgoal")]
    NoSubgoal,
    #[error("nothing would bind {0}, so a rule would no longer be range-restricted")]
    Unbinds(Symbol),
    #[error("{0} would run over the integers in one rule, and over an item's keys in the other")]
    ChangesRange(Symbol),
    #[error("a product does not distribute over `{}`", .0.spelling())]
    Aggregator(Aggregator),
    #[error("a key stays with its rule")]
    Key,
}

/// What the helper's arguments may be.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Arguments {
    Variables,
    SumsToo,
}

pub fn split(rule: &Rule, factors: &[usize], name: Symbol) -> Result<Split, Unsplittable> {
    split_into(rule, factors, name, Arguments::SumsToo)
}

/// Splits the rule with the shared variables as they are, so that the rest does not depend on the
/// arithmetic of the chosen factors.
pub fn split_plainly(rule: &Rule, factors: &[usize], name: Symbol) -> Result<Split, Unsplittable> {
    split_into(rule, factors, name, Arguments::Variables)
}

/// Puts a new variable for each sum through which alone the head and these factors use some of the
/// shared variables. It gives a helper's arguments, each as its head has it and as it is read.
pub fn name_outer_sums(
    shared: &[Var],
    head: &mut Atom,
    outside: &mut [Factor],
    names: &mut Vec<Symbol>,
) -> Vec<(Term, Term)> {
    let mut sums = Sums::new(shared, names);
    sums.name(Side::Outside, &mut head.args, outside);
    shared.iter().flat_map(|&var| sums.arguments_for(var)).collect()
}

fn split_into(
    rule: &Rule,
    factors: &[usize],
    name: Symbol,
    arguments: Arguments,
) -> Result<Split, Unsplittable> {
    if let Some(aggregator) = rule.semiring.aggregator.filter(|own| !own.is_semiring()) {
        return Err(Unsplittable::Aggregator(aggregator));
    }
    let chosen = selection(rule, factors)?;
    let stays = staying(rule, &chosen);
    let part = |wanted: &[bool]| -> Vec<Factor> {
        (0..wanted.len()).filter(|&at| wanted[at]).map(|at| rule.body[at].clone()).collect()
    };
    let (mut inside, mut outside) = (part(&chosen), part(&stays));
    if inside.iter().any(|factor| matches!(factor, Factor::Key(_))) {
        return Err(Unsplittable::Key);
    }
    let (mut head, mut names) = (rule.head.clone(), rule.names.clone());
    let shared = shared_variables(&inside, &head, &outside, rule.var_count());
    let mut sums = Sums::new(&shared, &mut names);
    if arguments == Arguments::SumsToo {
        sums.name(Side::Outside, &mut head.args, &mut outside);
        sums.name(Side::Inside, &mut [], &mut inside);
    }
    let (defined, mut read): (_, Vec<_>) =
        shared.iter().flat_map(|&var| sums.arguments_for(var)).unzip();
    let stands_for = sums.stands_for();
    if let (Arguments::SumsToo, [Factor::Item(only)]) = (arguments, &mut inside[..]) {
        leave_offsets_outside(only, &mut read);
    }

    let item = Atom { name: name.clone(), args: read };
    let is_test = rule.semiring.is_idempotent() && !inside.iter().any(Factor::is_valued);
    let (semiring, item) = match is_test {
        true => (Semiring::BOOLEAN, Factor::Condition(Term::item(item))),
        false => (rule.semiring, Factor::Item(item)),
    };
    let place = (0..chosen.len()).take_while(|&at| !chosen[at]).count();
    outside.insert(place, item);
    let (helper, in_helper) =
        Rule::renumbered(&Atom { name, args: defined }, &inside, semiring, &names);
    if helper.var_count() == 0 && helper.reads().is_empty() {
        return Err(Unsplittable::NoSubgoal);
    }
    let (rest, in_rest) = Rule::renumbered(&head, &outside, rule.semiring, &names);
    require_same_ranges(rule, [(&helper, &in_helper), (&rest, &in_rest)])?;
    let origins = [in_helper, in_rest].map(|old| old.into_iter().map(&stands_for).collect());
    Ok(Split { helper, rest, origins })
}

/// `seg(I,J-1)` alone is named as `h(J) += seg(I,J)` and read as `h(J-1)`, so that the helper has
/// the item's own positions.
fn leave_offsets_outside(item: &mut Atom, read: &mut [Term]) {
    for at in 0..item.args.len() {
        if let Some((Operator::Add | Operator::Subtract, &[Term::Var(var), Term::Number(_)])) =
            item.args[at].as_operation()
            && item.args.iter().filter(|arg| arg.mentions(var)).count() == 1
            && let Some(place) = read.iter().position(|arg| *arg == Term::Var(var))
        {
            read[place] = std::mem::replace(&mut item.args[at], Term::Var(var));
        }
    }
}

/// For each factor, whether it is listed.
pub fn selection(rule: &Rule, factors: &[usize]) -> Result<Vec<bool>, Unsplittable> {
    let mut chosen = vec![false; rule.body.len()];
    for &index in factors {
        match chosen.get_mut(index) {
            Some(seen @ false) => *seen = true,
            _ => return Err(Unsplittable::NoSuchFactor),
        }
    }
    Ok(chosen)
}

/// The factors that are not chosen, and any equation that fixes a variable on both sides.
fn staying(rule: &Rule, chosen: &[bool]) -> Vec<bool> {
    let mut stays: Vec<_> = chosen.iter().map(|chosen| !chosen).collect();
    for fixed in rule.fixed().iter().filter(|fixed| chosen[fixed.equation]) {
        let is_outside = |var| {
            var < rule.head_var_count()
                || (0..chosen.len()).any(|at| {
                    !chosen[at] && rule.body[at].terms().iter().any(|term| term.mentions(var))
                })
        };
        let mut is_shared = true;
        rule.body[fixed.equation].each_var(&mut |var| is_shared &= is_outside(var));
        stays[fixed.equation] = is_shared;
    }
    stays
}

/// In order of first appearance inside.
fn shared_variables(inside: &[Factor], head: &Atom, outside: &[Factor], count: usize) -> Vec<Var> {
    let mut is_outside = vec![false; count];
    head.each_var(&mut |var| is_outside[var] = true);
    outside.iter().for_each(|factor| factor.each_var(&mut |var| is_outside[var] = true));
    let mut shared = Vec::new();
    for factor in inside {
        factor.each_var(&mut |var| {
            if std::mem::take(&mut is_outside[var]) {
                shared.push(var);
            }
        });
    }
    shared
}

/// Each variable must take the values that it took before: from items, or from the integers.
fn require_same_ranges(old: &Rule, new: [(&Rule, &Vec<Var>); 2]) -> Result<(), Unsplittable> {
    let bindings = new.map(|(rule, _)| Binding::of(rule));
    if bindings.iter().all(|binding| *binding == Binding::default())
        && old.conditions().count() == 0
    {
        return Ok(());
    }
    let before = Binding::of(old);
    let mut lost = before.ranged.clone();
    for (side, ((rule, origins), binding)) in new.into_iter().zip(&bindings).enumerate() {
        if let Some(&var) = binding.unbound.first()
            && (side == 0 || before.unbound.is_empty())
        {
            return Err(Unsplittable::Unbinds(rule.names[var].clone()));
        }
        for &var in &binding.ranged {
            if !before.ranged.contains(&origins[var]) {
                return Err(Unsplittable::ChangesRange(rule.names[var].clone()));
            }
            lost.retain(|&ranged| ranged != origins[var]);
        }
    }
    lost.first().map_or(Ok(()), |&var| Err(Unsplittable::ChangesRange(old.names[var].clone())))
}
