import * as vscode from 'vscode';
import type { Server } from './server';

/** The language of the output panel, in which errors and warnings have their own colours. */
const OUTPUT_LANGUAGE = 'dyna-output';

interface Shown {
  document: vscode.TextDocument;
  /** The text that was run. */
  text: string;
  lines: string[];
  isOutdated: boolean;
}

/** Runs a program, and shows the state of the latest run in a channel of the output panel. */
export class Runs implements vscode.Disposable {
  private readonly channel = vscode.window.createOutputChannel('Dyna Run', OUTPUT_LANGUAGE);
  private readonly subscriptions: vscode.Disposable;
  private shown: Shown | undefined;

  constructor(private readonly server: Server) {
    this.subscriptions = vscode.Disposable.from(
      this.channel,
      vscode.workspace.onDidChangeTextDocument(({ document }) => {
        if (this.shown?.document === document && this.shown.isOutdated !== (document.getText() !== this.shown.text)) {
          this.draw(this.shown);
        }
      }),
    );
  }

  async run(document: vscode.TextDocument): Promise<void> {
    const name = document.uri.path.split('/').pop() ?? '';
    const shown = { document, text: document.getText(), lines: [`% ${name}: running…`], isOutdated: false };
    this.shown = shown;
    this.draw(shown);
    this.channel.show(true);
    try {
      const result = await this.server.run(this.server.target(document));
      const summary = result ? `${result.headline}, in ${result.seconds.toFixed(3)} s` : 'cancelled';
      shown.lines = [`% ${name}: ${result?.failed ? 'failed' : summary}`, ...(result?.messages ?? []), ...(result?.outputs ?? [])];
    } catch (error) {
      shown.lines = [`% ${name}: failed`, `error: ${error instanceof Error ? error.message : String(error)}`];
    }
    // A later run has taken the panel over.
    if (this.shown === shown) {
      this.draw(shown);
    }
  }

  private draw(shown: Shown): void {
    shown.isOutdated = shown.document.getText() !== shown.text;
    const notice = shown.isOutdated ? ['warning: the text has changed since this run began'] : [];
    this.channel.replace([...notice, ...shown.lines, ''].join('\n'));
  }

  dispose(): void {
    this.subscriptions.dispose();
  }
}
