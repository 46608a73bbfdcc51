//! Folds out the selected factors.

use super::{Action, ActionKind, Target};
use dyna_opt::transform::Fold;

pub(super) fn action(target: &Target) -> Option<Action> {
    let factors = target.selected_factors();
    if target.selection.is_empty() || factors.is_empty() || factors.len() == target.rule.body.len()
    {
        return None;
    }
    let fold = Fold { rule: target.id, factors };
    Some(target.transform("Fold the selected factors", ActionKind::Extract, |rewrite| {
        rewrite.apply(fold).map(drop)
    }))
}

#[cfg(test)]
mod tests {
    use crate::ide::actions::{assert_gives, assert_refuses, take};

    #[test]
    fn the_name_is_fresh_even_against_a_constant() {
        assert_gives(
            "Fold the selected factors: degree 3 → 2",
            "t min= a(I,J) + ‸b(J,K) + c(K,b_c)‸.",
            "b_c_2(J) min= b(J,K) + c(K,b_c).\nt min= a(I,J) + b_c_2(J).",
        );
    }

    #[test]
    fn a_condition_does_not_leave_what_binds_it() {
        assert_refuses(
            "Fold the selected",
            "t += a(I) * ‸b(J) for I < J‸.",
            "nothing would bind I",
        );
        assert_eq!(take("Fold the selected", "t += ‸a(I) * b(J)."), None);
    }
}
