//! The parts of `--json` that several commands share.

use serde::{Serialize, Serializer};
use serde_json::value::RawValue;
use serde_json::{Value, json};

use dyna_core::analysis::Cost;
use dyna_core::arithmetic::Num;
use dyna_driver::optimize::Optimization;
use dyna_driver::speed::Planned;
use dyna_eval::{Datum, Verdict};

/// A [`Value`] holds no integer beyond 64 bits. So such an integer is an object with this one key and
/// its digits, until [`text`] writes it.
const DIGITS: &str = "$digits";

/// The value as JSON, in which an integer of any size is a number.
pub fn text(value: &Value) -> String {
    serde_json::to_string(&WithIntegers(value)).expect("any value can be written")
}

/// As [`text`], at the end of a buffer.
pub fn append(value: &Value, buffer: &mut Vec<u8>) {
    serde_json::to_writer(buffer, &WithIntegers(value)).expect("any value can be written");
}

struct WithIntegers<'a>(&'a Value);

impl Serialize for WithIntegers<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Value::Object(fields) if let Some(Value::String(digits)) = fields.get(DIGITS) => {
                RawValue::from_string(digits.clone())
                    .expect("digits are JSON")
                    .serialize(serializer)
            }
            Value::Object(fields) => {
                serializer.collect_map(fields.iter().map(|(key, value)| (key, WithIntegers(value))))
            }
            Value::Array(values) => serializer.collect_seq(values.iter().map(WithIntegers)),
            plain => plain.serialize(serializer),
        }
    }
}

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
        Datum::Number(Num::Small(integer)) => json!(integer),
        Datum::Number(big @ Num::Big(_)) => json!({ DIGITS: big.to_string() }),
        Datum::Number(Num::Float(float)) => number(*float),
        // A reader of JSON would take such a number for zero or infinity.
        Datum::Number(wide @ Num::Wide(..)) => json!(wide.to_string()),
        Datum::Truth(holds) => json!(holds),
        Datum::Text(text) | Datum::Term(text) => json!(text.as_str()),
    }
}

/// The datum, to the digits that `run` prints.
pub fn rounded(value: &Datum) -> Value {
    match value {
        Datum::Number(Num::Float(float)) => number(Num::printed_float(*float)),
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

pub fn plan(line: usize, plan: &Planned) -> Value {
    let Planned { technique, time, indexing, precondition, .. } = plan;
    json!({ "line": line, "technique": technique, "runs_in": time, "indexing": indexing, "precondition": precondition })
}

pub fn verdict(verdict: &Verdict) -> Value {
    match verdict {
        Verdict::Same { trials, .. } => json!({ "verdict": "same", "trials": trials }),
        Verdict::Undecided(reason) | Verdict::Unrunnable(reason) => {
            json!({ "verdict": "undecided", "reason": reason })
        }
        Verdict::Different(example) => {
            let input = example.input.iter().map(|(item, aggregator, value)| {
                dyna_driver::running::fact(item.to_string(), *aggregator, value)
            });
            let values = example
                .values
                .as_ref()
                .map(|values| values.each_ref().map(|value| value.as_ref().map(datum)));
            json!({ "verdict": "different", "input": input.collect::<Vec<_>>(), "item": example.item, "values": values })
        }
    }
}
