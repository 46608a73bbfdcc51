//! Python's values as facts. `dyna_lsp._inputs` first turns all but the usual ones into an array or into columns.

use std::sync::Arc;

use dashu_int::IBig;
use numpy::prelude::*;
use numpy::{Element, PyArray1, PyArrayDyn};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyFloat, PyInt, PyList, PyString, PyTuple};
use rustc_hash::FxHashMap;

use crate::error::Error;
use crate::parameter::Parameter;
use dyna_core::arithmetic::{EXACT_FLOATS, Num};
use dyna_core::program::{Array, Cell, Cells, Number, Predicate, Table, Term, limits};
use dyna_core::wording::shortened;
use dyna_driver::inference::Inputs;
use dyna_driver::table::{Builder, Values};

/// Keys below this are looked up by their size, and not by a hash.
const SMALL_KEY: i64 = 1 << 10;

/// Those of one predicate.
pub enum Facts {
    Table(Table),
    Array(Array),
}

impl Facts {
    pub fn predicate(&self) -> &Predicate {
        match self {
            Facts::Table(table) => &table.rows.predicate,
            Facts::Array(array) => &array.predicate,
        }
    }

    pub fn table(&self) -> &Table {
        match self {
            Facts::Table(table) => table,
            Facts::Array(array) => array.table(),
        }
    }

    pub fn add_to<'a>(&'a self, inputs: &mut Inputs<'a>) {
        match self {
            Facts::Table(table) => inputs.tables.push(table),
            Facts::Array(array) => inputs.arrays.push(array),
        }
    }

    pub fn rename(&mut self, predicate: Predicate) {
        match self {
            Facts::Table(table) => table.rows.predicate = predicate,
            Facts::Array(array) => *array = array.renamed(predicate),
        }
    }

    /// From now on they stay the same if the caller changes an array.
    pub fn copy_the_cells(&mut self) {
        if let Facts::Array(array) = self {
            let (extents, cells) = (array.extents.clone(), Arc::new(array.cells().to_vec()));
            *array = Array::new(array.predicate.clone(), extents, cells, array.are_integers);
        }
    }
}

/// The cells of a NumPy array.
struct Borrowed {
    cells: *const [f64],
    _owner: Py<PyAny>,
}

// SAFETY: the cells are only read, and `Py` may go to any thread.
unsafe impl Send for Borrowed {}
unsafe impl Sync for Borrowed {}

impl AsRef<[f64]> for Borrowed {
    fn as_ref(&self) -> &[f64] {
        // SAFETY: the owner keeps the cells alive, and NumPy does not resize an array that another holds.
        unsafe { &*self.cells }
    }
}

pub fn read(parameter: &Parameter, value: &Bound<PyAny>) -> Result<Facts, Error> {
    let Parameter { name, shape, .. } = parameter;
    if shape.arity == 0 && is_a_constant(value) {
        return rows(parameter, &[], Some(Column::Objects(vec![value.clone()]))).map(Facts::Table);
    }
    if let (1, false, Ok(text)) = (shape.arity, shape.is_only_tested, value.cast::<PyString>()) {
        return Ok(Facts::Table(letters(parameter, text.to_str()?)));
    }
    if let Some(array) = array(parameter, value) {
        return Ok(array);
    }
    let names = shape.namings.first().filter(|_| shape.namings.len() == 1).cloned();
    let details = (value, name, shape.arity, names.unwrap_or_default(), shape.is_only_tested);
    let plain = value.py().import("dyna_lsp._inputs")?.call_method1("plain", details)?;
    if let Some(array) = array(parameter, &plain) {
        return Ok(array);
    }
    let (keys, values): (Vec<Bound<PyAny>>, Option<Bound<PyAny>>) = plain.extract()?;
    let keys = keys.iter().map(Column::of).collect::<PyResult<Vec<_>>>()?;
    let mut table = rows(parameter, &keys, values.as_ref().map(Column::of).transpose()?)?;
    if let (1.., Some(values)) = (shape.arity, &mut table.values) {
        make_integers(values);
    }
    Ok(Facts::Table(table))
}

fn is_a_constant(value: &Bound<PyAny>) -> bool {
    value.is_instance_of::<PyInt>()
        || value.is_instance_of::<PyFloat>()
        || value.is_instance_of::<PyString>()
}

/// As for the export, a whole float counts as an integer.
fn is_whole(number: f64) -> bool {
    number.abs() < EXACT_FLOATS && number as i64 as f64 == number
}

