import * as vscode from 'vscode';
import { Report } from './report';
import type { Preview, Server } from './server';

const SCHEME = 'dyna-preview';

interface Shown {
  preview: Preview;
  source: vscode.TextDocument;
  sides: [vscode.Uri, vscode.Uri];
}

function previewTabs(): vscode.Tab[] {
  const tabs = vscode.window.tabGroups.all.flatMap((group) => group.tabs);
  return tabs.filter(({ input }) => input instanceof vscode.TabInputTextDiff && input.modified.scheme === SCHEME);
}

/** Shows the optimized program as a diff, and its report below. There is one preview at a time. */
export class Previews implements vscode.TextDocumentContentProvider, vscode.Disposable {
  private readonly report = new Report();
  private readonly subscriptions: vscode.Disposable;
  private shown: Shown | undefined;
  private count = 0;

  constructor(private readonly server: Server) {
    this.subscriptions = vscode.Disposable.from(
      this.report,
      vscode.workspace.registerTextDocumentContentProvider(SCHEME, this),
      vscode.workspace.onDidChangeTextDocument(({ document, contentChanges }) => {
        if (this.shown?.source === document && contentChanges.length > 0) {
          this.report.markStale();
        }
      }),
      vscode.window.tabGroups.onDidChangeTabs(async ({ closed }) => {
        if (closed.length > 0 && previewTabs().length === 0) {
          await this.report.hide();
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
    this.shown = { preview, source, sides };
    // A preview tab would take the place of the file's own, and close the file.
    await vscode.commands.executeCommand('vscode.diff', ...sides, `${name}: ${preview.headline}`, { preview: false });
    await this.report.show(preview.report);
    if (source.version !== preview.target.version) {
      this.report.markStale();
    }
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
    await vscode.window.tabGroups.close(previewTabs());
    await this.report.hide();
  }

  provideTextDocumentContent(uri: vscode.Uri): string {
    const side = this.shown?.sides.findIndex((own) => own.path === uri.path) ?? -1;
    if (!this.shown || side < 0) {
      return '% This preview has expired.';
    }
    return side === 0 ? this.shown.preview.original : this.shown.preview.text;
  }

  dispose(): void {
    this.subscriptions.dispose();
  }
}
