// An iolog's line is [time] file action [offset length]. A file's name may hold spaces, so it is read from the end.
import type { Fields } from './fields.js';
import { Layout } from './layout.js';

const FILE_ACTIONS = ['add', 'open', 'close'];
const OTHER_ACTIONS = [
  'read',
  'trim',
  'sync',
  'datasync',
  'sync_file_range',
  'syncfs',
  'wait',
  'file_operation',
  'invalid',
];

export class Fio extends Layout {
  /** Version 3 puts a time first. A log that has lost its first line tells by its first record. */
  #version: number | undefined;
  /** Jobs that share a log tear each other's lines, so a name of several words counts only if it was added. */
  readonly #longNames = new Set<string>();

  get title(): string {
    return this.#version === undefined ? 'fio iolog' : `fio iolog v${this.#version}`;
  }

  read(fields: Fields): boolean {
    fields.expectCount(2, Infinity);
    const namesFile = FILE_ACTIONS.some((name) => fields.is(fields.count - 1, name));
    if (!namesFile) fields.expectCount(this.#version === 3 ? 5 : 4, Infinity);
    const action = Math.max(1, fields.count - (namesFile ? 1 : 3));
    const writes = fields.is(action, 'write');
    if (!writes && !namesFile && !OTHER_ACTIONS.some((name) => fields.is(action, name))) {
      fields.refuse(action, 'action', "one of fio's");
    }
    const version = this.#version ?? (action > 1 && fields.values[0]! >= 0 ? 3 : 2);
    if (version === 3) fields.wholeNumber(0, 'time');
    const file = [];
    for (let field = version - 2; field < action; field++) file.push(field);
    if (file.length !== 1) {
      const name = file.map((field) => fields.text(field)).join(' ');
      if (namesFile) this.#longNames.add(name);
      else if (!this.#longNames.has(name)) fields.expectCount(version + 2);
    }
    if (!namesFile) {
      this.offset = fields.wholeNumber(action + 1, 'offset');
      this.length = fields.wholeNumber(action + 2, 'length');
      this.volume = this.volumes.numberOf(fields, file);
    }
    this.#version = version;
    return writes;
  }

  isRemark(text: string): boolean {
    const version = /^\W*fio\W+version\W+([23])\W+iolog\W*$/i.exec(text)?.[1];
    if (version !== undefined) this.#version = Number(version);
    return version !== undefined;
  }
}