fn make_integers(values: &mut [Cell]) {
    if values
        .iter()
        .all(|cell| !matches!(cell, Cell::Number(Num::Float(float)) if !is_whole(*float)))
    {
        for cell in values {
            if let Cell::Number(Num::Float(float)) = *cell {
                *cell = Cell::Number(Num::Small(float as i64));
            }
        }
    }
}

/// The cells and the shape of a plain NumPy array of this type, if it is in C's order.
fn cells_of<'a, T: Element>(value: &'a Bound<PyAny>) -> Option<(&'a [T], &'a [usize])> {
    let array = value.cast_exact::<PyArrayDyn<T>>().ok().filter(|array| array.is_c_contiguous())?;
    // SAFETY: nothing here writes to an array that it has been given.
    Some((unsafe { array.as_slice() }.ok()?, array.shape()))
}

fn array(parameter: &Parameter, value: &Bound<PyAny>) -> Option<Facts> {
    if parameter.shape.arity == 0 {
        return None;
    }
    let (cells, extents): (Cells, _) = match cells_of::<f64>(value) {
        Some((cells, extents)) => {
            (Arc::new(Borrowed { cells, _owner: value.clone().unbind() }), extents)
        }
        None => {
            let (cells, extents) = cells_of::<i64>(value)?;
            let exact = |&cell: &i64| Some(cell as f64).filter(|float| float.abs() < EXACT_FLOATS);
            (Arc::new(cells.iter().map(exact).collect::<Option<Vec<_>>>()?), extents)
        }
    };
    if extents.len() != parameter.shape.arity {
        return None;
    }
    let are_integers = (*cells).as_ref().iter().all(|&cell| is_whole(cell) || cell.is_nan());
    let (predicate, extents) = (parameter.predicate.clone(), extents.to_vec());
    if parameter.shape.values != Values::None {
        return Some(Facts::Array(Array::new(predicate, extents, cells, are_integers)));
    }
    let holding = (*cells).as_ref().iter().map(|&cell| if cell == 0.0 { f64::NAN } else { cell });
    let rows = Array::new(predicate, extents, Arc::new(Vec::from_iter(holding)), false)
        .table()
        .rows
        .clone();
    Some(Facts::Table(Table { rows, values: None }))
}

fn letters(parameter: &Parameter, text: &str) -> Table {
    let (mut builder, mut terms) = (Builder::new(&parameter.expected), FxHashMap::default());
    for (place, letter) in text.chars().enumerate() {
        let value =
            terms.entry(letter).or_insert_with(|| cell(parameter.letter(letter), &mut builder));
        let key = builder.index(place);
        builder.add(&[key], Some(value.clone()));
    }
    builder.finish(&parameter.shape, Vec::new()).table
}

fn cell(term: Term, builder: &mut Builder) -> Cell {
    match term {
        Term::Number(number) => Cell::Number(number.num().clone()),
        _ => Cell::Term(builder.term(term)),
    }
}

enum Column<'py> {
    Integers(Vec<i64>),
    Floats(Vec<f64>),
    Truths(Vec<bool>),
    Letters(Vec<char>),
    Objects(Vec<Bound<'py, PyAny>>),
}

