//! The records of a CSV or TSV file, before any is known to be a title, a header or a fact.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::Problem;

/// The number of the empty text.
pub const EMPTY: u32 = 0;
/// A row's filled columns are the bits of one word.
const MOST_COLUMNS: usize = 64;

pub struct Sheet<'a> {
    source: &'a str,
    pub delimiter: u8,
    /// Each distinct text once, end to end.
    texts: String,
    ends: Vec<u32>,
    /// For each text, the number of cells that have it.
    pub uses: Vec<u32>,
    /// The cells that are not empty.
    cells: Vec<u32>,
    /// Those that are not empty.
    pub rows: Vec<Row>,
}

#[derive(Clone, Copy)]
pub struct Row {
    /// A bit for each column that is filled.
    pub columns: u64,
    first_cell: u32,
    offset: u32,
}

impl<'a> Sheet<'a> {
    /// Reads at most so many rows, from this offset on.
    pub fn read(
        source: &'a str,
        start: usize,
        delimiter: u8,
        most: usize,
    ) -> Result<Sheet<'a>, Problem> {
        let (texts, cells, rows) = Default::default();
        let mut sheet =
            Sheet { source, delimiter, texts, ends: vec![0], uses: vec![0], cells, rows };
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(delimiter).has_headers(false).flexible(true);
        let mut reader = builder.from_reader(&source.as_bytes()[start..]);
        let (mut record, mut numbers) = (csv::StringRecord::new(), HashTable::new());
        while sheet.rows.len() < most {
            let offset = start + reader.position().byte() as usize;
            let mut row =
                Row { columns: 0, first_cell: sheet.cells.len() as u32, offset: offset as u32 };
            if !reader.read_record(&mut record).map_err(|error| sheet.problem(row, error))? {
                break;
            }
            let written = &source[offset..start + reader.position().byte() as usize];
            if record.as_slice().contains(['\n', '\r']) && written.matches('"').count() % 2 == 1 {
                return Err(sheet.problem(row, "a quote is opened here, and never closed"));
            }
            for (column, cell) in
                record.iter().map(trimmed).enumerate().filter(|(_, cell)| !cell.is_empty())
            {
                if column >= MOST_COLUMNS {
                    return Err(
                        sheet.problem(row, format!("it has more than {MOST_COLUMNS} columns"))
                    );
                }
                row.columns |= 1 << column;
                sheet.add(cell, &mut numbers);
            }
            if row.columns != 0 {
                sheet.rows.push(row);
            }
        }
        Ok(sheet)
    }

    fn add(&mut self, cell: &str, numbers: &mut HashTable<(u32, u32)>) {
        let short = (FxBuildHasher.hash_one(cell) >> 16) as u32;
        let spread = |short: u32| u64::from(short).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let known =
            numbers.find(spread(short), |&(own, text)| own == short && self.text(text) == cell);
        let text = known.map_or(self.ends.len() as u32, |&(_, text)| text);
        if known.is_none() {
            self.texts.push_str(cell);
            self.ends.push(self.texts.len() as u32);
            self.uses.push(0);
            numbers.insert_unique(spread(short), (short, text), |&(own, _)| spread(own));
        }
        self.uses[text as usize] += 1;
        self.cells.push(text);
    }

    pub fn text(&self, number: u32) -> &str {
        let start = if number == EMPTY { 0 } else { self.ends[number as usize - 1] };
        &self.texts[start as usize..self.ends[number as usize] as usize]
    }

    /// Those that are not empty.
    pub fn cells(&self, row: Row) -> &[u32] {
        &self.cells[row.first_cell as usize..][..row.columns.count_ones() as usize]
    }

    /// Counted from one.
    pub fn line(&self, row: Row) -> usize {
        let rest = self.source[row.offset as usize..].trim_start_matches(['\r', '\n']);
        let before = &self.source[..self.source.len() - rest.len()];
        1 + before.matches(['\r', '\n']).count() - before.matches("\r\n").count()
    }

    pub fn problem(&self, row: Row, cause: impl ToString) -> Problem {
        Problem { line: Some(self.line(row)), cause: cause.to_string() }
    }
}

/// In `a, "b"` the quotes are quotes, though the format says otherwise.
fn trimmed(cell: &str) -> &str {
    let inner = cell.trim();
    match inner.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(quoted) if cell.starts_with(' ') => quoted.trim(),
        _ => inner,
    }
}
