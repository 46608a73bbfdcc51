import * as vscode from 'vscode';

/** The account of the rewrite being previewed. It is in the panel only as long as the preview is open. */
export class Report implements vscode.TreeDataProvider<vscode.TreeItem>, vscode.Disposable {
  private readonly changes = new vscode.EventEmitter<undefined>();
  readonly onDidChangeTreeData = this.changes.event;
  private readonly view = vscode.window.createTreeView('dyna.report', { treeDataProvider: this });
  private rows: vscode.TreeItem[] = [];

  async show(lines: string[]): Promise<void> {
    this.rows = lines.map((line) => new vscode.TreeItem(line.trim().replace(/:\s+/, ': ')));
    this.view.message = 'To apply this, click ✓ in the title bar or run "Dyna: Accept the Rewrite".';
    this.changes.fire(undefined);
    await vscode.commands.executeCommand('setContext', 'dyna.hasReport', true);
    if (this.rows[0]) {
      await this.view.reveal(this.rows[0], { select: false });
    }
  }

  markStale(): void {
    this.view.message = 'Stale: the file has changed. Preview it again.';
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
