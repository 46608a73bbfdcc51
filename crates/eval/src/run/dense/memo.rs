//! Keeps loop plans from one run to the next, for a caller that runs one program on many inputs.

use std::sync::{Arc, Mutex};

use super::division::{Division, Hopes};
use crate::Fallback;
use crate::task::Task;
use dyna_core::analysis::Representations;
use dyna_core::program::{Atom, Rule};
use dyna_loops::Given;

/// The oldest plan gives way to one more than this.
const MOST_PLANS: usize = 32;

#[derive(Default)]
pub struct Memo(Mutex<Vec<(Key, Outcome)>>);

type Outcome = Result<Arc<Division>, Fallback>;

/// All that a division depends on.
#[derive(PartialEq)]
struct Key {
    rules: Vec<Arc<Rule>>,
    taken: Vec<usize>,
    wanted: Vec<Atom>,
    given: Vec<Given>,
    representations: Representations,
    hopes: Hopes,
    flags: [bool; 2],
}

/// The division of these rules, from the task's memo if it has one.
pub fn division(task: Task, rules: &[(usize, &Rule)], given: Vec<Given>, hopes: Hopes) -> Outcome {
    let Some(Memo(known)) = task.settings.memo else {
        return Division::new(task, rules, &given, hopes).map(Arc::new);
    };
    let key = Key {
        rules: task.program.rules.clone(),
        taken: rules.iter().map(|(index, _)| *index).collect(),
        wanted: task.wanted.patterns().to_vec(),
        given: given.into_iter().map(Given::rounded).collect(),
        representations: task.representations.clone(),
        hopes,
        flags: [task.settings.explains, task.settings.gathers_statistics],
    };
    // Nothing waits for the lock, since after a fork the thread that holds it is gone.
    if let Ok(known) = known.try_lock()
        && let Some((_, division)) = known.iter().find(|(other, _)| *other == key)
    {
        return division.clone();
    }
    let division = Division::new(task, rules, &key.given, hopes).map(Arc::new);
    if let Ok(mut known) = known.try_lock() {
        known.truncate(MOST_PLANS - 1);
        known.insert(0, (key, division.clone()));
    }
    division
}
