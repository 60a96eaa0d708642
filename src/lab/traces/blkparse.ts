// blkparse's line is device, CPU, sequence number, time, process, action, kind, and then for data `sector + count`.
import { SECTOR_BYTES } from './columns.js';
import { type Fields, SPACE } from './fields.js';
import { Layout } from './layout.js';

/** Queued, issued and completed: every write passes each of them. */
const STAGES = ['q', 'd', 'c'];
const DEVICE = [0];
const REMARKS = [
  // The summaries by CPU, by device and by process, and blktrace's own.
  /^(CPU\s*\d+|Total|(Reads?|Writes?|PC)\s.*:|IO\s+unplugs|Throughput|Events|Skips|=== .* ===)/i,
  /^((Allocation|Dispatch|Completion)\s+wait:|.{0,16}\s*\(\d+(, \.\.\.)?\)\s*$)/i,
  // Notes and warnings.
  /^(Input\s+file|Trace\s+started|Bad (fs|pc) action|Unknown action|sector alias|cpu \d+ trace info)/i,
  /^(\w+ not found for \(|\(\d+,\d+\): skipping|You have \d+ .*dropped events|Consider using a larger buffer)/i,
];

export class Blkparse extends Layout {
  readonly title = 'blkparse';
  override readonly separators = [SPACE];
  /** By volume: the stage at which its writes are counted, which is the first that the trace shows. */
  readonly #stages: string[] = [];
  /** Writes that the driver handed back, and that will be issued a second time. */
  readonly #requeued = new Set<string>();

  read(fields: Fields): boolean {
    fields.expectCount(7, Infinity);
    if (!fields.has(0, ',')) fields.refuse(0, 'device', 'like 8,0');
    fields.wholeNumber(1, 'CPU');
    // It is printed with a sign, so a long trace makes it negative.
    if (fields.values[2]! < 0 && !/^-\d+$/.test(fields.text(2))) fields.refuse(2, 'sequence number', 'a number');
    fields.wholeNumber(4, 'process');
    const stage = fields.is(5, 'r') ? 'r' : STAGES.find((name) => fields.is(5, name));
    if (stage === undefined || !fields.has(6, 'w')) return false;
    if (fields.values[7]! < 0 || !fields.is(8, '+')) {
      // A flush or a passed-through command has no range before its [process] or (bytes).
      const ends = (field: number) => /^[[(]/.test(fields.text(field));
      return ends(7) || ends(8) ? false : fields.refuse(7, 'range', 'like 2048 + 8');
    }
    this.offset = fields.wholeNumber(7, 'offset') * SECTOR_BYTES;
    this.length = fields.wholeNumber(9, 'length') * SECTOR_BYTES;
    this.volume = this.volumes.numberOf(fields, DEVICE);
    if (stage === 'r') {
      if (this.#stages[this.volume] === 'd') this.#requeued.add(this.#request());
      return false;
    }
    if ((this.#stages[this.volume] ??= stage) !== stage) return false;
    return this.#requeued.size === 0 || !this.#requeued.delete(this.#request());
  }

  isRemark(text: string): boolean {
    return REMARKS.some((remark) => remark.test(text.trim()));
  }

  #request(): string {
    return `${this.volume} ${this.offset}`;
  }
}
