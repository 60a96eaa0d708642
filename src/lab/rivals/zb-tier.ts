// Half of a ZB+-tree: a head, which lies in the conventional zone, and the leaves or interior nodes that it points to.
// A node that is not full lies there too, and changes in place. A full one moves to a sequential zone, and its updates
// and deletes go to a log node. Each edit returns the head, which is the same object unless it has to be written.
import { EMPTY, Entries, KEY_LIMIT, type Node, PAIRS } from './entries.js';
import { type ConventionalPages, NOWHERE, type SequentialPages } from './pages.js';

/** A key, the child's page, its state and its log's page. */
export const HEADS = new Entries(4);

/** `After` is steady, with a delete in its log. */
const State = { Change: 0, Steady: 1, After: 2 } as const;

/** A log has a slot for each of its node's, whose key may be one of these. */
const UNTOUCHED = KEY_LIMIT;
const DELETED = KEY_LIMIT + 1;

/** A child as it was read. */
export interface Body {
  readonly head: Node;
  readonly at: number;
  readonly page: number;
  readonly state: number;
  readonly logPage: number;
  readonly log: Node;
  /** With the log applied. */
  readonly entries: Node;
}

export class ZbTier {
  readonly #conventional: ConventionalPages;
  readonly #sequential: SequentialPages;
  readonly #capacity: number;

  constructor(conventional: ConventionalPages, sequential: SequentialPages, fanout: number) {
    this.#conventional = conventional;
    this.#sequential = sequential;
    this.#capacity = Math.min(fanout, PAIRS.capacity(conventional.pageWords));
  }

  /** A head whose one child holds these few entries. */
  plant(entries: Node): Node {
    return Uint32Array.of(0, this.#conventional.append(entries), State.Change, NOWHERE);
  }

  open(head: Node, key: number): Body {
    return this.#read(head, HEADS.floor(head, key));
  }

  insert(body: Body, key: number, value: number): Node {
    if (body.logPage !== NOWHERE) body = this.#sync(body);
    const entries = PAIRS.edited(body.entries, key, value)!;
    if (body.state === State.Steady) {
      this.#sequential.release(body.page);
      const halves = PAIRS.split(entries, this.#capacity).flatMap((half, at) => [
        at === 0 ? HEADS.key(body.head, body.at) : PAIRS.key(half, 0),
        ...[this.#conventional.append(half), State.Change, NOWHERE],
      ]);
      return HEADS.spliced(body.head, body.at, 1, halves);
    }
    if (PAIRS.count(entries) < this.#capacity) return this.#overwrite(body, entries);
    this.#conventional.release(body.page);
    return pointed(body, this.#sequential.append(entries), State.Steady, NOWHERE);
  }

  /** The new key must keep the entry's place in the order. */
  update(body: Body, at: number, key: number, value: number): Node {
    if (body.state !== State.Change) return this.#log(body, at, key, value);
    return this.#overwrite(body, PAIRS.spliced(body.entries, at, 1, [key, value]));
  }

  remove(body: Body, at: number): Node {
    if (body.state !== State.Change) return this.#log(body, at, DELETED, 0);
    const entries = PAIRS.spliced(body.entries, at, 1);
    if (entries.length > 0 || HEADS.count(body.head) === 1) {
      return this.#merge(body, entries) ?? this.#overwrite(body, entries);
    }
    this.#conventional.release(body.page);
    return HEADS.withoutChild(body.head, body.at);
  }

  /** Lets go of a head's only child, if that has one entry and lies in the conventional zone. Returns its value. */
  uproot(head: Node): number | undefined {
    if (HEADS.count(head) > 1 || stateOf(head, 0) !== State.Change) return undefined;
    const { page, entries } = this.#read(head, 0);
    if (PAIRS.count(entries) > 1) return undefined;
    this.#conventional.release(page);
    return PAIRS.value(entries, 0);
  }

  #read(head: Node, at: number): Body {
    const [page, state, logPage] = [HEADS.value(head, at), stateOf(head, at), head[at * HEADS.width + 3]!];
    const node = (state === State.Change ? this.#conventional : this.#sequential).read(page);
    const log = logPage === NOWHERE ? EMPTY : this.#conventional.read(logPage);
    return { head, at, page, state, logPage, log, entries: log === EMPTY ? node : applied(node, log) };
  }

  #overwrite({ head, page }: Body, entries: Node): Node {
    this.#conventional.overwrite(page, entries);
    return head;
  }

  /** The opportunistic merge: only with a neighbour that is in the conventional zone too, and only if both fit. */
  #merge({ head, at, page }: Body, entries: Node): Node | undefined {
    const other = at === 0 ? 1 : at - 1;
    if (other === HEADS.count(head) || stateOf(head, other) !== State.Change) return undefined;
    const neighbour = this.#read(head, other);
    if (PAIRS.count(entries) + PAIRS.count(neighbour.entries) >= this.#capacity) return undefined;
    const both = at === 0 ? PAIRS.joined(entries, neighbour.entries) : PAIRS.joined(neighbour.entries, entries);
    this.#conventional.overwrite(at === 0 ? page : neighbour.page, both);
    this.#conventional.release(at === 0 ? neighbour.page : page);
    return HEADS.withoutChild(head, Math.max(at, other));
  }

  #log(body: Body, at: number, key: number, value: number): Node {
    const old = body.log === EMPTY ? new Uint32Array(body.entries.length).fill(UNTOUCHED) : body.log;
    const log = PAIRS.spliced(old, slotOf(old, at), 1, [key, value]);
    const state = key === DELETED ? State.After : body.state;
    if (!log.some((word, index) => word === UNTOUCHED && index % PAIRS.width === 0)) {
      // Switch_apply: a full log is the node.
      return this.#sync({ ...body, state, entries: applied(log, log) }).head;
    }
    if (body.logPage === NOWHERE) return pointed(body, body.page, state, this.#conventional.append(log));
    this.#conventional.overwrite(body.logPage, log);
    return state === body.state ? body.head : pointed(body, body.page, state, body.logPage);
  }

  /** Writes a node with its log applied: to a sequential zone if it is still full, and else over its log. */
  #sync(body: Body): Body {
    const isFull = body.state === State.Steady;
    this.#sequential.release(body.page);
    if (isFull) this.#conventional.release(body.logPage);
    else this.#conventional.overwrite(body.logPage, body.entries);
    const page = isFull ? this.#sequential.append(body.entries) : body.logPage;
    const state = isFull ? State.Steady : State.Change;
    return { ...body, head: pointed(body, page, state, NOWHERE), page, state, logPage: NOWHERE, log: EMPTY };
  }
}

function stateOf(head: Node, at: number): number {
  return head[at * HEADS.width + 2]!;
}

function pointed({ head, at }: Body, page: number, state: number, logPage: number): Node {
  return HEADS.spliced(head, at, 1, [HEADS.key(head, at), page, state, logPage]);
}

function applied(node: Node, log: Node): Node {
  const result = new Uint32Array(node.length);
  let length = 0;
  for (let at = 0; at < node.length; at += PAIRS.width) {
    if (log[at] === DELETED) continue;
    const source = log[at] === UNTOUCHED ? node : log;
    result[length++] = source[at]!;
    result[length++] = source[at + 1]!;
  }
  return result.subarray(0, length);
}

/** The slot of the entry that is at `at` once the log is applied. */
function slotOf(log: Node, at: number): number {
  let slot = 0;
  while (PAIRS.key(log, slot) === DELETED || at-- > 0) slot++;
  return slot;
}
