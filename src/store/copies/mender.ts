// Keeps the metadata in two zones without being asked: it starts second copies once there is room for them, empties
// zones of the index that lack one, and clears a zone for the anchor when one of its own has worn out.
import { BUFFERED_STREAMS, isClass, type Segment, Stream } from '../../log/segment.js';
import type { Collector } from '../collect/collector.js';
import type { Committer } from '../commit/committer.js';
import type { Engine } from '../engine.js';
import { marginBytes, roomForCopies } from '../space.js';

export class Mender {
  readonly #engine: Engine;
  readonly #committer: Committer;
  readonly #collector: Collector;
  /** The free space at which the collector last failed to win the zones for a start. */
  #failedAtBytes = -Infinity;

  constructor(engine: Engine, committer: Committer, collector: Collector) {
    this.#engine = engine;
    this.#committer = committer;
    this.#collector = collector;
  }

  /** The next bounded step, if there is one. It needs the free zones of an operation. */
  nextStep(): (() => void) | undefined {
    return this.#stepForAnchor() ?? this.#stepForIndex() ?? this.#stepToStart();
  }

  #stepForAnchor(): (() => void) | undefined {
    const { log } = this.#engine;
    const committer = this.#committer;
    const vacancy = log.anchorVacancy();
    if (vacancy === undefined) return committer.journals.anchor.hasEmptyZone ? () => committer.checkpoint() : undefined;
    if (vacancy.stream === Stream.Free) return () => log.zones.makeAnchor(vacancy);
    if (vacancy.stream === Stream.Journal) return () => committer.startOver();
    return this.#stepToEmpty(vacancy.stream === Stream.Twin ? vacancy.twin! : vacancy);
  }

  #stepForIndex(): (() => void) | undefined {
    const { unsound } = this.#engine.log.twins;
    for (const [segment, generation] of unsound) {
      const step = segment.generation === generation ? this.#stepToEmpty(segment) : undefined;
      if (step !== undefined) return step;
      unsound.delete(segment);
    }
    return undefined;
  }

  #stepToEmpty(segment: Segment): (() => void) | undefined {
    const { log } = this.#engine;
    const [collector, committer] = [this.#collector, this.#committer];
    if (log.zones.dead.has(segment)) return () => committer.release();
    if (segment.stream >= BUFFERED_STREAMS) return undefined;
    if (!segment.open && !collector.hasStepOn(segment)) return undefined;
    return () => {
      committer.changed();
      if (segment.open) log.writerOf(segment)!.seal();
      else collector.stepOn(segment);
    };
  }

  #stepToStart(): (() => void) | undefined {
    const engine = this.#engine;
    const { log } = engine;
    if (log.keepsCopies || !engine.wantsCopies) return undefined;
    const leftBytes = roomForCopies(engine);
    if (leftBytes < 0 || leftBytes <= this.#failedAtBytes) return undefined;
    return () => {
      const committer = this.#committer;
      const { rest } = engine.levelsWith(engine.buffer.blockCount, engine.budget.withCopies);
      if (log.zones.freeCount >= rest) this.#start();
      else if (log.zones.dead.size > 0) committer.release();
      else if (this.#collector.step(true)) committer.changed();
      else this.#failedAtBytes = leftBytes + marginBytes(engine);
    };
  }

  #start(): void {
    const engine = this.#engine;
    const { streams, twins } = engine.log;
    engine.keepCopies();
    const openClasses = streams.filter(({ stream, segment }) => isClass(stream) && segment !== undefined);
    for (const stream of [streams[Stream.Nodes]!, ...openClasses.slice(engine.budget.openClasses)]) stream.seal();
    this.#committer.journals.startCopy();
    this.#committer.startOver();
    twins.survey();
  }
}
