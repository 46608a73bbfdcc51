//! Seeded property tests. `PROPTEST_CASES` sets how many cases each one runs,
//! and `PROPERTY_SEED` draws other cases, so that a long run can be shared among processes.

use std::cell::Cell;

use proptest::collection::vec;
use proptest::prelude::any;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

/// A source of decisions that proptest can shrink: zero is always the simplest choice.
pub struct Choices(std::vec::IntoIter<u8>);

impl Choices {
    pub fn below(&mut self, bound: usize) -> usize {
        usize::from(self.0.next().unwrap_or(0)) % bound.max(1)
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }
}

/// The property returns whether its case put anything to the test, and `least_share` of them must.
pub fn check(cases: u32, least_share: f64, property: impl Fn(&mut Choices) -> bool) {
    let cases = std::env::var("PROPTEST_CASES").map_or(cases, |cases| cases.parse().unwrap());
    let config =
        Config { cases, failure_persistence: None, max_shrink_iters: 1_500, ..Config::default() };
    let seed = std::env::var("PROPERTY_SEED").map_or(0, |seed| seed.parse().unwrap());
    let mut runner =
        TestRunner::new_with_rng(config, TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]));
    let telling = Cell::new(0);
    let outcome = runner.run(&vec(any::<u8>(), 600), |bytes| {
        telling.set(telling.get() + u32::from(property(&mut Choices(bytes.into_iter()))));
        Ok(())
    });
    if let Err(
        proptest::test_runner::TestError::Fail(reason, _)
        | proptest::test_runner::TestError::Abort(reason),
    ) = outcome
    {
        panic!("{reason}");
    }
    println!("{} of {cases} cases were telling", telling.get());
    assert!(f64::from(telling.get()) >= least_share * f64::from(cases));
}
