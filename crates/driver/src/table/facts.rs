//! From the rows of a sheet to facts: what each cell stands for.

use rustc_hash::FxHashMap;

use super::cell::{Mark, is_number, is_plain_number, number, truth, unprotected};
use super::mark::decimal_mark;
use super::order::Order;
use super::records::{is_plain_integer, small_integer};
use super::sheet::{Row, Sheet};
use super::spelling::{Spelling, collide};
use super::{Doubt, Expected, Problem, Read, Values};
use dyna_core::arithmetic::Num;
use dyna_core::program::{Cell, Number, Rows, Table, Term};
use dyna_core::wording::shortened;

/// Which cells of a column are numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reading {
    /// All of them, under the table's decimal mark.
    Numbers,
    /// The cells that Dyna would read as numbers. `1,000` is a word.
    Literals,
    /// The cells that are spelled as their number is printed.
    Spelled,
}

struct Reader<'a> {
    sheet: &'a Sheet<'a>,
    order: &'a Order<'a>,
    expected: &'a Expected,
    rows: &'a [Row],
    /// For each argument, and then for the value, the places of the rows in which a text first comes.
    texts: Vec<Vec<u32>>,
    /// Those of the places whose text is no plain integer. Only such a text can raise a question.
    unusual: Vec<Vec<u32>>,
}

/// The rows all have the same filled columns, and there is at least one.
pub fn of(
    sheet: &Sheet,
    rows: &[Row],
    order: &Order,
    expected: &Expected,
) -> Result<Read, Problem> {
    let texts: Vec<_> = order.columns.iter().map(|&column| sheet.distinct(rows, column)).collect();
    let unusual = |(firsts, &column): (&Vec<u32>, &usize)| {
        let text = |at: u32| sheet.text(sheet.cells(rows[at as usize])[column]);
        firsts.iter().copied().filter(|&at| !is_plain_integer(text(at))).collect()
    };
    let unusual = texts.iter().zip(&order.columns).map(unusual).collect();
    let (reader, arity) =
        (Reader { sheet, order, expected, rows, texts, unusual }, order.shape.arity);
    reader.require_numbers()?;
    let (readings, mark) = reader.readings()?;
    let mut terms = Terms::new(sheet, expected, mark);
    terms.all.reserve(reader.texts[..arity].iter().map(Vec::len).max().unwrap_or(0));
    let (key_columns, value_column) = order.columns.split_at(arity);
    let mut cells = Vec::with_capacity(rows.len() * arity);
    let mut values = Vec::with_capacity(rows.len() * value_column.len());
    for row in sheet.cells_of_each(rows) {
        for (&column, &reading) in key_columns.iter().zip(&readings) {
            cells.push(terms.key(row[column], reading));
        }
        if let [column] = *value_column {
            values.push(terms.value(row[column], readings[arity]));
        }
    }
    let (spellings, doubt) = reader.spellings(&readings, &terms);
    let predicate = expected.predicate(order.shape);
    let keys = Rows { predicate, terms: terms.all, cells, count: rows.len() };
    if let [column] = *value_column
        && !order.shape.aggregates
        && let Some([first, second]) = conflict(&keys, &values)
    {
        let [old, new] = [first, second].map(|at| sheet.text(sheet.cells(rows[at])[column]));
        let (item, line) = (keys.atom(second), sheet.line(rows[first]));
        return Err(sheet.problem(
            rows[second],
            format!("{item} has the value {new} here, and {old} on line {line}"),
        ));
    }
    let table = Table { rows: keys, values: Some(values).filter(|_| !value_column.is_empty()) };
    Ok(Read { table, doubts: Vec::from_iter(doubt), spellings })
}

