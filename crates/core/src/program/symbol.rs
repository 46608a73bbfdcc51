//! Shared strings that compare and hash in constant time.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

/// A name. There is no global table, so a closed document frees its names.
#[derive(Clone)]
pub struct Symbol(Arc<Spelling>);

struct Spelling {
    fingerprint: u64,
    origin: Origin,
    text: Box<str>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Origin {
    /// The symbol stands for a new predicate until that gets a name, and equals no name in any file.
    Generated,
    Written,
}

impl Symbol {
    pub fn new(text: &str) -> Symbol {
        Symbol::from(Origin::Written, text)
    }

    /// A name that no file can have, since none holds a carriage return.
    pub fn private(text: &str) -> Symbol {
        Symbol::new(&format!("\r{text}"))
    }

    pub fn is_private(&self) -> bool {
        self.as_str().starts_with('\r')
    }

    pub fn generated(serial: usize) -> Symbol {
        Symbol::from(Origin::Generated, &format!("#{serial}"))
    }

    fn from(origin: Origin, text: &str) -> Symbol {
        // FNV-1a, because search order follows fingerprints and must not vary by machine.
        let fingerprint = text.bytes().fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
        });
        Symbol(Arc::new(Spelling { fingerprint, origin, text: text.into() }))
    }

    pub fn is_generated(&self) -> bool {
        self.0.origin == Origin::Generated
    }

    #[inline]
    pub fn as_str(&self) -> &str {
        &self.0.text
    }

    pub fn fingerprint(&self) -> u64 {
        self.0.fingerprint
    }
}

/// Whether the text starts as a variable does: with a capital, `_`, or dyna-pi's `$` and a capital.
#[inline]
pub fn is_variable_start(text: &str) -> bool {
    text.starts_with('_') || text.strip_prefix('$').unwrap_or(text).starts_with(char::is_uppercase)
}

/// Whether the text starts as an unquoted name does.
#[inline]
pub fn is_name_start(text: &str) -> bool {
    text.starts_with(|c: char| c == '$' || c.is_alphabetic()) && !is_variable_start(text)
}

/// Whether a name or a variable may go on with this character.
#[inline]
pub fn continues_name(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '\'' | '$' | '\u{300}'..='\u{36f}')
}

impl PartialEq for Symbol {
    #[inline]
    fn eq(&self, other: &Symbol) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
            || (self.0.fingerprint == other.0.fingerprint && self.cmp(other).is_eq())
    }
}

impl Eq for Symbol {}

impl Hash for Symbol {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.fingerprint);
    }
}

impl Ord for Symbol {
    fn cmp(&self, other: &Symbol) -> Ordering {
        (self.0.origin, self.as_str()).cmp(&(other.0.origin, other.as_str()))
    }
}

impl PartialOrd for Symbol {
    fn partial_cmp(&self, other: &Symbol) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl fmt::Debug for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(f)
    }
}
