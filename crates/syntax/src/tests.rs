use super::*;
use dyna_core::program::limits;
use dyna_testing::program;

fn mistakes(text: &str) -> Vec<(MistakeKind, String)> {
    Document::new(text)
        .statements()
        .filter_map(Placed::mistake)
        .map(|found| (found.kind, found.message))
        .collect()
}

#[test]
fn the_core_lowers_and_prints_back() {
    for text in [
        "span(A,I,K) += rule(A,B,C) * span(B,I,J) * span(C,J,K).",
        "dist(J) min= dist(I) + road(I,J) + -2.",
        "reach(X,Z) :- reach(X,Y), edge(Y,Z), true.",
        "total += f(X) * g(Y) for X < Y, Y != 10, Z is (X + 1) * -(Y ** 2), [X|_] = W.",
        "β(H',Y₁,Δ,word',$gen1,'quoted atom',in,-0.5,.5,1e-3,inf,true,\"a \\\"string\\\"\",[],[X,Y|Rest]).",
        "a = 1.",
        "f(X) := g(X,_) / h(_).",
        "a *= b.",
        "a |= b & !c | d.",
        "a &= b(I) > 3.",
        "k(I+1,W+weight(I)) max= k(I,W) + value(I) - 2 * cost(I) for 0 <= I < n, W in range(1,n+1).",
        "a += f(&g(X),-X) // 2 ** Y for _ is h(Y), open(X).",
        "a += (b + c) * abs(d-1) / (e * f) * min(1,g,-h).",
        "best max= score(P) with_key [P|$key(rest(P))] for P != 0.",
        "a max= b * c + d.",
        "a max= -1 * b.",
        "a += f($X1,X\",∞,A:H:T) * $X1.",
        "a(X)/b(Y) += c(X,Y).",
        "output(X) max= input(X) * 'it\\'s so'.",
    ] {
        assert_eq!(program(text).rules[0].to_string(), text);
    }
}

#[test]
fn spellings_of_one_rule_are_equal() {
    let plain = program("t += f(I) * g(J,K) for I < J, J < K.");
    for text in [
        "t += f(I), g(J, K), I < J < K.",
        "t+=('f'(I)*g (J,K))*(I<J)*(J<K).",
        "\u{feff}t +=\u{a0}f(I)\r*\tg(J,K) % c\r for I<J<K.",
    ] {
        assert_eq!(program(text), plain, "{text}");
    }
}

#[test]
fn conditions_have_many_spellings() {
    let plain = program("t min= f(I) + g(I) for a(I), b(I), I < 3.");
    for text in [
        "t min= f(I) + g(I) whenever a(I) & b(I) && I < 3.",
        "t min= (f(I) + g(I)) for (a(I), b(I)) for I < 3.",
    ] {
        assert_eq!(program(text), plain, "{text}");
    }
    assert_eq!(
        program("t min= a(I), b(I), f(I).").rules[0].to_string(),
        "t min= f(I) for a(I), b(I)."
    );
    assert_eq!(program("t(I) for a(I).").rules[0].to_string(), "t(I) :- a(I).");
}

#[test]
fn a_name_is_an_item_where_its_predicate_has_values() {
    let reads = |text: &str| {
        let reads =
            program(text).rules[0].reads().into_iter().map(ToString::to_string).collect::<Vec<_>>();
        reads.join(" ")
    };
    for (text, expected) in [
        ("t += e(w(T)).", "e(w(_))"),
        ("t += e(w(T)). input w(_).", "e(w(_)) w(_)"),
        ("t += e(w(T)). w(0) = 1.", "e(w(_)) w(_)"),
        ("t += e(&w(T)). input w(_).", "e(&w(_))"),
        ("t += exp(x).", "x"),
        ("t += exp(x). exp(x) += 2.", "exp(x)"),
        ("t = home.", ""),
        ("t += a(n). a(T+1) += a(T).", "a(n) n"),
        ("t += c * (a(X)/b(X)). a(X)/b(Y) += 1.", "c a(_)/b(_)"),
    ] {
        assert_eq!(reads(text), expected, "{text}");
    }
}

#[test]
fn declarations_take_every_form() {
    let declared =
        program("input a(_); b. inputs: c, d(X). params: e.\noutputs f.\noutput: g(_,_).");
    assert_eq!((declared.inputs.len(), declared.outputs.len()), (5, 2));
    let stopless = "input a(_); b(_)\noutput z\nz += a(X).";
    assert_eq!((program(stopless).inputs.len(), program(stopless).rules.len()), (2, 1));
    assert!(mistakes(stopless).iter().map(|(kind, _)| *kind).eq([MistakeKind::MissingStop; 2]));
}

