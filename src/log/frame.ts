// The journal is a chain of frames, one block each. A run is frames 0 to `count - 1` of one sequence number:
// its begin and end marks. A checkpoint is a run that holds everything, with each frame written twice.
import { layout, u16, u32, u48, u8 } from '../base/layout.js';
import { BLOCK_BYTES } from '../base/size.js';
import { hasStamp, STAMP } from './stamp.js';

export const Frame = layout({
  stamp: STAMP,
  magic: u32,
  /** 1 in a run, 2 in a checkpoint, and `SPREAD` as well in one that is made in steps. */
  copies: u8,
  mount: u32,
  /** Every run is flushed before the next is written, so a frame vouches for all lower numbers. */
  sequence: u48,
  index: u32,
  /** In a spread checkpoint, only the last frame has it. */
  count: u32,
  /** Where the chain goes on, in a zone's last `LINK_BLOCKS` frames. */
  nextZone: u32,
  payloadBytes: u16,
});

export const FRAME_PAYLOAD_BYTES = BLOCK_BYTES - Frame.byteLength;
export const CHECKPOINT_COPIES = 2;
export const SPREAD = 0x80;
export const LINK_BLOCKS = 2;

export interface Chain {
  readonly magic: number;
  /** So many frames at a zone's end name the next zone. */
  readonly linkBlocks: number;
}

/** `vrun` and `vcpy`. */
export const JOURNAL_CHAIN: Chain = { magic: 0x6e757276, linkBlocks: LINK_BLOCKS };
export const COPY_CHAIN: Chain = { magic: 0x79706376, linkBlocks: 1 };

export function isFrame(block: Buffer, volumeId: Buffer, address: number, chain = JOURNAL_CHAIN): boolean {
  return Frame.magic.read(block) === chain.magic && hasStamp(block, volumeId, address);
}

/** Names one run, and where its first frame lies. */
export interface RunPointer {
  readonly address: number;
  readonly mount: number;
  readonly sequence: number;
}
