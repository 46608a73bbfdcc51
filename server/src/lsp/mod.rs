//! The language server: the only layer that knows the protocol.
//!
//! Requests to the client are made only from detached tasks and are never dropped half way,
//! because tower-lsp panics on a reply that nobody waits for.

mod apply;
mod background;
mod capabilities;
mod commands;
mod convert;
mod data;
mod lifecycle;
mod parent;
mod progress;
mod relatives;
mod requests;
mod running;
mod search;
mod settings;
mod state;
mod sync;
mod transport;
mod workers;
mod workspace;

use std::io::IsTerminal;
use std::panic::AssertUnwindSafe;
use std::process::ExitCode;
use std::sync::atomic::Ordering;
use std::time::Duration;

use futures_util::FutureExt;
use tower_lsp::{LspService, Server};

use self::state::Backend;
use dyna_core::program::limits;

/// Handlers that may wait at once. With tower-lsp's four, slow ones would hold up the rest.
const HANDLERS: usize = 1024;
const PIPE_BYTES: usize = 1 << 16;

pub fn serve(client_process: Option<u32>) -> ExitCode {
    if std::io::stdin().is_terminal() {
        eprintln!(
            "dyna-lsp is waiting for an editor on standard input. For its commands, run dyna-lsp --help."
        );
    }
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder
        .enable_time()
        .thread_stack_size(limits::STACK)
        .build()
        .expect("a runtime can be started");
    let (service, socket) = routes();
    let backend = service.inner().clone();
    runtime.block_on(async {
        if let Some(process) = client_process {
            backend.end_with(process);
        }
        let (sender, receiver) = tokio::io::duplex(PIPE_BYTES);
        let server = Server::new(receiver, tokio::io::stdout(), socket).concurrency_level(HANDLERS);
        // tower-lsp can panic when the client goes away in mid-sentence.
        let serving = AssertUnwindSafe(server.serve(service)).catch_unwind();
        let input = async {
            let said_exit = transport::pump(tokio::io::stdin(), sender).await;
            // Time for the answers that are still under way.
            tokio::time::sleep(Duration::from_millis(if said_exit { 200 } else { 2_000 })).await;
        };
        tokio::select! {
            _ = serving => {}
            () = input => {}
            () = backend.client_has_ended.notified() => {}
        }
    });
    // A thread may still be blocked on standard input, which the client need not close.
    runtime.shutdown_background();
    if backend.was_shut_down.load(Ordering::SeqCst) { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// Every method that carries a URI is routed by hand, since lsp-types would respell it. The
/// transport gives these methods the prefix `raw/`, as the built-in routes cannot be replaced.
fn routes() -> (LspService<Backend>, tower_lsp::ClientSocket) {
    let builder = LspService::build(Backend::new)
        .custom_method("raw/textDocument/didOpen", Backend::open)
        .custom_method("raw/textDocument/didChange", Backend::change)
        .custom_method("raw/textDocument/didClose", Backend::close)
        .custom_method("raw/textDocument/inlayHint", Backend::hints)
        .custom_method("raw/textDocument/hover", Backend::explain)
        .custom_method("raw/textDocument/codeAction", Backend::actions)
        .custom_method("raw/textDocument/codeLens", Backend::lenses)
        .custom_method("raw/textDocument/definition", Backend::definitions)
        .custom_method("raw/textDocument/references", Backend::uses)
        .custom_method("raw/textDocument/documentHighlight", Backend::marks)
        .custom_method("raw/textDocument/prepareRename", Backend::renamable)
        .custom_method("raw/textDocument/rename", Backend::renamed)
        .custom_method("raw/textDocument/documentSymbol", Backend::outline)
        .custom_method("raw/textDocument/completion", Backend::completions)
        .custom_method("raw/textDocument/signatureHelp", Backend::signatures)
        .custom_method("raw/textDocument/semanticTokens/full", Backend::tokens)
        .custom_method("raw/textDocument/semanticTokens/range", Backend::tokens)
        .custom_method("raw/textDocument/foldingRange", Backend::folds)
        .custom_method("raw/textDocument/selectionRange", Backend::selections)
        .custom_method("raw/textDocument/formatting", Backend::format)
        .custom_method("raw/workspace/symbol", Backend::workspace_symbols)
        .custom_method("raw/workspace/executeCommand", Backend::execute)
        .custom_method("window/workDoneProgress/cancel", Backend::cancel_progress)
        .custom_method(transport::MALFORMED, Backend::malformed);
    #[cfg(debug_assertions)]
    let builder = builder.custom_method("dyna-lsp/panic", Backend::panic);
    builder.finish()
}
