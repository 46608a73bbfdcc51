//! The items of an answer as Python's numbers, arrays and dicts.

use numpy::PyArray1;
use numpy::prelude::*;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyInt, PyList, PyTuple};

use crate::codes::Coding;
use crate::error::warn;
use dyna_core::arithmetic::{EXACT_FLOATS, Num};
use dyna_core::program::{Array, Number, Predicate, Printer, Rows, Style, Term};
use dyna_eval::{Datum, Output};
use dyna_syntax::{tokens, unescaped, unquoted};

/// A larger array must have a value in one of so many cells, or it is a dict.
const SMALL_ARRAY: f64 = (1 << 24) as f64;
const SPARSEST: f64 = 16.0;

type Object<'py> = PyResult<Bound<'py, PyAny>>;

pub struct Writer<'a, 'py> {
    pub py: Python<'py>,
    pub coding: &'a Coding<'a>,
    pub outputs: &'a [Output],
    pub arrays: &'a [Array],
    /// What stands for an item with no value.
    pub hole: f64,
}

/// Such a number becomes an `int`. Any other becomes a `float`, as it does for the exported `solve`.
fn is_a_large_integer(number: &Num) -> bool {
    number.is_integer() && number.float().abs() >= EXACT_FLOATS
}

/// [`Num::float`] keeps a number that is too small from becoming zero.
fn float(number: &Num) -> f64 {
    let float = number.float();
    if float.abs() == f64::from_bits(1) { 0.0 } else { float }
}

fn integer<'py>(py: Python<'py>, integer: &Num) -> Object<'py> {
    match integer {
        // Python refuses to read a long integer in decimal.
        Num::Big(big) => py.get_type::<PyInt>().call1((format!("{:x}", ***big), 16)),
        _ => integer.as_i64().into_bound_py_any(py),
    }
}

fn key<'py>(py: Python<'py>, term: &Term) -> Object<'py> {
    let (mut elements, mut rest) = (Vec::new(), term);
    while let Some((first, tail)) = rest.as_structure().and_then(|cell| cell.as_list_cell()) {
        elements.push(key(py, first)?);
        rest = tail;
    }
    match (term, term.as_structure()) {
        (Term::Number(own), _) if own.num().is_integer() => integer(py, own.num()),
        (Term::Number(own), _) => own.value().into_bound_py_any(py),
        (Term::Text(text), _) => unescaped(text.as_str()).as_str().into_bound_py_any(py),
        _ if let Some(holds) = term.as_truth() => holds.into_bound_py_any(py),
        _ if rest.as_structure().is_some_and(|end| end.is_empty_list()) => {
            Ok(PyTuple::new(py, elements)?.into_any())
        }
        (_, Some(name)) if name.args.is_empty() => name.name.as_str().into_bound_py_any(py),
        _ => Printer::nameless(Style::default()).term(term).into_bound_py_any(py),
    }
}

/// A nested term is a string, as `run` prints it.
fn as_term(value: &Datum) -> Term {
    match value {
        Datum::Number(number) => Term::Number(Number::of(number.clone())),
        Datum::Truth(holds) => Term::truth(*holds),
        Datum::Text(text) => Term::Text(text.clone()),
        Datum::Term(text) if tokens(text.as_str()).count() == 1 => {
            Term::compound(unquoted(text.as_str()), Vec::new())
        }
        Datum::Term(text) => Term::compound(text.clone(), Vec::new()),
    }
}

pub fn datum<'py>(py: Python<'py>, value: &Datum) -> Object<'py> {
    match value {
        Datum::Number(own) if is_a_large_integer(own) => integer(py, own),
        Datum::Number(own) => float(own).into_bound_py_any(py),
        _ => key(py, &as_term(value)),
    }
}

