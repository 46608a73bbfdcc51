//! Every edit lands once on the text that it was made for, or is refused.

use serde_json::{Value, json};

use crate::client::{Client, URI, edited, position, range, rich};

const RULE: &str = "t += a(X) * b(Y).\n";
const FOLDED: &str = "b_sum += b(Y).\nt += a(X) * b_sum.\n";
const CONTENT_MODIFIED: i64 = -32801;

/// A client that applies any edit that it is sent, whatever has happened since.
fn trusting(text: &str) -> Client {
    let mut capabilities = rich();
    capabilities["workspace"]["workspaceEdit"] = Value::Null;
    Client::with(capabilities, Value::Null, text)
}

fn assert_refused(client: &mut Client, command: Value) {
    client.request("workspace/executeCommand", command);
    assert!(client.shown_message().contains("nothing was applied"));
    assert!(!client.has_seen("workspace/applyEdit"));
}

fn optimize() -> Value {
    json!({ "command": "dyna-lsp.optimize", "arguments": [URI] })
}

#[test]
fn a_text_gets_one_edit_until_the_client_reports_the_change() {
    let mut client = trusting(RULE);
    let fold = client.action(0, 0, "Fold this rule")["command"].take();
    client.request("workspace/executeCommand", optimize());
    let request = client.expect("workspace/applyEdit");
    assert_eq!(edited(RULE, &request["params"]["edit"]["changes"][URI]), FOLDED);
    assert_refused(&mut client, optimize());

    client.send(json!({ "id": request["id"], "result": { "applied": true } }));
    assert!(client.shown_message().starts_with("Optimized"));
    assert_refused(&mut client, fold);
    client.push_settings(json!({ "dyna": { "search": { "seed": 1 } } }));
    assert_refused(&mut client, optimize());
    let rename =
        json!({ "textDocument": { "uri": URI }, "position": position(0, 0), "newName": "u" });
    for method in ["textDocument/rename", "textDocument/formatting"] {
        let id = client.ask(method, rename.clone());
        assert_eq!(client.response(id)["error"]["code"], CONTENT_MODIFIED);
    }

    client.change(Value::Null, FOLDED);
    client.request("workspace/executeCommand", optimize());
    assert!(client.shown_message().starts_with("There is nothing to gain"));
}

#[test]
fn an_edit_that_the_client_refused_can_be_asked_for_again() {
    let mut client = trusting(RULE);
    for _ in 0..2 {
        client.execute("dyna-lsp.optimize", json!(URI));
        client.answer("workspace/applyEdit", json!({ "applied": false, "failureReason": "busy" }));
        assert_eq!(client.shown_message(), "The editor did not apply the rewrite: busy.");
    }
}

#[test]
fn an_action_is_refused_after_a_change_and_after_reopening_at_the_same_version() {
    let changes: [fn(&mut Client); 2] = [
        |client| client.change(range((0, 0), (0, 0)), "% on top\n"),
        |client| {
            client.notify("textDocument/didClose", json!({ "textDocument": { "uri": URI } }));
            client.open(URI, &format!("% on top\n{RULE}"));
        },
    ];
    for change in changes {
        let mut client = trusting(RULE);
        let mut fold = client.action(0, 0, "Fold this rule");
        assert_eq!(fold.get("edit"), None);
        change(&mut client);
        assert_refused(&mut client, fold["command"].take());
    }
}

#[test]
fn of_two_actions_with_one_title_the_chosen_one_is_applied() {
    let text = "t += a.\nu += a.\nv += a.\noutput t.\n";
    let mut client = trusting(text);
    let mut actions = client.about("codeAction", json!({ "range": range((1, 0), (2, 7)) }));
    assert_eq!(actions[0]["title"], actions[1]["title"]);
    client.request("workspace/executeCommand", actions[1]["command"].take());
    let edits = client.expect("workspace/applyEdit")["params"]["edit"]["changes"][URI].take();
    assert_eq!(edited(text, &edits), text.replace("v += a.\n", ""));
}

#[test]
fn a_client_with_resource_operations_is_told_the_version() {
    let edits = json!({ "resourceOperations": ["rename"] });
    let capabilities = json!({ "workspace": { "applyEdit": true, "workspaceEdit": edits } });
    let mut client = Client::with(capabilities, Value::Null, "");
    client.change(Value::Null, RULE);
    client.execute("dyna-lsp.optimize", json!(URI));
    let edit = client.expect("workspace/applyEdit")["params"]["edit"].take();
    assert_eq!(edit["documentChanges"][0]["textDocument"]["version"], 1);
}

#[test]
fn a_client_without_apply_edit_is_never_sent_it_and_gets_edits_in_its_actions() {
    let mut capabilities = rich();
    capabilities["workspace"] = json!({});
    let mut client = Client::with(capabilities, Value::Null, RULE);
    assert_refused(&mut client, optimize());
    for title in ["Fold this rule", "Optimize this program"] {
        assert_eq!(edited(RULE, &client.action(0, 0, title)["edit"]["changes"][URI]), FOLDED);
    }
}

#[test]
fn a_buffer_without_a_name_is_not_served() {
    let mut client = Client::on("");
    client.open("file://", RULE);
    assert_eq!(client.shown_message(), "dyna-lsp cannot serve a buffer without a name.");
    let id = client.execute("dyna-lsp.optimize", json!("file://"));
    assert_eq!(client.response(id)["error"]["message"], "file:// is not open");
}

#[test]
fn a_run_or_an_export_of_an_older_version_is_refused() {
    let mut client = Client::on("t += 1.");
    client.change(range((0, 5), (0, 6)), "2");
    for command in ["dyna-lsp.run", "dyna-lsp.export"] {
        let id = client.execute(command, json!({ "uri": URI, "version": 0 }));
        assert_eq!(client.response(id)["result"], Value::Null);
        assert!(client.shown_message().contains("changed since that version"));
        let id = client.execute(command, json!({ "uri": URI, "version": 1, "quiet": true }));
        assert!(client.response(id)["result"].is_object());
    }
}

#[test]
fn a_reply_without_a_result_is_a_reply() {
    let mut client = Client::on("t += a(X) * b(Y).");
    client.execute("dyna-lsp.optimize", json!(URI));
    let request = client.expect("workspace/applyEdit");
    client.send(json!({ "id": request["id"] }));
    assert_eq!(client.shown_message(), "The editor did not apply the rewrite.");
    client.labels();
    assert!(!client.has_seen_an_error());
}
