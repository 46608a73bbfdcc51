//! Finding one's way around a file.

use serde::Deserialize;
use serde_json::{Value, json};
use tower_lsp::lsp_types::{
    DocumentHighlight, DocumentHighlightKind, FoldingRange, FoldingRangeKind, Position,
    ReferenceContext, SelectionRange,
};

use super::{Answer, At, With, Within};
use crate::ide::highlight::highlights;
use crate::ide::navigation::{Occurrence, definitions, occurrences};
use crate::ide::outline::{Section, sections};
use crate::ide::ranges::{Fold, folds, selections};
use crate::lsp::convert::{symbol_kind, token_kind};
use crate::lsp::state::Backend;

#[derive(Deserialize)]
pub struct References {
    position: Position,
    context: Option<ReferenceContext>,
}

#[derive(Deserialize)]
pub struct Cursors {
    positions: Vec<Position>,
}

impl Backend {
    pub async fn definitions(&self, params: With<At>) -> Answer<Vec<Value>> {
        let server = self.clone();
        self.read(params, move |revision, At { position }| {
            let offset = revision.offset(position);
            let own = definitions(&revision.snapshot, offset);
            let mut found: Vec<_> = own.iter().map(|span| revision.location(span)).collect();
            // An input's declaration is a better place to land than each of its thousands of facts.
            if found.is_empty() {
                found.extend(
                    server
                        .family(revision, offset)
                        .iter()
                        .flat_map(|family| server.locations(family, |defines| defines))
                        .take(1),
                );
            }
            Some(found)
        })
        .await
    }

    pub async fn uses(&self, params: With<References>) -> Answer<Vec<Value>> {
        let server = self.clone();
        self.read(params, move |revision, References { position, context }| {
            let offset = revision.offset(position);
            let is_wanted = |defines: bool| {
                !defines || context.is_none_or(|context| context.include_declaration)
            };
            let own = occurrences(&revision.snapshot, offset)
                .into_iter()
                .filter(|found| is_wanted(found.defines));
            let mut found: Vec<_> = own.map(|found| revision.location(&found.span)).collect();
            found.extend(
                server
                    .family(revision, offset)
                    .iter()
                    .flat_map(|family| server.locations(family, is_wanted)),
            );
            Some(found)
        })
        .await
    }

    pub async fn marks(&self, params: With<At>) -> Answer<Vec<DocumentHighlight>> {
        self.read(params, |revision, At { position }| {
            let mark = |Occurrence { span, defines }| DocumentHighlight {
                range: revision.range(&span),
                kind: Some(if defines {
                    DocumentHighlightKind::WRITE
                } else {
                    DocumentHighlightKind::READ
                }),
            };
            Some(
                occurrences(&revision.snapshot, revision.offset(position))
                    .into_iter()
                    .map(mark)
                    .collect(),
            )
        })
        .await
    }

    pub async fn outline(&self, params: With<Within>) -> Answer<Vec<Value>> {
        self.read(params, |revision, _| {
            let symbol = |Section { predicate, role, span, name: name_span, degree }| {
                let (name, kind) = (ToString::to_string(predicate), symbol_kind(role));
                if !revision.abilities.symbol_trees {
                    return json!({ "name": name, "kind": kind, "location": revision.location(&span) });
                }
                let detail = role.description().to_string() + &degree.map_or(String::new(), |degree| format!(", degree {degree}"));
                let (range, selection) = (revision.range(&span), revision.range(&name_span));
                json!({ "name": name, "kind": kind, "detail": detail, "range": range, "selectionRange": selection })
            };
            Some(sections(&revision.snapshot).into_iter().map(symbol).collect())
        })
        .await
    }

    pub async fn tokens(&self, params: With<Within>) -> Answer<Value> {
        self.read(params, |revision, within| {
            let (mut data, mut last) = (Vec::new(), Position::default());
            for (span, highlight) in highlights(&revision.snapshot, within.span(revision)) {
                let (range, (kind, modifiers)) = (revision.range(&span), token_kind(highlight));
                let (start, lines) = (range.start, range.start.line - last.line);
                let columns = start.character - if lines == 0 { last.character } else { 0 };
                data.extend([
                    lines,
                    columns,
                    range.end.character - start.character,
                    kind as u32,
                    modifiers as u32,
                ]);
                last = start;
            }
            Some(json!({ "data": data }))
        })
        .await
    }

    pub async fn folds(&self, params: With<Within>) -> Answer<Vec<FoldingRange>> {
        self.read(params, |revision, _| {
            let range = |Fold { first_line, last_line, is_comment }| FoldingRange {
                start_line: first_line as u32,
                end_line: last_line as u32,
                kind: if is_comment { Some(FoldingRangeKind::Comment) } else { None },
                ..FoldingRange::default()
            };
            Some(folds(&revision.snapshot).into_iter().map(range).collect())
        })
        .await
    }

    pub async fn selections(&self, params: With<Cursors>) -> Answer<Vec<SelectionRange>> {
        // Each is nested in the next, and clients refuse JSON that is too deep.
        const DEEPEST: usize = 40;
        self.read(params, |revision, Cursors { positions }| {
            let nested = |position| {
                let spans = selections(&revision.snapshot, revision.offset(position));
                let inside = |parent: Option<_>, span| {
                    Some(SelectionRange {
                        range: revision.range(span),
                        parent: parent.map(Box::new),
                    })
                };
                spans.iter().take(DEEPEST).rev().fold(None, inside)
            };
            positions.into_iter().map(nested).collect()
        })
        .await
    }
}
