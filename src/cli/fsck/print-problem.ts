import type { Problem } from '../../fs/check/check.js';
import { escapeControls, formatCount, print } from '../output/text.js';

/** Text shows this many of a problem's files. JSON has them all. */
const SHOWN_FILES = 10;

export function printProblem({ kind, message, files }: Problem): void {
  const isAboutOneFile = files.length === 1 && kind !== 'index';
  print(escapeControls(`${kind}: ${isAboutOneFile ? `${files[0]}: ` : ''}${message}`));
  if (isAboutOneFile) return;
  for (const file of files.slice(0, SHOWN_FILES)) print(`  ${escapeControls(file)}`);
  if (files.length > SHOWN_FILES) print(`  and ${formatCount(files.length - SHOWN_FILES)} more, which --json lists`);
}
