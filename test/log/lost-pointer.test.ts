import { expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { findLostPointer } from '../../src/log/lost-pointer.js';
import { checkStore } from '../../src/store/check/check.js';
import { Store } from '../../src/store/store.js';
import { ImageDevice } from '../../src/zns/image-device.js';
import { ImageLayout } from '../../src/zns/image-layout.js';
import { BLOCK, geometryOf } from '../store/fixture.js';
import { UnkindFile } from '../zns/unkind-file.js';

it('an image that loses every pointer gives back its last commit, wherever the anchor has got to', () => {
  const random = new Random(1);
  const geometry = geometryOf(96, 16);
  const file = new UnkindFile();
  const shape = { nodeBytes: 1024, groupBytes: 4096 };
  Store.format(ImageDevice.create(file, geometry, 1), { random: (bytes) => random.bytes(bytes), shape });
  const open = () => Store.open(ImageDevice.open(file, 'image', { salvage: findLostPointer }), { now: () => 0 });
  const object = 1;
  let store = open();
  store.operate('grow', () => store.newObject());

  for (let round = 1; round <= 60; round++) {
    store.operate('keep', () => store.write(object, 0, Buffer.alloc(4 * BLOCK, round)));
    if (random.chance(0.5)) store.close();
    else store.commit();
    if (round % 3 === 0)
      for (const start of new ImageLayout(geometry).tablePositionsOf(0)) file.bytes.fill(0, start, start + BLOCK);
    store = open();
    const found = Buffer.alloc(4 * BLOCK);
    store.read(object, 0, found);
    expect([round, found.equals(Buffer.alloc(4 * BLOCK, round))]).toEqual([round, true]);
  }
  expect(checkStore(store).problems).toEqual([]);
});
