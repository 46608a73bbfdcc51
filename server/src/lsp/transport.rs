//! Stands between the client and tower-lsp, and mends the messages that it would choke on.

use serde::Deserialize;
use serde_json::{Value, json};
use tokio::io::{
    AsyncBufRead, AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader,
};
use tower_lsp::jsonrpc::{Request, Response};

use dyna_core::program::limits;

/// Takes the place of a message that cannot be read, so that it gets an error and not a hang-up.
pub const MALFORMED: &str = "dyna-lsp/malformed";

/// Escapes can make a message several times the size of its text.
const LARGEST_MESSAGE: u64 = 8 * limits::FILE_SIZE as u64;

/// Passes messages on until the input ends or says `exit`, and returns whether it said so.
pub async fn pump(input: impl AsyncRead + Unpin, mut output: impl AsyncWrite + Unpin) -> bool {
    let mut input = BufReader::new(input);
    while let Some(body) = read_message(&mut input).await {
        let mut message = parse(body);
        match message["method"].as_str() {
            Some("exit") => return true,
            Some("shutdown") => drop(message.as_object_mut().map(|fields| fields.remove("params"))),
            Some(method) if carries_uri(method) => {
                message["method"] = json!(format!("raw/{method}"))
            }
            // tower-lsp would leave it without a reply.
            Some(method) if method.starts_with("$/") && !message["id"].is_null() => {
                message["method"] = json!(format!("raw/{method}"))
            }
            _ => {}
        }
        let body = checked(message).to_string();
        let framed = format!("Content-Length: {}\r\n\r\n{body}", body.len());
        if output.write_all(framed.as_bytes()).await.is_err() {
            break;
        }
    }
    false
}

fn carries_uri(method: &str) -> bool {
    method.starts_with("textDocument/")
        || matches!(method, "workspace/symbol" | "workspace/executeCommand")
}

async fn read_message(input: &mut (impl AsyncBufRead + Unpin)) -> Option<Vec<u8>> {
    let mut length = None;
    let length: u64 = loop {
        let mut line = Vec::new();
        if input.take(4096).read_until(b'\n', &mut line).await.ok()? == 0 {
            return None;
        }
        let line = String::from_utf8_lossy(&line).to_lowercase();
        match (line.rsplit_once("content-length:"), length) {
            (Some((_, digits)), _) => length = digits.trim().parse().ok(),
            (None, Some(length)) if line.trim().is_empty() => break length,
            _ => {}
        }
    };
    let (mut body, mut message) = (Vec::new(), input.take(length));
    let read = match length {
        ..=LARGEST_MESSAGE => tokio::io::copy(&mut message, &mut body).await,
        _ => tokio::io::copy(&mut message, &mut tokio::io::sink()).await,
    };
    if read.ok()? == length { Some(body) } else { None }
}

fn parse(body: Vec<u8>) -> Value {
    let repaired =
        || serde_json::from_str(&without_lone_surrogates(&String::from_utf8_lossy(&body)));
    serde_json::from_slice(&body).or_else(|_| repaired()).unwrap_or_default()
}

/// An editor's buffer can hold half of a surrogate pair. U+FFFD has the same width.
fn without_lone_surrogates(json: &str) -> String {
    let unit = |text: &str| u16::from_str_radix(text.strip_prefix("\\u")?.get(..4)?, 16).ok();
    let (mut repaired, mut rest) = (String::new(), json);
    while let Some(at) = rest.find('\\') {
        let escape = &rest[at..];
        let (length, is_lone) = match (unit(escape), escape.get(6..).and_then(unit)) {
            (Some(0xd800..0xdc00), Some(0xdc00..0xe000)) => (12, false),
            (Some(0xd800..0xe000), _) => (6, true),
            _ => (if escape.starts_with("\\\\") { 2 } else { 1 }, false),
        };
        repaired += &rest[..at];
        repaired += if is_lone { "\\ufffd" } else { &escape[..length] };
        rest = &escape[length..];
    }
    repaired + rest
}

fn checked(message: Value) -> Value {
    let has_method = message.get("method").is_some();
    if (has_method && Request::deserialize(&message).is_ok())
        || Response::deserialize(&message).is_ok()
    {
        return message;
    }
    let id = message.get("id").filter(|id| id.is_i64() || id.is_string());
    // Without a method it is a reply, and some clients leave out a result that is null.
    if id.is_some() && !has_method {
        return json!({ "jsonrpc": "2.0", "id": id, "result": null });
    }
    json!({ "jsonrpc": "2.0", "id": id, "method": MALFORMED, "params": { "isJson": !message.is_null() } })
}
