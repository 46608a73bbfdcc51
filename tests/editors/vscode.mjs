// Installs the built .vsix into a clean VS Code, with no server on the PATH, and reads its screen.
// Usage: node vscode.mjs VSCODE_FOLDER VSIX. With SCREENSHOTS set to a folder, it saves each step there.
import assert from 'node:assert/strict';
import { execFileSync, execSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { after, afterEach, before, test } from 'node:test';

const [installation, vsix] = process.argv.slice(2).map((path) => resolve(path));
const { chromium } = createRequire(import.meta.url)(join(installation, 'tools/node_modules/playwright-core'));
const state = mkdtempSync(join(tmpdir(), 'dyna-vscode-'));
const workspace = join(state, 'project');
let workbench, browser, page;

const RULE = 't += a(X) * b(Y).\n';
const ON_TOP = '% on top\n';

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
const report = (text) => shown('.part.panel .pane-body', text);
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

async function action(title, beforePicking) {
  const row = shown('.action-widget .monaco-list-row', title);
  // A list that was asked for before the search ended has no degrees in it, so ask again.
  for (let tries = 0; tries < 10 && !(await row.isVisible()); tries += 1) {
    await page.keyboard.press('Escape');
    await page.keyboard.press('Control+.');
    await row.waitFor({ timeout: 3000 }).catch(() => {});
  }
  await screenshot(`menu for ${title}`);
  const box = await row.boundingBox();
  await beforePicking?.();
  await page.mouse.move(box.x + 60, box.y + box.height / 2, { steps: 3 });
  await page.mouse.click(box.x + 60, box.y + box.height / 2);
}

/** Opens a new file with this text, and closes whatever was open. */
async function openNew(name, text) {
  await command('File: Save All');
  await command('View: Close All Editors');
  writeFileSync(join(workspace, name), text);
  await quickOpen(join(workspace, name), name);
  await page.locator('.tab.active', { hasText: name }).waitFor();
}

async function saved(name) {
  await command('File: Save All');
  await page.locator('.tab.dirty').waitFor({ state: 'hidden' });
  return readFileSync(join(workspace, name), 'utf8');
}

// The workbench leads a session of its own, which holds no other server.
const serverProcess = () => Number(execFileSync('pgrep', ['--session', String(workbench.pid), '--exact', 'dyna-lsp'], { encoding: 'utf8' }));

/** Keeps the server from answering while the user goes on, which makes a race certain. */
async function whileServerIsStopped(act) {
  const server = serverProcess();
  process.kill(server, 'SIGSTOP');
  try {
    await act();
  } finally {
    process.kill(server, 'SIGCONT');
  }
}

async function typeOnTop() {
  await command('View: Focus Active Editor Group');
  await page.keyboard.press('Control+Home');
  await page.keyboard.insertText(ON_TOP);
  await line('% on top').waitFor();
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

test('the lens previews, with the report below the diff, and accepting is one undo', async () => {
  await shown('.codelens-decoration a', 'Optimize this program: degree 6 → 5').click();
  await shown('.monaco-diff-editor .view-line', 'rule_span(A,C,I,J) +=').waitFor();
  await page.locator('.monaco-diff-editor .line-insert').first().waitFor();
  for (const text of ['degree: 6 → 5', 'meaning: checked', 'line 3: fold']) {
    await report(text).waitFor();
  }
  const comments = await page.locator('.monaco-diff-editor .view-line', { hasText: /^%/ }).allInnerTexts();
  assert.ok(comments.length > 0 && comments.every((comment) => loosely('% The inside algorithm').test(comment)), comments.join());
  await screenshot('preview');
  await page.locator('.editor-actions [aria-label^="Accept the Rewrite"]').click();
  await fastCky();
  await page.locator('.part.panel').waitFor({ state: 'hidden' });
  await undo();
});

test('an edit makes the preview stale', async () => {
  await command('Dyna: Preview the Optimized Program');
  await report('To apply this').waitFor();
  await page.locator('.tab', { hasText: /^cky\.dyna$/ }).click();
  await goTo(1, 2);
  await page.keyboard.type('!');
  await shown('.tab', 'degree 6 → 5').click();
  await report('Stale: the file has changed').waitFor();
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

test('closing the preview takes its report away', async () => {
  await command('Dyna: Preview the Optimized Program');
  await report('To apply this').waitFor();
  await command('View: Close Editor');
  await page.locator('.part.panel').waitFor({ state: 'hidden' });
});

async function openRule(name, text = RULE) {
  await command('Notifications: Clear All Notifications');
  await openNew(name, text);
  await shown('.codelens-decoration', 'Optimize this program: degree 2 → 1').waitFor();
}

test('optimizing twice at once rewrites once', async () => {
  await openRule('twice.dyna');
  await whileServerIsStopped(async () => {
    await command('Dyna: Optimize This Program');
    await command('Dyna: Optimize This Program');
  });
  await notification('Optimized');
  await notification('nothing was applied');
  assert.equal(await saved('twice.dyna'), 'b_sum += b(Y).\nt += a(X) * b_sum.\n');
});

test('a rewrite is refused after a change', async () => {
  await openRule('late.dyna');
  await whileServerIsStopped(async () => {
    await command('Dyna: Optimize This Program');
    await typeOnTop();
  });
  await page.locator('.notification-list-item', { hasText: /nothing was applied|did not apply/ }).waitFor();
  assert.equal(await saved('late.dyna'), ON_TOP + RULE);
});

test('an action is refused if the file changes while its menu is open', async () => {
  await openRule('menu.dyna', `${RULE}% end\n`);
  await goTo(1, 1);
  await action('Fold this rule optimally', async () => {
    writeFileSync(join(workspace, 'menu.dyna'), `${RULE}% on top\n`);
    await line('% on top').waitFor();
  });
  await notification('nothing was applied');
  assert.equal(await saved('menu.dyna'), `${RULE}% on top\n`);
});

test('a late format or rename is dropped', async () => {
  const untidy = 't+=a(X)*b(Y).\n';
  await openRule('format.dyna', untidy);
  await whileServerIsStopped(async () => {
    await command('Format Document');
    await typeOnTop();
  });
  await goTo(2, 1);
  await page.keyboard.press('F2');
  await page.locator('.rename-box input').fill('sum');
  await whileServerIsStopped(async () => {
    await page.keyboard.press('Enter');
    await typeOnTop();
    await page.keyboard.insertText('u += a(X) * a(Y) * a(Z).\n');
  });
  await shown('.codelens-decoration', 'Optimize this program: degree 3 → 1').waitFor();
  assert.equal(await saved('format.dyna'), `${ON_TOP}u += a(X) * a(Y) * a(Z).\n${ON_TOP}${untidy}`);
});

test('only the head of the costliest rule is underlined', async () => {
  await openNew('many.dyna', `${RULE}u += a(X) * c(Y).\ntop += a(X) * b(Y) * c(Z).\n`);
  await shown('.codelens-decoration', 'degree 3 → 1').waitFor();
  await page.locator('[id="status.problems"]', { hasText: /^\s*0\s+0\s+1\s*$/ }).waitFor();
  const [mark, head] = [await page.locator('.squiggly-info').boundingBox(), await line('top +=').getByText('top', { exact: true }).boundingBox()];
  assert.ok(Math.abs(mark.x - head.x) + Math.abs(mark.width - head.width) < 3);
});

test('findings hold steady while rules are typed below the declarations', async () => {
  await openNew('typed.dyna', 'input a(_); b(_).\noutput t.\n');
  const marks = (kind) => page.locator(`.squiggly-${kind}`);
  await marks('warning').nth(2).waitFor();
  await goTo(3, 1);
  await page.keyboard.type('p(X) += a(X).', { delay: 30 });
  await marks('warning').nth(2).waitFor({ state: 'hidden' });
  await marks('error').waitFor({ state: 'hidden' });
  assert.deepEqual([await marks('warning').count(), await marks('inline-unnecessary').count()], [2, 1]);
  await page.keyboard.type('\nq');
  await marks('error').waitFor();
  assert.equal(await marks('warning').count(), 2);
});

test('an argument is completed with a variable, and a template only starts a statement', async () => {
  await openNew('complete.dyna', RULE);
  await line('degree 2 → 1').waitFor();
  await goTo(2, 1);
  const suggestions = page.locator('.suggest-widget.visible .monaco-list-row');
  await page.keyboard.type('siz', { delay: 30 });
  await shown('.suggest-widget.visible .monaco-list-row', 'size').waitFor();
  await page.keyboard.type('es(S');
  await page.keyboard.press('Control+Space');
  await shown('.suggest-widget', 'No suggestions').waitFor();
  await page.keyboard.press('Escape');
  await page.keyboard.type('tate) += a(S');
  await page.keyboard.press('Control+Space');
  await shown('.suggest-widget.visible .monaco-list-row', 'State').waitFor();
  assert.equal(await suggestions.count(), 1);
  await page.keyboard.press('Tab');
  assert.equal(await saved('complete.dyna'), `${RULE}sizes(State) += a(State`);
});

test('a recurrence with indices is hinted and optimized', async () => {
  await openNew('forward.dyna', 'alpha(S,0) += start(S).\nalpha(S,T+1) += alpha(R,T) * trans(R,S) * emit(S,W) * obs(T,W).\n');
  await line('obs(T,W). degree 4 → 3').waitFor();
  await command('Dyna: Optimize This Program');
  await line('alpha_trans(T,S) += alpha(R,T) * trans(R,S). degree 3').waitFor();
  await line('alpha(S,T+1) += alpha_trans(T,S) * emit(S,W) * obs(T,W). degree 3').waitFor();
});

test('a run shows the outputs and the firings, and follows a table in its editor', async () => {
  const example = (name) => readFileSync(join(import.meta.dirname, '../../examples', name), 'utf8');
  writeFileSync(join(workspace, 'parent.csv'), example('parent.csv'));
  await openNew('cousins.dyna', example('cousins.dyna'));
  await shown('.codelens-decoration', 'less work on this data').waitFor();
  await page.locator('.codelens-decoration a', { hasText: /^Run$/ }).click();
  await shown('.part.panel .view-line', 'cousin(finn).').waitFor();
  await line('97 firings (hot: 65%)').waitFor();
  await screenshot('run');
  await quickOpen(join(workspace, 'parent.csv'), 'parent.csv');
  await line('child,parent').click();
  await page.keyboard.press('Control+End');
  await page.keyboard.insertText('zoe,ben');
  await page.locator('.tab', { hasText: /^cousins\.dyna/ }).click();
  await command('Dyna: Run This Program');
  await shown('.part.panel .view-line', 'cousin(zoe).').waitFor();
  await command('Dyna: Preview the Optimized Program');
  await report('steps on this data').waitFor();
  await command('View: Close Editor');
});

const output = (text) => shown('.part.panel .view-line', text);
const colour = (locator, text) => locator.getByText(text).first().evaluate((element) => element.ownerDocument.defaultView.getComputedStyle(element).color);

async function replaceText(text) {
  await command('View: Focus Active Editor Group');
  await page.keyboard.press('Control+A');
  await page.keyboard.insertText(text);
}

test('the output says when a run is under way, cancelled or out of date', async () => {
  await openNew('states.dyna', 'answer = 42.\n');
  await command('Dyna: Run This Program');
  await output('answer = 42.').waitFor();
  await replaceText('answer += I * J for 0 <= I < 300000, 0 <= J < 300000.');
  await output('the text has changed since').waitFor();
  await command('Dyna: Run This Program');
  await output('running').waitFor();
  await output('answer = 42.').waitFor({ state: 'hidden' });
  await command('Dyna: Cancel the Search or the Run');
  await output('cancelled').waitFor();
});

test('an error has a colour of its own, and commands work from the output panel', async () => {
  await openNew('error.dyna', 'answer = 1 / 0.\n');
  await command('Dyna: Run This Program');
  await output('division by zero').waitFor();
  await page.locator('.part.panel .view-line span span:not(.mtk1)', { hasText: 'division' }).waitFor();
  assert.notEqual(await colour(output('division by zero'), /division/), await colour(output('failed'), /failed/));
  await replaceText('answer = 7.');
  await output('failed').click();
  await command('Dyna: Run This Program');
  await output('answer = 7.').click();
  await command('Dyna: Export to Python');
  await shown('[id="status.editor.mode"]', 'Python').waitFor();
  await command('View: Revert and Close Editor');
});

test('a run shows its table beside the program, in either theme, and can list a best derivation', async () => {
  for (const name of ['first.fasta', 'second.fasta', 'score.csv']) copyFileSync(join(import.meta.dirname, '../../examples', name), join(workspace, name));
  await openNew('alignment.dyna', readFileSync(join(import.meta.dirname, '../../examples/alignment.dyna'), 'utf8'));
  const picture = page.frameLocator('iframe.webview').frameLocator('#active-frame').locator('svg');
  await command('Dyna: Plot a Table');
  await picture.locator('.derivation').first().waitFor();
  await command('Dyna: Show a Best Derivation');
  await output('items from').waitFor();
  const ink = () => picture.locator('.title').evaluate((element) => element.ownerDocument.defaultView.getComputedStyle(element).fill);
  const dark = await ink();
  await screenshot('picture in the dark');
  await command('Preferences: Toggle between Light/Dark Themes');
  await page.frameLocator('iframe.webview').frameLocator('#active-frame').locator('body.vscode-light').waitFor();
  assert.notEqual(await ink(), dark);
  await screenshot('picture in the light');
  await command('Preferences: Toggle between Light/Dark Themes');
});

test('the marginals, the gradient, the best derivations and samples are commands', async () => {
  await openNew('weights.dyna', 'z += a(I) * b(I).\na(x) = 1. a(y) = 3. b(x) = 2. b(y) = 2.\noutput z.\n');
  for (const [name, shown] of [
    ['Show the Marginals', 'a(y) = 0.75.'],
    ['Show the Gradient', 'b(y) = 3.'],
    ['Show the Five Best Derivations', '% 2: z = 2'],
    ['Sample Five Derivations', 'Samples of z'],
  ]) {
    await command(`Dyna: ${name}`);
    await output(shown).waitFor();
  }
});

test('an unsaved table is sent again after a restart and after a crash', async () => {
  writeFileSync(join(workspace, 'x.csv'), 'a,1\n');
  await openNew('total.dyna', '%@ data x.csv.\nt += x(I).\n');
  await page.locator('.tab.active').dblclick();
  await quickOpen(join(workspace, 'x.csv'), 'x.csv');
  await page.locator('.tab.active', { hasText: 'x.csv' }).waitFor();
  await replaceText('a,5');
  await page.locator('.tab', { hasText: /^total\.dyna/ }).click();
  for (const [factor, restart] of [[2, () => command('Dyna: Restart the Server')], [3, () => process.kill(serverProcess(), 'SIGKILL')]]) {
    await restart();
    await replaceText(`%@ data x.csv.\nt += ${factor} * x(I).`);
    await page.locator('.view-line', { hasText: new RegExp(`${factor}\\s\\*.*degree`) }).waitFor();
    await shown('.codelens-decoration', 'for this data').waitFor();
    await command('Dyna: Run This Program');
    await output(`t += ${5 * factor}.`).waitFor();
  }
});

test('the lens offers a declaration and its rewrite in one preview, whose steps fit the panel', async () => {
  await openNew('gain.dyna', 'gain max= price(Sell) - price(Buy) for Buy < Sell.\n');
  await shown('.codelens-decoration a', 'degree 1 if `Sell` is an integer').click();
  await shown('.monaco-diff-editor .view-line', '%@ integer price(Sell).').waitFor();
  await report('declares:').waitFor();
  await command('View: Toggle Maximized Panel');
  await report('1. line 1').waitFor();
  await screenshot('steps');
  const cut = await page.locator('.part.panel .monaco-icon-label-container').evaluateAll((rows) => rows.filter((row) => row.scrollWidth > row.clientWidth).length);
  assert.equal(cut, 0);
  await command('View: Toggle Maximized Panel');
  await page.locator('.editor-actions [aria-label^="Accept the Rewrite"]').click();
  await shown('.codelens-decoration', 'Program degree 1').waitFor();
  assert.match(await saved('gain.dyna'), /%@ integer price\(Sell\)\./);
});

test('a sweep by its code action', async () => {
  await openNew('sweep.dyna', 's(J) += x(I) for 0 <= I <= J < n.\n%@ integer x(I).\n');
  await line('degree 2 → 1').waitFor();
  await goTo(1, 1);
  await action('Keep a running total');
  await shown('.codelens-decoration', 'Program degree 1').waitFor();
});

test('a preview is stale after its data changes, and good after its file is closed', async () => {
  const example = (name) => readFileSync(join(import.meta.dirname, '../../examples', name), 'utf8');
  await openNew('family.dyna', example('cousins.dyna'));
  await shown('.codelens-decoration a', 'less work on this data').click();
  await report('To apply this').waitFor();
  writeFileSync(join(workspace, 'parent.csv'), `${example('parent.csv')}zoe,ben\nyan,ben\n`);
  await report('Stale: the file, its data or the settings have changed').waitFor();
  await openRule('closed.dyna');
  await command('Dyna: Preview the Optimized Program');
  await report('To apply this').waitFor();
  await page.locator('.tab', { hasText: /^closed\.dyna$/ }).click({ button: 'middle' });
  await page.locator('.tab', { hasText: /^closed\.dyna$/ }).waitFor({ state: 'hidden' });
  await report('To apply this').waitFor();
  await command('Dyna: Accept the Rewrite');
  await notification('Optimized');
  assert.equal(await saved('closed.dyna'), 'b_sum += b(Y).\nt += a(X) * b_sum.\n');
});

test('the export opens beside the program', async () => {
  await openNew('edits.dyna', readFileSync(join(import.meta.dirname, '../../examples/edit-distance.dyna'), 'utf8'));
  await shown('.codelens-decoration', 'Program degree').waitFor();
  await command('Dyna: Export to Python');
  await shown('[id="status.editor.mode"]', 'Python').waitFor();
  await page.locator('.editor-group-container.active .view-line', { hasText: /edits\.dyna/ }).first().waitFor();
  await command('View: Revert and Close Editor');
});

test('a data file has no lens and no degree', async () => {
  await openRule('data.dyna');
  await shown('.statusbar-item', 'degree 2').waitFor();
  await page.keyboard.press('Control+A');
  await page.keyboard.insertText('road(a,b) min= 2.');
  await shown('.codelens-decoration', 'Program degree').waitFor({ state: 'hidden' });
  await shown('.statusbar-item', 'degree').waitFor({ state: 'hidden' });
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
