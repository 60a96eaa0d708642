import { bar } from './bar.js';
import { isTerminal } from './colour.js';
import { escapeControls, formatPercent } from './text.js';

const REDRAW_INTERVAL_MS = 100;
/** An estimate from less than this would jump about. */
const LEAST_ESTIMATE_MS = 2000;

function formatTimeLeft(ms: number): string {
  const [seconds, minutes] = [Math.ceil(ms / 1000), Math.round(ms / 60_000)];
  if (seconds < 90) return `${seconds} s left`;
  return minutes < 90 ? `${minutes} min left` : `${Math.floor(minutes / 60)} h ${minutes % 60} min left`;
}

/** One line on standard error, if that is a terminal. It draws within `update`, so synchronous work can drive it. */
export class Progress {
  readonly #label: string;
  readonly #shown = isTerminal(process.stderr);
  #drawnAtMs = -Infinity;
  /** The first update, or the first since the work started over. */
  #start = { atMs: 0, done: Infinity };
  #done = Infinity;

  constructor(label: string) {
    this.#label = label;
  }

  /** Cheap enough to call thousands of times a second. With a `total` of 0 it shows only the detail. */
  update(done: number, total: number, detail = ''): void {
    if (!this.#shown || performance.now() - this.#drawnAtMs < REDRAW_INTERVAL_MS) return;
    this.#drawnAtMs = performance.now();
    const gauge = total > 0 ? `${bar(done / total, 24, '·')} ${formatPercent(Math.min(done, total), total)}  ` : '';
    const line = escapeControls(`${this.#label}  ${gauge}${this.#timeLeft(done, total)}${detail}`);
    process.stderr.write(`\r${line.slice(0, (process.stderr.columns || 80) - 1)}\x1b[K`);
  }

  /** Takes the line away. Call it before printing anything else. */
  clear(): void {
    if (this.#drawnAtMs === -Infinity) return;
    this.#drawnAtMs = -Infinity;
    process.stderr.write('\r\x1b[K');
  }

  #timeLeft(done: number, total: number): string {
    if (done < this.#done) this.#start = { atMs: this.#drawnAtMs, done };
    this.#done = done;
    const elapsedMs = this.#drawnAtMs - this.#start.atMs;
    if (elapsedMs < LEAST_ESTIMATE_MS || done <= this.#start.done || done >= total) return '';
    return `${formatTimeLeft((elapsedMs * (total - done)) / (done - this.#start.done))}  `;
  }
}
