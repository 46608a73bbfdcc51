//! A small client that talks to the real binary over its standard streams.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;

use serde_json::{Value, json};

pub const URI: &str = "file:///nowhere/test.dyna";
pub const CKY: &str = include_str!("../../examples/cky.dyna");

/// Only so that a hang fails: nothing is timed.
const PATIENCE: Duration = Duration::from_secs(30);

pub struct Client {
    pub child: Child,
    incoming: Receiver<Value>,
    /// Messages that have arrived and that no one has asked for yet.
    pub unread: VecDeque<Value>,
    next_id: i64,
    pub version: i64,
    pub offered: Value,
}

pub fn rich() -> Value {
    json!({
        "workspace": {
            "applyEdit": true,
            "workspaceEdit": { "documentChanges": true },
            "inlayHint": { "refreshSupport": true },
            "codeLens": { "refreshSupport": true },
        },
        "window": { "workDoneProgress": true },
        "textDocument": {
            "hover": { "contentFormat": ["markdown"] },
            "codeAction": { "codeActionLiteralSupport": { "codeActionKind": { "valueSet": [] } }, "disabledSupport": true },
            "completion": { "completionItem": { "snippetSupport": true } },
            "documentSymbol": { "hierarchicalDocumentSymbolSupport": true },
            "publishDiagnostics": { "relatedInformation": true, "tagSupport": { "valueSet": [1] } },
            "rename": { "prepareSupport": true },
        },
    })
}

pub fn position(line: u32, character: u32) -> Value {
    json!({ "line": line, "character": character })
}

pub fn range(start: (u32, u32), end: (u32, u32)) -> Value {
    json!({ "start": position(start.0, start.1), "end": position(end.0, end.1) })
}

/// For ASCII text with LF line endings.
pub fn edited(text: &str, edits: &Value) -> String {
    let offset = |at: &Value| {
        let lines = text.split_inclusive('\n').take(at["line"].as_u64().unwrap() as usize);
        lines.map(str::len).sum::<usize>() + at["character"].as_u64().unwrap() as usize
    };
    let mut result = text.to_string();
    for edit in edits.as_array().unwrap().iter().rev() {
        result.replace_range(
            offset(&edit["range"]["start"])..offset(&edit["range"]["end"]),
            edit["newText"].as_str().unwrap(),
        );
    }
    result
}

pub fn strings(list: &Value, field: &str) -> Vec<String> {
    list.as_array()
        .unwrap()
        .iter()
        .map(|item| item.pointer(field).unwrap().as_str().unwrap().into())
        .collect()
}

fn read_message(stream: &mut impl BufRead) -> Option<Value> {
    let mut header = String::new();
    while !header.ends_with("\r\n\r\n") {
        if stream.read_line(&mut header).ok()? == 0 {
            return None;
        }
    }
    let length = header.trim().strip_prefix("Content-Length: ")?.parse().ok()?;
    serde_json::from_reader(stream.take(length)).ok()
}

impl Client {
    pub fn start(initialize: Value) -> Client {
        Client::start_with(&["--stdio"], initialize)
    }

    pub fn start_with(arguments: &[&str], initialize: Value) -> Client {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dyna-lsp"));
        let mut child = command
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let (mut stream, (sender, incoming)) =
            (BufReader::new(child.stdout.take().unwrap()), channel());
        std::thread::spawn(move || {
            std::iter::from_fn(|| read_message(&mut stream))
                .try_for_each(|message| sender.send(message))
        });
        let mut client = Client {
            child,
            incoming,
            unread: VecDeque::new(),
            next_id: 0,
            version: 0,
            offered: Value::Null,
        };
        client.offered = client.request("initialize", initialize)["capabilities"].take();
        client.notify("initialized", json!({}));
        client
    }

    pub fn with(capabilities: Value, settings: Value, text: &str) -> Client {
        let mut client = Client::start(
            json!({ "capabilities": capabilities, "initializationOptions": settings }),
        );
        client.open(URI, text);
        client
    }

    pub fn on(text: &str) -> Client {
        Client::with(rich(), Value::Null, text)
    }

    /// Its search never ends unless it is cancelled.
    pub fn endless() -> Client {
        Client::with(
            rich(),
            json!({ "search": { "strategy": "mcts", "iterations": 1u64 << 50 } }),
            CKY,
        )
    }

