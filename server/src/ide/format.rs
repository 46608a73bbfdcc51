//! The formatter. It changes only the space between tokens, and keeps the author's line breaks.

use dyna_driver::render::{continuation_indent, spaces_arguments};
use dyna_driver::{Edit, Snapshot};
use dyna_syntax::{Kind, Opening, Text, Token, tokens};

pub fn format(snapshot: &Snapshot) -> Vec<Edit> {
    let whole = snapshot.text().whole();
    let mut formatter = Formatter {
        whole: &whole,
        text: snapshot.text(),
        spaces_arguments: spaces_arguments(&snapshot.document),
        edits: Vec::new(),
    };
    let mut all = tokens(&whole).peekable();
    let mut statements = snapshot.document.statements().peekable();
    let (mut end, mut follows_mistake) = (0, false);
    while let Some(first) = all.next() {
        let statement = statements.next_if(|statement| statement.span().start == first.start);
        let rest = std::iter::from_fn(|| {
            all.next_if(|token| statement.is_some_and(|own| token.start < own.span().end))
        });
        let own: Vec<_> = std::iter::once(first).chain(rest).collect();
        let has_mistake = statement.is_some_and(|statement| statement.mistake().is_some());
        // Indentation decides where an unfinished statement ends, so none is changed near one.
        if !follows_mistake && !has_mistake {
            formatter.before_statement(end, &first);
        }
        let is_indented_near_mistake =
            follows_mistake && formatter.line_breaks(first.start, own[own.len() - 1].end()) > 0;
        if !has_mistake && !is_indented_near_mistake && first.kind != Kind::Comment {
            formatter.statement(&own);
        }
        follows_mistake = has_mistake || (follows_mistake && first.kind == Kind::Comment);
        end = own[own.len() - 1].end();
    }
    let ending = if end == 0 { String::new() } else { snapshot.text().line_ending(end) };
    formatter.set_gap(end, whole.len(), ending);
    formatter.edits
}

struct Formatter<'a> {
    whole: &'a str,
    text: &'a Text,
    spaces_arguments: bool,
    edits: Vec<Edit>,
}

