//! Prints what `run` gives for every edge case, for `tests/export` to hold the export against.
//!
//! Each line has the rules, whether logarithms are printed, the two operands, and the outcome, with tabs between.

use dyna_eval::{Settings, Wanted, run};
use dyna_testing::{EdgeCase, program};

fn main() {
    for case in EdgeCase::all() {
        for is_log in [false, true] {
            for pair @ [a, b] in case.operands() {
                let program = program(&case.program(&[pair]));
                let outcome = match run(
                    &program,
                    &[],
                    &Wanted::Matching(program.outputs.clone()),
                    &Settings { is_log, ..Settings::default() },
                ) {
                    Err(failure) => format!("error: {failure}"),
                    Ok(run) if !run.cautions.is_empty() => "caution".into(),
                    Ok(run) => run
                        .outputs
                        .first()
                        .map_or("none".into(), |output| output.values[0].to_string()),
                };
                println!("{}\t{is_log}\t{a}\t{b}\t{outcome}", case.rules);
            }
        }
    }
}
