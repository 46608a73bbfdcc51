//! Limits that keep every pass within the stack, the memory and a user's patience.

/// Bytes in a file.
pub const FILE_SIZE: usize = 64 << 20;
/// Bytes in a CSV or TSV file.
pub const TABLE_SIZE: usize = 1 << 30;
/// Levels in a term. Each element of a list is one more level.
pub const NESTING: usize = 1_000;
/// Factors, and other operands, in a rule.
pub const FACTORS: usize = 1_000;
/// Variables in a rule.
pub const VARIABLES: usize = 2_000;
/// Tokens in a statement.
pub const TOKENS: usize = 50_000;
/// Subterms in the result of one unification.
pub const UNIFIED_SIZE: usize = 10_000;
/// Factors in all the rules that one unfold or elimination writes.
pub const UNFOLDED_FACTORS: usize = 20_000;
/// Bytes of stack for any thread that handles terms: ample for [`NESTING`] levels.
pub const STACK: usize = 64 << 20;
