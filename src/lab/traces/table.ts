// A layout in which each column has one meaning.
import { type Column, EVEN, spellColumns } from './columns.js';
import { BadLine, type Fields, SPACE } from './fields.js';
import { Layout } from './layout.js';

export interface TableShape {
  readonly title?: string;
  readonly columns: readonly Column[];
  /** Further fields may follow: any, or as many as in the first record. */
  readonly further?: 'any' | 'alike';
  /** The column of a process's name, which may be several words or none. The op's place shows how many. */
  readonly nameColumn?: number;
  /** Ops other than reads and writes that may occur. Without this, `op=CODE` allows all. */
  readonly otherOps?: RegExp;
  readonly remarks?: RegExp;
  /** Throws `BadLine` at what fits the columns, but not this layout. */
  readonly check?: (fields: Fields) => void;
}

/** The kernel's letters for a request: a flush before, the operation, and then its flags. */
const KERNEL_WRITE = /^F?W[FASMEU]*$/i;
export const KERNEL_OPS = /^(F?[RDNF][FASMEU]*|rd|trim|discard|unmap|flush|f?(data)?sync)$/i;
const MAX_NAME_WORDS = 8;
const TIME = /^\d+\.\d*[1-9]\d*$|^\d{1,4}[-/]\d\d?[-/]\d|^\d\d?:\d\d:\d\d/;

export class Table extends Layout {
  readonly title: string;
  readonly shape: TableShape;
  readonly #op: number;
  readonly #offset: number;
  readonly #length: number;
  readonly #time: number;
  readonly #volume: number[];
  readonly #volumeTrend = new Trend();
  readonly #timeTrend = new Trend();
  #firstVolume: string | undefined;
  #width: number | undefined;

  constructor(shape: TableShape) {
    super();
    const { columns, title = spellColumns(columns) } = (this.shape = shape);
    const find = (role: string) => columns.findIndex((column) => column.role === role);
    this.title = title;
    [this.#op, this.#offset, this.#length, this.#time] = [find('op'), find('offset'), find('length'), find('time')];
    this.#volume = [...columns.keys()].filter((field) => columns[field]!.role === 'volume');
  }

  read(fields: Fields): boolean {
    const { columns, further, check } = this.shape;
    const shift = this.#shiftOf(fields);
    const width = this.#width ?? columns.length + shift;
    fields.expectCount(width, further === undefined || this.#width !== undefined ? width : Infinity);
    const writes = this.#op < 0 || this.#isWrite(fields, this.#op + shift);
    this.offset = fields.wholeNumber(this.#offset + shift, 'offset') * columns[this.#offset]!.unitBytes!;
    this.length = fields.wholeNumber(this.#length + shift, 'length') * columns[this.#length]!.unitBytes!;
    check?.(fields);
    const volume = shift === 0 ? this.#volume : this.#volume.map((field) => field + shift);
    this.volume = this.volumes.numberOf(fields, volume);
    if (further === 'alike') this.#width ??= fields.width;
    if (volume[0] === 0 && this.#time > 0) {
      this.#firstVolume ??= fields.text(0);
      this.#volumeTrend.add(fields.values[0]!);
      this.#timeTrend.add(fields.values[this.#time]! >= 0 ? fields.values[this.#time]! : NaN);
    }
    return writes;
  }

  isRemark(text: string): boolean {
    return this.shape.remarks?.test(text) === true;
  }

  /** Many tables put a time first, where this one may expect a volume. */
  override doubt(): string | undefined {
    const [volumes, times] = [this.#volumeTrend, this.#timeTrend];
    const isNewEachRise = volumes.isRising && 2 * this.volumes.count > volumes.rises;
    const isTimeBetter = times.isRising && times.rises >= volumes.rises + (volumes.rises < 64 ? 0 : 1);
    const leastRises = Number(this.#firstVolume) >= 1e6 ? 1 : 8;
    const ticks = isNewEachRise && volumes.rises >= leastRises && !isTimeBetter;
    return ticks || TIME.test(this.#firstVolume ?? '') ? 'its first column looks like times, not volumes' : undefined;
  }

  #shiftOf(fields: Fields): number {
    if (this.shape.nameColumn === undefined || fields.separator !== SPACE) return 0;
    for (let shift = -1; shift < MAX_NAME_WORDS; shift++) {
      const isNumber = (field: number) => field + shift < fields.count && fields.values[field + shift]! >= 0;
      if (!isNumber(this.#offset) || !isNumber(this.#length)) continue;
      const op = fields.text(this.#op + shift);
      if (KERNEL_WRITE.test(op) || KERNEL_OPS.test(op)) return shift;
    }
    return 0;
  }

  #isWrite(fields: Fields, field: number): boolean {
    const { columns, otherOps } = this.shape;
    const { writeCode } = columns[this.#op]!;
    if (writeCode === undefined) {
      if (fields.is(field, 'w') || fields.is(field, 'write')) return true;
      if (fields.is(field, 'r') || fields.is(field, 'read')) return false;
      if (otherOps === KERNEL_OPS && (KERNEL_WRITE.test(fields.text(field)) || fields.is(field, 'wr'))) return true;
      return otherOps?.test(fields.text(field)) ? false : fields.refuse(field, 'type', 'R, W, Read or Write');
    }
    const value = field < fields.count ? fields.values[field]! : -1;
    const code = value >= 0 ? String(value) : fields.text(field).toLowerCase().replace(/\.0+$/, '');
    if (writeCode === EVEN) {
      if (!/^(0x)?[\da-f]+$/.test(code)) fields.refuse(field, 'type', 'flags in hex');
      return parseInt(code.at(-1)!, 16) % 2 === 0;
    }
    if (code === writeCode || value === Number(writeCode)) return true;
    if (code === '') throw new BadLine('the type is missing');
    return (otherOps?.test(code) ?? true) ? false : fields.refuse(field, 'type', `0, or ${writeCode} for a write`);
  }
}

class Trend {
  rises = 0;
  #falls = 0;
  #last = NaN;

  get isRising(): boolean {
    return 4 * this.#falls <= this.rises;
  }

  /** What is not a number, such as a time with decimals, is taken to have risen. */
  add(value: number): void {
    if (value > this.#last || Number.isNaN(value)) this.rises++;
    else if (value < this.#last) this.#falls++;
    this.#last = value;
  }
}
