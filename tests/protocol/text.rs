//! Positions, line endings and URIs.

use serde_json::{Value, json};

use crate::client::{CKY, Client, URI, position, range};

#[test]
fn columns_are_utf16_unless_the_client_offers_utf8() {
    let mut client = Client::on("𝛽(X) += é(X).");
    assert_eq!(
        (client.offered["positionEncoding"].take(), client.hints()[0]["position"].take()),
        (json!("utf-16"), position(0, 14))
    );
    client.change(range((0, 12), (0, 12)), ",Y");
    assert_eq!(client.labels(), ["degree 2"]);

    let mut client = Client::with(
        json!({ "general": { "positionEncodings": ["utf-16", "utf-8"] } }),
        Value::Null,
        "𝛽(X) += é(X).",
    );
    assert_eq!(
        (client.offered["positionEncoding"].take(), client.hints()[0]["position"].take()),
        (json!("utf-8"), position(0, 17))
    );
    client.change(range((0, 15), (0, 15)), ",Y");
    assert_eq!(client.labels(), ["degree 2"]);
}

#[test]
fn lines_end_at_cr_and_not_at_form_feeds_or_unicode_separators() {
    let mut client = Client::on("% a\u{c}b\u{2028}c\u{85}d\u{b}e\rt += a(X).\r\nu += a(X).\n");
    assert_eq!(
        [&client.hints()[0]["position"], &client.hints()[1]["position"]],
        [&position(1, 10), &position(2, 10)]
    );
    client.change(range((2, 8), (2, 8)), ",Y");
    assert_eq!(client.labels(), ["degree 1", "degree 2"]);
}

#[test]
fn a_position_past_the_end_means_the_end() {
    let mut client = Client::on("t += a(X\r\n% c");
    client.change(range((0, 500), (0, 900)), ").");
    client.change(range((70, 0), (90, 3)), "\nu += a(X,Y).");
    assert_eq!(
        [&client.hints()[0]["position"], &client.hints()[1]["position"]],
        [&position(0, 10), &position(2, 12)]
    );
}

#[test]
fn half_a_surrogate_pair_keeps_its_width() {
    let mut client = Client::on("");
    let change = json!({ "textDocument": { "uri": URI, "version": 1 }, "contentChanges": [{ "text": "t += a(\"HALF\",X)." }] });
    let message = json!({ "jsonrpc": "2.0", "method": "textDocument/didChange", "params": change });
    client.send_bytes(message.to_string().replace("HALF", "\\ud835").as_bytes());
    assert_eq!(client.hints()[0]["position"], position(0, 14));
}

#[test]
fn a_uri_comes_back_as_it_was_spelled() {
    for uri in ["file:///C%3a/my files/../é.dyna", "untitled:Untitled-1"] {
        let mut client = Client::on("");
        client.open(uri, CKY);
        assert_eq!(client.diagnostic("foldable").0["uri"], uri);
        client.execute("dyna-lsp.optimize", json!(uri));
        assert_eq!(
            client.expect("workspace/applyEdit")["params"]["edit"]["documentChanges"][0]["textDocument"]
                ["uri"],
            uri
        );
    }
}

#[test]
fn a_typed_document_gives_the_answers_of_an_opened_one() {
    let mut typed = Client::on("");
    for (line, text) in (0..).zip(CKY.split_inclusive('\n')) {
        (0..).zip(text.chars()).for_each(|(column, key)| {
            typed.change(range((line, column), (line, column)), &key.to_string())
        });
    }
    let mut opened = Client::on(CKY);
    assert_eq!(
        (typed.hints(), typed.at("hover", 2, 0)),
        (opened.hints(), opened.at("hover", 2, 0))
    );
}

#[test]
fn a_large_file_has_its_hints_refreshed_once_new_domains_are_known() {
    let mut client =
        Client::on(&format!("%@ size a(n).\nt += a(X).\n{}", "u += 1.\n".repeat(30_000)));
    assert_eq!(client.labels(), ["degree 1 · O(n)"]);
    client.change(range((0, 10), (0, 11)), "k");
    if client.labels() != ["degree 1 · O(k)"] {
        client.answer("workspace/inlayHint/refresh", Value::Null);
    }
    assert_eq!(client.labels(), ["degree 1 · O(k)"]);
}

#[test]
fn closing_clears_the_diagnostics() {
    let mut client = Client::on("t += (");
    client.diagnostic("syntax");
    client.notify("textDocument/didClose", json!({ "textDocument": { "uri": URI } }));
    client.wait(|message| message["params"]["diagnostics"] == json!([]));
    assert_eq!(client.hints(), Value::Null);
}

#[test]
fn the_deepest_terms_do_not_overflow_the_stack() {
    let nested = |depth: usize| {
        format!(
            "p({}X{}) += a(X) * b(Y).\nt += p(Z).\noutput t.",
            "f(".repeat(depth),
            ")".repeat(depth)
        )
    };
    let mut client = Client::on(&nested(990));
    assert_eq!(client.labels(), ["degree 2 → 1", "degree 1"]);
    client.action(1, 5, "Unfold");
    client.diagnostic("optimizable");
    Client::on(&nested(100_000)).diagnostic("limit");
}
