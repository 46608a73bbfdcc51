import * as vscode from 'vscode';
import { Previews } from './preview';
import { Runs } from './runs';
import { SCHEMES, Server } from './server';
import { StatusBar } from './status';

let server: Server | undefined;

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  const own = new Server(context.extensionUri);
  server = own;
  const previews = new Previews(own);
  const runs = new Runs(own);
  const statusBar = new StatusBar(own);
  // With the focus in the output panel, a command is for the program that was in front before.
  let lastEditor = vscode.window.activeTextEditor;
  const activeDocument = () => {
    const editor = vscode.window.activeTextEditor;
    return (editor?.document.uri.scheme === 'output' ? lastEditor : editor)?.document;
  };
  // The lens and the title bar name their file, which need not be the active one.
  const onFile = (act: (document: vscode.TextDocument, integers: boolean) => Promise<unknown>) => async (uri?: unknown, integers?: unknown) => {
    const document = uri instanceof vscode.Uri ? await vscode.workspace.openTextDocument(uri) : activeDocument();
    const isServed = document?.languageId === 'dyna' && SCHEMES.includes(document.uri.scheme) && !document.isClosed;
    await (isServed ? act(document, integers === true) : vscode.window.showInformationMessage('Open a Dyna file first.'));
  };
  const restart = async () => {
    await own.restart();
    await statusBar.update();
  };
  const commands: Record<string, (uri?: unknown, integers?: unknown) => unknown> = {
    optimize: onFile((document) => own.optimize(own.target(document))),
    preview: onFile((document, integers) => previews.open(document, integers)),
    acceptPreview: () => previews.accept(),
    run: onFile((document) => runs.run(document, 'outputs')),
    best: onFile((document) => runs.run(document, 'best')),
    plot: onFile((document) => runs.run(document, 'plot')),
    marginals: onFile((document) => runs.run(document, 'marginals')),
    gradient: onFile((document) => runs.run(document, 'gradient')),
    top: onFile((document) => runs.run(document, 'top')),
    sample: onFile((document) => runs.run(document, 'sample')),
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
    vscode.window.onDidChangeActiveTextEditor((editor) => {
      lastEditor = editor && editor.document.uri.scheme !== 'output' ? editor : lastEditor;
    }),
    vscode.workspace.onDidGrantWorkspaceTrust(restart),
    vscode.workspace.onDidChangeConfiguration((change) => change.affectsConfiguration('dyna.server.path') && restart()),
  );
  await restart();
}

export async function deactivate(): Promise<void> {
  await server?.stop();
}
