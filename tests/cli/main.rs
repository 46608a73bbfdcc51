//! The command line, run as a user runs it, from the root of the repository.

mod best;
mod commands;
mod data;
mod docs;
mod faults;
mod files;
mod formats;
mod inference;
mod limits;
mod messages;
mod numbers;
mod plans;
mod released;
mod tables;

use std::io::Write;
use std::process::{Command, Stdio};

pub const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
pub const CKY: &str = include_str!("../../examples/cky.dyna");

#[derive(Debug, PartialEq)]
pub struct Output {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Output {
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.out).unwrap()
    }
}

pub fn finish(command: &mut Command, input: &[u8]) -> Output {
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // A command may rightly stop before it has read all of its input.
    child.stdin.take().unwrap().write_all(input).ok();
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Output {
        status: output.status.code().expect("it was not killed by a signal"),
        out: text(output.stdout),
        err: text(output.stderr),
    }
}

/// The arguments are split at spaces.
pub fn dyna(arguments: &str, input: impl AsRef<[u8]>) -> Output {
    finish(
        Command::new(env!("CARGO_BIN_EXE_dyna-lsp")).args(arguments.split(' ')).current_dir(ROOT),
        input.as_ref(),
    )
}

pub struct Folder(pub tempfile::TempDir);

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Folder {
        let folder = Folder(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.0.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }

    pub fn dyna(&self, arguments: &str) -> Output {
        finish(
            Command::new(env!("CARGO_BIN_EXE_dyna-lsp"))
                .args(arguments.split(' '))
                .current_dir(self.0.path()),
            b"",
        )
    }
}
