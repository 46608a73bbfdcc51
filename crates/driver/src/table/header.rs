//! Tells a header from a fact, by the row's words and by the rows below it.
//!
//! ```text
//! from,to,km         a header: it has a word where the rows below have numbers
//! oslo,NA            a fact: that word stands for a missing number
//! state1             a fact, above `state2`: it is made like the cells below
//! start,end          a header, on a guess: headers often have these words
//! employee,manager   a fact, on a guess: nothing shows what it is
//! ```

use super::Expected;
use super::cell::{is_number, truth};
use super::sheet::{Row, Sheet};

/// So many rows show what the columns hold.
pub const SAMPLE: usize = 200;

/// One of these words settles that a row of headings is a header.
const SURE_HEADINGS: &str = "arg argument child dest destination dst from id key lhs name origin parent rhs source \
    src target to value";
/// Headers often have these words, and so may data.
const LIKELY_HEADINGS: &str = "city col column cost count country date distance end head index item label left node \
    nonterminal person position prob probability right score start state symbol tag tail token vertex weight word year";
/// Single letters that often head the columns, though they look like data.
const LETTERS_OF_HEADERS: &str = "ij ijk st uv xy xyz";
/// What stands in the place of a number that is missing.
const MISSING: &str =
    "na n/a n.a. #n/a <na> nan null nil none missing unknown undefined error tbd nd";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Look {
    Fact,
    LikelyFact,
    LikelyHeader,
    Header,
}

/// One cell of the row in question.
struct Cell<'a> {
    text: &'a str,
    /// Some other row has this text.
    recurs: bool,
    /// The cells of its column in the rows below.
    below: Vec<&'a str>,
    expected: &'a Expected,
}

/// `columns` are those of the facts. A row that has one cell fewer leaves the first of them unnamed.
pub fn look(sheet: &Sheet, at: usize, columns: u64, expected: &Expected) -> Look {
    let own = sheet.cells(sheet.rows[at]);
    let unnamed = columns.count_ones() as usize - own.len();
    let below: Vec<Row> = sheet.rows[at + 1..]
        .iter()
        .take(SAMPLE)
        .filter(|row| row.columns == columns)
        .copied()
        .collect();
    let cell = |(column, &cell): (usize, &u32)| Cell {
        text: sheet.text(cell),
        // A header may have one name twice.
        recurs: sheet.uses[cell as usize] as usize
            > own.iter().filter(|&&other| other == cell).count(),
        below: below.iter().map(|&row| sheet.text(sheet.cells(row)[unnamed + column])).collect(),
        expected,
    };
    let cells: Vec<_> = own.iter().enumerate().map(cell).collect();
    let first = &cells[0];
    if first.text.starts_with('#') && !first.below.iter().any(|text| text.starts_with('#')) {
        after_a_hash(&cells)
    } else if cells.iter().any(|cell| is_figure(cell.text)) {
        with_figures(&cells)
    } else if cells.iter().any(Cell::is_above_figures) {
        above_figures(&cells)
    } else {
        among_words(&cells)
    }
}

/// Whether the cells are 0, 1, 2 and so on, as pandas names columns that have no names.
pub fn are_numbered<'t>(cells: impl IntoIterator<Item = &'t str>) -> bool {
    cells.into_iter().enumerate().all(|(column, text)| text == column.to_string())
}

/// `#` marks a header, but is also a word of a corpus, and the start of a hashtag.
fn after_a_hash(cells: &[Cell]) -> Look {
    let may_be_data = cells.len() == 1 || cells.iter().any(|cell| is_figure(cell.text));
    match cells[0].text {
        "#" if may_be_data => Look::LikelyFact,
        text if may_be_data && !text.starts_with("# ") => Look::LikelyHeader,
        _ => Look::Header,
    }
}

