import * as vscode from 'vscode';

/** The picture takes the colours of the editor's theme, and shrinks to the width of its panel. */
const STYLE = `
  body { margin: 0; padding: 8px; }
  svg { max-width: 100%; height: auto; color: var(--vscode-editor-foreground) !important; }
  .ground { fill: none !important; }`;

/** Shows the heat map of the latest run beside the program. */
export class Picture implements vscode.Disposable {
  private panel: vscode.WebviewPanel | undefined;
  /** The user has closed the panel, so a run does not open it again by itself. */
  isDismissed = false;

  show(name: string, svg: string): void {
    if (!this.panel) {
      this.panel = vscode.window.createWebviewPanel('dyna.picture', name, { viewColumn: vscode.ViewColumn.Beside, preserveFocus: true });
      this.panel.onDidDispose(() => {
        this.panel = undefined;
        this.isDismissed = true;
      });
    }
    this.isDismissed = false;
    this.panel.title = `Table of ${name}`;
    this.fill(svg);
  }

  /** An earlier picture would read as that of the run which has begun. */
  clear(): void {
    this.fill('<p>The latest run has no picture yet. “Dyna: Plot a Table” draws one.</p>');
  }

  private fill(body: string): void {
    const policy = `<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">`;
    if (this.panel) {
      this.panel.webview.html = `<!DOCTYPE html><html><head>${policy}<style>${STYLE}</style></head><body>${body}</body></html>`;
    }
  }

  dispose(): void {
    this.panel?.dispose();
  }
}
