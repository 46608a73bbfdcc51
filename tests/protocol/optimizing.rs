//! The main job: hints, hover, actions, and the search.

use serde_json::{Value, json};

use crate::client::{CKY, Client, URI, edited, position, range, rich, strings};

fn optimized() -> String {
    let folded = "rule_span(A,C,I,J) += rule(A,B,C) * span(B,I,J).\nspan(A,I,K) += rule_span(A,C,I,J) * span(C,J,K).";
    CKY.replace("span(A,I,K) += rule(A,B,C) * span(B,I,J) * span(C,J,K).", folded)
}

#[test]
fn hints_hover_and_diagnostics_describe_cky() {
    let mut client = Client::on(CKY);
    assert_eq!(client.labels(), ["degree 4", "degree 6 → 5", "degree 1"]);
    assert_eq!(client.hints()[1]["position"], position(2, 55));
    assert_eq!(
        strings(&client.about("inlayHint", json!({ "range": range((3, 0), (4, 0)) })), "/label"),
        ["degree 1"]
    );
    assert!(
        client.at("hover", 2, 22)["contents"]["value"]
            .as_str()
            .unwrap()
            .starts_with("`B` can be eliminated")
    );
    assert_eq!(
        client.diagnostic("foldable").1["message"],
        "folding lowers this rule from degree 6 to 5"
    );
    assert_eq!(
        client.diagnostic("optimizable").1["message"],
        "this program can go from degree 6 to 5, assuming dense tables"
    );
}

#[test]
fn optimize_is_a_command_that_sends_a_versioned_edit() {
    let mut client = Client::on(CKY);
    client.diagnostic("optimizable");
    let action = client.action(6, 0, "Optimize this program: degree 6 → 5");
    assert_eq!(action.get("edit"), None);
    client.request("workspace/executeCommand", action["command"].clone());
    let change =
        client.answer("workspace/applyEdit", json!({ "applied": true }))["edit"]["documentChanges"]
            [0]
        .take();
    assert_eq!(
        (&change["textDocument"]["version"], edited(CKY, &change["edits"])),
        (&json!(0), optimized())
    );
    assert!(
        client
            .shown_message()
            .starts_with("Optimized: degree 6 → 5, assuming dense tables; checked")
    );
}

#[test]
fn every_benchmark_comes_out_of_the_editor_at_its_best_degree() {
    for file in
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/programs/paper")).unwrap()
    {
        let text = std::fs::read_to_string(file.unwrap().path()).unwrap().replace('ε', "none");
        let mut client =
            Client::with(crate::client::rich(), json!({ "search": { "timeLimit": 100 } }), &text);
        client.execute("dyna-lsp.optimize", json!(URI));
        let reply = client.wait(|message| {
            ["workspace/applyEdit", "window/showMessage"]
                .map(Value::from)
                .contains(&message["method"])
        });
        let result = reply
            .pointer("/params/edit/documentChanges/0/edits")
            .map_or(text.clone(), |edits| edited(&text, edits));
        client.change(Value::Null, &result);
        let lens = client.about("codeLens", json!({}))[0]["command"]["title"].take();
        assert!(
            lens.as_str().unwrap().starts_with(&format!("Program degree {} ", &text[8..9])),
            "{lens} for {result}"
        );
    }
}

#[test]
fn a_preview_goes_stale_and_is_never_applied_to_another_version() {
    let mut client = Client::on(CKY);
    let id = client.execute("dyna-lsp.preview", json!({ "uri": URI }));
    let preview = client.response(id)["result"].take();
    assert_eq!(
        (&preview["text"], &preview["headline"]),
        (&json!(optimized()), &json!("degree 6 → 5, assuming dense tables"))
    );
    assert!(preview["diff"].as_str().unwrap().contains("\n+rule_span("));
    client.change(range((0, 0), (0, 0)), "\n");
    let id = client.execute("dyna-lsp.optimize", preview["target"].clone());
    client.response(id);
    assert!(
        client.shown_message().contains("nothing was applied")
            && !client.has_seen("workspace/applyEdit")
    );
}

#[test]
fn it_says_when_there_is_nothing_to_gain() {
    let mut client = Client::on(&optimized());
    client.execute("dyna-lsp.optimize", json!(URI));
    assert!(
        client
            .shown_message()
            .starts_with("There is nothing to gain: the program stays at degree 5.")
    );
    client.action(0, 0, "Optimize this program: nothing to gain");
}

