// What each layout's fields mean. Times are not read: a trace is replayed in the order of its lines.
import { COMMA, type Fields, SEMICOLON, SPACE, TAB } from './fields.js';
import type { Format } from './formats.js';
import { Volumes } from './volumes.js';

const SECTOR_BYTES = 512;
const ANY_SEPARATOR = [COMMA, SEMICOLON, TAB, SPACE];

export abstract class Layout {
  abstract readonly format: Format;
  abstract readonly title: string;
  readonly separators: readonly number[] = ANY_SEPARATOR;
  /** What the layout's own tool prints among the records. */
  readonly remarks: RegExp | undefined;
  /** The request that was read last, in bytes. */
  volume = 0;
  offset = 0;
  length = 0;
  protected readonly volumes = new Volumes();

  /** Returns whether the record is a write. Throws `BadLine` if it is no record. */
  abstract read(fields: Fields): boolean;

  protected readRange(
    fields: Fields,
    offsetField: number,
    offsetUnit: number,
    lengthField: number,
    lengthUnit: number,
  ) {
    this.offset = fields.wholeNumber(offsetField, 'offset') * offsetUnit;
    this.length = fields.wholeNumber(lengthField, 'length') * lengthUnit;
  }
}

function isWrite(fields: Fields, field: number): boolean {
  if (fields.is(field, 'w') || fields.is(field, 'write')) return true;
  return fields.is(field, 'r') || fields.is(field, 'read')
    ? false
    : fields.refuse(field, 'type', 'R, W, Read or Write');
}

class Alibaba extends Layout {
  readonly format = 'alibaba';
  readonly title = 'Alibaba';

  read(fields: Fields): boolean {
    fields.expectCount(5);
    this.readRange(fields, 2, 1, 3, 1);
    this.volume = this.volumes.numberOf(fields, 0);
    return isWrite(fields, 1);
  }
}

class Tencent extends Layout {
  readonly format = 'tencent';
  readonly title = 'Tencent';

  read(fields: Fields): boolean {
    fields.expectCount(5);
    this.readRange(fields, 1, SECTOR_BYTES, 2, SECTOR_BYTES);
    this.volume = this.volumes.numberOf(fields, 4);
    const type = fields.wholeNumber(3, 'type');
    return type <= 1 ? type === 1 : fields.refuse(3, 'type', '0 for a read or 1 for a write');
  }
}

class Msr extends Layout {
  readonly format = 'msr';
  readonly title = 'MSR Cambridge';

  read(fields: Fields): boolean {
    fields.expectCount(7);
    this.readRange(fields, 4, 1, 5, 1);
    this.volume = this.volumes.numberOf(fields, 1, 2);
    return isWrite(fields, 3);
  }
}

class Spc extends Layout {
  readonly format = 'spc';
  readonly title = 'SPC';

  read(fields: Fields): boolean {
    // The format allows further fields.
    fields.expectCount(5, Infinity);
    this.readRange(fields, 1, SECTOR_BYTES, 2, 1);
    this.volume = this.volumes.numberOf(fields, 0);
    return isWrite(fields, 3);
  }
}

const FIO_FILE_ACTIONS = ['add', 'open', 'close'];
const FIO_OTHER_ACTIONS = ['read', 'trim', 'sync', 'datasync', 'sync_file_range', 'wait'];

class Fio extends Layout {
  readonly format = 'fio';
  readonly title: string;
  override readonly remarks = /^\W*fio\W+version\W+[23]\W+iolog\W*$/i;
  /** Version 3 puts a time before it. */
  readonly #fileField: number;

  constructor(version: 2 | 3) {
    super();
    this.title = `fio iolog v${version}`;
    this.#fileField = version - 2;
  }

  read(fields: Fields): boolean {
    const action = this.#fileField + 1;
    if (this.#fileField > 0) fields.wholeNumber(0, 'time');
    const writes = fields.is(action, 'write');
    if (!writes && !FIO_OTHER_ACTIONS.some((name) => fields.is(action, name))) {
      if (!FIO_FILE_ACTIONS.some((name) => fields.is(action, name))) fields.refuse(action, 'action', "one of fio's");
      fields.expectCount(action + 1);
      return false;
    }
    fields.expectCount(action + 3);
    this.readRange(fields, action + 1, 1, action + 2, 1);
    this.volume = this.volumes.numberOf(fields, this.#fileField);
    return writes;
  }
}

/** Queued, issued and completed: every write passes each of them. */
const BLKPARSE_STAGES = ['q', 'd', 'c'];

/** Device, CPU, sequence number, time, process, action, kind, then for data `sector + count`. */
class Blkparse extends Layout {
  readonly format = 'blkparse';
  readonly title = 'blkparse';
  override readonly separators = [SPACE];
  override readonly remarks =
    /^\s*(CPU\s*\d+|Total|(Reads?|Writes?|PC)\s.*:|IO\s+unplugs|Throughput|Events|Skips|Input\s+file|Trace\s+started)/i;
  /** By volume: the stage at which its writes are counted, which is the first that the trace shows. */
  readonly #stages: string[] = [];

  read(fields: Fields): boolean {
    fields.expectCount(7, Infinity);
    if (!fields.has(0, ',')) fields.refuse(0, 'device', 'like 8,0');
    fields.wholeNumber(1, 'CPU');
    fields.wholeNumber(2, 'sequence number');
    fields.wholeNumber(4, 'process');
    const stage = BLKPARSE_STAGES.find((name) => fields.is(5, name));
    if (stage === undefined || !fields.has(6, 'w')) return false;
    if (!fields.is(8, '+')) {
      // A flush or a passed-through command has no range before its [process] or (bytes).
      const ends = (field: number) => /^[[(]/.test(fields.text(field));
      return ends(7) || ends(8) ? false : fields.refuse(7, 'range', 'like 2048 + 8');
    }
    this.readRange(fields, 7, SECTOR_BYTES, 9, SECTOR_BYTES);
    this.volume = this.volumes.numberOf(fields, 0);
    return (this.#stages[this.volume] ??= stage) === stage;
  }
}

/** In the order in which they are tried. */
export function createLayouts(format?: Format): Layout[] {
  const layouts = [new Blkparse(), new Fio(2), new Fio(3), new Alibaba(), new Msr(), new Spc(), new Tencent()];
  return layouts.filter((layout) => format === undefined || layout.format === format);
}
