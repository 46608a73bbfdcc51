// Builds dyna.vsix with this platform's server inside. DYNA_LSP names a server that is built already.
import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync } from 'node:fs';
import { createVSIX } from '@vscode/vsce';
import { build } from 'esbuild';

/** @returns {string} */
function buildServer() {
  const cargo = ['build', '--release', '--locked', '--package', 'dyna-lsp', '--message-format', 'json-render-diagnostics'];
  const messages = execFileSync('cargo', cargo, { encoding: 'utf8', maxBuffer: Infinity, stdio: ['ignore', 'pipe', 'inherit'] });
  return messages.trim().split('\n').map((line) => JSON.parse(line).executable).findLast(Boolean);
}

process.chdir(import.meta.dirname);
mkdirSync('server', { recursive: true });
copyFileSync(process.env.DYNA_LSP ?? buildServer(), `server/dyna-lsp${process.platform === 'win32' ? '.exe' : ''}`);
copyFileSync('../../LICENSE', 'LICENSE');
await build({ entryPoints: ['src/extension.ts'], outdir: 'dist', bundle: true, minify: true, platform: 'node', external: ['vscode'] });
await createVSIX({
  packagePath: 'dyna.vsix',
  target: `${process.platform}-${process.arch}`,
  dependencies: false,
  allowMissingRepository: true,
});
