//! The arguments of a head, or the key of a scan, as a list of variables.

use dyna_core::program::Var;

/// `f(X,Y+1)` is `f(X,S)`, once a spare variable `S` has been given `Y+1`.
pub struct Arguments<T> {
    pub variables: Vec<Var>,
    pub computed: Vec<(Var, T)>,
}

impl<T> Arguments<T> {
    /// The spare variables hold nothing from one use to the next, so a rule's lists all share them.
    pub(super) fn new(
        args: impl Iterator<Item = T>,
        as_var: fn(&T) -> Option<Var>,
        first_spare: Var,
    ) -> Arguments<T> {
        let (mut variables, mut computed) = (Vec::new(), Vec::new());
        for arg in args {
            let spare = first_spare + computed.len();
            variables.push(as_var(&arg).unwrap_or_else(|| {
                computed.push((spare, arg));
                spare
            }));
        }
        Arguments { variables, computed }
    }
}
