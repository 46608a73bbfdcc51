//! What a rule costs, and what can be done about each of its variables.

use dyna_core::analysis::{
    Binding, Domain, Folder, Folding, Polynomial, Representation, Split, eliminable_variables,
    elimination, split,
};
use dyna_core::arithmetic::NumberKind;
use dyna_core::program::row::Integrality;
use dyna_core::program::{Fixed, Operator, Predicate, Printer, Rule, Style, Symbol, Var};
use dyna_core::wording::{amount, counted, listed, shortened};
use dyna_driver::speed::{Planned, Speed};
use dyna_driver::{Snapshot, skipped};
use dyna_opt::transform::{Refusal, Source};
use dyna_syntax::{Meaning, Placed, Span, Usage};

const VARIABLES_SHOWN: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Markup {
    Markdown,
    Plain,
}

impl Markup {
    /// All of the user's text passes through here or [`Self::prose`], and so stays text.
    fn code(self, text: impl ToString) -> String {
        let text = shortened(&text.to_string(), 200);
        if self == Markup::Plain {
            return text;
        }
        let longest = text.split(|c| c != '`').map(str::len).max().unwrap_or(0);
        let (fence, pad) = ("`".repeat(longest + 1), if longest > 0 { " " } else { "" });
        format!("{fence}{pad}{text}{pad}{fence}")
    }

    fn prose(self, text: impl ToString) -> String {
        let escape = |c: char| {
            if self == Markup::Markdown && c.is_ascii_punctuation() && c != ',' {
                Some('\\')
            } else {
                None
            }
        };
        text.to_string().chars().flat_map(|c| escape(c).into_iter().chain([c])).collect()
    }

    /// Prose in which backquotes mark code.
    fn quoting(self, text: &str) -> String {
        let part = |(index, part)| if index % 2 == 1 { self.code(part) } else { self.prose(part) };
        text.split('`').enumerate().map(part).collect()
    }

    fn strong(self, text: String) -> String {
        if self == Markup::Markdown { format!("**{text}**") } else { text }
    }
}

struct Writer<'a> {
    snapshot: &'a Snapshot,
    markup: Markup,
    paragraphs: Vec<String>,
}

pub fn hover(snapshot: &Snapshot, offset: usize, markup: Markup) -> Option<(Span, String)> {
    let statement = snapshot.document.statement_at(offset)?;
    let mut writer = Writer { snapshot, markup, paragraphs: Vec::new() };
    let name = statement.name_at(offset);
    let rule = statement.rule().map(|rule| snapshot.resolved(rule));
    match (name.as_ref().map(|(_, meaning)| meaning), &rule) {
        (Some(Meaning::Variable(var)), Some(rule)) => writer.variable(rule, *var),
        (Some(Meaning::Predicate(predicate, Usage::Head)), _) => {
            writer.statement(statement);
            writer.predicate(predicate);
        }
        (Some(Meaning::Predicate(predicate, usage)), _)
            if *usage != Usage::Argument || snapshot.roles().has_value(predicate) =>
        {
            writer.predicate(predicate);
            writer.obstacle_to_unfolding(statement, offset);
            writer.statement(statement);
        }
        (Some(Meaning::Predicate(predicate, _)), _)
            if let Some(operator) =
                Operator::function(predicate.name.as_str(), predicate.arity) =>
        {
            writer.function(operator, predicate.arity);
            writer.statement(statement);
        }
        (Some(Meaning::Domain(domain)), _) => writer.domain(domain),
        _ => writer.statement(statement),
    }
    let span = name.map_or(statement.span(), |(span, _)| span);
    if writer.paragraphs.is_empty() { None } else { Some((span, writer.paragraphs.join("\n\n"))) }
}

