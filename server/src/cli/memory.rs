//! Holds the whole process to `--max-memory`.
//!
//! The engines count their own items and tables, and stop with a message that names a predicate. A thread
//! here watches what they cannot see: the files that are read, and the results that are written.

use std::sync::atomic::Ordering;
use std::thread;
use std::time::Duration;

use super::{Status, note};
use dyna_core::wording::bytes;
use dyna_eval::memory::{ROUNDED_BLOCKS, default_limit, resident_data};

/// The program's own stacks and static data, which do not count against the limit.
const BASE: u64 = 4 << 20;
/// No loop fills memory faster than this many bytes in a millisecond.
const FASTEST_GROWTH: u64 = 16 << 20;

/// The part of the limit that the process has used up so far.
pub fn in_use() -> u64 {
    resident_data().map_or(0, |bytes| bytes.saturating_sub(BASE))
}

/// From now on the process ends with an error once it is well past the limit, which this gives back.
pub fn keep_within(max_memory: Option<u64>) -> u64 {
    let limit = max_memory.unwrap_or_else(default_limit);
    ROUNDED_BLOCKS.store(2 + (limit >> 25) as usize, Ordering::Relaxed);
    // The margin lets an engine speak first.
    let most = limit.saturating_add(limit / 12 + 2 * BASE);
    let watch = move || {
        while let Some(used) = resident_data() {
            if used > most {
                note(format_args!(
                    "error: this needs more than the limit of {} of memory; --max-memory sets that limit",
                    bytes(limit)
                ));
                std::process::exit(Status::Findings as i32);
            }
            thread::sleep(Duration::from_millis(((most - used) / FASTEST_GROWTH).clamp(1, 100)));
        }
    };
    // Without the thread, the engines still keep the limit.
    thread::Builder::new().stack_size(64 << 10).spawn(watch).ok();
    limit
}

/// A size such as `500M` or `4GiB`.
pub fn size(text: &str) -> Result<u64, &'static str> {
    let upper = text.trim().to_uppercase();
    let digits = upper.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit = upper[digits.len()..].trim_end_matches('B').trim_end_matches('I');
    let power = ["", "K", "M", "G", "T"].iter().position(|known| *known == unit);
    match (digits.trim().parse::<f64>(), power) {
        (Ok(count), Some(power)) if count > 0.0 => Ok((count * 1024f64.powi(power as i32)) as u64),
        _ => Err("expected a size such as 500M or 4G"),
    }
}
