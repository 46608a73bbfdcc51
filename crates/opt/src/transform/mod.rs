//! Rewrites that keep the meaning, each with its precondition and a reason when it refuses.
//!
//! A [`Rewrite`] changes only through [`Rewrite::apply`], so its steps always replay. A transform
//! is a file that implements [`Transform`], and a line in [`TRANSFORMS`]. From there the search,
//! the code actions and the property tests pick it up.

mod absorb;
mod bits;
mod cases;
mod commute;
mod demand;
mod draft;
mod edge;
mod eliminate;
mod extract;
mod fold;
mod fold_into;
mod fold_key;
mod fold_sum;
mod folding_condition;
mod history;
mod inline;
mod instance;
mod keys;
mod linearize;
mod macro_fold;
mod naming;
mod origin;
mod precondition;
mod prune;
mod push;
mod refold;
mod refusal;
mod rewrite;
mod runs;
mod show_product;
mod simplify;
mod speculate;
mod step;
mod sweep;
mod unfold;

pub use absorb::Absorb;
pub use demand::Demand;
pub use eliminate::Eliminate;
pub use extract::Extract;
pub use fold::Fold;
pub use fold_into::FoldInto;
use folding_condition::Lineage;
pub use folding_condition::Source;
pub use instance::find_instance;
pub use macro_fold::Library;
pub use naming::Names;
pub use prune::Prune;
pub use refold::Refold;
pub use refusal::Refusal;
pub use rewrite::{Entry, Rewrite, RuleId};
pub use runs::is_fallback;
pub use simplify::Simplify;
pub use step::{Effect, Kind, Purpose, Step, Transform};
pub use unfold::Unfold;

pub const TRANSFORMS: &[Kind] = &[
    Kind::of::<Fold>(Purpose::Planned),
    Kind::of::<FoldInto>(Purpose::Planned),
    Kind::of::<Refold>(Purpose::Planned),
    Kind::of::<Unfold>(Purpose::Planned),
    Kind::of::<Extract>(Purpose::Planned),
    Kind::of::<Eliminate>(Purpose::Planned),
    Kind::of::<Simplify>(Purpose::Planned),
    Kind::of::<Prune>(Purpose::Planned),
    Kind::of::<show_product::ShowProduct>(Purpose::Planned),
    Kind::of::<sweep::Sweep>(Purpose::Lowers),
    Kind::of::<runs::Stride>(Purpose::Lowers),
    Kind::of::<runs::Window>(Purpose::Lowers),
    Kind::of::<bits::BitAtATime>(Purpose::Lowers),
    Kind::of::<fold_key::FoldKey>(Purpose::Lowers),
    Kind::of::<push::PushAggregate>(Purpose::Lowers),
    Kind::of::<speculate::Backward>(Purpose::Lowers),
    Kind::of::<speculate::Forward>(Purpose::Lowers),
    Kind::of::<cases::SplitCases>(Purpose::Opens),
    Kind::of::<linearize::Linearize>(Purpose::Opens),
    Kind::of::<commute::Commute>(Purpose::Opens),
    Kind::of::<fold_sum::FoldSum>(Purpose::Finishes),
    Kind::of::<Absorb>(Purpose::Finishes),
    Kind::of::<Demand>(Purpose::Measured),
];
