import { BadLine, type Fields } from './fields.js';

const MAX_VOLUMES = 2 ** 20;

/** Numbers a trace's volumes from 0, as they appear. */
export class Volumes {
  readonly #numbers = new Map<number | string, number>();
  /** The name that was looked up last, as it stood in its line. */
  #lastName: Buffer = Buffer.alloc(0);
  #lastNumber = 0;

  /** The volume that the fields from `first` to `last` name. */
  numberOf(fields: Fields, first: number, last = first): number {
    if (first === last && Number.isSafeInteger(fields.values[first]) && fields.values[first]! >= 0) {
      return this.#lookUp(fields.values[first]!);
    }
    const start = fields.starts[first]!;
    const length = fields.ends[last]! - start;
    if (fields.ends[first] === start) fields.refuse(first, 'volume', 'a name or a number');
    let same = length === this.#lastName.length;
    for (let at = 0; same && at < length; at++) same = fields.bytes[start + at] === this.#lastName[at];
    if (same) return this.#lastNumber;
    this.#lastName = fields.bytes.subarray(start, start + length);
    // Latin-1 keeps apart names that are not UTF-8.
    const part = (field: number) => fields.bytes.toString('latin1', fields.starts[field], fields.ends[field]);
    return (this.#lastNumber = this.#lookUp(first === last ? part(first) : `${part(first)}\n${part(last)}`));
  }

  #lookUp(name: number | string): number {
    let number = this.#numbers.get(name);
    if (number !== undefined) return number;
    number = this.#numbers.size;
    if (number === MAX_VOLUMES) throw new BadLine(`a trace may have at most ${MAX_VOLUMES} volumes`);
    this.#numbers.set(name, number);
    return number;
  }
}
