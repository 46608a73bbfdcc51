//! The two widths of float that serve as cells.

use std::ops::AddAssign;

use fearless_simd::SimdFloatElement;

use dyna_core::arithmetic::{EXACT_FLOATS, Num};

pub trait Float: num_traits::Float + SimdFloatElement + Send + Sync {
    const NAN: Self;
    /// Every integer below this size is exact.
    const EXACT: Self;
    /// The float holds only whole numbers and infinities. It is half as wide, so twice as many fit a register and the cache.
    const IS_NARROW: bool;

    /// The numbers from 1, for as many lanes as a vector can have.
    const COUNTING: [Self; 16];

    /// Counts lanes. It is as wide as a lane, so that counting takes no more registers than the lanes do.
    type Count: Copy + Default + AddAssign + From<bool> + Into<u64>;

    fn rounded(float: f64) -> Self;
    fn widened(self) -> f64;

    /// The integer of a float from 0 up to [`Self::EXACT`], and of any other float some integer in that range.
    /// Unlike a cast, this runs in vector registers.
    #[inline(always)]
    #[expect(clippy::manual_clamp, reason = "`clamp` would keep a NaN")]
    fn integer(self) -> i64 {
        let clamped = self.widened().max(0.0).min(EXACT_FLOATS);
        // SAFETY: `max` drops a NaN, so the float is finite and fits.
        unsafe { clamped.to_int_unchecked() }
    }

    /// `None` if the float cannot hold the number as it is.
    fn holding(number: &Num) -> Option<Self>;
}

impl Float for f64 {
    const NAN: f64 = f64::NAN;
    const COUNTING: [f64; 16] =
        [1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15., 16.];
    const EXACT: f64 = EXACT_FLOATS;
    const IS_NARROW: bool = false;
    type Count = u64;

    #[inline(always)]
    fn rounded(float: f64) -> f64 {
        float
    }

    #[inline(always)]
    fn widened(self) -> f64 {
        self
    }

    fn holding(number: &Num) -> Option<f64> {
        number.as_exact_float()
    }
}

impl Float for f32 {
    const NAN: f32 = f32::NAN;
    const COUNTING: [f32; 16] =
        [1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15., 16.];
    const EXACT: f32 = (1 << f32::MANTISSA_DIGITS) as f32;
    const IS_NARROW: bool = true;
    type Count = u32;

    #[inline(always)]
    fn rounded(float: f64) -> f32 {
        float as f32
    }

    #[inline(always)]
    fn widened(self) -> f64 {
        self.into()
    }

    fn holding(number: &Num) -> Option<f32> {
        let float = number.as_exact_float()?;
        if float.is_infinite() || (float.fract() == 0.0 && float.abs() < f32::EXACT.into()) {
            Some(float as f32)
        } else {
            None
        }
    }
}
