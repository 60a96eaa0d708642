// The changes that findings ask for. Each runs inside an operation, and goes straight to the store.
import { verify } from '../../base/errors.js';
import type { ObjectStore } from '../../store/contract.js';
import { CellKind, ROOT } from '../cells.js';
import { Directories } from '../directories.js';
import { newDirectory } from '../format.js';
import { decodeInode, type Inode, putInode, type Timestamp } from '../inode.js';

export const LOST_AND_FOUND = 'lost+found';

export function editInode(store: ObjectStore, number: number, edit: (inode: Inode) => void): void {
  const inode = readInode(store, number);
  edit(inode);
  putInode(store, inode);
}

/** Names an inode after its number in `lost+found`, which is made if need be. Link counts are mended later. */
export function adopt(store: ObjectStore, number: number, now: Timestamp): void {
  const directories = new Directories(store);
  const vacantOr = (directory: number, stem: string, accept: (inode: number) => boolean) => {
    for (let attempt = 0; ; attempt++) {
      const name = Buffer.from(attempt === 0 ? stem : `${stem}.${attempt}`);
      const slot = directories.find(directory, name);
      if (slot.inode === 0 ? slot.position >= 0 : accept(slot.inode)) return { name, slot };
    }
  };

  const home = vacantOr(ROOT, LOST_AND_FOUND, (inode) => readInode(store, inode).isDirectory);
  if (home.slot.inode === 0) {
    const directory = newDirectory((home.slot.inode = store.newObject()), ROOT, 0o700, now);
    putInode(store, directory);
    directories.put(ROOT, home.slot, home.name, directory);
  }
  const { name, slot } = vacantOr(home.slot.inode, `#${number}`, () => false);
  directories.put(home.slot.inode, slot, name, readInode(store, number));
}

function readInode(store: ObjectStore, number: number): Inode {
  const cell = store.get(number, CellKind.Inode, 0);
  verify(cell, `inode ${number} is missing`);
  return decodeInode(number, cell);
}