/// A row with a number is a fact, unless the number names its column, as in `city,2023`.
fn with_figures(cells: &[Cell]) -> Look {
    let words: Vec<_> = cells.iter().filter(|cell| !is_figure(cell.text)).collect();
    let is_year = |text: &str| text.parse().is_ok_and(|year: u32| (1900..=2100).contains(&year));
    let has_lone_year =
        cells.iter().any(|cell| is_year(cell.text) && !cell.below.iter().any(|text| is_year(text)));
    let has_headings =
        !words.is_empty() && words.iter().all(|cell| cell.is_heading() && cell.stands_out());
    let numbers_words = are_numbered(cells.iter().map(|cell| cell.text))
        && cells.iter().any(|cell| !cell.below.iter().any(|text| is_figure(text)));
    if cells[0].below.is_empty() || words.iter().any(|cell| cell.is_known()) {
        Look::Fact
    } else if has_headings && has_lone_year {
        if words.iter().all(|cell| cell.is_variable()) { Look::Header } else { Look::LikelyHeader }
    } else if has_headings || has_lone_year || numbers_words {
        Look::LikelyFact
    } else {
        Look::Fact
    }
}

/// Words above numbers are a header, unless they look like numbers that are missing or spoilt.
fn above_figures(cells: &[Cell]) -> Look {
    let (odd, others): (Vec<_>, Vec<_>) = cells.iter().partition(|cell| cell.is_above_figures());
    let has_data = others.iter().any(|cell| cell.is_known() && !cell.is_heading());
    let has_headings =
        !others.is_empty() && others.iter().all(|cell| cell.is_heading() && cell.stands_out());
    let is_spoilt =
        |cell: &&Cell| !cell.text.starts_with(char::is_alphabetic) && !cell.is_heading();
    let is_an_id = |cell: &&Cell| {
        cell.text.contains(|c: char| c.is_ascii_digit())
            || !cell.below.iter().all(|text| is_figure(text))
    };
    if odd.iter().all(|cell| cell.is_heading()) {
        Look::Header
    } else if has_data {
        Look::Fact
    } else if odd.iter().any(|cell| is_listed(&cell.text.to_lowercase(), MISSING)) {
        if has_headings { Look::LikelyFact } else { Look::Fact }
    } else if odd.iter().any(|cell| cell.is_known()) {
        if has_headings { Look::LikelyHeader } else { Look::Fact }
    } else if has_headings
        || (!others.is_empty()
            && others.iter().all(|cell| cell.variables().any(|name| is_same_name(name, cell.text))))
    {
        Look::Header
    } else if odd.iter().all(is_spoilt) {
        Look::LikelyFact
    } else if !others.is_empty()
        && (odd.iter().all(is_an_id) || others.iter().all(|cell| cell.is_like_those_below()))
    {
        Look::LikelyHeader
    } else {
        Look::Header
    }
}

fn among_words(cells: &[Cell]) -> Look {
    let is_new_heading =
        |cell: &&Cell| cell.is_heading() && !cell.recurs && !cell.is_like_those_below();
    let headings: Vec<_> = cells.iter().filter(is_new_heading).collect();
    // Alone in its row, `to` may well be the first word of a text, and `S` a symbol of a grammar.
    let is_telling = |cell: &&Cell| match cells.len() {
        1 => cell.text.len() > 1 && !has_word(cell.text, "from to"),
        _ => cell.text.len() > 1 || cells.iter().all(Cell::is_variable),
    };
    let has_sure_heading = headings.iter().any(|cell| cell.is_sure_heading() && is_telling(cell));
    let letters: String = cells.iter().map(|cell| cell.text.to_lowercase()).collect();
    let is_like_the_rest =
        cells.iter().any(|cell| cell.text.len() > 1 && cell.is_like_those_below())
            || (cells.iter().all(Cell::is_like_those_below)
                && !is_listed(&letters, LETTERS_OF_HEADERS));
    let is_a_letter = |cell: &Cell| {
        cell.text.chars().count() == 1 && !cell.is_known() && !cell.is_like_those_below()
    };
    if cells.iter().all(|cell| cell.recurs)
        || cells.iter().any(|cell| cell.is_known() && !cell.is_heading())
    {
        Look::Fact
    } else if has_sure_heading
        && cells.iter().all(|cell| is_new_heading(&cell) || is_a_letter(cell))
    {
        Look::Header
    } else if 2 * headings.len() + usize::from(has_sure_heading) > cells.len() {
        Look::LikelyHeader
    } else if cells.iter().all(|cell| cell.is_variable() && !cell.recurs)
        || (!headings.is_empty() && cells.iter().all(Cell::is_heading))
    {
        Look::LikelyFact
    } else if cells[0].below.is_empty() || is_like_the_rest || cells.iter().any(Cell::is_known) {
        Look::Fact
    } else {
        Look::LikelyFact
    }
}

