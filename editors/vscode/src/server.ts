import { execFile } from 'node:child_process';
import { homedir } from 'node:os';
import { promisify } from 'node:util';
import * as vscode from 'vscode';
import { ExecuteCommandRequest, LanguageClient, type Middleware, type StaticFeature } from 'vscode-languageclient/node';
import { shareTables } from './tables';

/** A document, and optionally the one version of it that a command may act on. */
export interface Target {
  uri: string;
  version?: number;
  revision?: number;
  quiet?: boolean;
  /** Chooses the rewrite that adds a `%@ integer` comment. */
  integers?: boolean;
  /** Asks a run for a best derivation in place of its outputs. */
  best?: boolean;
  /** Asks a run for a picture too. */
  plot?: boolean;
  /** Asks a run for the answer to this in place of its outputs. */
  question?: Question;
}

export const QUESTIONS = ['marginals', 'gradient', 'top', 'sample'] as const;
export type Question = (typeof QUESTIONS)[number];

export interface Preview {
  target: Target;
  changed: boolean;
  headline: string;
  report: string[];
  original: string;
  text: string;
}

export interface Run {
  failed: boolean;
  headline: string;
  outputs: string[];
  messages: string[];
  seconds: number;
  /** As SVG. */
  plot: string | null;
}

export interface Exported {
  language: string;
  text: string;
}

export interface Status {
  degree: number;
  best: number | null;
  /** It changes with the text, the data and the settings. */
  revision: number;
}

export const SCHEMES = ['file', 'untitled'];

/**
 * VS Code checks the version of an edit that the server sends, but not of one in a code action.
 * A client that does not claim `documentChanges` gets its actions as commands, which are checked.
 */
const actionsAsCommands: StaticFeature = {
  fillClientCapabilities({ workspace }) {
    delete workspace?.workspaceEdit?.documentChanges;
  },
  initialize: () => undefined,
  getState: () => ({ kind: 'static' }),
  clear: () => undefined,
};

/** The offer to optimize opens the preview, and a run shows its outputs. */
const ownLenses: Middleware = {
  async provideCodeLenses(document, token, next) {
    const lenses = await next(document, token);
    return lenses?.map(({ range, command }) => {
      const own = command?.command === 'dyna-lsp.run' ? 'dyna.run' : 'dyna.preview';
      const integers = (command?.arguments?.[0] as Target | undefined)?.integers;
      return new vscode.CodeLens(range, command && { title: command.title, command: own, arguments: [document.uri, integers] });
    });
  },
};

/** The language server's process, and its commands. */
export class Server {
  readonly log = vscode.window.createOutputChannel('Dyna', { log: true });
  private client: LanguageClient | undefined;
  private tables: vscode.Disposable | undefined;
  private lastRestart = Promise.resolve();

  constructor(private readonly extension: vscode.Uri) {}

  /** Restarts wait for each other, so that there is never more than one server. */
  restart(): Promise<void> {
    this.lastRestart = this.lastRestart.then(async () => {
      await this.stop();
      await this.start();
    });
    return this.lastRestart;
  }

  async stop(): Promise<void> {
    const client = this.client;
    this.client = undefined;
    this.tables?.dispose();
    await client?.dispose().catch((error: unknown) => {
      this.log.warn(`The server did not stop cleanly: ${String(error)}`);
    });
  }

  private async start(): Promise<void> {
    const command = this.path();
    try {
      const { stdout } = await promisify(execFile)(command, ['--version'], { timeout: 10_000 });
      this.log.info(`Starting ${stdout.trim()} at ${command}`);
      const options = {
        documentSelector: SCHEMES.map((scheme) => ({ scheme, language: 'dyna' })),
        initializationOptions: { dyna: vscode.workspace.getConfiguration().get<unknown>('dyna'), trusted: vscode.workspace.isTrusted },
        middleware: ownLenses,
        outputChannel: this.log,
      };
      const client = new LanguageClient('dyna', 'Dyna', { command, args: ['--stdio'] }, options);
      client.registerFeature(actionsAsCommands);
      await client.start();
      this.client = client;
      this.tables = shareTables(client);
    } catch (error) {
      this.log.error(String(error));
      void this.explainMissing(command);
    }
  }

  private path(): string {
    const settings = vscode.workspace.getConfiguration('dyna.server');
    const chosen = vscode.workspace.isTrusted ? settings.get<string>('path') : settings.inspect<string>('path')?.globalValue;
    const bundled = vscode.Uri.joinPath(this.extension, 'server', process.platform === 'win32' ? 'dyna-lsp.exe' : 'dyna-lsp');
    return chosen ? chosen.replace(/^~(?=[/\\])/, homedir()) : bundled.fsPath;
  }

  private async explainMissing(command: string): Promise<void> {
    const message =
      `The Dyna server did not start from ${command}. To get one, run "cargo install --locked --path server" ` +
      'in a checkout of dyna-lsp and set dyna.server.path to "dyna-lsp", or clear that setting to use the bundled one.';
    if (await vscode.window.showErrorMessage(message, 'Open the Setting')) {
      await vscode.commands.executeCommand('workbench.action.openSettings', 'dyna.server.path');
    }
  }

  target(document: vscode.TextDocument): Target {
    return { uri: document.uri.toString() };
  }

  private async execute(name: string, ...targets: Target[]): Promise<unknown> {
    if (!this.client) {
      throw new Error('The Dyna server is not running. Run "Dyna: Restart the Server".');
    }
    return this.client.sendRequest(ExecuteCommandRequest.type, { command: `dyna-lsp.${name}`, arguments: targets });
  }

  async optimize(target: Target): Promise<void> {
    await this.execute('optimize', target);
  }

  async cancel(): Promise<void> {
    await this.execute('cancel');
  }

  /** Null when the search was cancelled. */
  async preview(target: Target): Promise<Preview | null> {
    return (await this.execute('preview', target)) as Preview | null;
  }

  /** Null when it was cancelled. */
  async run(target: Target): Promise<Run | null> {
    return (await this.execute('run', { ...target, quiet: true })) as Run | null;
  }

  async export(target: Target): Promise<Exported> {
    return (await this.execute('export', target)) as Exported;
  }

  async status(target: Target): Promise<Status> {
    return (await this.execute('status', target)) as Status;
  }
}
