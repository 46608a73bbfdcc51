//! A text and its statements, kept in step through edits.

use std::sync::{Arc, LazyLock};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::statement::Statement;
use super::{Content, DataEntry, Direction, Kind, Placed, Span, Text, parse, tokens};
use dyna_core::program::{Program, Valued, limits};

/// Cheap to clone: the rope and the parsed chunks are shared.
#[derive(Clone, Debug)]
pub struct Document {
    text: Text,
    /// The chunks cover the text, in order. There is always one.
    chunks: Vec<Chunk>,
}

/// The text after one full stop, up to and including the next.
#[derive(Clone, Debug)]
struct Chunk {
    start: usize,
    statements: Arc<[Statement]>,
    /// The chunk has a `{` without a partner, which an edit far below could supply.
    has_open_brace: bool,
}

const PARALLEL_FROM: usize = 1_000;

/// With the process that has its threads, which a child after a fork does not.
static PARSERS: LazyLock<Option<(ThreadPool, u32)>> = LazyLock::new(|| {
    Some((ThreadPoolBuilder::new().stack_size(limits::STACK).build().ok()?, std::process::id()))
});

impl Document {
    pub fn new(text: &str) -> Document {
        let chunks = match text.len() {
            ..=limits::FILE_SIZE => parse_chunks(text, &split(text), 0),
            _ => vec![Chunk {
                start: 0,
                statements: [parse::oversized()].into(),
                has_open_brace: false,
            }],
        };
        Document { text: Text::new(text), chunks }
    }

    pub fn text(&self) -> &Text {
        &self.text
    }

    /// Replaces a span of the text, and parses again only the chunks that it touches.
    pub fn edit(&mut self, span: Span, new: &str) {
        if self.text.len().max(self.text.len() - span.len() + new.len()) > limits::FILE_SIZE {
            self.text.replace(span, new);
            *self = Document::new(&self.text.whole());
            return;
        }
        // One byte back, since a digit typed after a full stop makes it a decimal point.
        let touched = self.chunk_at(span.start.saturating_sub(1));
        let first =
            self.chunks[..touched].iter().position(|chunk| chunk.has_open_brace).unwrap_or(touched);
        let mut after = self.chunk_at(span.end) + 1;
        self.text.replace(span.clone(), new);
        for chunk in &mut self.chunks[after..] {
            chunk.start = chunk.start + new.len() - span.len();
        }
        let start = self.chunks[first].start;
        loop {
            let end = self.chunks.get(after).map_or(self.text.len(), |chunk| chunk.start);
            let window = self.text.slice(start..end);
            let mut pieces = split(&window);
            let has_open_brace = pieces.iter().any(|&(_, open)| open)
                || self.chunks[first..after].iter().any(|chunk| chunk.has_open_brace);
            let ends_at_stop = pieces.last().is_some_and(|(rest, _)| rest.is_empty());
            if after == self.chunks.len() || (ends_at_stop && !has_open_brace) {
                pieces.truncate(pieces.len() - usize::from(after < self.chunks.len()));
                self.chunks.splice(first..after, parse_chunks(&window, &pieces, start));
                return;
            }
            after = (after + (after - first)).min(self.chunks.len());
        }
    }

    fn chunk_at(&self, offset: usize) -> usize {
        self.chunks.partition_point(|chunk| chunk.start <= offset) - 1
    }

