//! Where settings come from, and what a bad one does.

use serde_json::{Value, json};

use crate::client::{CKY, Client, URI};

fn has_hints_and_lens(client: &mut Client) -> (bool, bool) {
    (client.hints() != json!([]), client.about("codeLens", json!({})) != json!([]))
}

fn pulling(initialization: Value) -> Client {
    let workspace = json!({ "configuration": true, "inlayHint": { "refreshSupport": true } });
    Client::with(json!({ "workspace": workspace }), initialization, CKY)
}

#[test]
fn they_apply_without_a_restart() {
    let mut client = Client::on(CKY);
    client.diagnostic("optimizable");
    client.unread.clear();
    client.push_settings(json!({ "dyna": { "hints": { "enabled": false }, "diagnostics": { "disabled": ["foldable"] }, "search": { "maxSpace": 3 } } }));
    client.answer("workspace/inlayHint/refresh", Value::Null);
    assert_eq!(
        client.expect("textDocument/publishDiagnostics")["params"]["diagnostics"],
        json!([])
    );
    assert_eq!(client.hints(), json!([]));
    client.execute("dyna-lsp.optimize", json!(URI));
    assert!(client.shown_message().starts_with("No faster form found"));
}

#[test]
fn a_push_lies_over_the_initialization_options_and_an_empty_one_uncovers_them() {
    let mut client = Client::with(json!({}), json!({ "hints": { "enabled": false } }), CKY);
    let empty = [json!({}), json!({ "dyna": {} }), json!({ "dyna": null }), json!({ "dyna": [] })];
    for nothing in empty.into_iter().chain([Value::Null, json!({ "other": { "hints": 1 } })]) {
        client.push_settings(json!({ "dyna": { "codeLens": { "enabled": false } } }));
        assert_eq!(has_hints_and_lens(&mut client), (false, false));
        client.push_settings(json!({ "hints": { "enabled": true } }));
        assert_eq!(has_hints_and_lens(&mut client), (true, true));
        client.push_settings(nothing);
        assert_eq!(has_hints_and_lens(&mut client), (false, true));
    }
    assert!(!client.has_seen("window/showMessage"));
}

#[test]
fn they_are_pulled_and_a_removed_section_brings_the_defaults_back() {
    for removed in [Value::Null, json!({})] {
        let mut client = pulling(Value::Null);
        let asked =
            client.answer("workspace/configuration", json!([{ "hints": { "enabled": false } }]));
        assert_eq!(asked["items"][0]["section"], "dyna");
        client.expect("workspace/inlayHint/refresh");
        assert_eq!(client.hints(), json!([]));
        client.push_settings(Value::Null);
        client.answer("workspace/configuration", json!([removed]));
        client.expect("workspace/inlayHint/refresh");
        assert_eq!(client.labels().len(), 3);
    }
}

#[test]
fn a_late_answer_does_not_undo_a_newer_push() {
    let mut client = pulling(Value::Null);
    let request = client.expect("workspace/configuration");
    client.push_settings(json!({ "dyna": { "hints": { "enabled": false } } }));
    client.expect("workspace/inlayHint/refresh");
    client.send(json!({ "id": request["id"], "result": [null] }));
    client.diagnostic("optimizable");
    assert_eq!(client.hints(), json!([]));
}

#[test]
fn a_bad_value_is_named_once_and_the_rest_apply() {
    let search = json!({ "strategy": "fast", "timeLimit": -1, "maxSpace": 3 });
    let settings =
        json!({ "hints": { "enabled": false, "costs": 7 }, "codeLens": "off", "search": search });
    let mut client = Client::with(json!({}), settings.clone(), CKY);
    let message = client.shown_message();
    for part in ["codeLens:", "hints.costs:", "strategy: unknown variant `fast`", "timeLimit:"] {
        assert!(message.contains(part), "{message}");
    }
    client.push_settings(settings);
    assert_eq!(has_hints_and_lens(&mut client), (false, true));
    client.execute("dyna-lsp.optimize", json!(URI));
    assert!(client.shown_message().starts_with("No faster form found"));
}
