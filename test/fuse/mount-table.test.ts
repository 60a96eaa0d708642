import { expect, test } from 'vitest';
import { isWithin, parseMountTable } from '../../src/fuse/mount-table.js';

test('a line of mountinfo is read through its escapes and optional fields', () => {
  const line = String.raw`40 22 0:41 / /a\040b\134040 rw shared:1 master:2 - fuse.varve /x\040-\012.img rw,user_id=0`;
  expect(parseMountTable(`${line}\n`)).toEqual([
    { device: '0:41', directory: '/a b\\040', type: 'fuse.varve', image: '/x -\n.img', isReadOnly: false },
  ]);
});

test('a path is within a directory only at a slash', () => {
  expect(['/mnt', '/mnt/a', '/mnt2', '/'].map((path) => isWithin(path, '/mnt'))).toEqual([true, true, false, false]);
});
