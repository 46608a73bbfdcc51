import * as vscode from 'vscode';
import { Picture } from './picture';
import { QUESTIONS, type Question, type Server } from './server';

/** What the output panel shows: the outputs, a best derivation of them, the outputs with a picture beside, or the answer to a question. */
export type View = 'outputs' | 'best' | 'plot' | Question;

/** A picture takes a few more runs, so it is drawn unasked only after a run of at most so many seconds. */
const QUICK_RUN = 2;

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
  private readonly picture = new Picture();
  private readonly subscriptions: vscode.Disposable;
  private shown: Shown | undefined;

  constructor(private readonly server: Server) {
    this.subscriptions = vscode.Disposable.from(
      this.channel,
      this.picture,
      vscode.workspace.onDidChangeTextDocument(({ document }) => {
        if (this.shown?.document === document && this.shown.isOutdated !== (document.getText() !== this.shown.text)) {
          this.draw(this.shown);
        }
      }),
    );
  }

  async run(document: vscode.TextDocument, view: View): Promise<void> {
    const name = document.uri.path.split('/').pop() ?? '';
    const shown = { document, text: document.getText(), lines: [`% ${name}: running…`], isOutdated: false };
    this.shown = shown;
    this.draw(shown);
    this.channel.show(true);
    this.picture.clear();
    let plot: string | null | undefined;
    let wantsPicture = false;
    try {
      const question = QUESTIONS.find((own) => own === view);
      const result = await this.server.run({ ...this.server.target(document), best: view === 'best', plot: view === 'plot', ...(question && { question }) });
      plot = result?.plot;
      wantsPicture = view !== 'plot' && !question && !this.picture.isDismissed && result?.failed === false && result.seconds <= QUICK_RUN;
      const summary = result ? `${result.headline}, in ${result.seconds.toFixed(3)} s` : 'cancelled';
      shown.lines = [`% ${name}: ${result?.failed ? 'failed' : summary}`, ...(result?.messages ?? []), ...(result?.outputs ?? [])];
    } catch (error) {
      shown.lines = [`% ${name}: failed`, `error: ${error instanceof Error ? error.message : String(error)}`];
    }
    // A later run has taken the panel over.
    if (this.shown !== shown) {
      return;
    }
    this.draw(shown);
    if (wantsPicture && !shown.isOutdated) {
      plot = (await this.server.run({ ...this.server.target(document), plot: true }))?.plot;
    }
    if (plot && this.shown === shown) {
      this.picture.show(name, plot);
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