impl<'py> Writer<'_, 'py> {
    /// An array has at least these extents.
    pub fn predicate(&self, predicate: &Predicate, least: Option<&[usize]>) -> Object<'py> {
        let least = least.map_or(vec![0; predicate.arity], <[_]>::to_vec);
        if let Some(array) = self.arrays.iter().find(|array| array.predicate == *predicate) {
            return self.array(array, &least);
        }
        match self.outputs.iter().find(|output| output.rows.predicate == *predicate) {
            Some(output) => self.output(output, least),
            None if predicate.arity == 0 => self.hole.into_bound_py_any(self.py),
            None => self.shaped(vec![self.hole; least.iter().product()], least),
        }
    }

    fn shaped<T: numpy::Element>(&self, cells: Vec<T>, extents: Vec<usize>) -> Object<'py> {
        Ok(PyArray1::from_vec(self.py, cells).reshape(extents)?.into_any())
    }

    fn array(&self, array: &Array, least: &[usize]) -> Object<'py> {
        let extents: Vec<_> =
            array.extents.iter().zip(least).map(|(&own, &least)| own.max(least)).collect();
        let mut cells = vec![self.hole; extents.iter().product()];
        array.each_row(&mut |keys, row| {
            let start = keys
                .iter()
                .zip(&extents[1..])
                .fold(0, |start, (key, extent)| (start + key) * extent);
            let cells = &mut cells[start..start + row.len()];
            for at in 0..row.len() {
                cells[at] = if row[at].is_nan() { self.hole } else { row[at] };
            }
        });
        self.shaped(cells, extents)
    }

    /// The index that a term stands for in this argument.
    fn index(&self, predicate: &Predicate, column: usize, term: &Term) -> Option<usize> {
        match term {
            Term::Number(number) => number.num().as_i64()?.try_into().ok(),
            _ => self.coding.code(predicate, column, term),
        }
    }

    fn output(&self, Output { rows, values, .. }: &Output, mut extents: Vec<usize>) -> Object<'py> {
        let (py, predicate, arity) = (self.py, &rows.predicate, rows.predicate.arity);
        // A gradient or a marginal may be too small to matter.
        let is_lost = |number: &Num| {
            matches!(number, Num::Wide(..)) && (self.hole.is_nan() || number.float().is_infinite())
        };
        if let Some(wide) =
            values.iter().find(|value| matches!(value, Datum::Number(own) if is_lost(own)))
        {
            warn(
                py,
                &format!(
                    "{predicate} has the value {wide}, which no float holds; have the program output its logarithm"
                ),
            )?;
        }
        let code = |value: &Datum| match value {
            Datum::Text(_) | Datum::Term(_) => {
                self.coding.code(predicate, arity, &as_term(value)).map(|code| code as f64)
            }
            _ => None,
        };
        let object = |value: &Datum| {
            code(value).map_or_else(|| datum(py, value), |code| code.into_bound_py_any(py))
        };
        if arity == 0 {
            return object(&values[0]);
        }
        let indices = rows.cells.iter().enumerate().map(|(at, &cell)| {
            let index = self.index(predicate, at % arity, &rows.terms[cell as usize])?;
            extents[at % arity] = extents[at % arity].max(index.saturating_add(1));
            Some(index)
        });
        let indices: Option<Vec<_>> = indices.collect();
        let size: f64 = extents.iter().map(|&extent| extent as f64).product();
        let Some(indices) =
            indices.filter(|_| size <= SMALL_ARRAY.max(SPARSEST * rows.count as f64))
        else {
            let dict = PyDict::new(py);
            for (keys, value) in self.keys(rows)?.iter().zip(values) {
                dict.set_item(if arity == 1 { keys.get_item(0)? } else { keys }, object(value)?)?;
            }
            return Ok(dict.into_any());
        };
        let places = indices.chunks(arity).map(|keys| {
            keys.iter().zip(&extents).fold(0, |place, (key, extent)| place * extent + key)
        });
        let (mut floats, mut are_floats) = (vec![self.hole; size as usize], true);
        for (place, value) in places.clone().zip(values) {
            let cell = match value {
                Datum::Number(own) if is_a_large_integer(own) => None,
                Datum::Number(own) => Some(float(own)),
                Datum::Truth(holds) => Some(u8::from(*holds).into()),
                _ => code(value),
            };
            are_floats &= cell.is_some();
            floats[place] = cell.unwrap_or_default();
        }
        if are_floats {
            return self.shaped(floats, extents);
        }
        let hole = self.hole.into_py_any(py)?;
        let mut objects: Vec<_> = floats.iter().map(|_| hole.clone_ref(py)).collect();
        for (place, value) in places.zip(values) {
            objects[place] = match value {
                Datum::Number(own) if own.is_integer() => integer(py, own)?.unbind(),
                _ => object(value)?.unbind(),
            };
        }
        self.shaped(objects, extents)
    }

    /// A tuple for each row.
    pub fn keys(&self, rows: &Rows) -> PyResult<Bound<'py, PyList>> {
        let object = |(column, &cell): (usize, &u32)| {
            let term = &rows.terms[cell as usize];
            let index = self.index(&rows.predicate, column, term);
            index.map_or_else(|| key(self.py, term), |index| index.into_bound_py_any(self.py))
        };
        let row = |row| {
            PyTuple::new(
                self.py,
                rows.row(row).iter().enumerate().map(object).collect::<PyResult<Vec<_>>>()?,
            )
        };
        PyList::new(self.py, (0..rows.count).map(row).collect::<PyResult<Vec<_>>>()?)
    }
}
