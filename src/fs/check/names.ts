// Checks that names and inodes agree: every entry leads to an inode, every inode can be reached from the root or is an
// orphan, each directory has one name, and the counts are true.
import { Damage } from '../../base/errors.js';
import type { ObjectStore } from '../../store/contract.js';
import { CellKind, NO_BYTES, ROOT, VOLUME } from '../cells.js';
import { decodeEntry } from '../directories.js';
import { FileType } from '../inode.js';
import { putInodeCount, readInodeCount } from '../inode-table.js';
import { type Finding, Stage } from './finding.js';
import { adopt, editInode, LOST_AND_FOUND } from './mending.js';
import type { Survey } from './survey.js';

/** A path names at most this many directories above its end. */
const MAX_PATH_DEPTH = 256;

export class Names {
  readonly findings: Finding[] = [];
  readonly #store: ObjectStore;
  readonly #survey: Survey;
  /** By inode row: how many entries name it, and the first of them. */
  readonly #nameCounts: Uint32Array;
  readonly #firstEntries: Int32Array;
  readonly #subdirectories: Uint32Array;
  /** For each missing inode that has a name, an entry that names it. */
  readonly dangling = new Map<number, number>();

  constructor(store: ObjectStore, survey: Survey) {
    const { length } = survey.inodes.number;
    this.#store = store;
    this.#survey = survey;
    this.#nameCounts = new Uint32Array(length);
    this.#firstEntries = new Int32Array(length).fill(-1);
    this.#subdirectories = new Uint32Array(length);
    survey.entries.inode.forEach((_, entry) => this.#checkEntry(entry));
    survey.inodes.number.forEach((_, row) => this.#checkInode(row));
    this.#checkLoops();
    this.#checkVolume();
  }

  /**
   * For an inode that the survey was asked for, or has found fault with. It is from the root if it can be; else it
   * starts with the number of an inode whose name is not known.
   */
  pathOf(number: number): string {
    let path = '';
    for (let depth = 0; number !== ROOT; depth++) {
      const entry = this.#firstEntries[this.#survey.rowOf(number)] ?? this.dangling.get(number) ?? -1;
      const name = entry >= 0 && depth < MAX_PATH_DEPTH ? this.#nameOf(entry) : undefined;
      if (name === undefined) return `#${number}${path}`;
      path = `/${name.toString()}${path}`;
      number = this.#survey.entries.directory[entry]!;
    }
    return path || '/';
  }

  typeOfMissing(number: number): number | undefined {
    return number === ROOT ? FileType.Directory : this.#survey.entries.type[this.dangling.get(number) ?? -1];
  }

  #nameOf(entry: number): Buffer | undefined {
    const { directory, position } = this.#survey.entries;
    try {
      const cell = this.#store.get(directory[entry]!, CellKind.Entry, position[entry]!);
      return cell && decodeEntry(position[entry]!, cell).name;
    } catch (error) {
      if (error instanceof Damage) return undefined;
      throw error;
    }
  }

  #checkEntry(entry: number): void {
    const { entries, inodes } = this.#survey;
    const number = entries.inode[entry]!;
    const row = this.#survey.rowOf(number);
    if (row < 0) {
      this.dangling.set(number, entry);
      return this.#dropEntry(entry, `its inode, ${number}, is missing`, 'it was lost');
    }
    const isDirectory = inodes.type[row] === FileType.Directory;
    if (inodes.type[row] !== entries.type[entry]) {
      return this.#dropEntry(entry, `its inode, ${number}, is of another type`, 'this name was removed');
    }
    if (isDirectory && (number === ROOT || this.#nameCounts[row]! > 0)) {
      return this.#dropEntry(entry, 'it is a second name for a directory', 'this name was removed');
    }
    if (this.#nameCounts[row]!++ === 0) this.#firstEntries[row] = entry;
    if (isDirectory) this.#subdirectories[this.#survey.rowOf(entries.directory[entry]!)]!++;
  }

  #checkInode(row: number): void {
    const { entries, inodes, now, orphans } = this.#survey;
    const number = inodes.number[row]!;
    const isDirectory = inodes.type[row] === FileType.Directory;
    const found = (stage: Finding['stage'], message: string, mend: Finding['mend'], loss?: string) =>
      this.findings.push({ stage, inode: number, message, mend, loss });

    if (this.#nameCounts[row] === 0 && number !== ROOT) {
      if (inodes.links[row]! > 0 || inodes.entries[row]! > 0) {
        const loss = `its name was lost; it is now in /${LOST_AND_FOUND}`;
        found(Stage.Names, 'it has no name', (store) => adopt(store, number, now), loss);
      } else if (!orphans.has(number)) {
        const mend = (store: ObjectStore) => store.put(VOLUME, CellKind.Orphan, number, NO_BYTES);
        found(Stage.Counts, 'it was deleted, but is not listed to be freed', mend);
      }
      return;
    }
    const links = isDirectory ? 2 + this.#subdirectories[row]! : this.#nameCounts[row]!;
    if (links !== inodes.links[row]) {
      const message = `it counts ${inodes.links[row]} links, and has ${links}`;
      const loss = !isDirectory && links < inodes.links[row]! ? 'some of its other names were lost' : undefined;
      found(Stage.Counts, message, (store) => editInode(store, number, (inode) => (inode.links = links)), loss);
    }
    const parent = number === ROOT ? ROOT : entries.directory[this.#firstEntries[row]!]!;
    if (isDirectory && parent !== inodes.parent[row]) {
      const mend = (store: ObjectStore) => editInode(store, number, (inode) => (inode.parent = parent));
      found(Stage.Counts, 'its .. leads to the wrong directory', mend);
    }
  }

  /** Climbs from each directory until it meets one that an earlier climb passed, or one that this climb did. */
  #checkLoops(): void {
    const survey = this.#survey;
    const climbs = new Uint32Array(survey.inodes.number.length);
    survey.inodes.type.forEach((type, start) => {
      if (type !== FileType.Directory) return;
      let row = start;
      while (row >= 0 && climbs[row] === 0) {
        climbs[row] = start + 1;
        const entry = this.#firstEntries[row]!;
        row = entry < 0 ? -1 : survey.rowOf(survey.entries.directory[entry]!);
      }
      if (climbs[row] === start + 1) this.#dropEntry(this.#firstEntries[row]!, 'it is a directory inside itself');
    });
  }

  #checkVolume(): void {
    const { directories, files, inodes, orphans } = this.#survey;
    const inodeCount = files + directories;
    const found = (message: string, mend: Finding['mend']) =>
      this.findings.push({ stage: Stage.Counts, inode: VOLUME, message, mend });
    for (const number of orphans) {
      const row = this.#survey.rowOf(number);
      if (inodes.links[row] === 0 && this.#nameCounts[row] === 0) continue;
      found(`inode ${number} is wrongly listed to be freed`, (store) => store.delete(VOLUME, CellKind.Orphan, number));
    }
    const mend = (store: ObjectStore) => putInodeCount(store, inodeCount);
    try {
      const count = readInodeCount(this.#store);
      if (count !== inodeCount) found(`the volume counts ${count} inodes, and has ${inodeCount}`, mend);
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      found(error.message, mend);
    }
  }

  #dropEntry(entry: number, message: string, loss?: string): void {
    const directory = this.#survey.entries.directory[entry]!;
    const position = this.#survey.entries.position[entry]!;
    const mend = (store: ObjectStore) => store.delete(directory, CellKind.Entry, position);
    // Entries go before any inode is adopted, so that `lost+found` itself is sound by then.
    this.findings.push({ stage: Stage.Entries, inode: directory, name: this.#nameOf(entry), message, loss, mend });
  }
}
