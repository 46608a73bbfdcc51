//! Says when a `%@ integer` comment alone would allow a lower degree, and prepares that rewrite.
//!
//! The search is run again as though every argument of every input were declared. If that gains,
//! the declarations are dropped one by one, for as long as the same steps still give the same rules.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::optimize::{Optimization, without_advice};
use crate::{Edit, Snapshot, apply};
use dyna_core::program::{Atom, Predicate, Program, Symbol, Term};
use dyna_core::wording::listed;
use dyna_opt::search::{self, Control, Options};
use dyna_opt::transform::Rewrite;

type Arguments = BTreeSet<(Predicate, usize)>;

/// Each argument is dropped on trial, at the cost of replaying the steps.
const MOST_ARGUMENTS: usize = 64;

#[derive(Clone, Debug)]
pub struct Advice {
    /// The `%@ integer` comment, and the edit that adds it.
    pub comment: String,
    pub edit: Edit,
    /// The degree that the comment allows.
    pub degree: usize,
    /// The variables that the comment declares.
    variables: BTreeSet<String>,
    /// The comment and the rewrite that it allows, as one change of the user's text.
    pub rewrite: Arc<Optimization>,
}

impl Advice {
    pub fn message(&self) -> String {
        format!("with `{}` this program could reach degree {}", self.comment, self.degree)
    }

    /// Such as "degree 1 if `Sell` is an integer".
    pub fn condition(&self) -> String {
        let names = listed(self.variables.iter().map(|name| format!("`{name}`")));
        format!(
            "degree {} if {names} {}",
            self.degree,
            if self.variables.len() == 1 { "is an integer" } else { "are integers" }
        )
    }
}

/// `reached` is the degree that the search found without new declarations.
pub fn needs_integers(
    snapshot: &Snapshot,
    reached: usize,
    options: &Options,
    control: &Control,
) -> Option<Advice> {
    let mut needed = undeclared(snapshot);
    if needed.len() > MOST_ARGUMENTS || snapshot.allowed().any(|code| code == "needs-integers") {
        return None;
    }
    control.note(|| "trying again as though the inputs' arguments were declared integers".into());
    let best = search::beyond_folding(&declaring(snapshot, &needed), options, control)?;
    if best.degree() >= reached {
        return None;
    }
    for argument in needed.clone() {
        needed.remove(&argument);
        let mut replayed = declaring(snapshot, &needed);
        let replays =
            best.derivation().into_iter().all(|(step, _)| replayed.apply(step.clone()).is_ok());
        if !replays || !replayed.rules().eq(best.rules()) {
            needed.insert(argument);
        }
    }
    if needed.is_empty() {
        return None;
    }
    let (patterns, variables) = patterns(snapshot, &needed);
    let comment = format!("%@ integer {}.", patterns.join("; "));
    let edit = Edit::annotation(&snapshot.document, &comment)?;
    let declared = Snapshot::of(&apply(snapshot.text(), std::slice::from_ref(&edit)));
    let mut rewrite = without_advice(&declared, options, control).0;
    if rewrite.edits.is_empty() || rewrite.after.degree >= reached {
        return None;
    }
    rewrite.edits =
        Edit::between(&snapshot.text().whole(), &apply(declared.text(), &rewrite.edits));
    // The user's text has no line for the comment yet.
    let comment_line = snapshot.text().line_of(edit.span.start) + 1;
    for line in rewrite
        .steps
        .iter_mut()
        .filter_map(|step| step.line.as_mut())
        .filter(|line| **line > comment_line)
    {
        *line -= 1;
    }
    rewrite.declaration = Some(comment.clone());
    Some(Advice { comment, edit, degree: rewrite.after.degree, variables, rewrite: rewrite.into() })
}

fn atoms(snapshot: &Snapshot) -> impl Iterator<Item = (&Atom, &[Symbol])> {
    let rules = snapshot.program().rules.iter();
    rules.flat_map(|rule| {
        rule.reads().into_iter().chain([&rule.head]).map(|atom| (atom, &rule.names[..]))
    })
}

/// The arguments of inputs, but for those where the file itself has something else than an integer.
pub(crate) fn undeclared(snapshot: &Snapshot) -> Arguments {
    let (mut possible, mut spoiled) = (Arguments::new(), snapshot.program().integers.clone());
    for (atom, _) in
        atoms(snapshot).filter(|(atom, _)| snapshot.roles().is_input(&atom.predicate()))
    {
        for (index, arg) in atom.args.iter().enumerate() {
            let may_be_whole = match arg {
                Term::Number(number) => number.value().fract() == 0.0,
                _ => arg.is_computed() || arg.as_var().is_some(),
            };
            if may_be_whole { &mut possible } else { &mut spoiled }
                .insert((atom.predicate(), index));
        }
    }
    &possible - &spoiled
}

fn declaring(snapshot: &Snapshot, arguments: &Arguments) -> Rewrite {
    let mut program = Program::clone(snapshot.program());
    program.integers.extend(arguments.iter().cloned());
    Rewrite::new(Arc::new(program))
}

/// Such as `emit(_,Y)`, with a variable that the user has in that place, and those variables.
fn patterns(snapshot: &Snapshot, arguments: &Arguments) -> (Vec<String>, BTreeSet<String>) {
    let (mut patterns, mut variables) = (BTreeMap::new(), BTreeSet::new());
    for (predicate, index) in arguments {
        let own = atoms(snapshot).filter(|(atom, _)| atom.predicate() == *predicate);
        let mut names =
            own.filter_map(|(atom, names)| Some(names[atom.args[*index].as_var()?].as_str()));
        let name = names.find(|name| name.starts_with(char::is_uppercase)).unwrap_or("I");
        patterns.entry(predicate).or_insert_with(|| vec!["_"; predicate.arity])[*index] = name;
        variables.insert(name.to_string());
    }
    let pattern = |(predicate, args): (&Predicate, Vec<&str>)| {
        format!("{}({})", predicate.spelling(), args.join(","))
    };
    (patterns.into_iter().map(pattern).collect(), variables)
}

#[cfg(test)]
mod tests {
    use crate::optimize::optimize;
    use crate::{Snapshot, apply};

    /// The message, and the text after the fix.
    fn advice(text: &str) -> Option<(String, String)> {
        let snapshot = Snapshot::of(text);
        let found = optimize(&snapshot, &Default::default(), &Default::default()).needs_integers?;
        Some((found.message(), apply(snapshot.text(), &[found.edit])))
    }

    #[test]
    fn it_names_only_the_arguments_that_are_needed() {
        let rules =
            "c(0,Y) min= paint(0,Y).\nc(T+1,Y) min= c(T,X) + paint(T+1,Y) + fee(T) for X != Y.";
        let (message, fixed) = advice(rules).unwrap();
        assert_eq!(message, "with `%@ integer paint(_,Y).` this program could reach degree 2");
        assert_eq!(fixed, format!("{rules}\n%@ integer paint(_,Y)."));
        assert_eq!(advice(&fixed), None);
    }

    #[test]
    fn it_is_absent_where_it_would_be_false_or_gain_nothing_or_is_turned_off() {
        let rule = "s(J) += x(I) for 0 <= I <= J < n.\n";
        assert!(advice(rule).is_some());
        for other in ["x(0.5) += 1.", "t(I,J) += a(I,J).", "%@ allow needs-integers."] {
            assert_eq!(advice(&format!("{rule}{other}")), None, "{other}");
        }
    }
}
