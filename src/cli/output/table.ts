import { stripVTControlCharacters } from 'node:util';
import { paint } from './colour.js';

/**
 * Lines up rows under a header, if there is one. `alignment` has an `l` or an `r` for each column;
 * by default the first column is on the left and the rest on the right. Cells may be painted.
 */
export function table(header: readonly string[], rows: readonly (readonly string[])[], alignment = 'l'): string {
  const lines = header.length > 0 ? [header.map((title) => paint('bold', title)), ...rows] : rows;
  const widths: number[] = [];
  for (const cells of lines) {
    cells.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, widthOf(cell))));
  }
  const pad = (cell: string, column: number) => {
    const gap = ' '.repeat(widths[column]! - widthOf(cell));
    return alignment[column] === 'l' ? cell + gap : gap + cell;
  };
  return lines.map((cells) => cells.map(pad).join('  ').trimEnd()).join('\n');
}

function widthOf(cell: string): number {
  return (cell.includes('\x1b') ? stripVTControlCharacters(cell) : cell).length;
}