impl Cell<'_> {
    /// Whether the text is known to be data.
    fn is_known(&self) -> bool {
        self.recurs || self.expected.constants.contains(self.text)
    }

    fn is_above_figures(&self) -> bool {
        let numbers = self.below.iter().filter(|text| is_figure(text)).count();
        let missing =
            self.below.iter().filter(|text| is_listed(&text.to_lowercase(), MISSING)).count();
        numbers > 0 && 4 * (numbers + missing) >= 3 * self.below.len()
    }

    fn variables(&self) -> impl Iterator<Item = &String> {
        self.expected.shapes.iter().flat_map(|shape| shape.namings.iter().flatten())
    }

    /// A single letter must have the variable's case, since `x` is a likely constant.
    fn is_variable(&self) -> bool {
        self.variables()
            .any(|name| name == self.text || (name.len() > 1 && is_same_name(name, self.text)))
    }

    fn is_sure_heading(&self) -> bool {
        self.is_variable()
            || self.text.eq_ignore_ascii_case(self.expected.name.as_str())
            || has_word(self.text, SURE_HEADINGS)
    }

    fn is_heading(&self) -> bool {
        self.is_sure_heading() || has_word(self.text, LIKELY_HEADINGS)
    }

    /// `state` is no heading above `state1`, nor is `head` above `tail`.
    fn stands_out(&self) -> bool {
        let is_a_heading =
            |text: &&str| has_word(text, SURE_HEADINGS) || has_word(text, LIKELY_HEADINGS);
        !self.is_like_those_below() && !self.below.iter().any(is_a_heading)
    }

    /// Whether it shares a telling pattern with most cells below it: digits in the same places, a comma,
    /// or being one letter.
    fn is_like_those_below(&self) -> bool {
        fn pattern(text: &str) -> Option<String> {
            if text.contains(|c: char| c.is_ascii_digit()) {
                Some(
                    text.split(|c: char| c.is_ascii_digit())
                        .filter(|part| !part.is_empty())
                        .collect(),
                )
            } else if text.contains(',') {
                Some(",".into())
            } else {
                Some(text.starts_with(char::is_uppercase).to_string())
                    .filter(|_| text.chars().count() == 1)
            }
        }
        let own = pattern(self.text);
        own.is_some()
            && 2 * self.below.iter().filter(|text| pattern(text) == own).count() > self.below.len()
    }
}

/// Whether a heading names this variable. Case, spaces, `_` and a leading `#` do not count.
pub fn is_same_name(variable: &str, heading: &str) -> bool {
    let letters = |name: &str| name.replace([' ', '_', '#'], "").to_lowercase();
    letters(variable) == letters(heading)
}

fn is_figure(text: &str) -> bool {
    is_number(text) || truth(text).is_some()
}

fn is_listed(word: &str, list: &str) -> bool {
    list.split(' ').any(|listed| listed == word)
}

/// As `Child ID` and `arg2` have.
fn has_word(text: &str, list: &str) -> bool {
    let lower = text.to_lowercase();
    lower
        .trim_end_matches(|c: char| c.is_ascii_digit())
        .split([' ', '_'])
        .any(|word| is_listed(word, list))
}

/// Whether the text heads a column of keys or of values, and so is no label of a matrix. A single letter may be either.
pub fn names_a_column(text: &str, expected: &Expected) -> bool {
    let cell = Cell { text, recurs: false, below: Vec::new(), expected };
    text.chars().count() > 1 && (cell.is_variable() || has_word(text, SURE_HEADINGS))
}