#[test]
fn the_search_reports_progress_and_the_user_or_an_edit_cancels_it() {
    let cancellations: [fn(&mut Client, Value); 3] = [
        |client, token| client.notify("window/workDoneProgress/cancel", json!({ "token": token })),
        |client, _| client.change(range((0, 0), (0, 0)), " "),
        |client, _| _ = client.execute("dyna-lsp.cancel", json!(URI)),
    ];
    for cancel in cancellations {
        let mut client = Client::endless();
        let token = client.answer("window/workDoneProgress/create", Value::Null)["token"].take();
        assert_eq!(client.progress("begin")["value"]["cancellable"], true);
        assert_eq!(client.progress("report")["value"]["message"], "degree 5 so far");
        assert_eq!(client.labels().len(), 3);
        cancel(&mut client, token.clone());
        assert_eq!(
            client.progress("end"),
            json!({ "token": token, "value": { "kind": "end", "message": "cancelled" } })
        );
    }
}

#[test]
fn small_actions_carry_their_edit_and_refused_ones_their_reason() {
    let mut client = Client::on(CKY);
    let fold = client.action(2, 22, "Eliminate variable B (fold): degree 6 → 5");
    assert_eq!(edited(CKY, &fold["edit"]["documentChanges"][0]["edits"]), optimized());
    assert_eq!(
        client.action(2, 22, "Unfold")["disabled"]["reason"],
        "rule/3 is an input, so its rules are not its whole definition"
    );
    let only = |kind| json!({ "range": range((2, 30), (2, 30)), "context": { "diagnostics": [], "only": [kind] } });
    assert_eq!(
        strings(&client.about("codeAction", only("refactor.extract")), "/title"),
        ["Fold this rule optimally: degree 6 → 5"]
    );
    assert_eq!(
        strings(&client.about("codeAction", only("refactor.inline")), "/title")[0],
        "Unfold this subgoal, span(B,I,J): degree 6 → 9"
    );
}

#[test]
fn a_client_with_few_capabilities_gets_the_plain_forms() {
    let mut client = Client::with(json!({ "workspace": { "applyEdit": true } }), Value::Null, CKY);
    assert_eq!(client.at("hover", 2, 22)["contents"]["kind"], "plaintext");
    assert_eq!(client.about("documentSymbol", json!({}))[0]["location"]["uri"], URI);
    assert!(!client.at("completion", 2, 15).to_string().contains("${"));
    let command = client.action(2, 22, "Eliminate variable B");
    client.request("workspace/executeCommand", command);
    assert_eq!(
        edited(CKY, &client.expect("workspace/applyEdit")["params"]["edit"]["changes"][URI]),
        optimized()
    );
    client.diagnostic("optimizable");
    assert!(
        !client.has_seen("window/workDoneProgress/create")
            && !client.has_seen("workspace/codeLens/refresh")
    );
}

#[test]
fn a_declaration_that_would_help_is_offered_and_the_hint_then_shows_what_the_search_finds() {
    let text = "s(J) += x(I) for 0 <= I <= J < n.\ninput n; x(_).\noutput s(_).\n";
    let mut client = Client::on(text);
    let message = "with `%@ integer x(I).` this program could reach degree 1";
    assert_eq!(client.diagnostic("needs-integers").1["message"], message);
    assert_eq!(client.labels(), ["degree 2 · runs in n log n"]);
    let fix = client.action(0, 0, "Add %@ integer x(I).");
    assert_eq!(fix["kind"], "quickfix");
    let declared = edited(text, &fix["edit"]["documentChanges"][0]["edits"]);
    assert_eq!(declared, text.replace("x(_).\n", "x(_).\n%@ integer x(I).\n"));

    client.change(range((2, 0), (2, 0)), "%@ integer x(I).\n");
    client.expect("workspace/inlayHint/refresh");
    assert_eq!(client.labels(), ["degree 2 → 1"]);
    // The last result stands in while the next search waits for a pause.
    client.change(range((4, 0), (4, 0)), "%");
    assert_eq!(client.labels(), ["degree 2 → 1"]);
    let sweep =
        client.action(0, 10, "Keep a running total over I as J rises (sweep): degree 2 → 1");
    assert_eq!(sweep["kind"], "refactor.rewrite");
}

#[test]
fn a_hint_and_its_hover_teach_the_plan() {
    let text = "f(I) max= f(J) + 1 for J < I, x(J) < x(I).\nf(0) max= 1.\nz(S) += y(T) for 0 <= S < 1 << b, (T & S) == T.\n";
    let mut client = Client::with(rich(), json!({ "search": { "background": false } }), text);
    assert_eq!(client.labels(), ["degree 2 · runs in n log n", "degree 2 · runs in 3ⁿ"]);
    let hover = client.at("hover", 0, 6)["contents"]["value"].take();
    for part in [
        "**range index**",
        "A tree holds `f(J)` for each `J`, sorted by `J` and `x(J)`",
        "Any finite numbers will do\\.",
    ] {
        assert!(hover.as_str().unwrap().contains(part), "{hover}");
    }
    client.action(2, 6, "Go through the subsets of S one bit at a time");
}
