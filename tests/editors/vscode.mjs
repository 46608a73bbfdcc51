// Installs the built .vsix into a clean VS Code, with no server on the PATH, and reads its screen.
// Usage: node vscode.mjs VSCODE_FOLDER VSIX. With SCREENSHOTS set to a folder, it saves each step there.
import assert from 'node:assert/strict';
import { execFileSync, execSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { after, afterEach, before, test } from 'node:test';

const [installation, vsix] = process.argv.slice(2).map((path) => resolve(path));
const { chromium } = createRequire(import.meta.url)(join(installation, 'tools/node_modules/playwright-core'));
const state = mkdtempSync(join(tmpdir(), 'dyna-vscode-'));
const workspace = join(state, 'project');
let workbench, browser, page;

function writeSettings() {
  const quiet = {
    'chat.disableAIFeatures': true,
    'editor.autoClosingBrackets': 'never',
    'editor.autoClosingQuotes': 'never',
    'editor.autoSurround': 'never',
    'editor.fontSize': 16,
    'editor.minimap.enabled': false,
    'extensions.autoCheckUpdates': false,
    'files.autoSave': 'off',
    'telemetry.telemetryLevel': 'off',
    'workbench.colorTheme': 'Default Dark Modern',
    'workbench.editor.useModal': 'off',
    'workbench.secondarySideBar.defaultVisibility': 'hidden',
    'workbench.startupEditor': 'none',
  };
  for (const [scope, settings] of Object.entries({ User: quiet, Machine: { 'dyna.hints.enabled': true } })) {
    mkdirSync(join(state, 'data', scope), { recursive: true });
    writeFileSync(join(state, 'data', scope, 'settings.json'), JSON.stringify(settings));
  }
}

async function startWorkbench() {
  const program = join(installation, 'bin/code-server');
  const env = { HOME: state, PATH: '/usr/bin:/bin', CODE_SERVER_STATE: state };
  assert.throws(() => execSync('command -v dyna-lsp', { env }));
  execFileSync(program, ['--install-extension', vsix], { env });
  workbench = spawn(program, [], { env, detached: true });
  let log = '';
  return new Promise((found, failed) => {
    workbench.on('exit', () => failed(new Error(log)));
    workbench.stdout.on('data', (data) => {
      const origin = /http:\/\/127\.0\.0\.1:\d+/.exec((log += data));
      if (origin) found(origin[0]);
    });
  });
}

before(async () => {
  mkdirSync(workspace);
  copyFileSync(join(import.meta.dirname, '../../examples/cky.dyna'), join(workspace, 'cky.dyna'));
  writeSettings();
  const origin = await startWorkbench();
  browser = await chromium.launch({
    executablePath: execSync('command -v chromium', { encoding: 'utf8' }).trim(),
    args: ['--disable-gpu', '--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
  page = await browser.newPage({ viewport: { width: 1100, height: 700 }, locale: 'en-US' });
  page.setDefaultTimeout(60_000);
  const file = `vscode-remote://${new URL(origin).host}${workspace}/cky.dyna`;
  await page.goto(`${origin}/?${new URLSearchParams({ folder: workspace, payload: JSON.stringify([['openFile', file]]) })}`);
});

async function screenshot(name) {
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name.replaceAll(/\W+/g, '-')}.png`) });
}

afterEach((context) => screenshot(context.name));

after(async () => {
  await browser?.close();
  if (workbench?.exitCode === null) {
    process.kill(-workbench.pid);
    await once(workbench, 'exit');
  }
  rmSync(state, { recursive: true, force: true, maxRetries: 5 });
});

// The editor draws a space as U+00A0, and pads a hint with a thinner one.
const loosely = (text) => new RegExp(text.replaceAll(/[.*+?^${}()|[\]\\]/g, '\\$&').replaceAll(' ', '\\s*'));
const shown = (selector, text) => page.locator(selector, { hasText: loosely(text) }).filter({ visible: true }).first();
const line = (text) => shown('.view-line', text);
const notification = (text) => shown('.notification-list-item', text).waitFor();
const plainCky = () => line('span(A,I,K) += rule(A,B,C) * span(B,I,J) * span(C,J,K). degree 6 → 5').waitFor();
const fastCky = () => line('span(A,I,K) += rule_span(A,C,I,J) * span(C,J,K). degree 5').waitFor();

async function quickOpen(text, row) {
  await page.keyboard.press('F1');
  await page.locator('.quick-input-box input').fill(text);
  await shown('.quick-input-list .monaco-list-row', row).click();
  await page.locator('.quick-input-widget').waitFor({ state: 'hidden' });
}

const command = (title) => quickOpen(`>${title}`, title);
const goTo = (row, column) => quickOpen(`:${row}:${column}`, `${row}`);

// The workbench is remote from its browser, and a machine's settings are the remote ones.
async function changeSettings(settings) {
  await command('Preferences: Open Remote Settings (JSON)');
  await line('dyna.hints.enabled').waitFor();
  await page.keyboard.press('Control+A');
  await page.keyboard.insertText(JSON.stringify(settings));
  await page.keyboard.press('Control+S');
  await page.locator('.tab.active.dirty').waitFor({ state: 'hidden' });
  await command('View: Close Editor');
}

async function action(title) {
  const row = shown('.action-widget .monaco-list-row', title);
  // A list that was asked for before the search ended has no degrees in it, so ask again.
  for (let tries = 0; tries < 10 && !(await row.isVisible()); tries += 1) {
    await page.keyboard.press('Escape');
    await page.keyboard.press('Control+.');
    await row.waitFor({ timeout: 3000 }).catch(() => {});
  }
  await screenshot(`menu for ${title}`);
  const box = await row.boundingBox();
  await page.mouse.move(box.x + 60, box.y + box.height / 2, { steps: 3 });
  await page.mouse.click(box.x + 60, box.y + box.height / 2);
}

async function undo() {
  await command('View: Focus Active Editor Group');
  await page.keyboard.press('Control+Z');
  await plainCky();
  await page.locator('.tab.dirty').waitFor({ state: 'hidden' });
}

test('hints, the code lens and the status bar', async () => {
  await line('length(N). degree 1').waitFor({ timeout: 120_000 });
  await plainCky();
  await shown('.codelens-decoration', 'Program degree 6 · Optimize this program: degree 6 → 5').waitFor();
  await shown('.statusbar-item', 'degree 6 → 5').waitFor();
  await command('View: Close Primary Side Bar');
});

test('hover', async () => {
  await goTo(3, 14);
  await command('Show or Focus Hover');
  await shown('.monaco-hover', 'B: folding out rule(A,B,C) and span(B,I,J) gives rules of degree 5 and 5').waitFor();
});

test('optimize by the code action, and undo', async () => {
  await goTo(3, 23);
  await action('Optimize this program: degree 6 → 5');
  await fastCky();
  await page.locator('.statusbar-item', { hasText: /degree 5\s*$/ }).waitFor();
  await undo();
});

test('fold, then unfold', async () => {
  await goTo(3, 39);
  await action('Eliminate variable J (fold): degree 6 → 5');
  await line('span(A,I,K) += rule(A,B,C) * span_span(B,I,C,K). degree 5').waitFor();
  await goTo(4, 32);
  await action('Unfold this subgoal');
  await plainCky();
  await line('span_span').waitFor({ state: 'hidden' });
  await command('File: Revert File');
});

test('preview, accept and undo', async () => {
  await command('Dyna: Preview the Optimized Program');
  for (const text of ['% degree: 6 → 5', '% meaning: checked', 'line 3: fold', 'rule_span(A,C,I,J) +=']) {
    await shown('.monaco-diff-editor .view-line', text).waitFor();
  }
  await page.locator('.monaco-diff-editor .line-insert').first().waitFor();
  await screenshot('preview');
  await page.locator('.editor-actions [aria-label^="Accept the Rewrite"]').click();
  await fastCky();
  await undo();
});

test('an edit makes the preview stale', async () => {
  await command('Dyna: Preview the Optimized Program');
  await line('To apply this').waitFor();
  await page.locator('.tab', { hasText: /^cky\.dyna$/ }).click();
  await goTo(1, 2);
  await page.keyboard.type('!');
  await shown('.tab', 'degree 6 → 5').click();
  await line('Stale: the file has changed').waitFor();
  await command('Dyna: Accept the Rewrite');
  await notification('nothing was applied');
  await plainCky();
  await undo();
});

test('rename', async () => {
  await goTo(2, 2);
  await page.keyboard.press('F2');
  await page.locator('.rename-box input').fill('inside');
  await page.keyboard.press('Enter');
  await line('inside(A,I,K) += rule(A,B,C) * inside(B,I,J) * inside(C,J,K).').waitFor();
  await undo();
});

test('an untitled file, after a restart', async () => {
  await command('Dyna: Restart the Server');
  await command('File: New Untitled Text File');
  await page.locator('.tab.active', { hasText: 'Untitled' }).waitFor();
  await page.keyboard.insertText('t += a(X) * b(Y).');
  await page.locator('[id="status.editor.mode"]').click();
  await page.locator('.quick-input-box input').fill('dyna');
  await shown('.quick-input-list .monaco-list-row', 'Dyna').click();
  await line('b(Y). degree 2 → 1').waitFor();
  await command('Dyna: Optimize This Program');
  await line('b_sum += b(Y). degree 1').waitFor();
});

test('settings apply at once', async () => {
  await changeSettings({ 'dyna.hints.enabled': false });
  await line('b_sum += b(Y).').waitFor();
  await line('b(Y). degree 1').waitFor({ state: 'hidden' });
});

test('a missing server says how to get one', async () => {
  await changeSettings({ 'dyna.server.path': join(state, 'no-such-server') });
  await notification('cargo install');
});
