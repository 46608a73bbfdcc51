import * as vscode from 'vscode';
import { Previews } from './preview';
import { Server } from './server';
import { StatusBar } from './status';

let server: Server | undefined;

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  const own = new Server(context.extensionUri);
  server = own;
  const previews = new Previews(own);
  const statusBar = new StatusBar(own);
  const onActiveFile = (act: (document: vscode.TextDocument) => Promise<unknown>) => async () => {
    const document = vscode.window.activeTextEditor?.document;
    await (document?.languageId === 'dyna' ? act(document) : vscode.window.showInformationMessage('Open a Dyna file first.'));
  };
  const restart = async () => {
    await own.restart();
    await statusBar.update();
  };
  const commands: Record<string, () => unknown> = {
    optimize: onActiveFile((document) => own.optimize(own.target(document))),
    preview: onActiveFile((document) => previews.open(document)),
    acceptPreview: () => previews.accept(),
    cancel: () => own.cancel(),
    restart,
    showLog: () => {
      own.log.show();
    },
  };
  context.subscriptions.push(
    own.log,
    previews,
    statusBar,
    ...Object.entries(commands).map(([name, run]) => vscode.commands.registerCommand(`dyna.${name}`, run)),
    vscode.workspace.onDidChangeConfiguration((change) => change.affectsConfiguration('dyna.server.path') && restart()),
  );
  await restart();
}

export async function deactivate(): Promise<void> {
  await server?.stop();
}
