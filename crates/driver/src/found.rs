//! The degree and the time that a search has reached for each rule, for the hints in an editor.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::Snapshot;
use dyna_core::analysis::{Cost, Domains, Folder, Folding, Polynomial};
use dyna_core::program::Rule;
use dyna_opt::transform::Rewrite;

/// What a search made of the rules for which it beat folding. A rule is known by how it is
/// written, so that a result can stand in for the next while someone types.
#[derive(Clone, Debug, Default)]
pub struct Found {
    pub degrees: FxHashMap<Arc<Rule>, usize>,
    pub times: FxHashMap<Arc<Rule>, Polynomial>,
}

impl Found {
    pub fn of(snapshot: &Snapshot, rewrite: &Rewrite) -> Found {
        let (mut found, mut folder) = (Found::default(), Folder::default());
        let all: Vec<_> = rewrite.rules().collect();
        let domains = snapshot.named_domains().map(|own| (own, own.after_rewrite(&all)));
        let reached = rewrite.degree();
        for (statement, rules) in snapshot.document.rules().zip(rewrite.descendants()) {
            let Some(written) = statement.rule().filter(|rule| rule.var_count() > 0) else {
                continue;
            };
            // The work of a rule that is gone is done somewhere among the others.
            let degree = rules.iter().map(|rule| rule.degree()).max().unwrap_or(reached);
            if degree < written.degree()
                && Some(degree) < snapshot.folded_degree(statement, &mut folder)
            {
                found.degrees.insert(written.clone(), degree);
            }
            if let Some((before, after)) = &domains {
                let own = if rules.is_empty() {
                    all.clone()
                } else {
                    rules.iter().map(Arc::as_ref).collect()
                };
                let time = Cost::of(own, after).time;
                if time.is_below(&times(snapshot, written, before, &mut folder).1) {
                    found.times.insert(written.clone(), time);
                }
            }
        }
        found
    }

    pub fn is_empty(&self) -> bool {
        self.degrees.is_empty() && self.times.is_empty()
    }
}

/// The rule's bound as it stands, and after its best folding.
pub fn times(
    snapshot: &Snapshot,
    written: &Arc<Rule>,
    domains: &Domains,
    folder: &mut Folder,
) -> (Polynomial, Polynomial) {
    let rule = if written.depends_on_context() { &snapshot.resolved(written) } else { written };
    let variables = domains.of_variables(rule);
    let plain = Polynomial::of_folding(&Folding::unfolded(rule), &variables);
    (plain, Polynomial::of_folding(&folder.best_for(rule, &variables), &variables))
}