impl Formatter<'_> {
    fn set_gap(&mut self, start: usize, end: usize, gap: String) {
        if self.whole[start..end] != gap {
            self.edits.push(Edit::replace(start..end, gap));
        }
    }

    fn line_breaks(&self, start: usize, end: usize) -> usize {
        self.whole[start..end].replace("\r\n", "\n").matches(['\n', '\r']).count()
    }

    /// A comment at the end of a line keeps its distance, since it may be aligned with others.
    fn before_trailing_comment(&self, start: usize, end: usize) -> String {
        " ".repeat(self.whole[start..end].chars().count().max(1))
    }

    fn before_statement(&mut self, start: usize, first: &Token) {
        let gap = match self.line_breaks(start, first.start) {
            _ if start == 0 => String::new(),
            0 if first.kind == Kind::Comment => self.before_trailing_comment(start, first.start),
            0 => " ".into(),
            breaks => self.text.line_ending(start).repeat(breaks.min(2)),
        };
        self.set_gap(start, first.start, gap);
    }

    fn statement(&mut self, own: &[Token]) {
        let code: Vec<_> =
            own.iter().copied().filter(|token| token.kind != Kind::Comment).collect();
        let opening = Opening::of(&code);
        if opening == Opening::Pragma {
            return;
        }
        // For each open bracket: whether it holds arguments, and whether it is a list.
        let mut open: Vec<(bool, bool)> = Vec::new();
        let whole = self.whole;
        let is_tight_product = |sign: &Token| {
            let is_joined = |next: Option<char>| {
                next.is_some_and(|c| c.is_alphanumeric() || "()_'".contains(c))
            };
            matches!(sign.text, "*" | "/" | "//" | "**")
                && is_joined(whole[..sign.start].chars().next_back())
                && is_joined(whole[sign.end()..].chars().next())
        };
        let (mut previous, mut is_sign) = (&own[0], false);
        let (mut column, mut lead) = (own[0].text.chars().count(), None);
        for (index, token) in own.iter().enumerate().skip(1) {
            let start = own[index - 1].end();
            let after_opener = opening.length() == 1 && previous.start == own[0].start;
            let is_infix = token.kind == Kind::Operator && previous.ends_operand() && !after_opener;
            let (in_arguments, in_list) = open.last().copied().unwrap_or_default();
            let is_tight = |sign: &str| {
                (in_list && sign == "|")
                    || (in_arguments && !self.spaces_arguments && matches!(sign, "+" | "-"))
                    || (sign == "/"
                        && lead.is_none()
                        && open.is_empty()
                        && opening == Opening::Rule)
            };
            let has_space = match (previous.kind, token.kind) {
                (_, Kind::Close | Kind::Comma | Kind::Semicolon | Kind::Colon | Kind::Stop)
                | (Kind::Open, _) => false,
                (Kind::Name, Kind::Open) => after_opener,
                (Kind::Colon, _) => previous.start == code[1].start && opening.length() == 1,
                // `f(2*I+1)` reads better as it is than with only some of its signs spaced.
                (Kind::Operator, next)
                    if in_arguments && is_tight_product(previous) && next != Kind::Operator =>
                {
                    false
                }
                _ if in_arguments && is_infix && is_tight_product(token) => false,
                (Kind::Comma, _) => !in_arguments || self.spaces_arguments,
                // Two signs with nothing between could read as one.
                (Kind::Operator, Kind::Operator) => true,
                (Kind::Operator, _) => !is_sign && !is_tight(previous.text),
                _ => !(is_infix && is_tight(token.text)),
            };
            let gap = if self.line_breaks(start, token.start) > 0 {
                self.text.line_ending(start)
                    + &" ".repeat(continuation_indent(
                        lead.unwrap_or(usize::MAX),
                        is_infix && open.is_empty(),
                    ))
            } else if token.kind == Kind::Comment {
                self.before_trailing_comment(start, token.start)
            } else {
                " ".repeat(has_space.into())
            };
            column += gap.len() + token.text.chars().count();
            self.set_gap(start, token.start, gap);
            match token.kind {
                Kind::Comment => continue,
                Kind::Open => open.push((
                    in_arguments
                        || token.text == "["
                        || (previous.kind == Kind::Name && !after_opener),
                    token.text == "[",
                )),
                Kind::Close => drop(open.pop()),
                Kind::Aggregator | Kind::Operator if open.is_empty() && token.text != "/" => {
                    lead = lead.or(Some(column))
                }
                _ => {}
            }
            (previous, is_sign) = (token, !is_infix);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use dyna_driver::apply;

    fn formatted(text: &str) -> String {
        let snapshot = Snapshot::of(text);
        apply(snapshot.text(), &format(&snapshot))
    }

    #[test]
    fn spacing_is_normalized_and_comments_stay() {
        let messy =
            "\n  a( X,Y )+=b(X,[Y | Z],I + 1)*-2   % why\n*c for X<Y .\n\n\n\ninput  b(_,_,_) ;c.";
        let tidy =
            "a(X,Y) += b(X,[Y|Z],I+1) * -2   % why\n        * c for X < Y.\n\ninput b(_,_,_); c.\n";
        assert_eq!(formatted(messy), tidy);
        assert_eq!(formatted(tidy), tidy);
    }

    #[test]
    fn index_arithmetic_and_the_forms_of_dyna_pi_stay_tight() {
        let tidy = "a(X)/b(Y) += f(2*I+1,A:H,2 * J) / z for 0 <= I < n.\ninput: z.\n";
        assert_eq!(formatted("a(X) / b(Y)+=f(2*I + 1,A : H,2 * J)/z for 0<=I<n.\ninput :z."), tidy);
        assert_eq!(formatted(tidy), tidy);
    }

    #[test]
    fn a_broken_statement_and_the_line_endings_are_left_alone() {
        assert_eq!(formatted("a+=b( *\r\nc+=d ."), "a+=b( *\r\nc += d.\r\n");
    }
}