impl Reader<'_> {
    /// The distinct texts of an argument, or of the value, each with its first row.
    fn texts(&self, place: usize) -> impl Iterator<Item = (Row, &str)> + Clone {
        self.texts_at(place, &self.texts[place])
    }

    fn unusual_texts(&self, place: usize) -> impl Iterator<Item = (Row, &str)> + Clone {
        self.texts_at(place, &self.unusual[place])
    }

    fn texts_at<'s>(
        &'s self,
        place: usize,
        firsts: &'s [u32],
    ) -> impl Iterator<Item = (Row, &'s str)> + Clone {
        let (column, rows) =
            (self.order.columns[place], firsts.iter().map(|&at| self.rows[at as usize]));
        rows.map(move |row| (row, self.sheet.text(self.sheet.cells(row)[column])))
    }

    fn require_numbers(&self) -> Result<(), Problem> {
        let shape = self.order.shape;
        let is_wrong = |(_, text): &(Row, &str)| !is_number(text) && truth(text).is_none();
        if shape.arity < self.order.columns.len()
            && shape.values == Values::Numbers
            && let Some((row, text)) = self.unusual_texts(shape.arity).find(is_wrong)
        {
            let (text, predicate) = (shortened(text, 40), self.expected.predicate(shape));
            return Err(self.sheet.problem(
                row,
                format!("`{text}` is not a number, and the program computes with {predicate}"),
            ));
        }
        Ok(())
    }

    /// Whether a cell in this place only names something, so that its spelling may matter.
    fn is_a_name(&self, place: usize) -> bool {
        place < self.order.shape.arity || !self.order.shape.places[place].is_quantity
    }

    fn readings(&self) -> Result<(Vec<Reading>, Mark), Problem> {
        let (shape, places) = (self.order.shape, 0..self.order.columns.len());
        let is_numeric = |place: usize| {
            self.unusual_texts(place)
                .all(|(_, text)| is_number(text) || (place == shape.arity && truth(text).is_some()))
        };
        let is_numeric: Vec<_> = places.clone().map(is_numeric).collect();
        let joined = |place: usize| {
            places.clone().filter(move |&other| {
                self.is_a_name(other) && shape.places[other].domain == shape.places[place].domain
            })
        };
        let reading = |place: usize| match (self.is_a_name(place), is_numeric[place]) {
            (true, _) if joined(place).any(|other| !is_numeric[other]) => Reading::Spelled,
            (_, true) => Reading::Numbers,
            (_, false) => Reading::Literals,
        };
        let mut readings: Vec<_> = places.clone().map(reading).collect();
        let numeric: Vec<_> =
            places.clone().filter(|&place| readings[place] == Reading::Numbers).collect();
        let mark =
            decimal_mark(self.sheet, numeric.iter().flat_map(|&place| self.unusual_texts(place)))?;
        for place in
            numeric.into_iter().filter(|&place| self.is_a_name(place) && shape.places[place].is_key)
        {
            if joined(place).any(|other| !self.unusual[other].is_empty())
                && collide(
                    joined(place)
                        .flat_map(|other| self.texts(other).map(move |(_, text)| (other, text))),
                    mark,
                )
            {
                readings[place] = Reading::Spelled;
            }
        }
        Ok((readings, mark))
    }

    /// The odd spellings of numbers among the keys, and a doubt if the program computes with one that stays text.
    fn spellings(&self, readings: &[Reading], terms: &Terms) -> (Vec<Spelling>, Option<Doubt>) {
        let (mut spellings, mut doubt) = (Vec::new(), None);
        for (place, &reading) in readings.iter().enumerate() {
            let usage = self.order.shape.places[place];
            if !self.is_a_name(place) || !usage.is_key {
                continue;
            }
            for (row, text) in self
                .unusual_texts(place)
                .filter(|(_, text)| is_number(text) && !is_plain_number(text))
            {
                let number = terms.number(text, reading);
                if number.is_none() && usage.is_quantity && doubt.is_none() {
                    let cause = format!(
                        "`{text}` stays text, since its column also has words or another spelling of some number, but the program computes with that column"
                    );
                    doubt = Some(self.sheet.problem(row, cause).into());
                }
                spellings.push(Spelling {
                    place,
                    domain: usage.domain,
                    text: text.into(),
                    as_text: terms.text(text),
                    number,
                });
            }
        }
        (spellings, doubt)
    }
}

