//! What needs no Python. `tests/export` runs the modules.

use super::{Options, python};
use dyna_testing::{program, programs_in};

#[test]
fn the_textbook_programs_need_no_cycle() {
    for (name, text, _) in programs_in("textbook") {
        let module = python(&program(&text), Options::default()).expect(&name);
        assert!(!module.contains("A cycle"), "{name}");
    }
}

#[test]
fn a_loop_is_headed_by_its_rule_and_has_the_users_names() {
    let text = "s(0) += x(0). s(Day+1) += s(Day) + x(Day+1). input x(_). output s(_).";
    let module = python(&program(text), Options::default()).unwrap();
    let expected = "
    for Day in range(len(x) - 1):
        # s(Day+1) += s(Day) + x(Day+1).
        s[Day + 1] = _with_add(s[Day + 1], s[Day] + x[Day + 1])
";
    assert!(module.contains(expected), "{module}");
    assert!(!module.contains("def _with_min"), "it has a helper that it does not call");
}

#[test]
fn a_rule_that_no_output_needs_cannot_stop_the_export() {
    let idle = "a += 1. b(pair(X,X)) += c(X).";
    assert!(python(&program(&format!("{idle} output a.")), Options::default()).is_ok());
    assert_eq!(python(&program(idle), Options::default()).unwrap_err().rule, 1);
}
