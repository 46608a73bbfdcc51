use super::*;
use crate::ide::actions::assert_gives;
use crate::testing::programs_in;

fn found(text: &str) -> Vec<String> {
    let snapshot = Snapshot::of(text);
    let shown = |found: &Diagnostic| {
        format!(
            "{} at {}: {}",
            found.code.name(),
            snapshot.text().slice(found.span.clone()),
            found.message
        )
    };
    crate::ide::diagnostics::all(&snapshot).iter().map(shown).collect()
}

#[test]
fn the_papers_programs_and_the_textbooks_get_no_warning() {
    for (name, text, _) in ["paper", "textbook"].into_iter().flat_map(programs_in) {
        assert!(
            crate::ide::diagnostics::all(&Snapshot::of(&text))
                .iter()
                .all(|found| found.code == Code::Foldable),
            "{name}: {:?}",
            found(&text)
        );
    }
}

#[test]
fn each_finding_names_its_subject() {
    for (text, expected) in [
        (
            "t += a(X) * b(Y).",
            "foldable at t += a(X) * b(Y).: folding lowers this rule from degree 2 to 1",
        ),
        (
            "t(X,Y) += a(X).",
            "not-range-restricted at Y: nothing binds Y, so this rule is not range-restricted and its degree is no bound",
        ),
        (
            "n(z). n(s(X)) :- n(X).",
            "growing-term at X: each pass of the recursion nests X deeper, so terms grow and the degree is no bound",
        ),
        (
            "t += edge(X) * egde(X). input edge(_).",
            "undefined-predicate at egde: egde/1 has no rules and is not declared, so it is read as an input; did you mean edge/1?",
        ),
        (
            "t += w(X) * w(X,X). input w(_).",
            "undefined-predicate at w: w/2 has no rules and is not declared, so it is read as an input; did you mean w/1?",
        ),
        ("t += a. u += a. output t.", "dead-rule at u += a.: no output depends on u/0"),
        (
            "p(x) += a. t += p(x). t += p(y). output t.",
            "dead-rule at t += p(y).: this rule never fires: nothing derives p(y)",
        ),
        (
            "t += e(Y,word(T)).",
            "unevaluated-argument at word: word/1 has no rules and is not declared, so this builds a term, which nothing else mentions",
        ),
        (
            "t += $odd(1).",
            "unknown-builtin at $odd: $odd/1 is no builtin of ours, and has no rules",
        ),
        ("t += a(X).\n%@ integer a(3).", "annotation at 3: expected a variable or `_`, found `3`"),
        ("t += a. input a; b.", "unused-input at b: no rule reads the input b/0"),
        (
            "total += a. output total; totl.",
            "output-without-rules at totl: the output totl/0 has no rules; did you mean total/0?",
        ),
        (
            "t(Left) += a(Left,Lfet).",
            "singleton-variable at Lfet: Lfet is used only once; did you mean Left?",
        ),
        (
            "p += a. t += p.",
            "no-outputs at t: no outputs are declared, so every predicate must be kept; declaring them lets the optimizer do more",
        ),
        ("t += a. output t", "missing-full-stop at t: expected `.` at the end of this declaration"),
        ("t += a(X).\n%@ size a(n", "annotation at n: expected `,` or `)`"),
        (
            "t += a(X).\n%@ size a(n). n = 0.",
            "annotation at .: expected `;`, `,` or a final `.`, found `.`",
        ),
        (
            "t += a(X).\n%@ size a(n), n = 0.",
            "annotation at 0: expected a whole number of at least 1, found `0`",
        ),
        (
            "t += a(X).\n%@ size a(n,n).",
            "annotation at a: the program has no predicate a/2; did you mean a/1?",
        ),
        ("t += a(X).\n%@ size m = 3.", "annotation at m: no argument has the domain m"),
        ("%@ allow typos", "annotation at %@ allow typos: there is no diagnostic called typos"),
    ] {
        assert_eq!(found(text), [expected], "{text}");
    }
}

#[test]
fn two_aggregators_point_at_each_other() {
    let snapshot = Snapshot::of("t += a.\nt := b.");
    let places = crate::ide::diagnostics::all(&snapshot)
        .iter()
        .map(|found| (found.code, found.span.start, found.related.clone().unwrap().0.start));
    assert!(places.eq([(Code::AggregatorConflict, 0, 8), (Code::AggregatorConflict, 8, 0)]));
}

#[test]
fn what_is_deliberate_is_left_in_peace() {
    for text in [
        "t += a(V0,V1,H,N,Xs,X,_Left,Left,PosA,PosB).",
        "l([]). l([X|R]) += l(R) * all([X|R]).",
        "t(J) += a(I) for J is I + 1.",
        "t(I,J) += 1 for 0 <= I < J < n.",
        "len([]) = 0. len([_|T]) = len(T) + 1. t = len([a,b]). output t.",
        "t += e(&w(T)) * e(pair(T,T)). e(pair(1,1)). output t.",
        "%@ allow unused-input, dead-rule.\nt += a. u += a. input a; b. output t.",
    ] {
        assert_eq!(found(text), [""; 0], "{text}");
    }
}

#[test]
fn quick_fixes_mend_the_text() {
    assert_gives("Add the full stop", "t += a. output ‸t % c", "t += a. output t. % c");
    assert_gives("Replace with '", "t += a(H‸’).", "t += a(H').");
    assert_gives(
        "Declare word/1 an input",
        "t += e(‸word(T)).",
        "t += e(word(T)).\ninput e(_); word(_).",
    );
    assert_gives("Change to edge", "t += ‸egde. input edge.", "t += edge. input edge.");
    assert_gives(
        "Declare b/1 an input",
        "t += a * ‸b(X).\ninput a.",
        "t += a * b(X).\ninput b(_).\ninput a.",
    );
    assert_gives("Remove this dead rule", "t += a.\n‸u += a.\noutput t.", "t += a.\noutput t.");
    assert_gives(
        "Remove this dead rule",
        "‸u += % why\n a. t += a.\noutput t.",
        "% why\n t += a.\noutput t.",
    );
    assert_gives("Remove b/0 from the declaration", "t += a. input a; ‸b.", "t += a. input a.");
    assert_gives("Remove b/0 from the declaration", "t += a. input ‸b; a.", "t += a. input a.");
    assert_gives("Change to Left", "t(Left) += a(Left,‸Lfet).", "t(Left) += a(Left,Left).");
    assert_gives(
        "Declare the outputs",
        "p += a.\n‸t(X) += p * b(X). % c\n",
        "p += a.\nt(X) += p * b(X). % c\noutput t(_).\n",
    );
}
