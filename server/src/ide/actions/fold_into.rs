//! Folds factors into a predicate that is defined as them already.

use rustc_hash::FxHashSet;

use super::{Action, ActionKind, Target};
use dyna_opt::transform::{FoldInto, Source, find_instance};

const MOST_OFFERED: usize = 3;

pub(super) fn actions(target: &Target) -> Vec<Action> {
    let rewrite = target.snapshot.rewrite();
    let everything: Vec<_> = (0..target.rule.body.len()).collect();
    let selected = target.selected_factors();
    let covers_selection =
        |factors: &[usize]| selected.iter().all(|factor| factors.contains(factor));
    let read: FxHashSet<_> = target.rule.reads().into_iter().map(|item| &item.name).collect();
    let definitions = rewrite.sole_rules().filter(|entry| {
        entry.id != target.id && entry.rule.reads().iter().all(|item| read.contains(&item.name))
    });
    let actions = definitions.filter_map(|entry| {
        let factors = find_instance(&entry.rule, target.rule, &everything, covers_selection)?;
        let definition = entry.rule.head.predicate();
        let title = format!("Fold into the existing {definition}");
        let step = FoldInto { rule: target.id, factors, definition, source: Source::Current };
        Some(target.transform(&title, ActionKind::Extract, |rewrite| rewrite.apply(step).map(drop)))
    });
    actions.take(MOST_OFFERED).collect()
}

#[cfg(test)]
mod tests {
    use crate::ide::actions::{assert_gives, take};

    #[test]
    fn an_instance_of_a_definition_folds() {
        assert_gives(
            "Fold into the existing ab/2: degree 2 → 1",
            "ab(I,K) += a(I,J) * b(J,K).\n‸t += b(M,x) * c(L) * a(L,M).",
            "ab(I,K) += a(I,J) * b(J,K).\nt += ab(L,x) * c(L).",
        );
    }

    #[test]
    fn it_needs_the_summed_variable_to_be_private_and_the_definition_to_be_whole() {
        assert_eq!(
            take("Fold into", "ab(I,K) += a(I,J) * b(J,K).\n‸t += a(L,M) * b(M,x) * c(M)."),
            None
        );
        assert_eq!(take("Fold into", "p(I) += a(I,J).\np(I) += b(I).\n‸t += a(L,M) * c(L)."), None);
    }
}