impl<'py> Column<'py> {
    fn of(column: &Bound<'py, PyAny>) -> PyResult<Column<'py>> {
        fn all<T: Element + Clone>(column: &Bound<PyAny>) -> Option<Vec<T>> {
            Some(column.cast_exact::<PyArray1<T>>().ok()?.readonly().as_array().to_vec())
        }
        if let Ok(text) = column.cast::<PyString>() {
            return Ok(Column::Letters(text.to_str()?.chars().collect()));
        }
        let typed = all(column).map(Column::Integers).or_else(|| all(column).map(Column::Floats));
        match typed.or_else(|| all(column).map(Column::Truths)) {
            Some(typed) => Ok(typed),
            None => Ok(Column::Objects(column.try_iter()?.collect::<PyResult<_>>()?)),
        }
    }

    fn len(&self) -> usize {
        match self {
            Column::Integers(cells) => cells.len(),
            Column::Floats(cells) => cells.len(),
            Column::Truths(cells) => cells.len(),
            Column::Letters(cells) => cells.len(),
            Column::Objects(cells) => cells.len(),
        }
    }

    /// `None` is no value.
    fn term(&self, row: usize, parameter: &Parameter) -> Result<Option<Term>, Error> {
        Ok(match self {
            Column::Integers(cells) => Some(Term::integer(cells[row])),
            Column::Floats(cells) => float(cells[row]),
            Column::Truths(cells) => Some(Term::truth(cells[row])),
            Column::Letters(cells) => Some(parameter.letter(cells[row])),
            Column::Objects(cells) => term(&cells[row], parameter, 0)?,
        })
    }
}

fn float(number: f64) -> Option<Term> {
    Some(number)
        .filter(|number| !number.is_nan())
        .map(|number| Term::Number(Number::of(Num::Float(number))))
}

fn term(value: &Bound<PyAny>, parameter: &Parameter, depth: usize) -> Result<Option<Term>, Error> {
    let unfit = || {
        let shown = value.repr().map(|text| shortened(&text.to_string(), 60)).unwrap_or_default();
        Error::input(format!(
            "{} holds {shown}, which is no number, string, truth or short tuple of those",
            parameter.name
        ))
    };
    if let Ok(text) = value.cast::<PyString>() {
        Ok(Some(parameter.word(text.to_str()?)))
    } else if let Ok(number) = value.cast::<PyFloat>() {
        Ok(float(number.value()))
    } else if let Ok(truth) = value.cast::<PyBool>() {
        Ok(Some(Term::truth(truth.is_true())))
    } else if value.is_instance_of::<PyInt>() {
        if let Ok(small) = value.extract() {
            return Ok(Some(Term::integer(small)));
        }
        // Python refuses to write a long integer in decimal.
        let digits: String = value.call_method1("__format__", ("x",))?.extract()?;
        Ok(Some(Term::Number(Number::of(
            IBig::from_str_radix(&digits, 16).map_err(|_| unfit())?.into(),
        ))))
    } else if value.is_none() {
        Ok(None)
    } else if value.is_instance_of::<PyTuple>() || value.is_instance_of::<PyList>() {
        let depth = Some(depth + value.len()? + 1)
            .filter(|&depth| depth <= limits::NESTING)
            .ok_or_else(unfit)?;
        let element = |element: PyResult<_>| term(&element?, parameter, depth)?.ok_or_else(unfit);
        Ok(Some(Term::list(value.try_iter()?.map(element).collect::<Result<_, _>>()?, None)))
    } else if let Ok(item) = value.call_method0("item")
        && is_a_constant(&item)
    {
        term(&item, parameter, depth)
    } else if value.getattr("imag").and_then(|part| part.is_truthy()).unwrap_or(false) {
        // NumPy would drop the imaginary part.
        Err(unfit())
    } else {
        value.extract().map(float).map_err(|_| unfit())
    }
}

/// Without values, the facts are true.
fn rows(parameter: &Parameter, keys: &[Column], values: Option<Column>) -> Result<Table, Error> {
    let count = keys.iter().chain(&values).map(Column::len).min().unwrap_or(0);
    let (mut builder, mut row_keys) = (Builder::new(&parameter.expected), vec![0; keys.len()]);
    let (no, yes) = (Term::truth(false), Term::truth(true));
    let mut are_all_true = true;
    for row in 0..count {
        let value =
            values.as_ref().map_or(Ok(Some(yes.clone())), |own| own.term(row, parameter))?;
        let value = match value {
            Some(Term::Number(number)) if parameter.shape.values == Values::None => {
                Term::truth(!number.num().is_zero())
            }
            Some(value) if keys.is_empty() => as_an_integer(value),
            Some(value) => value,
            None => continue,
        };
        if value == no && (!parameter.needs_falses || parameter.shape.values == Values::None) {
            continue;
        }
        for (key, column) in row_keys.iter_mut().zip(keys) {
            *key =
                match column {
                    Column::Integers(cells) if (0..SMALL_KEY).contains(&cells[row]) => {
                        builder.index(cells[row] as usize)
                    }
                    _ => builder.term(as_an_integer(column.term(row, parameter)?.ok_or_else(
                        || Error::input(format!("{} has a row without a key", parameter.name)),
                    )?)),
                };
        }
        are_all_true &= value == yes;
        let value = cell(value, &mut builder);
        builder.add(&row_keys, Some(value));
    }
    let Table { rows, values } = builder.finish(&parameter.shape, Vec::new()).table;
    Ok(Table { rows, values: values.filter(|_| !are_all_true) })
}

/// The integer, if the term is a whole float.
fn as_an_integer(term: Term) -> Term {
    match term.as_number().map(Number::num) {
        Some(&Num::Float(float)) if is_whole(float) => Term::integer(float as i64),
        _ => term,
    }
}