    pub fn statements(&self) -> impl Iterator<Item = Placed<'_>> {
        placed(&self.chunks)
    }

    /// The statements that overlap or touch the span.
    pub fn statements_in(&self, span: Span) -> impl Iterator<Item = Placed<'_>> {
        let chunks = self.chunk_at(span.start.saturating_sub(1))..=self.chunk_at(span.end);
        let near = placed(&self.chunks[chunks]);
        near.filter(move |found| found.span().start <= span.end && span.start <= found.span().end)
    }

    pub fn statement_at(&self, offset: usize) -> Option<Placed<'_>> {
        self.statements_in(offset..offset).last()
    }

    /// The statement that typing at the offset would add to.
    pub fn statement_being_typed(&self, offset: usize) -> Option<Placed<'_>> {
        let chunk = self.chunk_at(offset.saturating_sub(1));
        let started =
            placed(&self.chunks[chunk..=chunk]).filter(|found| found.span().start < offset);
        started.last().filter(|found| offset < found.span().end || found.mistake().is_some())
    }

    /// The statements of the program's core rules, in the program's order.
    pub fn rules(&self) -> impl Iterator<Item = Placed<'_>> {
        self.statements().filter(|statement| statement.rule().is_some())
    }

    /// The entries of its `%@ data` comments, with spans that count from the document's start.
    pub fn data_entries(&self) -> Vec<DataEntry> {
        let mut entries = Vec::new();
        for statement in self.statements() {
            let Content::Annotation(annotation) = statement.content() else { continue };
            for entry in &annotation.data {
                let start = statement.span().start;
                let span = start + entry.span.start..start + entry.span.end;
                entries.push(DataEntry { span, ..entry.clone() });
            }
        }
        entries
    }

    pub fn program(&self) -> Program {
        self.resolve().0
    }

    /// The program, and the predicates that it takes to have values.
    pub fn resolve(&self) -> (Program, Valued) {
        let mut program = Program::default();
        self.add_to(&mut program);
        let valued = Valued::expected_by(&program);
        program.resolve(&valued);
        (program, valued)
    }

    /// Adds its statements as they are written, for the caller to [resolve](Program::resolve).
    pub fn add_to(&self, program: &mut Program) {
        for statement in self.statements() {
            match statement.content() {
                Content::Rule(rule) => program.rules.push(rule.clone()),
                Content::Foreign(foreign) => program.foreign.push(foreign.clone()),
                Content::Declaration(Direction::Input, patterns) => {
                    program.inputs.extend_from_slice(patterns)
                }
                Content::Declaration(Direction::Output, patterns) => {
                    program.outputs.extend_from_slice(patterns)
                }
                Content::Annotation(annotation) => {
                    program.sizes.domains.extend(annotation.domains.iter().cloned());
                    program.sizes.magnitudes.extend(annotation.magnitudes.iter().cloned());
                    program.integers.extend(annotation.integers.iter().cloned());
                }
                Content::Unread(foreign) => {
                    program.foreign.push(foreign.clone());
                    program.has_unread_text = true;
                }
            }
        }
    }
}

fn placed(chunks: &[Chunk]) -> impl Iterator<Item = Placed<'_>> {
    chunks.iter().flat_map(|chunk| {
        chunk.statements.iter().map(|statement| Placed { offset: chunk.start, statement })
    })
}

/// Each chunk's span and whether it has an open brace. The last is what follows the last stop.
fn split(text: &str) -> Vec<(Span, bool)> {
    let (mut pieces, mut start, mut has_open_brace) = (Vec::new(), 0, false);
    for token in tokens(text) {
        has_open_brace |= token.kind == Kind::Stray && token.text.ends_with('{');
        let end = match token.kind {
            Kind::Stop => token.end(),
            // A class needs no full stop.
            Kind::Block if text[token.end()..].starts_with(['\n', '\r']) => token.end() + 1,
            _ => continue,
        };
        pieces.push((start..end, std::mem::take(&mut has_open_brace)));
        start = end;
    }
    pieces.push((start..text.len(), has_open_brace));
    pieces
}

fn parse_chunks(text: &str, pieces: &[(Span, bool)], offset: usize) -> Vec<Chunk> {
    let parse = |(span, has_open_brace): &(Span, bool)| Chunk {
        start: offset + span.start,
        statements: parse::statements(&text[span.clone()]).into(),
        has_open_brace: *has_open_brace,
    };
    if pieces.len() >= PARALLEL_FROM
        && let Some((pool, owner)) = PARSERS.as_ref()
        && *owner == std::process::id()
    {
        return pool.install(|| pieces.par_iter().map(parse).collect());
    }
    pieces.iter().map(parse).collect()
}
