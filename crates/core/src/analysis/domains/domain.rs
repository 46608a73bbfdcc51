//! A set of values, as a union of named domains and known constants.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use crate::program::{Printer, Style, Symbol, Term};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Part {
    /// A domain, with its magnitude if the user gave one.
    Named(Symbol, Option<u64>),
    Constant(Term),
    /// All the constants of one class of positions, too many to list: the class and their number.
    Constants(usize, u64),
    /// Marks constants as data: they count as they stand, but a bound names their domain.
    Data(Symbol),
}

/// Past this many constants a domain stops listing them, which keeps the analysis linear.
pub(super) const LISTED: usize = 256;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Domain(Arc<Vec<Part>>);

impl Domain {
    pub(super) fn of(part: Part) -> Domain {
        Domain(Arc::new(vec![part]))
    }

    pub(super) fn called(name: &Symbol, magnitudes: &BTreeMap<Symbol, f64>) -> Domain {
        Domain::of(Part::Named(name.clone(), magnitudes.get(name).map(|&count| count as u64)))
    }

    /// The names that it has in a bound. A domain of constants has none: it is O(1).
    pub fn names(&self) -> impl Iterator<Item = &Symbol> {
        self.0.iter().filter_map(|part| match part {
            Part::Named(name, _) | Part::Data(name) => Some(name),
            _ => None,
        })
    }

    /// The domain's names, if the user gave them all.
    pub fn given_names(&self) -> Vec<&str> {
        let mut names: Vec<_> = self.names().map(Symbol::as_str).collect();
        names.sort_unstable();
        if names.iter().any(|name| name.starts_with('|')) { Vec::new() } else { names }
    }

    /// At most how many values it has, and at least one.
    pub fn magnitude(&self) -> Option<f64> {
        let counts = self.0.iter().map(|part| match part {
            Part::Named(_, magnitude) => magnitude.map(|count| count as f64),
            Part::Constant(_) => Some(1.0),
            Part::Constants(_, count) => Some(*count as f64),
            Part::Data(_) => Some(0.0),
        });
        counts.sum::<Option<f64>>().map(|count| count.max(1.0))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The named parts of the domain, without its constants.
    pub(super) fn named(&self) -> Domain {
        Domain(Arc::new(
            self.0.iter().filter(|part| matches!(part, Part::Named(..))).cloned().collect(),
        ))
    }

    /// Adds the other's values, and says whether any were new. `all_constants` stands in for
    /// the constants once they are too many.
    pub(super) fn absorb(&mut self, other: &Domain, all_constants: &Part) -> bool {
        if self.is_empty() {
            self.0 = other.0.clone();
            return !other.is_empty();
        }
        let is_listed = |part: &Part| matches!(part, Part::Constant(_));
        let has_all = self.0.contains(all_constants);
        let is_new = |part: &&Part| !(has_all && is_listed(part) || self.0.contains(part));
        let new: Vec<_> = other.0.iter().filter(is_new).cloned().collect();
        if new.is_empty() {
            return false;
        }
        let parts = Arc::make_mut(&mut self.0);
        parts.extend(new);
        if parts.contains(all_constants)
            || parts.iter().filter(|part| is_listed(part)).count() > LISTED
        {
            parts.retain(|part| !is_listed(part) && part != all_constants);
            parts.push(all_constants.clone());
        }
        true
    }

    /// Either domain bounds a variable that lies in both, so take the one that looks smaller.
    pub(super) fn smaller<'a>(&'a self, other: &'a Domain) -> &'a Domain {
        let rank = |domain: &Domain| (domain.names().count(), domain.0.len());
        let is_other_smaller = match (self.magnitude(), other.magnitude()) {
            (Some(own), Some(others)) if own != others => others < own,
            _ => rank(other) < rank(self),
        };
        if is_other_smaller { other } else { self }
    }
}

impl fmt::Display for Domain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts: Vec<_> =
            self.names().map(|name| name.as_str().trim_matches('|').to_string()).collect();
        parts.sort();
        let is_data = self.0.iter().any(|part| matches!(part, Part::Data(_)));
        let (mut listed, mut count) = (Vec::new(), 0);
        let shown = if is_data { &[] } else { &self.0[..] };
        for part in shown {
            match part {
                Part::Constant(term) => listed.push(Printer::nameless(Style::default()).term(term)),
                Part::Constants(_, unlisted) => count += *unlisted as usize,
                _ => {}
            }
        }
        if count > 0 || listed.len() > 4 {
            parts.push(format!("{} constants", count + listed.len()));
        } else if !listed.is_empty() || parts.is_empty() {
            parts.push(format!("{{{}}}", listed.join(", ")));
        }
        f.write_str(&parts.join(" ∪ "))
    }
}
