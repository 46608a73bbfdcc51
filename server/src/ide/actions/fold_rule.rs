//! Folds a rule in its best way.

use super::{Action, ActionKind, Target};
use dyna_core::analysis::Folder;
use dyna_opt::transform::Library;

pub(super) fn action(target: &Target) -> Option<Action> {
    let folding = target.snapshot.best_folding(target.rule, &mut Folder::default());
    if folding.helpers.is_empty() {
        None
    } else {
        Some(target.transform("Fold this rule optimally", ActionKind::Extract, |rewrite| {
            rewrite.fold_as_planned(target.id, &folding, &mut Library::of(rewrite))
        }))
    }
}

#[cfg(test)]
mod tests {
    use crate::ide::actions::{assert_gives, take};

    #[test]
    fn equal_helpers_are_shared() {
        assert_gives(
            "Fold this rule optimally: degree 4 → 2",
            "‸t(X) += a(X,Y) * a(X,Z) * a(X,W).",
            "a_sum(X) += a(X,Z).\nt(X) += a(X,Y) * a_sum(X) * a_sum(X).",
        );
    }

    #[test]
    fn it_is_absent_when_folding_gains_nothing() {
        assert_eq!(take("Fold this rule", "‸t(I,K) += a(I,J) * b(J,K)."), None);
    }
}
