import * as vscode from 'vscode';
import {
  DidChangeTextDocumentNotification,
  DidCloseTextDocumentNotification,
  DidOpenTextDocumentNotification,
  State,
  type LanguageClient,
} from 'vscode-languageclient/node';

/** Tells the server of tables with unsaved changes. It reads the others from the disk. */
export function shareTables(client: LanguageClient): vscode.Disposable {
  const shared = new Set<vscode.TextDocument>();
  const convert = client.code2ProtocolConverter;
  const close = (document: vscode.TextDocument) => {
    if (shared.delete(document)) {
      void client.sendNotification(DidCloseTextDocumentNotification.type, convert.asCloseTextDocumentParams(document));
    }
  };
  const open = (document: vscode.TextDocument) => {
    const isTable = document.uri.scheme === 'file' && /\.[ct]sv$/i.test(document.uri.path) && document.languageId !== 'dyna';
    if (isTable && document.isDirty && client.state === State.Running) {
      shared.add(document);
      void client.sendNotification(DidOpenTextDocumentNotification.type, convert.asOpenTextDocumentParams(document));
    }
  };
  vscode.workspace.textDocuments.forEach(open);
  return vscode.Disposable.from(
    // After a crash the client starts a new server by itself, which knows no table yet.
    client.onDidChangeState(({ newState }) => {
      shared.clear();
      if (newState === State.Running) {
        vscode.workspace.textDocuments.forEach(open);
      }
    }),
    vscode.workspace.onDidCloseTextDocument(close),
    // Becoming dirty or clean is a change too.
    vscode.workspace.onDidChangeTextDocument((change) => {
      const { document } = change;
      if (!document.isDirty) {
        close(document);
      } else if (shared.has(document)) {
        void client.sendNotification(DidChangeTextDocumentNotification.type, convert.asChangeTextDocumentParams(change, document.uri, document.version));
      } else {
        open(document);
      }
    }),
  );
}
