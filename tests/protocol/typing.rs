//! What the user sees while typing.

use serde_json::{Value, json};

use crate::client::{CKY, Client, edited, range, rich, strings};

/// Each diagnostic of the next list for the latest version, as `code line:start-end`.
fn shown(client: &mut Client) -> Vec<String> {
    let version = client.version;
    let list = client.wait(|message| {
        message["method"] == "textDocument/publishDiagnostics"
            && message["params"]["version"] == version
    });
    brief(&list["params"])
}

fn brief(list: &Value) -> Vec<String> {
    let brief = |found: &Value| {
        let (start, end) = (&found["range"]["start"], &found["range"]["end"]);
        let code = found["code"].as_str().unwrap();
        format!("{code} {}:{}-{}", start["line"], start["character"], end["character"])
    };
    list["diagnostics"].as_array().unwrap().iter().map(brief).collect()
}

/// What is shown after each key, apart from syntax errors.
fn type_at(client: &mut Client, line: u32, column: u32, keys: &str) -> Vec<Vec<String>> {
    let mut screens = Vec::new();
    for (column, key) in (column..).zip(keys.chars()) {
        client.change(range((line, column), (line, column)), &key.to_string());
        let mut screen = shown(client);
        screen.retain(|found| !found.starts_with("syntax"));
        screens.push(screen);
    }
    screens
}

#[test]
fn only_the_heads_of_the_costliest_rules_are_marked_and_each_once() {
    let text = "p += a(X) * b(Y).\nqq += a(X) * b(Y) * c(Z).\nr(X) += c(X) * d(Y) * e(Z).\n";
    let mut client = Client::on(text);
    assert_eq!(shown(&mut client), ["foldable 1:0-2", "foldable 2:0-1"]);
    assert_eq!(brief(&client.diagnostic("optimizable").0), ["optimizable 1:0-2", "foldable 2:0-1"]);
    let (unmarked, marked) = (client.action(0, 0, "Fold this"), client.action(2, 9, "Fold this"));
    assert_eq!(
        (&unmarked["kind"], unmarked.get("diagnostics")),
        (&json!("refactor.extract"), None)
    );
    assert_eq!(marked["diagnostics"][0]["range"], range((2, 0), (2, 1)));
}

#[test]
fn findings_hold_while_rules_are_typed_below_the_declarations() {
    let mut client = Client::on("input a(_); b(_).\noutput t.\n\n\n");
    let all = ["unused-input 0:6-7", "unused-input 0:12-13", "output-without-rules 1:7-8"];
    assert_eq!(shown(&mut client), all);
    let screens = type_at(&mut client, 2, 0, "p(X) += a(X).");
    let (last, unfinished) = screens.split_last().unwrap();
    assert!(unfinished.iter().all(|screen| *screen == all), "{screens:?}");
    assert_eq!(*last, all[1..], "a is read now, and p is not greyed");
    let screens = type_at(&mut client, 3, 0, "t += p(X) * b(X).");
    let (last, unfinished) = screens.split_last().unwrap();
    assert!(unfinished.iter().all(|screen| *screen == all[1..]), "{screens:?}");
    assert!(last.is_empty());
}

#[test]
fn held_findings_move_with_their_text_however_the_change_is_sent() {
    let text = "t += a(X) * b(Y).\nu += a(X).\noutput t.\n";
    let changes =
        [(range((0, 0), (0, 0)), "v +=\n".into()), (Value::Null, format!("v +=\n{text}"))];
    for (place, new) in changes {
        let mut client = Client::on(text);
        assert_eq!(
            brief(&client.diagnostic("optimizable").0),
            ["optimizable 0:0-1", "dead-rule 1:0-10"]
        );
        client.change(place, &new);
        assert_eq!(shown(&mut client)[1..], ["optimizable 1:0-1", "dead-rule 2:0-10"]);
        assert_eq!(type_at(&mut client, 2, 8, ",")[0], ["optimizable 1:0-1", "dead-rule 2:0-11"]);
    }
}

#[test]
fn a_new_finding_waits_for_a_pause_and_one_on_a_changed_name_goes() {
    let mut client = Client::on("t += a * edge.\ninput a; edge.\n");
    assert!(shown(&mut client).is_empty());
    assert_eq!(type_at(&mut client, 0, 13, "s"), [[""; 0]]);
    let expected = ["undefined-predicate 0:9-14", "unused-input 1:9-13"];
    assert_eq!(brief(&client.diagnostic("undefined-predicate").0), expected);
    client.change(range((0, 13), (0, 14)), " *");
    assert_eq!(shown(&mut client)[1..], expected[1..]);
}

#[test]
fn the_offer_to_optimize_stays_until_the_next_search_ends() {
    let mut client = Client::on(CKY);
    client.diagnostic("optimizable");
    for screen in type_at(&mut client, 4, 0, "% x") {
        assert_eq!(screen, ["optimizable 2:0-4"]);
    }
    client.change(range((1, 15), (1, 15)), "* ");
    let lens = client.about("codeLens", json!({}))[0].take();
    assert_eq!(
        lens["command"]["title"],
        "Program degree 6 · Optimize this program: degree 6 → 5, assuming dense tables"
    );
    assert_eq!(lens["range"], range((1, 0), (1, 0)), "it stays above a broken rule");
}

#[test]
fn a_data_file_has_no_lens() {
    let mut client = Client::on(include_str!("../../examples/cky-data.dyna"));
    assert_eq!(client.about("codeLens", json!({})), json!([]));
}

#[test]
fn a_completion_replaces_the_whole_word_and_keeps_its_arguments() {
    for (line, column, label, expected) in [
        ("t += sp(A,I).", 7, "span", "t += span(A,I)."),
        ("t += spun(A,I).", 7, "span", "t += span(A,I)."),
        ("t += word'", 10, "word'x", "t += word'x(${1:A})"),
    ] {
        let first = "span(A,I) += word'x(A) * b(I).\n";
        let mut client = Client::on(&format!("{first}{line}"));
        let items = client.at("completion", 1, column);
        let item = items.as_array().unwrap().iter().find(|item| item["label"] == label).unwrap();
        let result = edited(&format!("{first}{line}"), &json!([item["textEdit"]]));
        assert_eq!(result, format!("{first}{expected}"));
    }
}

#[test]
fn templates_go_only_to_a_client_with_snippets() {
    for (capabilities, is_offered) in [(rich(), true), (json!({}), false)] {
        let labels =
            strings(&Client::with(capabilities, Value::Null, "s").at("completion", 0, 1), "/label");
        assert_eq!(labels.contains(&"size".into()), is_offered, "{labels:?}");
    }
}

#[test]
fn signature_labels_count_utf16_units_in_any_encoding() {
    let parameters = json!({ "parameterInformation": { "labelOffsetSupport": true } });
    let capabilities = json!({
        "general": { "positionEncodings": ["utf-8"] },
        "textDocument": { "signatureHelp": { "signatureInformation": parameters } },
    });
    let mut client = Client::with(capabilities, Value::Null, "𝛽(É,Y) += a(É,Y).\nt += 𝛽(");
    let signature = client.at("signatureHelp", 1, 10)["signatures"][0].take();
    assert_eq!(signature["label"], "𝛽(É, Y)");
    assert_eq!(signature["parameters"], json!([{ "label": [3, 4] }, { "label": [6, 7] }]));
}
