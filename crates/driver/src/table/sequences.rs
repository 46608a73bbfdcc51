//! Sequences of letters: those of a FASTA file, and a string from the command line.
//!
//! One sequence gives `x(I)` its letter at `I`. Several give `seq(R,I)` that of record `R`. Both count from 0.

use needletail::FastxReader;
use needletail::parser::FastaReader;
use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::{Doubt, Expected, Problem, Read, Shape, Values};
use dyna_core::program::Cell;
use dyna_core::wording::{counted, listed};

/// For a file whose name does not tell. A table of tokens may start with `>` too, but its next row has a delimiter.
pub fn looks_like_fasta(text: &str) -> bool {
    let mut lines = text.trim_start().lines();
    let is_letters = |line: &str| {
        !line.trim().is_empty() && line.trim().chars().all(|letter| letter.is_ascii_alphabetic())
    };
    lines.next().is_some_and(|line| line.len() > 1 && line.starts_with('>'))
        && lines.next().is_some_and(is_letters)
}

pub fn read_fasta(text: &str, expected: &Expected) -> Result<Read, Problem> {
    let is_preamble = |line: &&str| line.trim().is_empty() || line.starts_with(';');
    let (skipped, start) = text
        .split_inclusive('\n')
        .take_while(is_preamble)
        .fold((0, 0), |(lines, bytes), line| (lines + 1, bytes + line.len()));
    let at = |line: u64, cause: String| Problem { line: Some(skipped + line as usize), cause };
    if !text[start..].starts_with('>') {
        return Err(at(1, "a FASTA file starts with `>` and the name of a sequence".into()));
    }
    let (mut reader, mut sequences, mut doubt) =
        (FastaReader::new(&text.as_bytes()[start..]), Vec::new(), None);
    while let Some(record) = reader.next() {
        let record = record
            .map_err(|error| at(error.position.line, "this sequence has no letters".into()))?;
        let (line, mut letters) =
            (record.start_line_number(), String::from_utf8_lossy(&record.seq()).into_owned());
        letters.retain(|letter| !letter.is_whitespace());
        if let Some(other) =
            letters.chars().find(|&letter| !letter.is_ascii_alphabetic() && !"*-.".contains(letter))
        {
            return Err(at(line, format!("this sequence has `{other}`, which is no letter")));
        }
        if doubt.is_none() && letters.contains(|letter: char| letter.is_ascii_lowercase()) {
            doubt = Some(at(
                line,
                "this sequence has small letters, and `a` does not match `A` in a table of scores"
                    .into(),
            ));
        }
        sequences.push(letters);
    }
    let wanted = if sequences.len() == 1 { &[1, 2][..] } else { &[2] };
    let Some(shape) = wanted.iter().find_map(|&arity| expected.with_letters(arity)) else {
        let known = listed(expected.shapes.iter().map(|shape| expected.predicate(shape)));
        let name = &expected.name;
        let cause = format!(
            "it has {}, which do not fit {known}: one sequence gives `{name}(I)` its letters, and several give `{name}(R,I)` theirs",
            counted(sequences.len(), "sequence")
        );
        return Err(Problem { line: None, cause });
    };
    Ok(letters(&sequences, shape, expected, doubt.map(Doubt::from)))
}

/// `None` unless the name stands for a predicate of one argument, and not for a single value too.
pub fn read_string(text: &str, expected: &Expected) -> Option<Read> {
    let shape =
        expected.with_letters(1).filter(|_| expected.shapes.iter().all(|shape| shape.arity > 0))?;
    Some(letters(&[text.into()], shape, expected, None))
}

fn letters(sequences: &[String], shape: &Shape, expected: &Expected, doubt: Option<Doubt>) -> Read {
    let (mut builder, mut terms) = (Builder::new(expected), FxHashMap::default());
    for (record, sequence) in sequences.iter().enumerate() {
        for (place, letter) in sequence.chars().enumerate() {
            let term = *terms
                .entry(letter)
                .or_insert_with(|| builder.label(letter.encode_utf8(&mut [0; 4])));
            let keys = [builder.index(record), builder.index(place)];
            builder.add(&keys[2 - shape.arity..], Some(Cell::Term(term)));
        }
    }
    builder.finish(shape, Vec::from_iter(doubt))
}

impl Expected {
    fn with_letters(&self, arity: usize) -> Option<&Shape> {
        self.shapes.iter().find(|shape| shape.arity == arity && shape.values != Values::None)
    }
}
