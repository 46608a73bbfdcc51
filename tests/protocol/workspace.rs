//! Symbols from the folders of the workspace.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use serde_json::{Value, json};

use crate::client::{Client, strings};

fn folder(path: &Path) -> Value {
    json!({ "uri": format!("file://{}", path.display()), "name": "folder" })
}

fn symbols(client: &mut Client) -> Vec<String> {
    strings(&client.request("workspace/symbol", json!({ "query": "" })), "/name")
}

#[test]
fn folders_come_and_go() {
    let [first, second] = ["first", "second"].map(|name| {
        let place = tempfile::tempdir().unwrap();
        fs::write(place.path().join("a.dyna"), format!("{name} += 1.")).unwrap();
        (folder(place.path()), place)
    });
    let mut client = Client::start(
        json!({ "capabilities": {}, "rootUri": first.0["uri"], "workspaceFolders": [first.0] }),
    );
    assert_eq!(client.offered["workspace"]["workspaceFolders"]["changeNotifications"], true);
    let method = "workspace/didChangeWorkspaceFolders";
    client.notify(method, json!({ "event": { "added": [second.0], "removed": [] } }));
    assert_eq!(symbols(&mut client), ["first/0", "second/0"]);
    client.notify(method, json!({ "event": { "added": [], "removed": [first.0] } }));
    assert_eq!(symbols(&mut client), ["second/0"]);
}

#[test]
fn links_are_followed_and_each_file_counts_once() {
    let (root, outside) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let (root, outside) = (root.path(), outside.path());
    fs::create_dir(outside.join("library")).unwrap();
    fs::write(outside.join("file.dyna"), "file += 1.").unwrap();
    fs::write(outside.join("library/a.dyna"), "library += 1.").unwrap();
    for (target, link) in [
        (outside.join("file.dyna"), "a.dyna"),
        (outside.join("file.dyna"), "b.dyna"),
        (outside.join("library"), "library"),
        (outside.join("missing.dyna"), "broken.dyna"),
        (root.into(), "circle"),
    ] {
        symlink(target, root.join(link)).unwrap();
    }
    let mut client =
        Client::start(json!({ "capabilities": {}, "workspaceFolders": [folder(root)] }));
    assert_eq!(symbols(&mut client), ["file/0", "library/0"]);
    client.open(&format!("file://{}/file.dyna", outside.display()), "edited += 1.");
    assert_eq!(symbols(&mut client), ["edited/0", "library/0"]);
}

#[cfg(target_os = "linux")]
#[test]
fn many_open_files_share_a_few_threads_and_the_visible_one_goes_first() {
    let mut client = Client::start(json!({ "capabilities": crate::client::rich() }));
    let text = include_str!("../../examples/cky.dyna");
    client.open(crate::client::URI, text);
    (0..200).for_each(|file| client.open(&format!("file:///hidden/{file}.dyna"), text));
    client.labels();
    let (mut threads, mut searched) = (0, Vec::new());
    while searched.len() < 201 {
        let uri = client.diagnostic("optimizable").0["uri"].take();
        threads = threads.max(client.threads());
        if !searched.contains(&uri) {
            searched.push(uri);
        }
    }
    assert!(threads < 32, "{threads}");
    assert!(searched.iter().position(|uri| uri == crate::client::URI) < Some(100));
}
