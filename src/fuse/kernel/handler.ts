import type { Exchange } from './exchange.js';
import type { PageCache } from './page-cache.js';
import type { ParkedReads } from './parked-reads.js';
import type { SetIdRules } from './set-id.js';
import type { Opcode } from './wire.js';

/** What the handlers of one mount remember between requests. */
export interface Memory {
  readonly pageCache: PageCache;
  readonly parkedReads: ParkedReads;
  /** Files that a direct write failed to extend. The kernel then truncates them to their size, which must free nothing. */
  readonly refusedGrowth: Set<number>;
  readonly setId: SetIdRules;
  /** How often each file is open for writing, under the write-back cache. The others have no dirty pages. */
  readonly writers: Map<number, number>;
}

export interface Handler {
  /** The fixed part of the request's body. A shorter request never reaches `handle`. */
  readonly takes?: { readonly byteLength: number };
  /** The kernel waits for no reply. */
  readonly silent?: true;
  /** Fills in the reply's body and returns its length. A refusal is thrown, or if it is common, returned as -errno. */
  handle(exchange: Exchange): number;
}

export type Handlers = { readonly [Name in keyof typeof Opcode]?: Handler };

/** For a request whose reply has no body. */
export function plain(act: (exchange: Exchange) => void, takes?: Handler['takes']): Handler {
  return {
    takes,
    handle(exchange) {
      act(exchange);
      return 0;
    },
  };
}
