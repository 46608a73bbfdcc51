//! Navigation and editing.

use serde_json::{Value, json};

use crate::client::{CKY, Client, URI, edited, position, range, rich, strings};

#[test]
fn definitions_references_and_highlights() {
    let mut client = Client::on(CKY);
    let lines = |found: Value| {
        found
            .as_array()
            .unwrap()
            .iter()
            .map(|place| place["range"]["start"]["line"].as_u64().unwrap())
            .collect::<Vec<_>>()
    };
    assert_eq!(lines(client.at("definition", 3, 10)), [1, 2]);
    assert_eq!(
        lines(client.about(
            "references",
            json!({ "position": position(3, 10), "context": { "includeDeclaration": false } })
        )),
        [2, 2, 3]
    );
    assert_eq!(lines(client.at("documentHighlight", 2, 22)), [2, 2]);
}

#[test]
fn rename_edits_or_says_why_not() {
    let mut client = Client::on(CKY);
    assert_eq!(client.at("prepareRename", 1, 2), range((1, 0), (1, 4)));
    let edit = client.about("rename", json!({ "position": position(1, 2), "newName": "inside" }));
    assert_eq!(
        edited(CKY, &edit["documentChanges"][0]["edits"]),
        CKY.replace("span(", "inside(").replacen("inside(", "span(", 1)
    );
    let id = client.ask(
        "textDocument/rename",
        json!({ "textDocument": { "uri": URI }, "position": position(1, 2), "newName": "token" }),
    );
    assert_eq!(
        client.response(id)["error"]["message"],
        "Cannot rename: the file already has token/3."
    );
}

#[test]
fn symbols_come_from_open_documents_and_from_the_workspace() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("other.dyna"), "spanner += 1.").unwrap();
    let mut client = Client::start(
        json!({ "capabilities": rich(), "rootUri": format!("file://{}", folder.path().display()) }),
    );
    client.open(URI, CKY);
    assert_eq!(
        strings(&client.about("documentSymbol", json!({})), "/detail")[..3],
        ["intermediate, degree 6", "output, degree 1", "input"]
    );
    assert_eq!(
        strings(&client.request("workspace/symbol", json!({ "query": "SPN" })), "/name"),
        ["span/3", "spanner/0"]
    );
}

#[test]
fn completion_and_signatures_work_in_a_half_typed_rule() {
    let mut client = Client::on(CKY);
    client.change(range((4, 0), (4, 0)), "best(Q) += span(Q,");
    let items = client.at("completion", 4, 18);
    assert_eq!(strings(&items, "/label"), ["Q"]);
    assert_eq!(client.at("completion", 4, 11)[0]["insertText"], "span(${1:A},${2:I},${3:K})");
    let help = client.at("signatureHelp", 4, 18);
    assert_eq!(
        (&help["signatures"][0]["label"], &help["activeParameter"]),
        (&json!("span(A, I, K)"), &json!(1))
    );
}

#[test]
fn semantic_tokens_tell_roles_and_eliminable_variables_apart() {
    let mut client = Client::on("t += p(X) * a(X,Y).\np(X) += a(X,X).\noutput t.");
    let data =
        client.about("semanticTokens/range", json!({ "range": range((0, 0), (0, 19)) }))["data"]
            .take();
    let legend = &client.offered["semanticTokensProvider"]["legend"]["tokenModifiers"];
    let modifier = |token: &[Value]| {
        legend[token[4].as_u64().unwrap().trailing_zeros() as usize]
            .as_str()
            .unwrap_or("")
            .to_string()
    };
    let modifiers: Vec<_> = data.as_array().unwrap().chunks(5).map(modifier).collect();
    assert_eq!(modifiers, ["output", "intermediate", "", "input", "", "eliminable"]);
    assert_eq!(
        client.about("semanticTokens/full", json!({}))["data"].as_array().unwrap().len(),
        5 * 12
    );
}

#[test]
fn ranges_and_formatting() {
    let text = "t+=a(X)\n*b(X).\n";
    let mut client = Client::on(text);
    assert_eq!(client.about("foldingRange", json!({})), json!([{ "startLine": 0, "endLine": 1 }]));
    assert_eq!(
        client.about("selectionRange", json!({ "positions": [position(0, 5)] }))[0]["parent"]["range"],
        range((0, 3), (0, 7))
    );
    assert_eq!(
        edited(text, &client.about("formatting", json!({ "options": {} }))),
        "t += a(X)\n   * b(X).\n"
    );
}

#[test]
fn a_dead_rule_is_greyed_out_and_a_conflict_points_at_both_rules() {
    let mut client = Client::on("t += a.\nt max= b.\nu += a.\noutput t.");
    let (list, dead) = client.diagnostic("dead-rule");
    assert_eq!(dead["tags"], json!([1]));
    assert_eq!(
        list["diagnostics"][0]["relatedInformation"][0]["location"]["range"],
        range((1, 0), (1, 1))
    );
    assert_eq!(client.action(2, 0, "Remove this dead rule")["kind"], "quickfix");
}

#[test]
fn export_gives_python_or_the_line_that_has_no_loops() {
    let mut client = Client::on("t += w(I) for 0 <= I < n.");
    let id = client.execute("dyna-lsp.export", json!(crate::client::URI));
    assert!(client.response(id)["result"]["text"].as_str().unwrap().contains("def solve("));
    let mut client = Client::on("n(z).\nn(s(X)) :- n(X).");
    let id = client.execute("dyna-lsp.export", json!(crate::client::URI));
    assert!(
        client.response(id)["error"]["message"]
            .as_str()
            .unwrap()
            .starts_with("Cannot export: line 2: ")
    );
}
