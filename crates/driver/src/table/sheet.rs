//! The records of a CSV or TSV file, before any is known to be a title, a header or a fact.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::Problem;
use super::header::SAMPLE;
use super::records::{Records, Unclosed, is_small, small_integer};
use dyna_core::program::mix;

/// The number of the empty text.
pub const EMPTY: u32 = 0;
/// A row's filled columns are the bits of one word.
const MOST_COLUMNS: usize = 64;

pub struct Sheet<'a> {
    source: &'a str,
    pub delimiter: u8,
    /// The texts, end to end. Only a large integer in the last column may be there twice.
    texts: String,
    ends: Vec<u32>,
    /// For each text of the first rows, the number of cells that have it.
    pub uses: Vec<u32>,
    /// The cells that are not empty.
    cells: Vec<u32>,
    /// The rows that are not empty.
    pub rows: Vec<Row>,
    /// A quote that was read as text on a guess.
    pub doubt: Option<Problem>,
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
        // Growing by halves would copy a large table, and touch twice its memory.
        let lines = if most == usize::MAX {
            source.bytes().filter(|&byte| byte == b'\n').count().min(source.len() / 4)
        } else {
            0
        };
        let (texts, cells, rows) = (String::new(), Vec::new(), Vec::with_capacity(lines + 1));
        let mut sheet = Sheet {
            source,
            delimiter,
            texts,
            ends: vec![0],
            uses: vec![0],
            cells,
            rows,
            doubt: None,
        };
        let (mut records, mut record, mut numbers) =
            (Records::new(source, start, delimiter), Vec::new(), Numbers::default());
        let mut integers = [(0, ""); 8];
        while sheet.rows.len() < most {
            let mut row = Row {
                columns: 0,
                first_cell: sheet.cells.len() as u32,
                offset: records.offset as u32,
            };
            if sheet.rows.len() > SAMPLE
                && let Some(count) = records.read_integers(&mut integers)
            {
                for (column, &(integer, cell)) in integers[..count].iter().enumerate() {
                    if is_small(cell) {
                        sheet.add(cell, Some(integer), &mut numbers);
                    } else if column > 0 && column + 1 == count {
                        // Large values seldom repeat, so looking for an equal one would be in vain.
                        let text = sheet.add_text(cell);
                        sheet.cells.push(text);
                    } else {
                        sheet.add(cell, None, &mut numbers);
                    }
                }
                sheet.rows.push(Row { columns: (1 << count) - 1, ..row });
                continue;
            }
            let unclosed = |Unclosed(offset)| {
                sheet.problem_at(offset, "a quote is opened here, and never closed")
            };
            if !records.read(&mut record).map_err(unclosed)? {
                break;
            }
            for (column, cell) in record.iter().enumerate().filter(|(_, cell)| !cell.is_empty()) {
                if column >= MOST_COLUMNS {
                    return Err(
                        sheet.problem(row, format!("it has more than {MOST_COLUMNS} columns"))
                    );
                }
                row.columns |= 1 << column;
                sheet.add(cell, small_integer(cell), &mut numbers);
            }
            if row.columns != 0 {
                sheet.rows.push(row);
            }
            if sheet.rows.len() == SAMPLE {
                sheet
                    .cells
                    .reserve((sheet.cells.len().div_ceil(SAMPLE) * lines).min(source.len() / 2));
            }
        }
        let cause = "the quote that starts a cell here is read as part of its text; if it opens a cell of several lines, put the table's first cell in quotes too";
        sheet.doubt = records.doubtful_quote.map(|offset| sheet.problem_at(offset, cause));
        Ok(sheet)
    }

    /// The cell comes with its value, if it is a small integer.
    #[inline(always)]
    fn add(&mut self, cell: &str, integer: Option<usize>, numbers: &mut Numbers) {
        let text = match integer {
            Some(integer) => {
                if numbers.of_integers.len() <= integer {
                    numbers.of_integers.resize(integer + 1, EMPTY);
                }
                if numbers.of_integers[integer] == EMPTY {
                    numbers.of_integers[integer] = self.add_text(cell);
                }
                numbers.of_integers[integer]
            }
            None => self.find_or_add(cell, &mut numbers.of_others),
        };
        self.uses.get_mut(text as usize).into_iter().for_each(|uses| *uses += 1);
        self.cells.push(text);
    }

    #[inline(never)]
    fn add_text(&mut self, cell: &str) -> u32 {
        self.texts.push_str(cell);
        self.ends.push(self.texts.len() as u32);
        if self.rows.len() < SAMPLE {
            self.uses.push(0);
        }
        self.ends.len() as u32 - 1
    }

    fn find_or_add(&mut self, cell: &str, numbers: &mut HashTable<(Digest, u32)>) -> u32 {
        let digest = digest(cell);
        let hash = |digest: Digest| mix(0, u64::from_le_bytes(digest));
        let is_same = |&(own, text): &(Digest, u32)| {
            own == digest && (cell.len() <= digest.len() || self.text(text) == cell)
        };
        if let Some(&(_, text)) = numbers.find(hash(digest), is_same) {
            return text;
        }
        let text = self.add_text(cell);
        numbers.insert_unique(hash(digest), (digest, text), |&(digest, _)| hash(digest));
        text
    }

    #[inline]
    pub fn text(&self, number: u32) -> &str {
        let start = if number == EMPTY { 0 } else { self.ends[number as usize - 1] };
        &self.texts[start as usize..self.ends[number as usize] as usize]
    }

    /// The row's cells that are not empty.
    #[inline]
    pub fn cells(&self, row: Row) -> &[u32] {
        &self.cells[row.first_cell as usize..][..row.columns.count_ones() as usize]
    }

    pub fn text_count(&self) -> usize {
        self.ends.len()
    }

    /// The cells of each of these rows, which must follow each other and have the same columns.
    pub fn cells_of_each(&self, rows: &[Row]) -> impl Iterator<Item = &[u32]> {
        let width = self.cells(rows[0]).len();
        self.cells[rows[0].first_cell as usize..][..width * rows.len()].chunks_exact(width)
    }

    /// For each text in one column of such rows, the place of the first row that has it.
    pub fn distinct(&self, rows: &[Row], column: usize) -> Vec<u32> {
        let mut is_seen = vec![false; self.ends.len()];
        let is_new = |(_, cells): &(u32, &[u32])| {
            !std::mem::replace(&mut is_seen[cells[column] as usize], true)
        };
        (0..).zip(self.cells_of_each(rows)).filter(is_new).map(|(at, _)| at).collect()
    }

    /// The row's line, counted from one.
    pub fn line(&self, row: Row) -> usize {
        self.line_at(row.offset as usize)
    }

    fn line_at(&self, offset: usize) -> usize {
        let before = &self.source[..offset];
        1 + before.matches(['\r', '\n']).count() - before.matches("\r\n").count()
    }

    pub fn problem(&self, row: Row, cause: impl ToString) -> Problem {
        self.problem_at(row.offset as usize, cause)
    }

    fn problem_at(&self, offset: usize, cause: impl ToString) -> Problem {
        Problem { line: Some(self.line_at(offset)), cause: cause.to_string() }
    }
}

/// The number of each text so far.
#[derive(Default)]
struct Numbers {
    /// Most keys are small integers, which need no hash.
    of_integers: Vec<u32>,
    of_others: HashTable<(Digest, u32)>,
}

/// A short text itself, so that it is found without a look at the others, or the hash of a long one.
type Digest = [u8; 8];

/// UTF-8 has neither of the bytes that fill out a short text and mark a hash.
#[inline]
fn digest(text: &str) -> Digest {
    let word = if text.len() <= size_of::<Digest>() {
        text.bytes().fold(u64::MAX, |word, byte| word << 8 | u64::from(byte))
    } else {
        FxBuildHasher.hash_one(text) << 8 | 0xfe
    };
    word.to_le_bytes()
}
