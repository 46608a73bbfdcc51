//! Eliminate a variable that the rule's key names. The helper remembers the best value of that variable.
//!
//! ```text
//! v(Y) max= u(X) + a(X,Z) + b(Z,Y) with_key X.
//!
//! u_a(Z) max= u(X) + a(X,Z) with_key X.
//! v(Y) max= u_a(Z) + b(Z,Y) with_key $key(u_a(Z)).
//! ```

use std::sync::Arc;

use super::keys::{self, Carried};
use super::step::printer;
use super::{Effect, Entry, Lineage, Refusal, Rewrite, RuleId, Transform};
use dyna_core::analysis::{Split, elimination, split_plainly};
use dyna_core::program::{Factor, Rule, Term, Var};

#[derive(Clone, Debug)]
pub struct FoldKey {
    rule: RuleId,
    var: Var,
}

impl Transform for FoldKey {
    fn proposals(_: &Rewrite, Entry { id, rule }: &Entry) -> Vec<FoldKey> {
        let is_named = |&var: &Var| {
            rule.body.iter().any(|factor| matches!(factor, Factor::Key(key) if key.mentions(var)))
        };
        (rule.head_var_count()..rule.var_count())
            .filter(is_named)
            .map(|var| FoldKey { rule: *id, var })
            .collect()
    }

    fn name(&self) -> &'static str {
        "fold-key"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn variables(&self) -> Vec<Var> {
        vec![self.var]
    }

    fn title(&self, rule: &Rule) -> String {
        format!("Eliminate {}, and pass its key on", rule.names[self.var])
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let old = rewrite.keyed_target(self.rule)?;
        let keyed = || Refusal::Keyed(old.head.predicate());
        let at = old
            .body
            .iter()
            .position(|factor| matches!(factor, Factor::Key(_)))
            .ok_or(Refusal::NoSuchTarget)?;
        let inside = || {
            old.body
                .iter()
                .enumerate()
                .filter(|&(other, factor)| other != at && factor.mentions(self.var))
        };
        let is_inner = |var| inside().any(|(_, factor)| factor.mentions(var));
        let Carried { inner, outer } =
            keys::carried(&old.body[at].to_term(), &|var| var == self.var, &is_inner)
                .ok_or_else(keyed)?;
        if !inside().any(|(_, factor)| factor.is_valued()) || old.operands().count() < 2 {
            return Err(keyed());
        }

        let mut body = old.body.clone();
        body[at] = Factor::Key(outer);
        let (rule, origins) = Rule::renumbered(&old.head, &body, old.semiring, &old.names);
        let place = |origins: &[Var], var: Var| {
            origins.iter().position(|&other| other == var).expect("a factor has the variable")
        };
        let factors =
            elimination(&rule, place(&origins, self.var)).map_err(|_| Refusal::OtherShape)?;
        let Split { helper, rest, origins: [in_helper, _] } =
            split_plainly(&rule, &factors, rewrite.next_helper())?;
        let key = Factor::Key(
            inner.map_vars(&mut |var| Term::Var(place(&in_helper, place(&origins, var)))),
        );
        let helper = Rule::new(
            &helper.head,
            &[&helper.body[..], &[key]].concat(),
            helper.semiring,
            &helper.names,
        );
        let (_, item) = rest
            .items()
            .find(|(_, item)| item.same_predicate(&helper.head))
            .expect("the rest reads the helper");
        let mut body = rest.body.clone();
        keys::fill_in(&mut body, item);
        let rest = Rule::new(&rest.head, &body, rest.semiring, &rest.names);
        let after =
            vec![rewrite.insert_before(self.rule, helper), rewrite.replace(self.rule, rest)];
        Ok(Effect::new(vec![old], after, Lineage::Restarts))
    }

    fn explain(&self, before: &[Arc<Rule>], after: &[Arc<Rule>]) -> String {
        let (var, helper) = (&before[0].names[self.var], printer(&after[0]).atom(&after[0].head));
        format!("eliminate {var} in {helper}, whose key remembers the best {var}")
    }
}
