//! Reads a NumPy array from a `.npy` file. As for the export, its indices are the keys, and NaN is no value.

use std::io;

use npyz::{DType, Deserialize, NpyFile, Order, TypeChar};

use super::builder::Builder;
use super::{Expected, Problem, Read, Values};
use dyna_core::arithmetic::Num;
use dyna_core::program::Cell;
use dyna_core::wording::{counted, listed};

pub fn read_npy(bytes: &[u8], expected: &Expected) -> Result<Read, Problem> {
    let problem = |cause: String| Problem { line: None, cause };
    let file =
        NpyFile::new(bytes).map_err(|error| problem(format!("it is no .npy file: {error}")))?;
    let (extents, order) = (file.shape().to_vec(), file.order());
    let Some(shape) = expected.shapes.iter().find(|shape| shape.arity == extents.len()) else {
        let known = listed(expected.shapes.iter().map(|shape| expected.predicate(shape)));
        return Err(problem(format!(
            "the array has {}, which does not fit {known}",
            counted(extents.len(), "dimension")
        )));
    };
    // The header alone says how much room is taken for the cells.
    if extents.iter().map(|&extent| extent as f64).product::<f64>() > bytes.len() as f64 {
        return Err(problem("the file ends before its array does".into()));
    }
    let (values, are_truths) = numbers(file).map_err(|error| problem(error.to_string()))?;
    let are_truths = are_truths || shape.values == Values::None;
    let (mut builder, mut keys) = (Builder::new(expected), vec![0; extents.len()]);
    for (mut rest, value) in values.into_iter().enumerate().filter(|(_, value)| !value.is_nan()) {
        for step in 0..extents.len() {
            let axis = if order == Order::Fortran { step } else { extents.len() - 1 - step };
            keys[axis] = builder.index(rest % extents[axis] as usize);
            rest /= extents[axis] as usize;
        }
        if !are_truths {
            builder.add(&keys, Some(Cell::Number(value)));
        } else if !value.is_zero() {
            builder.add(&keys, None);
        }
    }
    Ok(builder.finish(shape, Vec::new()))
}

/// The cells in the order of the file, and whether they are Booleans.
fn numbers(file: NpyFile<&[u8]>) -> io::Result<(Vec<Num>, bool)> {
    fn all<T: Deserialize>(
        file: NpyFile<&[u8]>,
        number: impl Fn(T) -> Num,
    ) -> io::Result<Vec<Num>> {
        let cells =
            file.into_vec().map_err(|_| io::Error::other("the file ends before its array does"))?;
        Ok(cells.into_iter().map(number).collect())
    }
    fn whole<T: Deserialize + Into<i64>>(file: NpyFile<&[u8]>) -> io::Result<Vec<Num>> {
        all(file, |cell: T| Num::Small(cell.into()))
    }
    let dtype = file.dtype();
    let kind = if let DType::Plain(plain) = &dtype {
        Some((plain.type_char(), plain.size_field()))
    } else {
        None
    };
    let numbers = match kind {
        Some((TypeChar::Bool, _)) => all(file, |holds: bool| Num::Small(holds.into())),
        Some((TypeChar::Float, 8)) => all(file, Num::Float),
        Some((TypeChar::Float, 4)) => all(file, |cell: f32| Num::Float(cell.into())),
        Some((TypeChar::Int, 8)) => whole::<i64>(file),
        Some((TypeChar::Int, 4)) => whole::<i32>(file),
        Some((TypeChar::Int, 2)) => whole::<i16>(file),
        Some((TypeChar::Int, 1)) => whole::<i8>(file),
        Some((TypeChar::Uint, 8)) => {
            all(file, |cell: u64| Num::parse(&cell.to_string()).expect("digits are a number"))
        }
        Some((TypeChar::Uint, 4)) => whole::<u32>(file),
        Some((TypeChar::Uint, 2)) => whole::<u16>(file),
        Some((TypeChar::Uint, 1)) => whole::<u8>(file),
        _ => Err(io::Error::other(format!(
            "its dtype is {}; save it with integers, Booleans, float32 or float64",
            dtype.descr()
        ))),
    };
    Ok((numbers?, matches!(kind, Some((TypeChar::Bool, _)))))
}
