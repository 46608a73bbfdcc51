//! The examples in the README and the manual do what they say.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::{ROOT, dyna, finish};

fn page(name: &str) -> String {
    fs::read_to_string(Path::new(ROOT).join(name)).unwrap()
}

fn pages() -> Vec<String> {
    let manual = fs::read_dir(Path::new(ROOT).join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    manual
        .filter(|name| name.ends_with(".md"))
        .map(|name| format!("docs/{name}"))
        .chain(["README.md".into()])
        .collect()
}

fn blocks<'a>(text: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    text.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// In what is expected, `…` stands for anything.
fn matches(expected: &str, actual: &str) -> bool {
    match expected.split_once('…') {
        None => expected == actual,
        Some((start, rest)) => actual.strip_prefix(start).is_some_and(|tail| {
            (0..=tail.len()).any(|at| tail.get(at..).is_some_and(|tail| matches(rest, tail)))
        }),
    }
}

#[test]
fn every_console_session_runs_as_shown() {
    let mut commands = 0;
    for name in pages() {
        let folder = tempfile::tempdir().unwrap();
        assert_eq!(
            finish(
                Command::new("cp")
                    .arg("-r")
                    .arg(Path::new(ROOT).join("examples"))
                    .arg(folder.path()),
                b""
            )
            .status,
            0
        );
        let binaries = Path::new(env!("CARGO_BIN_EXE_dyna-lsp")).parent().unwrap();
        let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
        let sessions: String = blocks(&page(&name), "console").collect();
        for exchange in format!("\n{sessions}").split("\n$ ").skip(1) {
            let (command, expected) = exchange.split_once('\n').unwrap_or((exchange, ""));
            let script = format!("exec 2>&1; {command}");
            let actual = finish(
                Command::new("sh").args(["-c", &script]).env("PATH", &path).current_dir(&folder),
                b"",
            )
            .out;
            let trimmed = |text: &str| {
                text.trim_end().lines().map(str::trim_end).collect::<Vec<_>>().join("\n")
            };
            assert!(
                matches(&trimmed(expected), &trimmed(&actual)),
                "{name}: {command} printed\n{actual}"
            );
            commands += 1;
        }
    }
    assert!(commands > 10);
}

fn codes_in(program: &str) -> Vec<String> {
    let report = dyna("check - --json --max-degree 6", program).json();
    report["diagnostics"]
        .as_array()
        .unwrap()
        .iter()
        .map(|found| found["code"].as_str().unwrap().into())
        .collect()
}

#[test]
fn every_program_parses() {
    for name in pages() {
        for program in blocks(&page(&name), "dyna") {
            assert!(
                !codes_in(program).iter().any(|code| code == "syntax" || code == "annotation"),
                "{name}: {program}"
            );
        }
    }
}

/// The cells of each table row that starts with code.
fn rows(text: &str) -> Vec<Vec<&str>> {
    let rows = text.lines().filter(|line| line.starts_with("| `"));
    rows.map(|line| line.split('|').skip(1).map(|cell| cell.trim().trim_matches('`')).collect())
        .collect()
}

#[test]
fn every_diagnostic_is_listed_with_an_example_that_raises_it() {
    let (text, help) = (page("docs/diagnostics.md"), dyna("check --help", "").out);
    let known = help.split("[possible values: ").nth(1).unwrap().split(']').next().unwrap();
    assert_eq!(rows(&text).iter().map(|row| row[0]).collect::<Vec<_>>().join(", "), known);
    for row in rows(&text).iter().filter(|row| row[0] != "limit") {
        assert!(codes_in(row[3]).iter().any(|code| code == row[0]), "{row:?}");
    }
}

#[test]
fn the_settings_are_those_of_the_extension_with_its_defaults() {
    let manifest: serde_json::Value =
        serde_json::from_str(&page("editors/vscode/package.json")).unwrap();
    let declared = manifest["contributes"]["configuration"]["properties"].as_object().unwrap();
    let text = page("docs/settings.md");
    assert_eq!(rows(&text).len(), declared.len());
    for row in rows(&text) {
        assert_eq!(declared[&format!("dyna.{}", row[0])]["default"].to_string(), row[1]);
    }
}

#[test]
fn the_readmes_table_gives_the_degrees_that_are_found() {
    let readme = page("README.md");
    let rows: Vec<_> =
        readme.lines().filter(|line| line.contains("(tests/programs/published/")).collect();
    assert!(!rows.is_empty());
    for row in rows {
        let path = row.split("](").nth(1).unwrap().split(')').next().unwrap();
        let degree = &dyna("optimize - --json --time-limit 100", page(path)).json()["degree"];
        assert!(row.contains(&format!("| {} → {} |", degree["before"], degree["after"])), "{row}");
    }
}
