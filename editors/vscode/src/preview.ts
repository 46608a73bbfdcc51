import * as vscode from 'vscode';
import { Report } from './report';
import type { Preview, Server } from './server';

const SCHEME = 'dyna-preview';
const FILE_CHANGED = 'the file has changed';

interface Shown {
  preview: Preview;
  source: vscode.TextDocument;
  sides: [vscode.Uri, vscode.Uri];
  isStale: boolean;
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
          this.markStale(this.shown, FILE_CHANGED);
        }
      }),
      // The server publishes diagnostics for each new revision, also one that only has new data.
      vscode.languages.onDidChangeDiagnostics(() => this.checkRevision()),
      vscode.window.tabGroups.onDidChangeTabs(async ({ closed }) => {
        if (closed.length > 0 && previewTabs().length === 0) {
          await this.report.hide();
        }
      }),
    );
  }

  /** `integers` asks for the rewrite that adds a `%@ integer` comment. */
  async open(source: vscode.TextDocument, integers: boolean): Promise<void> {
    const preview = await this.server.preview({ ...this.server.target(source), integers });
    if (!preview?.changed) {
      void (preview && vscode.window.showInformationMessage(`No rewrite: ${preview.headline}.`));
      return;
    }
    await this.close();
    const name = source.uri.path.split('/').pop() ?? '';
    const side = (folder: string) => vscode.Uri.from({ scheme: SCHEME, path: `/${String(this.count)}/${folder}/preview.dyna` });
    this.count += 1;
    const sides: Shown['sides'] = [side('before'), side('after')];
    const shown = { preview, source, sides, isStale: false };
    this.shown = shown;
    // A preview tab would take the place of the file's own, and close the file.
    await vscode.commands.executeCommand('vscode.diff', ...sides, `${name}: ${preview.headline}`, { preview: false });
    await this.report.show(preview.report);
    if (source.version !== preview.target.version) {
      this.markStale(shown, FILE_CHANGED);
    }
  }

  private markStale(shown: Shown, cause: string): void {
    shown.isStale = true;
    if (this.shown === shown) {
      this.report.markStale(cause);
    }
  }

  private async checkRevision(): Promise<void> {
    const shown = this.shown;
    if (!shown || shown.isStale) {
      return;
    }
    const status = await this.server.status({ uri: shown.preview.target.uri }).catch(() => undefined);
    if (!status || status.revision === shown.preview.target.revision) {
      return;
    }
    if (!(await this.renew(shown))) {
      this.markStale(shown, 'the file, its data or the settings have changed');
    }
  }

  /**
   * A file gets a new revision on the server when its data changes, and when it is closed and opened again.
   * If that revision gives the very same preview, the preview is made to name it. This says whether it does.
   */
  private async renew(shown: Shown): Promise<boolean> {
    const { target, original, text, report } = shown.preview;
    const fresh = await this.server.preview({ uri: target.uri, integers: target.integers === true }).catch(() => null);
    const isSame = fresh?.original === original && fresh.text === text && fresh.report.join() === report.join();
    if (isSame) {
      shown.preview = fresh;
    }
    return isSame;
  }

  async accept(): Promise<void> {
    const shown = this.shown;
    await this.close();
    if (shown) {
      await vscode.window.showTextDocument(shown.source.uri);
      if (!shown.isStale) {
        await this.renew(shown);
      }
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
