//! What an editor shows of the diagnostics: fewer than `check` lists, and steady under typing.
//!
//! Most findings depend on one statement, and follow every key. Those about the whole program would
//! come and go as a rule is typed, so they are held from one version to the next:
//!
//! | | while typing | after a pause, or a larger change |
//! | --- | --- | --- |
//! | every statement is read | only those that have become untrue go | all are renewed |
//! | there is a syntax error | all stay | all stay, but a larger change renews those that can be found |

use rustc_hash::FxHashSet;

use super::{Code, Diagnostic, allowed, from_search};
use dyna_driver::Snapshot;
use dyna_driver::optimize::Optimization;
use dyna_syntax::Span;

/// More than this many would only slow the editor down. The most severe are kept.
const MOST_SHOWN: usize = 2_000;
/// A change of more bytes was pasted or made by a tool. Editors send several keys as one change.
const LARGEST_TYPED: usize = 32;

/// The findings about the whole program that are on the screen.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    held: Vec<Diagnostic>,
    pace: Pace,
    /// A pause would change what is shown.
    has_news: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Pace {
    #[default]
    NotTyped,
    Typing,
    Paused,
}

#[derive(Clone, Copy)]
pub enum SearchState<'a> {
    Off,
    Expected,
    Finished(&'a Optimization),
}

/// A span of the old text, and the length of what replaced it.
pub struct Replacement {
    span: Span,
    length: usize,
}

impl Replacement {
    /// The smallest that turns the old text at `start` into the new.
    pub fn between(start: usize, old: &str, new: &str) -> Replacement {
        let is_same = |(a, b): &(u8, u8)| a == b;
        let before = old.bytes().zip(new.bytes()).take_while(is_same).count();
        let backwards = old.bytes().skip(before).rev().zip(new.bytes().skip(before).rev());
        let after = backwards.take_while(is_same).count();
        Replacement {
            span: start + before..start + old.len() - after,
            length: new.len() - before - after,
        }
    }

    /// Moves the finding with its text, and says whether it still marks the same thing.
    fn carries(&self, found: &mut Diagnostic) -> bool {
        let (Span { start, end }, moved) =
            (found.span.clone(), |at| at + self.length - self.span.len());
        let marks_a_rule = found.code == Code::DeadRule;
        if self.span.end <= start {
            found.span = moved(start)..moved(end);
            true
        } else if marks_a_rule && start < self.span.start && self.span.end < end {
            found.span.end = moved(end);
            true
        } else {
            // A key at the end of a name makes another name.
            end < self.span.start || (end == self.span.start && marks_a_rule)
        }
    }
}

/// These are not looked for while there is a syntax error.
fn needs_every_statement(code: Code) -> bool {
    use Code::*;
    matches!(code, UndefinedPredicate | UnusedInput | OutputWithoutRules | DeadRule | NoOutputs)
        || matches!(code, UnevaluatedArgument | UnknownBuiltin | UnreadFacts)
}

fn is_about_the_whole(code: Code) -> bool {
    needs_every_statement(code)
        || code.is_from_search()
        || matches!(code, Code::Foldable | Code::GrowingTerm | Code::NegativeWeight)
}

/// Puts diagnostics in the form that an editor shows.
pub struct EditorView<'a> {
    snapshot: &'a Snapshot,
    degree: usize,
    is_unfinished: bool,
}

impl EditorView<'_> {
    pub fn new(snapshot: &Snapshot) -> EditorView<'_> {
        let mut codes = crate::ide::diagnostics::all(snapshot).iter().map(|found| found.code);
        let is_unfinished = codes.any(|code| code == Code::OutputWithoutRules);
        EditorView { snapshot, degree: snapshot.program().degree(), is_unfinished }
    }

    /// Without its fixes, which are offered from the snapshot's own diagnostics.
    pub fn show(&self, found: &Diagnostic) -> Option<Diagnostic> {
        let span = match found.code {
            // The rules that the output still lacks may need this one.
            Code::DeadRule if self.is_unfinished => return None,
            // The hint says as much, so only a rule that holds the program back is marked.
            Code::Foldable => {
                let statement = self.snapshot.document.statement_at(found.span.start)?;
                if statement.degree()? < self.degree {
                    return None;
                }
                statement.head()?.0
            }
            _ => found.span.clone(),
        };
        let related = found.related.clone();
        Some(Diagnostic { related, ..Diagnostic::new(found.code, span, found.message.clone()) })
    }
}

