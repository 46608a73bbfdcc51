//! Rewrites that keep the meaning, each with its precondition and a reason when it refuses.
//!
//! A [`Rewrite`] changes only through [`Rewrite::apply`], so its steps always replay.

mod eliminate;
mod extract;
mod fold;
mod fold_into;
mod inline;
mod instance;
mod macro_fold;
mod naming;
mod prune;
mod refold;
mod refusal;
mod rewrite;
mod show_product;
mod simplify;
mod step;
#[cfg(test)]
mod tests;
mod unfold;

pub use instance::find_instance;
pub use macro_fold::Library;
pub use naming::Names;
pub use refusal::Refusal;
pub use rewrite::{Entry, Rewrite, RuleId, is_helper};
pub use step::{Effect, Source, Step};
