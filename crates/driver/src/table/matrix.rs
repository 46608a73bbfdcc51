//! Reads a matrix whose rows and columns have labels, as the values of a predicate of two arguments.
//!
//! ```text
//! ,A,C,G             #  NCBI's layout, as for BLOSUM62
//! A,4,0,0               A  C  G
//! C,0,9,-3           A  4  0  0
//! ```
//!
//! A table of two keys and a value can look the same, above all with the index that pandas adds. So a file is a matrix only
//! if its rows and columns have the same labels, or if its corner is empty and its columns are not headed like keys.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::builder::Builder;
use super::cell::{Mark, is_number, number};
use super::header::names_a_column;
use super::records::Records;
use super::{Expected, Problem, Read, Values};
use dyna_core::arithmetic::Num;
use dyna_core::program::Cell;
use dyna_core::wording::counted;

/// A line, counted from one, and its cells.
type Line<'a> = (usize, Vec<Cow<'a, str>>);

struct Matrix<'a> {
    header: Line<'a>,
    has_corner: bool,
    rows: Vec<Line<'a>>,
    mark: Mark,
}

/// `None` if the text is no such matrix.
pub fn read_matrix(text: &str, expected: &Expected) -> Option<Result<Read, Problem>> {
    let shape =
        expected.shapes.iter().find(|shape| shape.arity == 2 && shape.values != Values::None)?;
    let matrix = Matrix::of(text, expected)?;
    let (labels, width) = (&matrix.header.1, matrix.header.1.len());
    let names: BTreeSet<_> = matrix.rows.iter().map(|(_, cells)| &cells[0]).collect();
    let is_square = names == labels.iter().collect()
        && !(matrix.has_corner && width == 2 && labels.iter().any(|label| is_number(label)));
    let mut doubt = None;
    if !is_square {
        let fits_as_rows = expected.fits(width) || expected.fits(width + 1);
        let has_numbered_rows = names.iter().all(|name| is_number(name));
        if matrix.has_corner
            || labels.iter().any(|label| names_a_column(label, expected))
            || (fits_as_rows && has_numbered_rows)
        {
            return None;
        }
        let has_fractions = matrix.rows.iter().any(|(_, cells)| cells[1].contains(['.', ',']));
        if fits_as_rows && !has_fractions {
            if width == 2 {
                return None;
            }
            let cause = "this table is read as a matrix with labelled rows; if its first column is only an index, take that out";
            doubt = Some(Problem { line: Some(matrix.header.0), cause: cause.into() }.into());
        }
    }
    let mut builder = Builder::new(expected);
    Some(matrix.fill(&mut builder).map(|()| builder.finish(shape, Vec::from_iter(doubt))))
}

impl<'a> Matrix<'a> {
    fn of(text: &'a str, expected: &Expected) -> Option<Matrix<'a>> {
        let is_content =
            |(_, line): &(usize, &str)| !line.trim().is_empty() && !line.starts_with('#');
        let mut lines = (1..).zip(text.lines()).filter(is_content).peekable();
        let first = lines.peek()?.1;
        let delimiter = [b'\t', b';', b',']
            .into_iter()
            .find(|&delimiter| first.contains(char::from(delimiter)));
        let mut lines = lines.map(|(line, text)| Some((line, cells(text, delimiter)?)));
        let (mut header, first) = (lines.next()??, lines.next()??);
        let has_corner = header.1.len() == first.1.len() && !header.1[0].is_empty();
        if header.1.len() == first.1.len() {
            header.1.remove(0);
        }
        let distinct: BTreeSet<_> = header.1.iter().filter(|label| !label.is_empty()).collect();
        if header.1.len() + 1 != first.1.len() || distinct.len() < header.1.len().max(2) {
            return None;
        }
        // Where only a square would be a matrix, a long table is given up at once.
        let is_indexed = header.1.len() <= 3 && is_number(&first.1[0]);
        let must_be_square = has_corner
            || is_indexed
            || header.1.iter().any(|label| names_a_column(label, expected));
        let most = if must_be_square { header.1.len() } else { usize::MAX };
        let (mut rows, mut names) = (Vec::new(), BTreeSet::new());
        for row in [Some(first)].into_iter().chain(lines) {
            let row = row?;
            let has_figures = row.1[1..].iter().all(|cell| cell.is_empty() || is_number(cell));
            if rows.len() == most
                || row.1.len() < 2
                || row.1[0].is_empty()
                || !has_figures
                || !names.insert(row.1[0].clone())
            {
                return None;
            }
            rows.push(row);
        }
        let has_commas =
            rows.iter().flat_map(|(_, cells)| &cells[1..]).any(|cell| cell.contains(','));
        let mark = if has_commas && delimiter == Some(b';') { Mark::Comma } else { Mark::Point };
        Some(Matrix { header, has_corner, rows, mark })
    }

    fn fill(&self, builder: &mut Builder) -> Result<(), Problem> {
        let columns: Vec<_> = self.header.1.iter().map(|label| builder.label(label)).collect();
        for (line, cells) in &self.rows {
            let problem = |cause: String| Problem { line: Some(*line), cause };
            if cells.len() != columns.len() + 1 {
                return Err(problem(format!(
                    "this row has {}, and the matrix has {}",
                    counted(cells.len() - 1, "value"),
                    counted(columns.len(), "column")
                )));
            }
            let row = builder.label(&cells[0]);
            for (cell, &column) in
                cells[1..].iter().zip(&columns).filter(|(cell, _)| !cell.is_empty())
            {
                let is_unclear = cell.contains(if self.mark == Mark::Point { ',' } else { '.' });
                let value = number(cell, self.mark)
                    .filter(|_| !is_unclear)
                    .and_then(|spelling| Num::parse(&spelling));
                let value = value.ok_or_else(|| {
                    problem(format!(
                        "the decimal mark of `{cell}` is unclear; write the matrix with points"
                    ))
                })?;
                builder.add(&[row, column], Some(Cell::Number(value)));
            }
        }
        Ok(())
    }
}

/// Without a delimiter, spaces part the cells.
fn cells(line: &str, delimiter: Option<u8>) -> Option<Vec<Cow<'_, str>>> {
    let Some(delimiter) = delimiter else {
        return Some(line.split_whitespace().map(Cow::from).collect());
    };
    let mut cells = Vec::new();
    if Records::new(line, 0, delimiter).read(&mut cells).ok()? { Some(cells) } else { None }
}
