//! The cells of a triangular table that can have values.
//!
//! A span `c(I,J)` has `I <= J`, so half of its box stays empty. The table keeps the addresses of the box, which the loops
//! need to be affine, but the cells outside the triangle are never written. The system then gives their pages no memory.
//!
//! ```text
//! line 0   ████████
//! line 1   ··██████        a line is a row of the box, and its stretch is the part that can have values
//! line 2   ····████
//! ```

use std::alloc::{Layout, alloc_zeroed};
use std::ops::Range;

use super::cell::Cell;
use dyna_loops::{Gap, Table};

const PAGE: usize = 4096;
/// Counting the pages of more lines would take too long.
const MOST_LINES: usize = 1 << 24;

#[derive(Clone)]
pub struct Outline {
    /// The axes in the order of the layout, each with its keys, down to the last that has a gap.
    axes: Vec<(usize, Range<i64>)>,
    is_reversed: bool,
    gaps: Vec<Gap>,
    /// The cells for each key of the last of those axes.
    stride: usize,
}

impl Outline {
    /// `None` unless some keys of the table are in a fixed order.
    pub fn of(table: &Table, keys: &[Range<i64>], is_reversed: bool) -> Option<Outline> {
        let gaps: Vec<_> = table.gaps.iter().copied().filter(|gap| gap.low.is_some()).collect();
        let has_gap =
            |&axis: &usize| gaps.iter().any(|gap| gap.high == axis || gap.low == Some(axis));
        let (outer, inner) = table.layout.split_at(table.layout.iter().rposition(has_gap)? + 1);
        let length = |&axis: &usize| {
            usize::try_from(keys[axis].end - keys[axis].start).ok().filter(|&length| length > 0)
        };
        let cells = |axes: &[usize]| {
            axes.iter().try_fold(1usize, |cells, axis| cells.checked_mul(length(axis)?))
        };
        if cells(&table.layout).is_none() || cells(&outer[..outer.len() - 1])? > MOST_LINES {
            return None;
        }
        let axes = outer.iter().map(|&axis| (axis, keys[axis].clone())).collect();
        Some(Outline { axes, is_reversed, gaps, stride: cells(inner)? })
    }

    fn line_length(&self) -> usize {
        let (_, keys) = &self.axes[self.axes.len() - 1];
        (keys.end - keys.start) as usize * self.stride
    }

    /// The parts of these addresses that can have values.
    pub fn stretches(&self, addresses: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let lines =
            addresses.start / self.line_length()..addresses.end.div_ceil(self.line_length());
        let cut = move |stretch: Range<usize>| {
            stretch.start.max(addresses.start)..stretch.end.min(addresses.end)
        };
        lines.map(move |line| cut(self.stretch(line))).filter(|stretch| !stretch.is_empty())
    }

    fn stretch(&self, line: usize) -> Range<usize> {
        let ((last, all), outer) = self.axes.split_last().expect("a gap has two axes");
        let (mut rest, mut keys) = (line as i64, smallvec::SmallVec::<[(usize, i64); 4]>::new());
        for (depth, (axis, range)) in outer.iter().enumerate().rev() {
            let place = rest % (range.end - range.start);
            rest /= range.end - range.start;
            keys.push((
                *axis,
                if depth == 0 && self.is_reversed {
                    range.end - 1 - place
                } else {
                    range.start + place
                },
            ));
        }
        let key = |axis: usize| keys.iter().find(|(other, _)| *other == axis).map(|(_, key)| *key);
        let mut allowed = all.clone();
        for gap in &self.gaps {
            match (gap.low.and_then(key), key(gap.high)) {
                (Some(low), Some(high)) if high - low < gap.least => return 0..0,
                (Some(low), None) if gap.high == *last => {
                    allowed.start = allowed.start.max(low + gap.least)
                }
                (None, Some(high)) => allowed.end = allowed.end.min(high - gap.least + 1),
                _ => {}
            }
        }
        let address =
            |key: i64| line * self.line_length() + (key - all.start) as usize * self.stride;
        if allowed.is_empty() { 0..0 } else { address(allowed.start)..address(allowed.end) }
    }

    /// The cells on the pages that the stretches of a box of this size touch.
    pub fn footprint<C>(&self, size: usize) -> usize {
        let per_page = PAGE / size_of::<C>();
        let (mut pages, mut next) = (0, 0);
        for stretch in self.stretches(0..size) {
            let end = stretch.end.div_ceil(per_page);
            (pages, next) = (pages + end - next.max(stretch.start / per_page), end);
        }
        size.min(pages * per_page)
    }
}

/// An empty vector of floats, whose capacity holds zeros that take no memory until they are overwritten.
pub fn untouched<C: Cell>(capacity: usize) -> Option<Vec<C>> {
    let layout =
        Layout::array::<C>(capacity).ok().filter(|layout| C::IS_FLOAT && layout.size() > 0)?;
    // SAFETY: the layout is not empty, and is that of a vector with this capacity. The advice changes no contents.
    unsafe {
        let block = Some(alloc_zeroed(layout)).filter(|block| !block.is_null())?;
        // A huge page would be resident whole.
        #[cfg(target_os = "linux")]
        if let Some(length) = layout.size().checked_sub(block.align_offset(PAGE)) {
            libc::madvise(
                block.add(block.align_offset(PAGE)).cast(),
                length,
                libc::MADV_NOHUGEPAGE,
            );
        }
        Some(Vec::from_raw_parts(block.cast(), 0, capacity))
    }
}