impl Findings {
    /// The findings to start the next version with.
    pub fn after(mut self, replacements: &[Replacement]) -> Findings {
        self.pace = Pace::Typing;
        for replacement in replacements {
            self.held.retain_mut(|found| replacement.carries(found));
            if replacement.span.len().max(replacement.length) > LARGEST_TYPED {
                self.pace = Pace::NotTyped;
            }
        }
        self
    }

    /// The findings to start with under new settings.
    pub fn reconsidered(self) -> Findings {
        Findings { pace: Pace::NotTyped, ..self }
    }

    /// Notes that the typing has stopped, and says whether to update.
    pub fn pause(&mut self) -> bool {
        if self.pace == Pace::Typing {
            self.pace = Pace::Paused;
        }
        std::mem::take(&mut self.has_news)
    }

    /// Everything to show now. `is_shown` says which codes the user has left on.
    pub fn update(
        &mut self,
        snapshot: &Snapshot,
        of_data: &[Diagnostic],
        search: SearchState,
        is_shown: impl Fn(Code) -> bool,
    ) -> Vec<Diagnostic> {
        let (view, allowed) = (EditorView::new(snapshot), allowed(snapshot));
        let in_view = crate::ide::diagnostics::all(snapshot)
            .iter()
            .chain(of_data)
            .filter_map(|found| view.show(found));
        let (mut whole, mut shown): (Vec<_>, Vec<_>) =
            in_view.partition(|found| is_about_the_whole(found.code));
        match search {
            SearchState::Finished(result) => whole
                .extend(from_search(snapshot, result).iter().filter_map(|found| view.show(found))),
            SearchState::Expected if self.pace != Pace::NotTyped => {
                let earlier = self.held.iter().filter(|found| found.code.is_from_search());
                whole.extend(earlier.cloned());
            }
            _ => {}
        }
        self.renew(whole, snapshot.program().has_unread_text);
        let is_wanted = |found: &Diagnostic| is_shown(found.code) && !allowed.contains(&found.code);
        self.held.retain(is_wanted);
        keep_the_most_severe(&mut self.held);

        // What the search found for a rule takes in what folding would do for it.
        let best = self.held.iter().find(|found| found.code == Code::Optimizable);
        let is_repeat = |found: &Diagnostic| {
            found.code == Code::Foldable && best.is_some_and(|best| best.span == found.span)
        };
        shown.retain(is_wanted);
        shown.extend(self.held.iter().filter(|found| !is_repeat(found)).cloned());
        keep_the_most_severe(&mut shown);
        shown.sort_by_key(|found| (found.span.start, found.code.severity()));
        shown
    }

    fn renew(&mut self, mut fresh: Vec<Diagnostic>, has_unread_text: bool) {
        match (has_unread_text, self.pace) {
            (false, Pace::Typing) => {
                let key = |found: &Diagnostic| (found.code.name(), found.span.start);
                let (known, all): (FxHashSet<_>, _) =
                    (self.held.iter().map(key).collect(), fresh.len());
                fresh.retain(|found| known.contains(&key(found)));
                self.has_news = fresh.len() < all;
                self.held = fresh;
            }
            (false, _) => self.held = fresh,
            (true, Pace::NotTyped) => {
                self.held.retain(|found| needs_every_statement(found.code));
                self.held
                    .extend(fresh.into_iter().filter(|found| !needs_every_statement(found.code)));
            }
            (true, _) => {}
        }
    }
}

fn keep_the_most_severe(found: &mut Vec<Diagnostic>) {
    if found.len() > MOST_SHOWN {
        // The search has few findings, and they matter more than the many of its severity.
        found.sort_by_key(|found| (found.code.severity(), !found.code.is_from_search()));
        found.truncate(MOST_SHOWN);
    }
}
