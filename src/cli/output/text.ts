/** A result, on standard output. */
export function print(text = ''): void {
  process.stdout.write(`${text}\n`);
}

export function printJson(value: unknown): void {
  print(JSON.stringify(value, null, 2));
}

/** A message of one line, on standard error. It may hold users' text as it came. */
export function warn(message: string): void {
  process.stderr.write(`varve: ${escapeControls(message)}\n`);
}

/** Spells out what would move the cursor, restyle the terminal or reverse the line. */
export function escapeControls(text: string): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, (character) => {
    const code = character.charCodeAt(0).toString(16);
    return code.length <= 2 ? `\\x${code.padStart(2, '0')}` : `\\u${code.padStart(4, '0')}`;
  });
}

export function formatCount(count: number): string {
  // `toLocaleString` takes tens of milliseconds to load its tables.
  return String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',');
}

/** `part` as a share of `whole`, and a dash for a share of nothing. Only the whole is 100%. */
export function formatPercent(part: number, whole: number, digits = 0): string {
  if (!(whole > 0)) return '-';
  const most = part < whole ? 100 - 10 ** -digits : Infinity;
  return `${Math.min(most, (100 * part) / whole).toFixed(digits)}%`;
}

/** `countOf(1, 'zones')` is "1 zone". */
export function countOf(count: number, plural: string): string {
  return `${formatCount(count)} ${count === 1 ? plural.replace(/ies$/, 'y').replace(/s$/, '') : plural}`;
}
