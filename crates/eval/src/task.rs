//! One attempt at a run, as both engines get it.

use crate::limits::Allowance;
use crate::{Settings, Wanted};
use dyna_core::analysis::Representations;
use dyna_core::program::{Program, Table};

#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub program: &'a Program,
    pub tables: &'a [&'a Table],
    pub wanted: &'a Wanted,
    pub settings: Settings<'a>,
    /// Any modulus in them is a number.
    pub representations: &'a Representations,
    /// What integers beyond 64 bits may use.
    pub big_integers: Allowance,
}
