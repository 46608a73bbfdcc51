import * as vscode from 'vscode';
import type { Server } from './server';

/** Runs a program, and shows its outputs in a channel of the output panel. */
export class Runs implements vscode.Disposable {
  private readonly channel = vscode.window.createOutputChannel('Dyna Run', 'dyna');

  constructor(private readonly server: Server) {}

  async run(document: vscode.TextDocument): Promise<void> {
    const result = await this.server.run(this.server.target(document));
    if (!result) {
      return;
    }
    const name = document.uri.path.split('/').pop() ?? '';
    const remarks = result.failed ? result.messages : [`${result.headline}, in ${result.seconds.toFixed(3)} s`, ...result.messages];
    this.channel.replace([...remarks.map((remark) => `% ${name}: ${remark}`), ...result.outputs, ''].join('\n'));
    this.channel.show(true);
  }

  dispose(): void {
    this.channel.dispose();
  }
}
