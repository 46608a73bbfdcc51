//! The traps of tower-lsp.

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
fn a_request_can_be_cancelled() {
    let mut client = Client::endless();
    let id = client.execute("dyna-lsp.preview", json!(URI));
    client.notify("$/cancelRequest", json!({ "id": id }));
    assert_eq!(client.response(id)["error"]["code"], -32800);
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

#[test]
fn settings_apply_without_a_restart() {
    let mut client = Client::on(CKY);
    client.diagnostic("optimizable");
    client.unread.clear();
    let settings = json!({ "dyna": { "hints": { "enabled": false }, "diagnostics": { "disabled": ["foldable"] }, "search": { "maxSpace": 3 } } });
    client.notify("workspace/didChangeConfiguration", json!({ "settings": settings }));
    client.answer("workspace/inlayHint/refresh", Value::Null);
    assert_eq!(
        client.expect("textDocument/publishDiagnostics")["params"]["diagnostics"],
        json!([])
    );
    assert_eq!(client.hints(), json!([]));
    client.execute("dyna-lsp.optimize", json!(URI));
    assert!(client.shown_message().starts_with("There is nothing to gain"));
    client.notify(
        "workspace/didChangeConfiguration",
        json!({ "settings": { "dyna": { "search": { "strategy": "fast" } } } }),
    );
    assert!(client.shown_message().contains("unknown variant `fast`"));
}

#[test]
fn settings_are_pulled_from_a_client_that_offers_them() {
    let mut client = Client::with(
        json!({ "workspace": { "configuration": true, "inlayHint": { "refreshSupport": true } } }),
        Value::Null,
        CKY,
    );
    assert_eq!(client.labels().len(), 3);
    assert_eq!(
        client.answer("workspace/configuration", json!([{ "hints": { "enabled": false } }]))["items"]
            [0]["section"],
        "dyna"
    );
    client.expect("workspace/inlayHint/refresh");
    assert_eq!(client.hints(), json!([]));
}
