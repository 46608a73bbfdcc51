import * as vscode from 'vscode';

/** A row of a tree does not wrap. So many characters fit beside the side bar in a window of 1,100 pixels. */
const ROW_LENGTH = 100;

/** The line in rows, of which all but the first are indented. */
function wrapped(line: string): string[] {
  const rows = line.match(new RegExp(`\\S.{0,${String(ROW_LENGTH - 1)}}(?=\\s|$)|\\S{1,${String(ROW_LENGTH)}}`, 'g')) ?? [];
  return rows.map((row, index) => (index === 0 ? row : `\u2003\u2003${row}`));
}

/** The account of the rewrite being previewed. It is in the panel only as long as the preview is open. */
export class Report implements vscode.TreeDataProvider<vscode.TreeItem>, vscode.Disposable {
  private readonly changes = new vscode.EventEmitter<undefined>();
  readonly onDidChangeTreeData = this.changes.event;
  private readonly view = vscode.window.createTreeView('dyna.report', { treeDataProvider: this });
  private rows: vscode.TreeItem[] = [];

  async show(lines: string[]): Promise<void> {
    this.rows = lines.flatMap((line) => wrapped(line.replace(/:\s+/, ': '))).map((row) => new vscode.TreeItem(row));
    this.view.message = 'To apply this, click ✓ in the title bar or run "Dyna: Accept the Rewrite".';
    this.changes.fire(undefined);
    await vscode.commands.executeCommand('setContext', 'dyna.hasReport', true);
    if (this.rows[0]) {
      await this.view.reveal(this.rows[0], { select: false });
    }
  }

  markStale(cause: string): void {
    this.view.message = `Stale: ${cause}. Preview it again.`;
  }

  async hide(): Promise<void> {
    if (this.view.visible) {
      await vscode.commands.executeCommand('workbench.action.closePanel');
    }
    await vscode.commands.executeCommand('setContext', 'dyna.hasReport', false);
  }

  getChildren(parent?: vscode.TreeItem): vscode.TreeItem[] {
    return parent ? [] : this.rows;
  }

  getParent(): undefined {
    return undefined;
  }

  getTreeItem(item: vscode.TreeItem): vscode.TreeItem {
    return item;
  }

  dispose(): void {
    this.view.dispose();
    this.changes.dispose();
  }
}
