import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** Top to bottom. A layer imports only from those after it. */
const LAYERS = ['cli', 'library', 'lab', 'fuse', 'fs', 'store', 'index', 'log', 'zns', 'base'];

const importsPointDown = LAYERS.slice(1).map((layer, above) => ({
  files: [`src/${layer}/**`],
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: `^(\\.\\./)+(${LAYERS.slice(0, above + 1).join('|')})/`,
            message: `Imports point down: ${LAYERS.join(' > ')}.`,
          },
        ],
      },
    ],
  },
}));

export default defineConfig(
  { ignores: ['dist', 'dist-bench'] },
  js.configs.recommended,
  typescript.configs.strict,
  {
    languageOptions: { globals: globals.node },
    // Hot paths index typed arrays within bounds that they have already checked.
    rules: { '@typescript-eslint/no-non-null-assertion': 'off' },
  },
  importsPointDown,
  {
    files: ['src/{fs,store,index,log}/**'],
    rules: {
      'no-restricted-globals': ['error', 'Date', 'performance', 'setTimeout', 'setInterval', 'process'],
      'no-restricted-properties': ['error', { object: 'Math', property: 'random', message: 'Hand randomness in.' }],
    },
  },
);
