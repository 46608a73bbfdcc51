//! A program that names its data: running it, and following the files.

use std::fs;

use serde_json::{Value, json};

use crate::client::{Client, URI, edited, position, range, rich, strings};

const PROGRAM: &str = "%@ data facts.dyna, road.csv.\ntrip(B) min= road(start,B).\ntrip(B) min= trip(A) + road(A,B).\n\
                       input start; road(_,_).\noutput trip(_).\n";
const FACTS: &str = "start := a.\nroad(c,d) := 1.\n";

struct Project {
    folder: tempfile::TempDir,
    client: Client,
}

impl Project {
    fn open(options: Value) -> Project {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in
            [("p.dyna", PROGRAM), ("facts.dyna", FACTS), ("road.csv", "a,b,1\nb,c,2\n")]
        {
            fs::write(folder.path().join(name), text).unwrap();
        }
        let root = format!("file://{}", folder.path().display());
        let client = Client::start(
            json!({ "capabilities": rich(), "rootUri": root, "initializationOptions": options }),
        );
        let mut project = Project { folder, client };
        project.client.open(&project.uri("p.dyna"), PROGRAM);
        project
    }

    fn uri(&self, name: &str) -> String {
        format!("file://{}/{name}", self.folder.path().display())
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.folder.path().join(name), text).unwrap();
    }

    fn run(&mut self) -> Value {
        let id = self.client.execute("dyna-lsp.run", json!(self.uri("p.dyna")));
        self.client.response(id)["result"].take()
    }

    fn ask(&mut self, method: &str, name: &str, mut params: Value) -> Value {
        params["textDocument"] = json!({ "uri": self.uri(name) });
        let id = self.client.ask(&format!("textDocument/{method}"), params);
        self.client.response(id)
    }

    fn labels(&mut self) -> Vec<String> {
        strings(&self.ask("inlayHint", "p.dyna", json!({}))["result"], "/label")
    }

    fn rename(&mut self, name: &str, at: Value, new: &str) -> Value {
        self.ask("rename", name, json!({ "position": at, "newName": new }))
    }
}

#[test]
fn a_run_shows_outputs_and_firings_until_the_data_changes() {
    let mut project = Project::open(Value::Null);
    let lenses = project.ask("codeLens", "p.dyna", json!({}));
    assert_eq!(lenses["result"][1]["command"]["command"], "dyna-lsp.run");
    let run = project.run();
    assert_eq!(run["outputs"], json!(["trip(b) min= 1.", "trip(c) min= 3.", "trip(d) min= 4."]));
    assert_eq!(run["rules"], json!([{ "line": 2, "firings": 1 }, { "line": 3, "firings": 2 }]));
    assert!(
        project.client.shown_message().starts_with("3 outputs from 3 firings. trip(b) min= 1.")
    );
    assert_eq!(project.labels(), ["degree 1 · 1 firing", "degree 2 · 2 firings (hot: 67%)"]);

    project.write("road.csv", "a,b,1\nb,c\nc,e,2\n");
    let (_, found) = project.client.diagnostic("unreadable-data");
    assert!(found["message"].as_str().unwrap().starts_with("road.csv:2: column 3"));
    assert_eq!(found["range"], range((0, 20), (0, 28)));
    assert_eq!(project.labels(), ["degree 1", "degree 2"]);
    assert_eq!(project.run()["failed"], true);
}

#[test]
fn a_buffer_stands_for_its_file_while_it_is_open() {
    let mut project = Project::open(Value::Null);
    let (table, facts) = (project.uri("road.csv"), project.uri("facts.dyna"));
    let document =
        json!({ "uri": table, "languageId": "csv", "version": 0, "text": "a,b,1\nb,c,2\n" });
    project.client.notify("textDocument/didOpen", json!({ "textDocument": document }));
    let changes = json!([{ "range": range((1, 4), (1, 5)), "text": "7" }]);
    project.client.notify(
        "textDocument/didChange",
        json!({ "textDocument": { "uri": table, "version": 1 }, "contentChanges": changes }),
    );
    project.client.open(&facts, "start := b.\nraod(c,d) := 1.\n");
    assert_eq!(project.run()["outputs"], json!(["trip(c) min= 7."]));
    let mut places = [0, 1].map(|_| {
        let (list, found) = project.client.diagnostic("unread-facts");
        assert!(found["message"].as_str().unwrap().ends_with("raod/2; did you mean road/2?"));
        list["uri"].as_str().unwrap().to_string()
    });
    while places[0] == places[1] {
        places[1] = project.client.diagnostic("unread-facts").0["uri"].as_str().unwrap().into();
    }
    assert!(places.contains(&facts));
    for uri in [table, facts] {
        project.client.notify("textDocument/didClose", json!({ "textDocument": { "uri": uri } }));
    }
    assert_eq!(project.run()["outputs"][2], "trip(d) min= 4.");
}

