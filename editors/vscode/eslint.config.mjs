// Run from the repository's root, so that it also covers the grammar and the editor tests.
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

const grammarDsl = ['alias', 'choice', 'field', 'grammar', 'optional', 'prec', 'repeat', 'repeat1', 'RustRegex', 'seq', 'token'];

export default defineConfig(
  { ignores: ['**/dist/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/grammar.js'], languageOptions: { globals: Object.fromEntries(grammarDsl.map((name) => [name, 'readonly'])) } },
  {
    files: ['**/*.ts'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
  },
);
