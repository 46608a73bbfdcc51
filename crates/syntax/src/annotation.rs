//! The `%@ size`, `%@ integer`, `%@ data` and `%@ allow` comments.

use super::names::unquoted;
use super::{DataEntry, Kind, Meaning, Mistake, MistakeKind, Name, Token, Usage, tokens};
use dyna_core::program::{Predicate, Symbol};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Annotation {
    pub domains: Vec<(Predicate, Vec<Option<Symbol>>)>,
    pub magnitudes: Vec<(Symbol, f64)>,
    /// Arguments that hold integers, each as a predicate and an index.
    pub integers: Vec<(Predicate, usize)>,
    pub data: Vec<DataEntry>,
    /// Diagnostic codes that are turned off in this file.
    pub allowed: Vec<String>,
}

/// Reads a comment, unless it is an ordinary one. A malformed annotation says nothing.
pub fn read(comment: &Token) -> Option<Result<(Annotation, Vec<Name>), Mistake>> {
    let text = comment.text.strip_prefix("%@")?;
    let shifted = |token: Token<'_>| token.start + comment.start + "%@".len();
    let tokens: Vec<_> = tokens(text)
        .filter(|token| token.kind != Kind::Comment)
        .map(|token| Token { start: shifted(token), ..token })
        .collect();
    match tokens.first()?.text {
        "size" => Some(Reader { tokens, next: 1, names: Vec::new() }.read(Reader::size)),
        "integer" => Some(Reader { tokens, next: 1, names: Vec::new() }.read(Reader::integer)),
        "data" => Some(match DataEntry::read_all(comment.text, tokens[0].end() - comment.start) {
            Ok(data) => Ok((Annotation { data, ..Annotation::default() }, Vec::new())),
            Err((at, what)) => {
                let next = tokens.partition_point(|token| token.start < comment.start + at);
                Err(Mistake::expected(
                    MistakeKind::Annotation,
                    what,
                    tokens.get(next),
                    &tokens[next - 1],
                ))
            }
        }),
        "allow" => {
            let codes = text.split(|c: char| c.is_whitespace() || matches!(c, ',' | '.'));
            let allowed = codes.filter(|code| !code.is_empty()).skip(1).map(String::from).collect();
            Some(Ok((Annotation { allowed, ..Annotation::default() }, Vec::new())))
        }
        _ => None,
    }
}

struct Reader<'a> {
    tokens: Vec<Token<'a>>,
    next: usize,
    names: Vec<Name>,
}

impl<'a> Reader<'a> {
    /// Reads a list of entries, each with `entry`.
    fn read(
        mut self,
        entry: fn(&mut Self, &mut Annotation) -> Result<(), Mistake>,
    ) -> Result<(Annotation, Vec<Name>), Mistake> {
        let mut annotation = Annotation::default();
        loop {
            entry(&mut self, &mut annotation)?;
            if matches!(self.tokens[self.next..], [] | [Token { text: ".", .. }]) {
                self.names.sort_by_key(|name| name.span.start);
                return Ok((annotation, self.names));
            }
            self.take("`;`, `,` or a final `.`", |token| matches!(token.text, ";" | ","))?;
        }
    }

    /// `rule(k,k,_)` or `k = 100`
    fn size(&mut self, annotation: &mut Annotation) -> Result<(), Mistake> {
        let name = self.take("a predicate or a domain", is_word)?;
        if self.take("`(` or `=`", |token| matches!(token.text, "(" | "="))?.text == "(" {
            let (predicate, words) = self.arguments(name, "the name of a domain", is_word)?;
            let domains = words.into_iter().map(|word| Some(self.domain(word?)));
            annotation.domains.push((predicate, domains.collect()));
        } else {
            annotation.magnitudes.push((self.domain(name), self.magnitude()?));
        }
        Ok(())
    }

    /// `q(T,_)`
    fn integer(&mut self, annotation: &mut Annotation) -> Result<(), Mistake> {
        let name = self.take("a predicate", |token| token.kind == Kind::Name)?;
        self.take("`(`", |token| token.text == "(")?;
        let is_variable = |token: &Token| token.kind == Kind::Variable;
        let (predicate, words) = self.arguments(name, "a variable or `_`", is_variable)?;
        for index in (0..words.len()).filter(|&index| words[index].is_some()) {
            annotation.integers.push((predicate.clone(), index));
        }
        Ok(())
    }

    /// The words up to `)`, with `None` for each `_`.
    fn arguments(
        &mut self,
        name: Token,
        what: &str,
        fits: fn(&Token) -> bool,
    ) -> Result<(Predicate, Vec<Option<Token<'a>>>), Mistake> {
        let mut words = Vec::new();
        loop {
            words.push(Some(self.take(what, fits)?).filter(|word| word.text != "_"));
            if self.take("`,` or `)`", |token| matches!(token.text, "," | ")"))?.text == ")" {
                let predicate = Predicate { name: unquoted(name.text), arity: words.len() };
                let meaning = Meaning::Predicate(predicate.clone(), Usage::Sized);
                self.names.push(Name { span: name.span(), meaning });
                return Ok((predicate, words));
            }
        }
    }

    fn domain(&mut self, name: Token) -> Symbol {
        let domain = Symbol::new(name.text);
        self.names.push(Name { span: name.span(), meaning: Meaning::Domain(domain.clone()) });
        domain
    }

    fn magnitude(&mut self) -> Result<f64, Mistake> {
        let value = |token: &Token| token.text.parse().unwrap_or(f64::NAN);
        let is_count = |token: &Token| value(token) >= 1.0 && value(token).fract() == 0.0;
        Ok(value(&self.take("a whole number of at least 1", is_count)?))
    }

    fn take(&mut self, what: &str, fits: impl Fn(&Token) -> bool) -> Result<Token<'a>, Mistake> {
        let (found, previous) = (self.tokens.get(self.next), &self.tokens[self.next - 1]);
        self.next += 1;
        let mistake = || Mistake::expected(MistakeKind::Annotation, what, found, previous);
        found.copied().filter(fits).ok_or_else(mistake)
    }
}

fn is_word(token: &Token) -> bool {
    matches!(token.kind, Kind::Name | Kind::Variable)
}
