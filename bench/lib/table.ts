export function median(values: readonly number[]): number {
  return values.toSorted((one, other) => one - other)[values.length >> 1]!;
}

export function figure(value: number): string {
  return value.toLocaleString('en', value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
}

/** A ratio as a signed percentage. */
export function change(ratio: number): string {
  return Number.isFinite(ratio) ? `${ratio > 1 ? '+' : ''}${(100 * (ratio - 1)).toFixed(1)}%` : '-';
}

/** Prints Markdown, which reads well in a terminal and goes into the manual as it is. */
export function printTable(heading: string[], rows: string[][]): void {
  const widths = heading.map((title, column) => Math.max(title.length, ...rows.map((row) => row[column]!.length)));
  const line = (cells: string[]) =>
    `| ${cells.map((cell, at) => cell[at === 0 ? 'padEnd' : 'padStart'](widths[at]!)).join(' | ')} |`;
  const rule = widths.map((width, column) => (column === 0 ? '-'.repeat(width) : ':'.padStart(width, '-')));
  console.log(['', ...[heading, rule, ...rows].map(line)].join('\n'));
}
