import * as vscode from 'vscode';
import { Previews } from './preview';
import { Runs } from './runs';
import { Server } from './server';
import { StatusBar } from './status';

let server: Server | undefined;

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  const own = new Server(context.extensionUri);
  server = own;
  const previews = new Previews(own);
  const runs = new Runs(own);
  const statusBar = new StatusBar(own);
  // The lens and the title bar name their file, which need not be the active one.
  const onFile = (act: (document: vscode.TextDocument) => Promise<unknown>) => async (uri?: unknown) => {
    const document = uri instanceof vscode.Uri ? await vscode.workspace.openTextDocument(uri) : vscode.window.activeTextEditor?.document;
    await (document?.languageId === 'dyna' ? act(document) : vscode.window.showInformationMessage('Open a Dyna file first.'));
  };
  const restart = async () => {
    await own.restart();
    await statusBar.update();
  };
  const commands: Record<string, (uri?: unknown) => unknown> = {
    optimize: onFile((document) => own.optimize(own.target(document))),
    preview: onFile((document) => previews.open(document)),
    acceptPreview: () => previews.accept(),
    run: onFile((document) => runs.run(document)),
    export: onFile(async (document) => {
      const { language, text } = await own.export(own.target(document));
      await vscode.window.showTextDocument(await vscode.workspace.openTextDocument({ language, content: text }), vscode.ViewColumn.Beside);
    }),
    cancel: () => own.cancel(),
    restart,
    showLog: () => {
      own.log.show();
    },
  };
  context.subscriptions.push(
    own.log,
    previews,
    runs,
    statusBar,
    ...Object.entries(commands).map(([name, run]) => vscode.commands.registerCommand(`dyna.${name}`, run)),
    vscode.workspace.onDidGrantWorkspaceTrust(restart),
    vscode.workspace.onDidChangeConfiguration((change) => change.affectsConfiguration('dyna.server.path') && restart()),
  );
  await restart();
}

export async function deactivate(): Promise<void> {
  await server?.stop();
}
