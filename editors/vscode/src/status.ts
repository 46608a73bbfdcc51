import * as vscode from 'vscode';
import { SCHEMES, type Server } from './server';

/** The active program's degree in the status bar. */
export class StatusBar implements vscode.Disposable {
  private readonly item = vscode.window.createStatusBarItem('dyna.degree', vscode.StatusBarAlignment.Right, 101);
  private readonly subscriptions: vscode.Disposable;
  private updates = 0;

  constructor(private readonly server: Server) {
    this.item.name = 'Dyna Degree';
    this.item.command = 'dyna.preview';
    this.item.tooltip = 'The degree of this program. Click to preview the best rewrite.';
    // The server publishes diagnostics after every change and after every search.
    this.subscriptions = vscode.Disposable.from(
      this.item,
      vscode.window.onDidChangeActiveTextEditor(() => this.update()),
      vscode.languages.onDidChangeDiagnostics(() => this.update()),
    );
  }

  async update(): Promise<void> {
    const update = ++this.updates;
    const document = vscode.window.activeTextEditor?.document;
    const isServed = document?.languageId === 'dyna' && SCHEMES.includes(document.uri.scheme);
    const status = isServed ? await this.server.status(this.server.target(document)).catch(() => undefined) : undefined;
    if (update !== this.updates) {
      return;
    }
    // A file without variables is data.
    if (!status || status.degree === 0) {
      this.item.hide();
      return;
    }
    const { degree, best } = status;
    this.item.text = `degree ${String(degree)}` + (best !== null && best < degree ? ` → ${String(best)}` : '');
    this.item.show();
  }

  dispose(): void {
    this.subscriptions.dispose();
  }
}
