//! The parts of `--json` that several commands share.

use serde_json::{Value, json};

use dyna_core::analysis::Cost;
use dyna_driver::optimize::Optimization;
use dyna_eval::{Datum, Verdict};

/// A whole number without a fraction, and `inf` as a string, which JSON has no number for.
pub fn number(value: f64) -> Value {
    match value {
        _ if !value.is_finite() => json!(value.to_string()),
        _ if value.fract() == 0.0 && value.abs() < 2f64.powi(53) => json!(value as i64),
        _ => json!(value),
    }
}

/// A string keeps its escapes, and any other term is a string too, as it would be written.
pub fn datum(value: &Datum) -> Value {
    match value {
        Datum::Number(value) => number(*value),
        Datum::Truth(holds) => json!(holds),
        Datum::Text(text) | Datum::Term(text) => json!(text),
    }
}

/// The same, to the digits that `run` prints.
pub fn rounded(value: &Datum) -> Value {
    match value {
        Datum::Number(value) => number(Datum::rounded(*value)),
        _ => datum(value),
    }
}

/// Absent unless the file names its domains.
pub fn costs(result: &Optimization) -> Option<Value> {
    let cost = |cost: &Cost| {
        let (time, space) = (cost.time.to_string(), cost.space.to_string());
        json!({ "time": time, "space": space, "operations": cost.operations.map(number), "items": cost.items.map(number) })
    };
    Some(json!({
        "before": cost(result.before.cost.as_ref()?),
        "after": cost(result.after.cost.as_ref()?),
        "speedup": result.speedup().map(number),
        "note": "dense upper bounds",
    }))
}

pub fn verdict(verdict: &Verdict) -> Value {
    match verdict {
        Verdict::Same { trials, .. } => json!({ "verdict": "same", "trials": trials }),
        Verdict::Undecided(reason) | Verdict::Unrunnable(reason) => {
            json!({ "verdict": "undecided", "reason": reason })
        }
        Verdict::Different(example) => {
            let input = example.input.iter().map(|(item, aggregator, value)| {
                dyna_driver::running::fact(item, *aggregator, value)
            });
            let values = example
                .values
                .as_ref()
                .map(|values| values.each_ref().map(|value| value.as_ref().map(datum)));
            json!({ "verdict": "different", "input": input.collect::<Vec<_>>(), "item": example.item, "values": values })
        }
    }
}
