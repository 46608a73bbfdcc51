//! The decimal mark of a table.

use super::Problem;
use super::cell::{Mark, number};
use super::sheet::{Row, Sheet};

/// `0,5` shows that the mark is a comma, and `0.5` that it is a point. `1,500` shows nothing.
pub fn decimal_mark<'s>(
    sheet: &Sheet,
    cells: impl Iterator<Item = (Row, &'s str)>,
) -> Result<Mark, Problem> {
    let usual = if sheet.delimiter == b';' { ',' } else { '.' };
    let (mut shown, mut doubtful): (Option<(Mark, Row, &str)>, _) = (None, None);
    for (row, text) in cells.filter(|(_, text)| text.contains(['.', ','])) {
        let mark = match [Mark::Point, Mark::Comma].map(|mark| number(text, mark).is_some()) {
            [true, false] => Mark::Point,
            [false, true] => Mark::Comma,
            _ if text.contains(usual) => continue,
            _ => {
                doubtful.get_or_insert((row, text));
                continue;
            }
        };
        let &mut (first, first_row, example) = shown.get_or_insert((mark, row, text));
        if first != mark {
            let line = sheet.line(first_row);
            return Err(sheet.problem(
                row,
                format!("`{text}` has another decimal mark than `{example}` on line {line}"),
            ));
        }
    }
    match (shown, doubtful) {
        (Some((mark, ..)), _) => Ok(mark),
        (None, Some((row, text))) => Err(sheet.problem(
            row,
            format!(
                "`{text}` may be a fraction or thousands; write `{}` or `{}`",
                text.replace(['.', ','], &usual.to_string()),
                text.replace(['.', ','], "")
            ),
        )),
        (None, None) => Ok(if usual == ',' { Mark::Comma } else { Mark::Point }),
    }
}
