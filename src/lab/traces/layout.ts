import { type Fields, SEPARATORS } from './fields.js';
import { Volumes } from './volumes.js';

/** Reads one kind of record. Times are not used: a trace is replayed in the order of its lines. */
export abstract class Layout {
  abstract readonly title: string;
  readonly separators: readonly number[] = SEPARATORS;
  /** The request that was read last, in bytes. */
  volume = 0;
  offset = 0;
  length = 0;
  protected readonly volumes = new Volumes();

  /** Returns whether the record is a write. Throws `BadLine` if it is no record. */
  abstract read(fields: Fields): boolean;

  /** Whether a line that is no record is one that the layout's own tool prints among them. */
  abstract isRemark(text: string): boolean;

  /** Why the records so far seem to be of another layout, though they fit this one. */
  doubt(): string | undefined {
    return undefined;
  }
}
