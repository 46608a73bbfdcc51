//! The traps of tower-lsp.

use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::client::{CKY, Client, URI, range};

#[test]
fn it_exits_with_the_pipe_still_open_and_accepts_null_params() {
    let mut client = Client::on(CKY);
    assert_eq!(client.request("shutdown", Value::Null), Value::Null);
    client.notify("exit", Value::Null);
    let _open_pipe = client.child.stdin.take();
    assert_eq!(client.child.wait().unwrap().code(), Some(0));
}

#[test]
fn exit_without_shutdown_is_a_failure_even_during_a_search() {
    let mut client = Client::endless();
    client.execute("dyna-lsp.optimize", json!(URI));
    client.send(json!({ "method": "exit" }));
    let _open_pipe = client.child.stdin.take();
    assert_eq!(client.child.wait().unwrap().code(), Some(1));
}

#[test]
fn an_abrupt_disconnect_ends_it_without_a_panic() {
    let mut client = Client::endless();
    client.execute("dyna-lsp.optimize", json!(URI));
    client.expect("window/workDoneProgress/create");
    assert_eq!(client.child.wait().unwrap().code(), Some(1));
}

#[test]
fn every_request_sees_exactly_the_changes_before_it() {
    let mut client = Client::on("t += a(V).");
    let ask = |count| {
        client.change(range((0, 7), (0, 7)), &format!("V{count},"));
        let params = json!({ "textDocument": { "uri": URI }, "range": range((0, 0), (1, 0)) });
        (client.ask("textDocument/inlayHint", params), count + 1)
    };
    for (id, degree) in (1..150).map(ask).collect::<Vec<_>>() {
        assert_eq!(client.response(id)["result"][0]["label"], format!("degree {degree}"));
    }
}

#[test]
fn waiting_handlers_hold_up_neither_requests_nor_changes() {
    let mut client = Client::endless();
    let waiting: Vec<_> =
        (0..12).map(|_| client.execute("dyna-lsp.optimize", json!(URI))).collect();
    assert_eq!(client.labels()[1], "degree 6 → 5");
    client.change(range((0, 0), (0, 0)), "\n");
    waiting.into_iter().for_each(|id| assert_eq!(client.response(id)["result"], Value::Null));
    assert!(!client.has_seen("workspace/applyEdit"));
}

#[test]
fn a_late_reply_after_a_cancelled_request_does_no_harm() {
    let mut client = Client::on(CKY);
    let id = client.execute("dyna-lsp.optimize", json!(URI));
    let request = client.expect("workspace/applyEdit");
    client.notify("$/cancelRequest", json!({ "id": id }));
    client.change(range((0, 0), (0, 0)), "\n");
    assert_eq!(client.labels().len(), 3);
    client.send(json!({ "id": request["id"], "result": { "applied": false } }));
    assert_eq!(client.shown_message(), "The editor did not apply the rewrite.");
    assert_eq!(client.labels().len(), 3);
}

#[test]
fn a_search_stops_when_the_last_request_for_it_is_cancelled() {
    let mut client = Client::endless();
    let [first, second] = [(); 2].map(|()| client.execute("dyna-lsp.preview", json!(URI)));
    client.labels();
    client.notify("$/cancelRequest", json!({ "id": first }));
    assert_eq!(client.response(first)["error"]["code"], -32800);
    client.answer("window/workDoneProgress/create", Value::Null);
    client.progress("report");
    client.notify("$/cancelRequest", json!({ "id": second }));
    assert_eq!(client.response(second)["error"]["code"], -32800);
    assert_eq!(client.progress("end")["value"]["message"], "cancelled");
}

#[test]
fn a_short_search_shows_no_progress_and_a_refresh_has_no_params() {
    let mut client = Client::on("t += 1.");
    assert_eq!(client.expect("workspace/codeLens/refresh").get("params"), None);
    client.push_settings(json!({ "hints": { "costs": false } }));
    assert_eq!(client.expect("workspace/inlayHint/refresh").get("params"), None);
    assert!(!client.has_seen("window/workDoneProgress/create"));
}

#[test]
fn an_unknown_dollar_request_gets_an_error_and_such_a_notification_nothing() {
    let mut client = Client::on(CKY);
    client.notify("$/unknown", json!({}));
    let id = client.ask("$/unknown", json!({}));
    assert_eq!(client.response(id)["error"]["code"], -32601);
    assert!(client.unread.iter().all(|message| message.get("error").is_none()));
}

#[test]
fn it_ends_with_the_process_of_the_client() {
    for is_flag in [true, false] {
        let mut editor = Command::new("cat").stdin(Stdio::piped()).spawn().unwrap();
        let mut client = if is_flag {
            let flag = format!("--clientProcessId={}", editor.id());
            Client::start_with(&["--stdio", &flag], json!({ "capabilities": {} }))
        } else {
            Client::start(json!({ "capabilities": {}, "processId": editor.id() }))
        };
        client.open(URI, CKY);
        client.diagnostic("optimizable");
        editor.wait().unwrap();
        assert_eq!(client.exit_status(), Some(1));
    }
}

#[test]
fn a_client_whose_process_cannot_be_seen_is_served() {
    let mut client = Client::start(json!({ "capabilities": {}, "processId": i32::MAX }));
    client.open(URI, CKY);
    client.diagnostic("optimizable");
}

#[test]
#[cfg(debug_assertions)]
fn a_panic_is_answered_with_an_error() {
    let mut client = Client::on(CKY);
    client.send(json!({ "id": 99, "method": "dyna-lsp/panic" }));
    assert_eq!(client.response(99)["error"]["code"], -32603);
    assert_eq!(client.labels().len(), 3);
}

#[test]
fn a_malformed_message_gets_an_error_and_the_server_goes_on() {
    let mut client = Client::on(CKY);
    client.send_bytes(b"{not json");
    client.wait(|message| message["error"]["code"] == -32700);
    client.send_bytes(br#"{"id": 70, "method": 3}"#);
    assert_eq!(client.response(70)["error"]["code"], -32600);
    let id = client.ask("textDocument/hover", json!({ "textDocument": { "uri": URI } }));
    assert_eq!(client.response(id)["error"]["code"], -32602);
    let unopened = json!({ "textDocument": { "uri": "file:///other.dyna" }, "position": { "line": 0, "character": 0 } });
    assert_eq!(client.request("textDocument/hover", unopened), Value::Null);
    assert_eq!(client.labels().len(), 3);
}
