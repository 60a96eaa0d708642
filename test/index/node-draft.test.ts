import { expect, it } from 'vitest';
import { ByteWriter } from '../../src/base/codec.js';
import { Damage } from '../../src/base/errors.js';
import { Random } from '../../src/base/random.js';
import { cellCount, clearNode, packImage, valueLength } from '../../src/index/node.js';
import { NodeDraft } from '../../src/index/node-draft.js';
import { applyRecords, encodeDrop, encodeInsert, encodeSplice, encodeSplit } from '../../src/index/record.js';

const NODE_BYTES = 2048;

function imageOf(frame) {
  const image = Buffer.alloc(NODE_BYTES);
  return image.subarray(0, packImage(frame, image, 0));
}

/** Some miss their cell, or do not fit. */
function drawRecord(random, frame) {
  const out = new ByteWriter();
  const cell = random.below(cellCount(frame) + 2);
  const bytes = Buffer.from(random.bytes(random.below(random.pick([5, 30, 300]))));
  const length = cell < cellCount(frame) ? valueLength(frame, cell) : 0;
  const offset = random.below(length + 2);
  const kind = random.below(40);
  if (kind < 14) encodeInsert(out, cell, random.below(2 ** 30), random.below(2 ** 30), bytes);
  else if (kind < 20) encodeDrop(out, cell);
  else if (kind < 26) encodeSplice(out, cell, offset, bytes.length, bytes);
  else if (kind < 39) encodeSplice(out, cell, offset, random.below(Math.max(1, length - offset + 2)), bytes);
  else encodeSplit(out, cell);
  return out.view();
}

it.each([1, 2, 3, 4])('replays a log as a frame does, and refuses what a frame refuses, seed %i', (seed) => {
  const random = new Random(seed);
  const draft = new NodeDraft(NODE_BYTES);
  const replayed = Buffer.alloc(NODE_BYTES);
  let [frame, refusals] = [Buffer.alloc(NODE_BYTES), 0];
  clearNode(frame, seed);
  for (const length of [0, 1, 10, 50, 400, 5, 20]) {
    const [image, log] = [imageOf(frame), new ByteWriter()];
    const replay = (records) => {
      draft.start(image);
      draft.apply(records, records.length);
      draft.finish(replayed);
      return imageOf(replayed);
    };
    for (let count = 0; count < length; count++) {
      const [record, next] = [drawRecord(random, frame), Buffer.from(frame)];
      try {
        applyRecords(next, record, record.length);
      } catch {
        expect(() => replay(Buffer.concat([log.view(), record]))).toThrow(Damage);
        refusals++;
        continue;
      }
      frame = next;
      log.bytes(record);
    }
    expect(replay(log.view()).equals(imageOf(frame))).toBe(true);
  }
  expect(refusals).toBeGreaterThan(20);
});
