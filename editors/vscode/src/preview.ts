import * as vscode from 'vscode';
import type { Preview, Server } from './server';

const SCHEME = 'dyna-preview';
/** The rest of a long report goes below the program, so that the change stays in view. */
const REPORT_LINES_ABOVE = 14;

interface Shown {
  preview: Preview;
  source: vscode.TextDocument;
  sides: [vscode.Uri, vscode.Uri];
  isStale: boolean;
}

/** Shows the optimized program as a diff. There is one preview at a time. */
export class Previews implements vscode.TextDocumentContentProvider, vscode.Disposable {
  private readonly changes = new vscode.EventEmitter<vscode.Uri>();
  readonly onDidChange = this.changes.event;
  private readonly subscriptions: vscode.Disposable;
  private shown: Shown | undefined;
  private count = 0;

  constructor(private readonly server: Server) {
    this.subscriptions = vscode.Disposable.from(
      this.changes,
      vscode.workspace.registerTextDocumentContentProvider(SCHEME, this),
      vscode.workspace.onDidChangeTextDocument(({ document, contentChanges }) => {
        if (this.shown?.source === document && contentChanges.length > 0) {
          this.shown.isStale = true;
          this.shown.sides.forEach((side) => {
            this.changes.fire(side);
          });
        }
      }),
    );
  }

  async open(source: vscode.TextDocument): Promise<void> {
    const preview = await this.server.preview(this.server.target(source));
    if (!preview?.changed) {
      void (preview && vscode.window.showInformationMessage(`There is ${preview.headline}.`));
      return;
    }
    await this.close();
    const name = source.uri.path.split('/').pop() ?? '';
    const side = (folder: string) => vscode.Uri.from({ scheme: SCHEME, path: `/${String(this.count)}/${folder}/preview.dyna` });
    this.count += 1;
    const sides: Shown['sides'] = [side('before'), side('after')];
    this.shown = { preview, source, sides, isStale: source.version !== preview.target.version };
    const atTheReport = { selection: new vscode.Range(0, 0, 0, 0) };
    await vscode.commands.executeCommand('vscode.diff', ...sides, `${name}: ${preview.headline}`, atTheReport);
  }

  async accept(): Promise<void> {
    const shown = this.shown;
    await this.close();
    if (shown) {
      await vscode.window.showTextDocument(shown.source);
      // The server refuses if the document is no longer the version that it searched.
      await this.server.optimize(shown.preview.target);
    }
  }

  private async close(): Promise<void> {
    this.shown = undefined;
    const tabs = vscode.window.tabGroups.all.flatMap((group) => group.tabs);
    await vscode.window.tabGroups.close(
      tabs.filter(({ input }) => input instanceof vscode.TabInputTextDiff && input.modified.scheme === SCHEME),
    );
  }

  /** The report is the same on both sides, so that only the program's changes are marked. */
  provideTextDocumentContent(uri: vscode.Uri): string {
    const side = this.shown?.sides.findIndex((own) => own.path === uri.path) ?? -1;
    if (!this.shown || side < 0) {
      return '% This preview has expired.';
    }
    const { preview, isStale } = this.shown;
    const status = isStale
      ? 'Stale: the file has changed. Preview it again.'
      : 'To apply this, click ✓ in the title bar or run "Dyna: Accept the Rewrite".';
    const comments = [status, ...preview.report].map((line) => `% ${line}`);
    const program = side === 0 ? preview.original : preview.text;
    return [...comments.slice(0, REPORT_LINES_ABOVE), '', program, ...comments.slice(REPORT_LINES_ABOVE)].join('\n');
  }

  dispose(): void {
    this.subscriptions.dispose();
  }
}
