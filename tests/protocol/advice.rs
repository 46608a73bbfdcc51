//! What the editor offers where a lower degree needs a declaration, and the quick fixes for beginners' mistakes.

use serde_json::{Value, json};

use crate::client::{Client, URI, edited, strings};

const GAIN: &str = "gain max= price(Sell) - price(Buy) for Buy < Sell.\n";

fn lenses(client: &mut Client) -> Value {
    client.expect("workspace/codeLens/refresh");
    client.about("codeLens", json!({}))
}

#[test]
fn the_lens_and_one_preview_offer_the_declaration_with_the_rewrite() {
    let mut client = Client::on(GAIN);
    assert_eq!(
        strings(&lenses(&mut client), "/command/title"),
        ["Program degree 2 · degree 1 if `Sell` is an integer"]
    );
    client.execute("dyna-lsp.optimize", json!(URI));
    assert!(
        client
            .shown_message()
            .starts_with("The program stays at degree 2. It can reach degree 1 if")
    );
    client.action(0, 0, "Optimize this program to degree 1 if `Sell` is an integer");
    let id = client.execute("dyna-lsp.preview", json!(URI));
    let preview = client.response(id)["result"].take();
    assert!(preview["diff"].as_str().unwrap().contains("+%@ integer price(Sell)."));
    client.execute("dyna-lsp.optimize", preview["target"].clone());
    let edit = client.answer("workspace/applyEdit", json!({ "applied": true }));
    assert_eq!(edited(GAIN, &edit["edit"]["documentChanges"][0]["edits"]), preview["text"]);
}

#[test]
fn a_gain_without_the_declaration_keeps_its_own_lens() {
    let mut client = Client::on(&format!("{GAIN}t += a(X) * b(Y) * c(Z).\n"));
    let titles = strings(&lenses(&mut client), "/command/title");
    assert!(
        titles[0].contains("degree 3 → 2") && titles[1] == "degree 1 if `Sell` is an integer",
        "{titles:?}"
    );
}

#[test]
fn only_a_bound_says_that_there_is_nothing_to_gain() {
    for (text, verdict) in [
        ("t += a(X,Y).", "nothing to gain"),
        ("t += a(X) * b(Y) for X * Y < 9.", "no faster form found"),
    ] {
        let titles = strings(&lenses(&mut Client::on(text)), "/command/title");
        assert_eq!(titles, [format!("Program degree 2 · {verdict}")]);
    }
}

#[test]
fn a_percent_sign_and_a_negation_have_quick_fixes() {
    for (text, column, title, fixed) in [
        ("a = 7 % 3.", 6, "Replace with mod(7, 3)", "a = mod(7, 3)."),
        (
            "w(1). t += 1 for 0 <= I < 3, !w(I).",
            30,
            "Replace ! with not",
            "w(1). t += 1 for 0 <= I < 3, not w(I).",
        ),
    ] {
        let action = Client::on(text).action(0, column, title);
        assert_eq!(edited(text, &action["edit"]["documentChanges"][0]["edits"]), fixed);
    }
}

#[test]
fn advice_names_no_flag() {
    for text in
        ["f(X) += 1. output f(_).", "z += n. input n. output z.", "c(0) += 1. c(N+1) += c(N)."]
    {
        let mut client = Client::with(json!({}), json!({ "run": { "maxMemory": 16 } }), text);
        let id = client.execute("dyna-lsp.run", json!(URI));
        let messages = client.response(id)["result"]["messages"].to_string();
        assert!(messages.contains("line 1") && !messages.contains("--"), "{messages}");
    }
}