    pub fn send_bytes(&mut self, body: &[u8]) {
        let input = self.child.stdin.as_mut().unwrap();
        input
            .write_all(
                &[format!("Content-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat(),
            )
            .unwrap();
    }

    pub fn send(&mut self, mut message: Value) {
        message["jsonrpc"] = json!("2.0");
        self.send_bytes(message.to_string().as_bytes());
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send(json!({ "method": method, "params": params }));
    }

    pub fn ask(&mut self, method: &str, params: Value) -> i64 {
        self.next_id += 1;
        self.send(json!({ "id": self.next_id, "method": method, "params": params }));
        self.next_id
    }

    pub fn wait(&mut self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        loop {
            if let Some(at) = self.unread.iter().position(&is_wanted) {
                return self.unread.remove(at).unwrap();
            }
            let message = self
                .incoming
                .recv_timeout(PATIENCE)
                .unwrap_or_else(|error| panic!("{error} after {:#?}", self.unread));
            self.unread.push_back(message);
        }
    }

    pub fn response(&mut self, id: i64) -> Value {
        self.wait(|message| message["id"] == id && message.get("method").is_none())
    }

    pub fn expect(&mut self, method: &str) -> Value {
        self.wait(|message| message["method"] == method)
    }

    /// Waits for a request of the server's, answers it, and gives its parameters.
    pub fn answer(&mut self, method: &str, result: Value) -> Value {
        let mut request = self.expect(method);
        self.send(json!({ "id": request["id"], "result": result }));
        request["params"].take()
    }

    pub fn request(&mut self, method: &str, params: Value) -> Value {
        let id = self.ask(method, params);
        let mut response = self.response(id);
        assert_eq!(response.get("error"), None, "{method}");
        response["result"].take()
    }

    pub fn about(&mut self, method: &str, mut params: Value) -> Value {
        params["textDocument"] = json!({ "uri": URI });
        self.request(&format!("textDocument/{method}"), params)
    }

    pub fn at(&mut self, method: &str, line: u32, character: u32) -> Value {
        self.about(method, json!({ "position": position(line, character) }))
    }

    pub fn open(&mut self, uri: &str, text: &str) {
        let document =
            json!({ "uri": uri, "languageId": "dyna", "version": self.version, "text": text });
        self.notify("textDocument/didOpen", json!({ "textDocument": document }));
    }

    pub fn change(&mut self, range: Value, text: &str) {
        self.version += 1;
        let document = json!({ "uri": URI, "version": self.version });
        self.notify("textDocument/didChange", json!({ "textDocument": document, "contentChanges": [{ "range": range, "text": text }] }));
    }

    pub fn push_settings(&mut self, settings: Value) {
        self.notify("workspace/didChangeConfiguration", json!({ "settings": settings }));
    }

    pub fn hints(&mut self) -> Value {
        self.about("inlayHint", json!({ "range": range((0, 0), (1 << 30, 0)) }))
    }

    pub fn labels(&mut self) -> Vec<String> {
        strings(&self.hints(), "/label")
    }

    pub fn actions(&mut self, line: u32, character: u32) -> Value {
        self.about("codeAction", json!({ "range": range((line, character), (line, character)), "context": { "diagnostics": [] } }))
    }

    pub fn action(&mut self, line: u32, character: u32, title: &str) -> Value {
        let actions = self.actions(line, character);
        let found = actions
            .as_array()
            .unwrap()
            .iter()
            .find(|action| action["title"].as_str().unwrap().starts_with(title));
        found.unwrap_or_else(|| panic!("no {title} in {actions:#}")).clone()
    }

    pub fn execute(&mut self, command: &str, target: Value) -> i64 {
        self.ask("workspace/executeCommand", json!({ "command": command, "arguments": [target] }))
    }

    /// The next list of diagnostics that has this code, and that diagnostic.
    pub fn diagnostic(&mut self, code: &str) -> (Value, Value) {
        let find = |message: &Value| {
            message["params"]["diagnostics"]
                .as_array()?
                .iter()
                .find(|found| found["code"] == code)
                .cloned()
        };
        let message = self.wait(|message| find(message).is_some());
        (message["params"].clone(), find(&message).unwrap())
    }

    pub fn progress(&mut self, kind: &str) -> Value {
        self.wait(|message| message["params"]["value"]["kind"] == kind)["params"].take()
    }

    pub fn shown_message(&mut self) -> String {
        self.expect("window/showMessage")["params"]["message"].as_str().unwrap().into()
    }

    /// Waits until the server has closed its output, and gives its exit status.
    pub fn exit_status(&mut self) -> Option<i32> {
        loop {
            match self.incoming.recv_timeout(PATIENCE) {
                Ok(_) => {}
                Err(RecvTimeoutError::Timeout) => panic!("the server is still running"),
                Err(RecvTimeoutError::Disconnected) => return self.child.wait().unwrap().code(),
            }
        }
    }

    pub fn has_seen_an_error(&self) -> bool {
        self.unread.iter().any(|message| message.get("error").is_some())
    }

    #[cfg(target_os = "linux")]
    pub fn threads(&self) -> usize {
        std::fs::read_dir(format!("/proc/{}/task", self.child.id())).unwrap().count()
    }

    pub fn has_seen(&self, method: &str) -> bool {
        self.unread.iter().any(|message| message["method"] == method)
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}