fn speed_in_words(speed: &Speed, markup: Markup) -> String {
    let time = markup.strong(speed.time().unwrap_or_default());
    match speed {
        Speed::Planned(Planned { technique, indexing, precondition, .. }) => format!(
            "It {} in {time}, by the plan {}. {} {} Where the data does not allow that, or is small, a run takes the plain loops.",
            speed.verb(),
            markup.strong(technique.to_string()),
            markup.quoting(indexing),
            markup.quoting(precondition),
        ),
        Speed::Exponential(_) => {
            format!("It goes through the sets of n bits, and so runs in {time}.")
        }
        Speed::Fallback => {
            "It fires only on data that the faster rules for its head cannot take.".into()
        }
    }
}

impl Writer<'_> {
    fn statement(&mut self, statement: Placed) {
        match (statement.rule(), statement.degree()) {
            (Some(rule), _) => self.rule(&self.snapshot.resolved(rule), self.snapshot.speed(rule)),
            (None, Some(degree)) => self
                .paragraphs
                .push(format!("This rule has {}.", self.markup.strong(format!("degree {degree}")))),
            (None, None) => return,
        }
        if let Some(cause) = skipped::cause_of(self.snapshot, statement) {
            let [construct, advice] =
                [&cause.construct[..], cause.advice].map(|words| self.markup.quoting(words));
            self.paragraphs.push(format!(
                "It is left alone, because it has {construct}. To have it optimized, {advice}."
            ));
        }
    }

    fn rule(&mut self, rule: &Rule, speed: Option<&Speed>) {
        let (markup, as_written) = (self.markup, Folding::unfolded(rule));
        let domains = self.snapshot.domains().of_variables(rule);
        let sizes: Option<Vec<_>> = domains.iter().map(Domain::magnitude).collect();
        let sizes = if !self.snapshot.program().sizes.magnitudes.is_empty() { sizes } else { None };
        let firings = |count: Option<f64>| {
            count.map_or(String::new(), |count| format!(", at most {} firings", amount(count)))
        };
        self.paragraphs.push(format!(
            "This rule has {}: {}{}.",
            markup.strong(format!("degree {}", rule.degree())),
            markup.code(Polynomial::of_folding(&as_written, &domains)),
            firings(sizes.as_ref().map(|sizes| as_written.operations(sizes))),
        ));
        self.paragraphs.extend(speed.map(|speed| speed_in_words(speed, markup)));
        let fixed = rule.fixed().iter().take(VARIABLES_SHOWN);
        let fixed = fixed.map(|fixed| {
            format!("- {}: by {}", markup.code(&rule.names[fixed.var]), self.equation(rule, fixed))
        });
        if !rule.fixed().is_empty() {
            let lines = fixed.collect::<Vec<_>>().join("\n");
            self.paragraphs.push(format!("Fixed variables, which cost nothing:\n{lines}"));
        }
        let folding = self.snapshot.best_folding(rule, &mut Folder::default());
        if !folding.helpers.is_empty() {
            self.paragraphs.push(format!(
                "The best folding has {}: {}{}.",
                markup.strong(format!("degree {}", folding.degree())),
                markup.code(Polynomial::of_folding(&folding, &domains)),
                firings(sizes.as_ref().map(|sizes| folding.operations(sizes))),
            ));
        }
        self.eliminable(rule);
        if self.snapshot.graph().is_recursive_rule(rule) {
            let note = "It is recursive. If an item can depend on itself, evaluation iterates, and the bound is for one pass.";
            self.paragraphs.push(note.into());
        }
    }

    fn equation(&self, rule: &Rule, fixed: &Fixed) -> String {
        self.markup.code(Printer::new(rule, Style::default()).factor(&rule.body[fixed.equation]))
    }

    fn eliminable(&mut self, rule: &Rule) {
        let variables = eliminable_variables(rule);
        if variables.is_empty() {
            return self.paragraphs.push("No variable can be eliminated.".into());
        }
        let describe = |&var: &Var| {
            Some(format!("- {}: {}", self.markup.code(&rule.names[var]), self.fold(rule, var)?))
        };
        let mut lines: Vec<_> =
            variables.iter().take(VARIABLES_SHOWN).filter_map(describe).collect();
        if variables.len() > VARIABLES_SHOWN {
            lines.push(format!("- and {} more", variables.len() - VARIABLES_SHOWN));
        }
        self.paragraphs.push(format!("Eliminable variables:\n{}", lines.join("\n")));
    }

    fn fold(&self, rule: &Rule, var: Var) -> Option<String> {
        let factors = elimination(rule, var).ok()?;
        let Split { helper, rest, .. } = split(rule, &factors, Symbol::new("")).ok()?;
        let printer = Printer::new(rule, Style::default());
        let shown = listed(
            factors.iter().map(|&factor| self.markup.code(printer.factor(&rule.body[factor]))),
        );
        Some(format!(
            "folding out {shown} gives rules of degree {} and {}",
            helper.degree(),
            rest.degree()
        ))
    }

    fn variable(&mut self, rule: &Rule, var: Var) {
        let name = self.markup.code(&rule.names[var]);
        let reason = elimination(rule, var)
            .err()
            .map(|obstacle| obstacle.explain(|var| self.markup.code(&rule.names[var])));
        let fixed = rule.fixed().iter().find(|fixed| fixed.var == var);
        self.paragraphs.push(match reason {
            _ if let Some(fixed) = fixed => format!(
                "{name} is fixed by {}, so it adds nothing to the degree.",
                self.equation(rule, fixed)
            ),
            Some(reason) => format!("{name} cannot be eliminated: {reason}."),
            None => {
                format!("{name} can be eliminated: {}.", self.fold(rule, var).unwrap_or_default())
            }
        });
        let domain = &self.snapshot.domains().of_variables(rule)[var];
        let source = self.source_of_values(rule, var);
        self.paragraphs.push(match self.extent(domain) {
            Some(extent) => format!("{source} There are {extent}."),
            None => source,
        });
    }

    fn source_of_values(&self, rule: &Rule, var: Var) -> String {
        let (printer, binding) = (Printer::new(rule, Style::default()), Binding::of(rule));
        let mut items = rule.reads();
        items.retain(|item| item.args.iter().any(|arg| arg.mentions(var)));
        let tests = rule.conditions().filter(|test| test.mentions(var));
        let tests =
            listed(tests.take(VARIABLES_SHOWN).map(|test| self.markup.code(printer.term(test))));
        if binding.unbound.contains(&var) {
            "Nothing in this rule gives it values.".into()
        } else if binding.ranged.contains(&var) {
            format!("It takes the integers for which {tests}.")
        } else if items.is_empty() {
            format!("It takes the values for which {tests}.")
        } else {
            let shown = listed(
                items.iter().take(VARIABLES_SHOWN).map(|item| self.markup.code(printer.atom(item))),
            );
            format!("It takes the values for which there is {shown}.")
        }
    }

    /// How many values a domain has, as far as the user has said or the facts show.
    fn extent(&self, domain: &Domain) -> Option<String> {
        let names = domain.given_names();
        let most = domain.magnitude().map(|count| format!("at most {}", amount(count)));
        if names.is_empty() {
            return most;
        }
        let sum = self.markup.code(names.join(" + "));
        Some(most.map_or(sum.clone(), |most| format!("{sum}: {most}")))
    }

    fn predicate(&mut self, predicate: &Predicate) {
        let role = self.snapshot.role(predicate).description();
        let extent = |index| self.extent(self.snapshot.domains().position(predicate, index)?);
        let extents: Option<Vec<_>> = (0..predicate.arity).map(extent).collect();
        let sizes = match extents.filter(|extents| !extents.is_empty()) {
            Some(extents) => {
                format!(" Its arguments take this many values: {}.", extents.join("; "))
            }
            None => String::new(),
        };
        let numbers = self
            .numbers(predicate)
            .map_or(String::new(), |numbers| format!(" Its values are {numbers}."));
        self.paragraphs
            .push(format!("{} is an {role}.{sizes}{numbers}", self.markup.code(predicate)));
        let stored = self.snapshot.storage().iter().find(|stored| stored.predicate == *predicate);
        self.paragraphs.extend(
            stored.map(|stored| format!("On arrays, a run stores {}.", self.markup.prose(stored))),
        );
    }

    /// How a run holds the predicate's values, where the file alone settles that.
    fn numbers(&self, predicate: &Predicate) -> Option<String> {
        let (kinds, representations) = self.snapshot.numbers();
        self.snapshot
            .roles()
            .aggregator(predicate)
            .filter(|aggregator| !aggregator.is_logical())?;
        match (representations.get(predicate), kinds.get(predicate)?) {
            (_, NumberKind::Float) => Some("floats".into()),
            (Representation::Residues(modulus), kind) => {
                let modulus = self.markup.code(Printer::nameless(Style::default()).term(modulus));
                let proviso =
                    if kind == NumberKind::Integer { "" } else { ", if the data holds integers" };
                Some(format!("kept as residues modulo {modulus}{proviso}"))
            }
            (_, NumberKind::Integer) => Some("exact integers, of any size".into()),
            (_, NumberKind::Mixed) => None,
        }
    }

    fn function(&mut self, operator: Operator, arity: usize) {
        let Some(row) = operator.arithmetic().filter(|_| arity <= 2) else { return };
        let call = format!("{}({})", operator.spelling(), ["A", "B"][..arity].join(","));
        let result = match row.integrality {
            Integrality::Always => "an exact integer",
            Integrality::Never => "a float",
            _ => "an exact integer wherever its operands are",
        };
        let derivative = match row.derivative {
            [only] => format!(" Its derivative is {}.", self.markup.code(only)),
            _ => String::new(),
        };
        self.paragraphs.push(format!(
            "{} is built in, and gives {result}.{derivative}",
            self.markup.code(call)
        ));
    }

    fn obstacle_to_unfolding(&mut self, statement: Placed, offset: usize) {
        let factor =
            statement.factors().position(|span| span.start <= offset && offset <= span.end);
        let attempt = statement.rule().zip(factor).map(|(rule, factor)| {
            let (rewrite, rule) = (self.snapshot.rewrite(), self.snapshot.resolved(rule));
            let unfolded = rewrite.unfoldings(&rule, factor, Source::Current);
            match (unfolded, rule.body[factor].as_item()) {
                (Err(Refusal::OtherSemiring(_)), Some(item)) => {
                    rewrite.extraction(&rule, item).map(drop)
                }
                (unfolded, _) => unfolded.map(drop),
            }
        });
        if let Some(Err(refusal)) = attempt
            && !matches!(refusal, Refusal::Input(_) | Refusal::NoSuchTarget)
        {
            self.paragraphs
                .push(format!("It cannot be unfolded here: {}.", self.markup.prose(refusal)));
        }
    }

    fn domain(&mut self, domain: &Symbol) {
        let name = self.markup.code(domain);
        self.paragraphs.push(match self.snapshot.program().sizes.magnitudes.get(domain) {
            Some(&count) => format!("The domain {name} has {}.", counted(count as usize, "value")),
            None => format!(
                "The domain {name} has no magnitude. Give it one as {}.",
                self.markup.code(format!("%@ size {domain} = 100."))
            ),
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::fixture;

    fn shown(marked: &str, markup: Markup) -> String {
        let (snapshot, cursor) = fixture(marked);
        hover(&snapshot, cursor.start, markup).unwrap().1
    }

    #[test]
    fn a_rule_lists_its_eliminable_variables() {
        let text =
            "‸span(A,I,K) += rule(A,B,C) * span(B,I,J) * span(C,J,K).\nspan(A,I,K) += word(A,I,K).";
        insta::assert_snapshot!(shown(text, Markup::Markdown), @r"
        This rule has **degree 6**: `O(|A|³·|I|³)`.

        The best folding has **degree 5**: `O(|A|²·|I|³ + |A|³·|I|²)`.

        Eliminable variables:
        - `B`: folding out `rule(A,B,C)` and `span(B,I,J)` gives rules of degree 5 and 5
        - `C`: folding out `rule(A,B,C)` and `span(C,J,K)` gives rules of degree 5 and 5
        - `J`: folding out `span(B,I,J)` and `span(C,J,K)` gives rules of degree 5 and 5

        It is recursive. If an item can depend on itself, evaluation iterates, and the bound is for one pass.

        `span/3` is an output.
        ");
    }

    #[test]
    fn a_variable_says_why_it_must_stay() {
        for (text, reason) in [
            ("a(‸I) += b(I,J) * c(J).", "I cannot be eliminated: it is in the head."),
            ("a += 0.5 * b(‸I,J) * c(I).", "it is in every factor that has variables"),
            ("a += b(‸I) * c(J) for I < J.", "it shares a condition with J"),
            (
                "a += b(I,‸J) * c(I).",
                "J can be eliminated: folding out b(I,J) gives rules of degree 2 and 1.",
            ),
        ] {
            assert!(shown(text, Markup::Plain).contains(reason), "{}", shown(text, Markup::Plain));
        }
    }

    #[test]
    fn it_says_which_variables_are_fixed_and_by_what() {
        let rule = "w(I,J) += w(P,Q) * open(I,J) for I is P + 1, J is Q.";
        let whole = shown(&format!("‸{rule}"), Markup::Plain);
        assert!(
            whole.contains("degree 2") && whole.contains("- I: by I is P + 1\n- J: by J is Q"),
            "{whole}"
        );
        assert!(
            shown(&rule.replacen('I', "‸I", 1), Markup::Plain)
                .starts_with("I is fixed by I is P + 1")
        );
    }

    #[test]
    fn a_variable_says_where_its_values_come_from() {
        for (text, words) in [
            ("t += a(‸I) * b(I+1,J).", "It takes the values for which there is a(I) and b(I+1,J)."),
            ("t += a(J) * ‸I for 0 <= I < J.", "It takes the integers for which 0 <= I and I < J."),
            (
                "%@ size a(k).\n%@ size k = 9.\nt += a(‸I).",
                "there is a(I). There are k: at most 9.",
            ),
        ] {
            assert!(shown(text, Markup::Plain).ends_with(words), "{}", shown(text, Markup::Plain));
        }
    }

    #[test]
    fn a_rule_that_is_left_alone_says_why_and_what_to_write() {
        let words = shown("‸t mean= a(I).", Markup::Plain);
        assert!(
            words.contains("it has the aggregator mean=. To have it optimized, use +="),
            "{words}"
        );
    }

    #[test]
    fn the_users_text_never_becomes_markdown() {
        let text = shown("‸a += b(I,J,\"`` [x](http://y)\") * c(I).", Markup::Markdown);
        assert!(text.contains("``` b(I,J,\"`` [x](http://y)\") ```"), "{text}");
        let text = shown("'[x](y)'(X) += 1.\na += ‸'[x](y)'(X).", Markup::Markdown);
        assert!(text.contains("`'[x](y)'/1`") && text.contains("X would vanish"), "{text}");
    }

    #[test]
    fn a_predicate_says_how_its_numbers_are_held_where_the_file_settles_that() {
        let rules = "w(0) += 1. w(I+1) += 2 * w(I) for I < n. a = mod(w(n), 97). c += I for 0 <= I < n. \
            h += c / 2. t += x(I). g = gcd(c,4). input n; x(_). output a; h; t; g.";
        for (name, expected) in [
            ("w(0)", "w/1 is an intermediate. Its values are kept as residues modulo 97."),
            ("c +=", "c/0 is an intermediate. Its values are exact integers, of any size."),
            ("h +=", "h/0 is an output. Its values are floats."),
            ("gcd", "gcd(A,B) is built in, and gives an exact integer."),
        ] {
            let (_, text) =
                hover(&Snapshot::of(rules), rules.find(name).unwrap(), Markup::Plain).unwrap();
            let mut sentences = expected.split(". ");
            assert!(sentences.all(|sentence| text.contains(sentence)), "{text}");
        }
        let (_, text) =
            hover(&Snapshot::of(rules), rules.find("t +=").unwrap(), Markup::Plain).unwrap();
        assert!(!text.contains("Its values"), "{text}");
    }
}
