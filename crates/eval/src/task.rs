//! One attempt at a run, as both engines get it.

use crate::limits::Allowance;
use crate::{Settings, Wanted};
use dyna_core::analysis::Representations;
use dyna_core::program::{Array, Program, Table};

#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub program: &'a Program,
    pub tables: &'a [&'a Table],
    /// No rule, fact or table has the predicate of one of these.
    pub arrays: &'a [&'a Array],
    pub wanted: &'a Wanted,
    pub settings: Settings<'a>,
    /// Any modulus in them is a number.
    pub representations: &'a Representations,
    /// What integers beyond 64 bits may use.
    pub big_integers: Allowance,
}