#[test]
fn the_other_dialects_parse_and_stay_outside_the_core() {
    for (text, degree) in [
        ("a ?= b.", 0),
        ("s(X) set= Y for Y in l(X).", 2),
        ("s(X) += Y for Y in l(X).", 2),
        ("m mean= f(X).", 1),
        ("a += f(&g(X), *h) // 2 ** Y.", 2),
        ("best += score(P) with_key P.", 1),
        ("f[X] = g[X].", 1),
        ("a += `w` * b(X).", 1),
        ("a := null.", 0),
        (":- backchain f/1.", 0),
        (":-dispos m(&,*,*).", 0),
        ("span(A,B,C)?", 0),
        ("assert f(1) == 2.", 0),
        ("print total.", 0),
    ] {
        let read = program(text);
        assert_eq!((read.rules.len(), read.foreign.len(), read.degree()), (0, 1, degree), "{text}");
    }
}

#[test]
fn a_class_gets_one_diagnostic_and_the_rest_works() {
    for block in ["class c {\n a += 1. % }\n b += \"}\".\n}\n", "x = '{ a += 1. }.\n"] {
        let text = format!("p += q.\n{block}r += s.");
        assert!(
            mistakes(&text).iter().map(|(kind, _)| *kind).eq([MistakeKind::Unsupported]),
            "{text}"
        );
        assert_eq!(Document::new(&text).program().rules.len(), 2);
    }
}

#[test]
fn an_error_says_what_was_expected() {
    for (text, message) in [
        ("a += b(X.", "expected `,` or `)`, found `.`"),
        ("a += b * .", "expected a factor after `*`, found `.`"),
        ("a += b(X,).", "expected an argument after `,`, found `)`"),
        ("a += b c.", "expected an operator such as `*`, or `.`, found `c`"),
        ("a(X) b.", "expected an aggregator such as `+=`, or `.`, found `b`"),
        ("A += b.", "expected a name to start a rule, found `A`"),
        ("a += b", "expected `.` at the end of this statement"),
        ("a +=", "expected a factor after `+=`"),
        ("input a b.", "expected `;` or `.`, found `b`"),
        ("a += b(\"x).", "expected a closing \" on this line"),
        ("a(H’) += b.", "expected the plain ', found ’ (U+2019 right single quotation mark)"),
        ("a(H′) += b.", "expected the plain ', found ′ (U+2032 prime)"),
        ("a += b(“x”).", "expected the plain \", found “ (U+201C left double quotation mark)"),
    ] {
        assert_eq!(mistakes(text), [(MistakeKind::Syntax, message.into())], "{text}");
    }
}

#[test]
fn no_prefix_of_a_rule_swallows_its_neighbours() {
    let typed = "span(A,I,[K|R]) min= rule(A,\"b\") + span('c d',I,0.5) for I <= K, R != [].";
    for next in ["after(X) += g(X).", "after :- g.", "after(X)\n  max= g(X).", "output after."] {
        for end in 1..typed.len() {
            let text = format!("before += f(X).\n{}\n{next}\n", &typed[..end]);
            let document = Document::new(&text);
            let last = document.statements().last().unwrap();
            assert_eq!(document.text().slice(last.span()), next, "{text}");
            assert!(
                last.mistake().is_none() && document.statements().next().unwrap().rule().is_some(),
                "{text}"
            );
        }
    }
}

#[test]
fn a_statement_past_a_limit_is_refused_alone() {
    for big in [
        format!("a({}x{}).", "f(".repeat(limits::NESTING), ")".repeat(limits::NESTING)),
        format!("a([{}x]).", "x,".repeat(limits::NESTING)),
        format!("a += {}b.", "b * ".repeat(limits::FACTORS)),
        format!("a += {}b.", "- ".repeat(limits::FACTORS)),
        format!("a({}_).", "_,".repeat(limits::VARIABLES)),
        format!("a({}x).", "x,".repeat(limits::TOKENS)),
    ] {
        let text = format!("{big}\nc += d.");
        assert!(
            mistakes(&text).iter().map(|(kind, _)| *kind).eq([MistakeKind::Limit]),
            "{}",
            &big[..20]
        );
        assert_eq!(Document::new(&text).program().rules.len(), 1);
    }
}

#[test]
fn an_edit_parses_only_the_statement_that_it_touches() {
    let mut document = Document::new("a += b.\nc += d.\ne += f.");
    let before = document.program().rules;
    document.edit(13..14, "dd");
    let shared = before
        .iter()
        .zip(document.program().rules)
        .map(|(old, new)| std::sync::Arc::ptr_eq(old, &new));
    assert_eq!(shared.collect::<Vec<_>>(), [true, false, true]);
}