#[test]
fn a_rename_reaches_the_data_and_the_other_programs_that_share_it() {
    let mut project = Project::open(Value::Null);
    let other = "%@ data facts.dyna.\nlongest max= road(A,B).\n";
    project.write("other.dyna", other);
    let uses = project.ask("references", "p.dyna", json!({ "position": position(1, 14) }));
    let names: Vec<_> = strings(&uses["result"], "/uri")
        .iter()
        .map(|uri| uri.rsplit('/').next().unwrap().to_string())
        .collect();
    assert_eq!(
        names,
        ["p.dyna", "p.dyna", "p.dyna", "road.csv", "p.dyna", "facts.dyna", "other.dyna"]
    );

    let changes =
        project.rename("p.dyna", position(1, 14), "way")["result"]["documentChanges"].take();
    let texts = [PROGRAM, FACTS, other]
        .into_iter()
        .zip(changes.as_array().unwrap())
        .map(|(text, own)| edited(text, &own["edits"]));
    let program = PROGRAM.replace("road(", "way(").replace("road.csv", "way=road.csv");
    assert_eq!(
        texts.collect::<Vec<_>>(),
        [program, FACTS.replace("road", "way"), other.replace("road", "way")]
    );

    project.client.open(&project.uri("facts.dyna"), FACTS);
    let from_data =
        project.rename("facts.dyna", position(0, 0), "home")["result"]["documentChanges"].take();
    assert_eq!(edited(PROGRAM, &from_data[1]["edits"]), PROGRAM.replace("start", "home"));
    project.write("other.dyna", &other.replace("longest", "way(1,2)"));
    assert_eq!(
        project.rename("p.dyna", position(1, 14), "way")["error"]["message"],
        "Cannot rename: other.dyna already has way/2."
    );
}

#[test]
fn nothing_is_read_from_an_untrusted_workspace() {
    let mut project = Project::open(json!({ "trusted": false }));
    let (_, found) = project.client.diagnostic("unreadable-data");
    assert_eq!(found["message"], "cannot read facts.dyna: the workspace is not trusted");
    project.client.push_settings(json!({ "dyna": { "trusted": true } }));
    assert_eq!(project.run()["failed"], true);
    assert!(project.rename("p.dyna", position(1, 14), "way")["error"].is_object());
    assert_eq!(
        project
            .client
            .request("workspace/symbol", json!({ "query": "start" }))
            .as_array()
            .unwrap()
            .len(),
        1
    );
}

#[test]
fn the_preview_gives_the_work_on_the_data() {
    let uri = format!(
        "file://{}/cousins.dyna",
        fs::canonicalize(concat!(env!("CARGO_MANIFEST_DIR"), "/../examples")).unwrap().display()
    );
    let mut client = Client::start(json!({ "capabilities": rich() }));
    client.open(&uri, include_str!("../../examples/cousins.dyna"));
    let id = client.execute("dyna-lsp.preview", json!(uri));
    let preview = client.response(id)["result"].take();
    assert!(preview["headline"].as_str().unwrap().ends_with("less work on this data"));
    assert!(
        strings(&preview["report"], "")
            .iter()
            .any(|line| line.starts_with("work:") && line.contains(" → "))
    );
}

#[test]
fn a_run_has_a_cap_on_memory_shows_progress_and_can_be_cancelled() {
    let settings = json!({ "search": { "background": false }, "run": { "maxMemory": 2 } });
    let mut client = Client::with(rich(), settings, "t(I) += I for 0 <= I < 1e7.");
    let id = client.execute("dyna-lsp.run", json!(URI));
    assert!(
        client.response(id)["result"]["headline"].as_str().unwrap().contains("2 MiB of memory")
    );

    client.change(
        range((0, 0), (9, 0)),
        "t += 1 for w(X), 0 <= I < 1e5, 0 <= J < 1e5, X = f(_).\nw(f(a)).",
    );
    let id = client.execute("dyna-lsp.run", json!(URI));
    let token = client.answer("window/workDoneProgress/create", Value::Null)["token"].take();
    assert!(client.progress("report")["value"]["message"].as_str().unwrap().contains("steps"));
    client.change(range((0, 0), (0, 0)), "u += a(X).\n");
    assert_eq!(client.labels().len(), 2);
    client.notify("window/workDoneProgress/cancel", json!({ "token": token }));
    assert_eq!(client.response(id)["result"], Value::Null);
    assert_eq!(client.progress("end")["value"]["message"], "cancelled");
}

#[test]
fn a_file_of_the_same_size_and_time_is_read_again() {
    let mut project = Project::open(Value::Null);
    assert_eq!(project.run()["outputs"][0], "trip(b) min= 1.");
    let path = project.folder.path().join("road.csv");
    let time = path.metadata().unwrap().modified().unwrap();
    project.write("other", "a,b,7\nb,c,2\n");
    let other = project.folder.path().join("other");
    fs::File::options().write(true).open(&other).unwrap().set_modified(time).unwrap();
    fs::rename(other, path).unwrap();
    assert_eq!(project.run()["outputs"][0], "trip(b) min= 7.");
}

#[test]
fn a_misspelt_file_and_a_doubtful_header_have_quick_fixes() {
    let mut project = Project::open(Value::Null);
    project.write("boss.csv", "employee,manager\nanna,ben\n");
    for (name, entry, code, title, fixed) in [
        ("q.dyna", "road=raod.csv", "unreadable-data", "Change to road.csv", "road=road.csv"),
        (
            "r.dyna",
            "road=boss.csv",
            "annotation",
            "Read the first row of boss.csv as a header",
            "road=boss.csv:header",
        ),
    ] {
        let text = |entry| format!("%@ data {entry}.\nt += 1 for road(A,B).\n");
        project.client.open(&project.uri(name), &text(entry));
        let (_, found) = project.client.diagnostic(code);
        let action =
            project.ask("codeAction", name, json!({ "range": found["range"] }))["result"][0].take();
        assert_eq!(action["title"], title);
        assert_eq!(
            edited(&text(entry), &action["edit"]["documentChanges"][0]["edits"]),
            text(fixed)
        );
    }
}
