//! Runs a loop in the widest vector registers that the processor has.

use super::cell::Cell;

/// The work is compiled once for each kind of register, so it and all that it calls must be inlined.
#[inline(always)]
pub fn vectorized<C: Cell, T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if const { C::IS_FLOAT } {
        if is_x86_feature_detected!("avx512dq") && is_x86_feature_detected!("avx512vl") {
            // SAFETY: the processor has the features.
            return unsafe { with_avx512(work) };
        }
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has the feature.
            return unsafe { with_avx2(work) };
        }
    }
    plainly(work)
}

#[inline(never)]
fn plainly<T>(work: impl FnOnce() -> T) -> T {
    work()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
    work()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512dq,avx512vl")]
fn with_avx512<T>(work: impl FnOnce() -> T) -> T {
    work()
}
