import { bar } from './bar.js';
import { isTerminal } from './colour.js';
import { escapeControls, formatPercent } from './text.js';

const REDRAW_INTERVAL_MS = 100;

/** One line on standard error, if that is a terminal. It draws within `update`, so synchronous work can drive it. */
export class Progress {
  readonly #label: string;
  readonly #shown = isTerminal(process.stderr);
  #drawnAtMs = -Infinity;

  constructor(label: string) {
    this.#label = label;
  }

  /** Cheap enough to call thousands of times a second. With a `total` of 0 it shows only the detail. */
  update(done: number, total: number, detail = ''): void {
    if (!this.#shown || performance.now() - this.#drawnAtMs < REDRAW_INTERVAL_MS) return;
    this.#drawnAtMs = performance.now();
    const gauge = total > 0 ? `${bar(done / total, 24, '·')} ${formatPercent(Math.min(done, total), total)}  ` : '';
    const line = escapeControls(`${this.#label}  ${gauge}${detail}`);
    process.stderr.write(`\r${line.slice(0, (process.stderr.columns || 80) - 1)}\x1b[K`);
  }

  /** Takes the line away. Call it before printing anything else. */
  clear(): void {
    if (this.#drawnAtMs === -Infinity) return;
    this.#drawnAtMs = -Infinity;
    process.stderr.write('\r\x1b[K');
  }
}
