//! The iteration of a cycle to its fixed point.
//!
//! Shortest paths and reachability only ever improve, so their rules update the tables in place,
//! and as many rounds as there are items are enough. Any other cycle computes each round afresh from
//! the one before, since a sum must not count a firing twice.

use super::Refusal;
use super::kernel::Writer;
use super::text::string;
use crate::{Affine, Cycle, Sort, TableId};
use dyna_core::wording::listed;

/// For a cycle that only nears its limit. It is enough where each round gains one part in 3,000.
const MOST_ROUNDS: &str = "100_000";

/// The part of a table that the cycle can change.
struct Region {
    table: TableId,
    name: String,
    /// Absent for a scalar.
    slices: Option<String>,
}

impl Region {
    fn of(&self, array: &str) -> String {
        format!("{array}{}", self.slices.as_deref().unwrap_or_default())
    }

    /// For reading, where `[:]` says nothing.
    fn view(&self, array: &str) -> String {
        self.of(array).trim_end_matches("[:]").into()
    }

    fn copy(&self) -> String {
        self.view(&self.name) + if self.slices.is_some() { ".copy()" } else { "" }
    }

    /// Among costs, a cycle that gains only by rounding has settled too.
    fn is_close(&self, old: &str, new: &str, are_costs: bool) -> String {
        match (&self.slices, are_costs) {
            (None, _) => format!("_is_close({old}, {new})"),
            (Some(_), false) => format!("_are_close({old}, {new})"),
            (Some(_), true) => format!("_are_close({old}, {new}, _largest({new}))"),
        }
    }
}

impl Writer<'_> {
    pub fn cycle(&mut self, cycle: &Cycle) -> Result<(), Refusal> {
        let regions: Vec<_> =
            cycle.tables.iter().map(|(id, keys)| self.region(*id, keys)).collect();
        let size = |region: &Region| match region.slices {
            Some(_) => format!("{}.size", region.view(&region.name)),
            None => "1".into(),
        };
        let items = regions.iter().map(size).collect::<Vec<_>>().join(" + ");
        let depth = self.code.depth;
        self.code.comment("A cycle: repeat until nothing changes.");
        let (settled, gains) = if cycle.only_improves {
            self.round_in_place(cycle, &regions, &items)?
        } else {
            (self.round_afresh(cycle, &regions, &items)?, Vec::new())
        };
        self.code.line(format!("if {settled}:"));
        self.code.line("    break");
        let names = regions.iter().map(|own| &self.scope.module.table(own.table).predicate);
        let message = format!("the values of {} do not converge", listed(names));
        let raise = format!("    raise ArithmeticError({})", string(&message));
        if !gains.is_empty() {
            // Each test also sets its marks, so none may be skipped.
            self.code.line(format!("if {}:", gains.join(" & ")));
            self.code.line(&raise);
        }
        self.code.depth = depth;
        self.code.line("else:");
        self.code.line(raise);
        Ok(())
    }

    fn region(&mut self, id: TableId, keys: &[Option<Affine>]) -> Region {
        let table = self.scope.module.table(id);
        let mut slices = Vec::new();
        for &axis in &table.layout {
            // A slice from -1 to 0 would be empty.
            let starts_at_zero = table.axes[axis].start().as_constant().is_some_and(|own| own >= 0);
            slices.push(match &keys[axis] {
                Some(key) if starts_at_zero => {
                    format!(
                        "{} : {}",
                        self.scope.affine(key),
                        self.scope.affine(&(key.clone() + 1))
                    )
                }
                _ => ":".into(),
            });
        }
        while slices.len() > 1 && slices.last().is_some_and(|last| last == ":") {
            slices.pop();
        }
        let slices = Some(format!("[{}]", slices.join(", "))).filter(|_| !keys.is_empty());
        Region { table: id, name: self.scope.module.tables[id].values.clone(), slices }
    }

    fn nests(&mut self, cycle: &Cycle) -> Result<(), Refusal> {
        self.loops += 1;
        cycle.nests.iter().try_for_each(|nest| self.nest(nest))?;
        self.loops -= 1;
        Ok(())
    }

    /// Opens the loop and writes a round. It gives the test that this round was the last, and the tests which
    /// together show that no round will be.
    fn round_in_place(
        &mut self,
        cycle: &Cycle,
        regions: &[Region],
        items: &str,
    ) -> Result<(String, Vec<String>), Refusal> {
        let has_costs = |region: &Region| {
            region.slices.is_some() && self.scope.module.table(region.table).value == Sort::Number
        };
        let may_gain = regions.iter().all(has_costs);
        let mut marks = Vec::new();
        for region in regions.iter().filter(|_| may_gain) {
            marks.push(self.scope.names.fresh(&format!("{}_marks", region.name)));
            self.code.line(format!("{} = {}", marks[marks.len() - 1], region.copy()));
        }
        let round = if may_gain { self.scope.names.fresh("lap") } else { "_".into() };
        self.code.open(format!("for {round} in range({items} + 1)"));
        let (mut tests, mut gains, mut marks) = (Vec::new(), Vec::new(), marks.iter());
        for region in regions {
            let before = self.scope.names.fresh(&format!("{}_before", region.name));
            self.code.line(format!("{before} = {}", region.copy()));
            tests.push(region.is_close(&before, &region.view(&region.name), true));
            gains.extend(marks.next().map(|marks| {
                format!(
                    "_improved_again({marks}, {before}, {}, {round})",
                    region.view(&region.name)
                )
            }));
        }
        self.nests(cycle)?;
        Ok((tests.join(" and "), gains))
    }

    /// Opens the loop, writes a round, and gives the test that this round was the last.
    fn round_afresh(
        &mut self,
        cycle: &Cycle,
        regions: &[Region],
        items: &str,
    ) -> Result<String, Refusal> {
        let mut resets = Vec::new();
        for region @ Region { table, name, slices } in regions {
            let [base, next] =
                ["base", "next"].map(|own| self.scope.names.fresh(&format!("{name}_{own}")));
            self.code.line(format!("{base} = {}", region.copy()));
            if slices.is_some() {
                self.prologue.line(format!("{next} = {name}.copy()"));
            }
            resets.push(format!("{} = {base}", region.of(&next)));
            self.targets.insert(*table, next);
        }
        self.code.open(format!("for _ in range({items} + {MOST_ROUNDS})"));
        resets.iter().for_each(|reset| self.code.line(reset));
        self.nests(cycle)?;
        let targets = std::mem::take(&mut self.targets);
        let test = |own: &Region| {
            own.is_close(&own.view(&own.name), &own.view(&targets[&own.table]), false)
        };
        let settled = self.scope.names.fresh("settled");
        let tests: Vec<_> = regions.iter().map(test).collect();
        self.code.line(format!("{settled} = {}", tests.join(" and ")));
        for region in regions {
            self.code.line(format!(
                "{} = {}",
                region.of(&region.name),
                region.view(&targets[&region.table])
            ));
        }
        Ok(settled)
    }
}