/// A known term is noted as its place plus one, so that the pages of a list that is never used stay untouched.
const UNKNOWN: u32 = 0;
/// The integers up to this are found without a hash.
const SMALL: i64 = 1 << 22;

/// The distinct terms of a table.
struct Terms<'a> {
    sheet: &'a Sheet<'a>,
    expected: &'a Expected,
    mark: Mark,
    all: Vec<Term>,
    small_integers: Vec<u32>,
    others: FxHashMap<Term, u32>,
    /// For each reading, the term of each text of the sheet.
    known: [Vec<u32>; 3],
}

impl<'a> Terms<'a> {
    fn new(sheet: &'a Sheet, expected: &'a Expected, mark: Mark) -> Terms<'a> {
        let known = std::array::from_fn(|_| vec![UNKNOWN; sheet.text_count()]);
        Terms {
            sheet,
            expected,
            mark,
            all: Vec::new(),
            small_integers: Vec::new(),
            others: FxHashMap::default(),
            known,
        }
    }

    #[inline(always)]
    fn key(&mut self, cell: u32, reading: Reading) -> u32 {
        match self.known[reading as usize][cell as usize] {
            UNKNOWN => self.new_key(cell, reading),
            known => known - 1,
        }
    }

    #[inline(never)]
    fn new_key(&mut self, cell: u32, reading: Reading) -> u32 {
        let text = self.sheet.text(cell);
        let key =
            self.add(self.number(text, reading).map_or_else(|| self.text(text), Term::Number));
        self.known[reading as usize][cell as usize] = key + 1;
        key
    }

    fn number(&self, text: &str, reading: Reading) -> Option<Number> {
        match reading {
            _ if let Some(integer) = small_integer(text) => Some(Number::integer(integer as i64)),
            Reading::Numbers => Number::parse(&number(text, self.mark)?),
            Reading::Literals => {
                Number::parse(&number(text, Mark::Point).filter(|literal| literal == text)?)
            }
            Reading::Spelled => Number::parse(Some(text).filter(|text| is_plain_number(text))?),
        }
    }

    fn text(&self, text: &str) -> Term {
        self.expected.text(unprotected(text).unwrap_or(text))
    }

    fn value(&mut self, cell: u32, reading: Reading) -> Cell {
        let text = self.sheet.text(cell);
        if reading == Reading::Numbers
            && text.len() < 18
            && let Ok(integer) = text.parse()
        {
            return Cell::Number(Num::Small(integer));
        }
        match (reading, truth(text)) {
            (Reading::Numbers, Some(holds)) => Cell::Term(self.add(Term::truth(holds))),
            (Reading::Numbers, None)
                if let Some(number) =
                    number(text, self.mark).and_then(|spelling| Num::parse(&spelling)) =>
            {
                Cell::Number(number)
            }
            _ => Cell::Term(self.key(cell, reading)),
        }
    }

    fn add(&mut self, term: Term) -> u32 {
        let integer = |number: &Number| {
            number
                .num()
                .as_i64()
                .filter(|&own| number.num().is_integer() || *number == Number::integer(own))
        };
        let known = match term.as_number().and_then(integer) {
            Some(integer @ 0..SMALL) => {
                self.small_integers
                    .resize(self.small_integers.len().max(integer as usize + 1), UNKNOWN);
                &mut self.small_integers[integer as usize]
            }
            _ => self.others.entry(term.clone()).or_insert(UNKNOWN),
        };
        if *known == UNKNOWN {
            self.all.push(term);
            *known = self.all.len() as u32;
        }
        *known - 1
    }
}

/// Two rows that give one item different values. Of all such pairs, it is the one that ends first.
fn conflict(keys: &Rows, values: &[Cell]) -> Option<[usize; 2]> {
    let mut found = None::<[usize; 2]>;
    keys.each_repeat(&mut |rows| {
        let (first, mut others) = (rows[0] as usize, rows[1..].iter().map(|&row| row as usize));
        let pair = others.find(|&row| values[row] != values[first]).map(|row| [first, row]);
        found = found.into_iter().chain(pair).min_by_key(|&[_, second]| second);
    });
    found
}
