//! The steps so far, as a list that the branches of a search share.

use std::sync::Arc;

use super::{Effect, Step};

#[derive(Clone, Default)]
pub(super) struct History(Option<Arc<Link>>);

struct Link {
    step: Step,
    effect: Effect,
    earlier: Option<Arc<Link>>,
}

impl History {
    pub fn push(&mut self, step: Step, effect: Effect) {
        self.0 = Some(Arc::new(Link { step, effect, earlier: self.0.take() }));
    }

    pub fn latest_first(&self) -> impl Iterator<Item = (&Step, &Effect)> {
        let links = std::iter::successors(self.0.as_deref(), |link| link.earlier.as_deref());
        links.map(|link| (&link.step, &link.effect))
    }
}

impl Drop for Link {
    /// Unlinks one by one, since a long derivation would overflow the stack.
    fn drop(&mut self) {
        let mut next = self.earlier.take();
        while let Some(mut link) = next.and_then(Arc::into_inner) {
            next = link.earlier.take();
        }
    }
}
