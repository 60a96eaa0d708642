// What a volume holds, for the generator and the test to compare.
import { createHash } from 'node:crypto';

export const EVENTS = ['setGroup', 'addGhost', 'setSectors', 'retire', 'movePage', 'moveSector'];

/** Returns a set that gains each kind of block table event, as it is made or replayed. */
export function watchEvents({ prototype: table }) {
  const seen = new Set();
  for (const event of EVENTS) {
    const original = table[event];
    table[event] = function (...given) {
      seen.add(event);
      return original.apply(this, given);
    };
  }
  return seen;
}

function digest(bytes) {
  return createHash('sha256').update(bytes).digest('hex').slice(0, 16);
}

/** One line for each name in the root. A directory's line has a digest of the lines of all that is in it. */
export function listing(filesystem, directory = 1) {
  const lines = [];
  for (
    let cookie = 2, page;
    (page = filesystem.readdir(directory, cookie, 256)).length > 0;
    cookie = page.at(-1).cookie
  ) {
    for (const { name } of page) {
      const entry = filesystem.lookup(directory, name);
      const { number, mode, uid, gid, links, size, blocks, rdev } = entry;
      const times = [entry.atime, entry.mtime, entry.ctime].map(
        ({ seconds, nanoseconds }) => `${seconds}+${nanoseconds}`,
      );
      const attributes = filesystem
        .listxattr(number)
        .map((key) => `${key}=${digest(filesystem.getxattr(number, key))}`);
      const fields = [number, mode.toString(8), uid, gid, links, size, blocks, rdev, ...times, ...attributes.sort()];
      lines.push([escape(name.toString('latin1')), ...fields, digest(contentsOf(filesystem, entry))].join(' '));
    }
  }
  return lines.sort();
}

/** With what format 2 added: birth times, flags and snapshots. */
export function wholeListing(filesystem) {
  const added = filesystem.readdir(1, 2, 256).map(({ inode }) => {
    const { birth, fileFlags } = filesystem.getattr(inode);
    return `inode ${inode} born ${birth.seconds}+${birth.nanoseconds} flags ${fileFlags}`;
  });
  const snapshots = filesystem.lookup(1, Buffer.from('.snapshots')).number;
  return [...listing(filesystem), ...added, ...listing(filesystem, snapshots).map((line) => `.snapshots/${line}`)];
}

function contentsOf(filesystem, { number, mode, size }) {
  const type = mode >> 12;
  if (type === 0o04) return listing(filesystem, number).join('\n');
  if (type === 0o12) return filesystem.readlink(number);
  if (type !== 0o10) return '';
  // Of the huge sparse file, only the end.
  const bytes = Buffer.alloc(Math.min(size, 2 ** 25));
  filesystem.read(number, size - bytes.length, bytes);
  return bytes;
}
