// The inspectors' end of the control channel. It keeps nothing open, so it never holds up an unmount.
import { closeSync, fsyncSync, openSync } from 'node:fs';
import { UserError } from '../../base/errors.js';
import { libc } from '../../base/libc.js';
import type { Problem } from '../../fs/check/check.js';
import type { SnapshotSummary } from '../../store/sharing/snapshots.js';
import type { CollectionProgress, Extent, ZoneStats } from '../../store/stats.js';
import {
  type About,
  ANSWER_BYTES,
  type Answers,
  CONTROL_PREFIX,
  encodeLiveOptions,
  type MountStats,
  PAGE_CHARACTERS,
  PAGE_ITEMS,
  PAGE_SNAPSHOTS,
  SNAPSHOT_ORDERS,
} from './protocol.js';
import { completeExtent, completeStats, UNKNOWN_LIFETIME } from './release.js';
import { canonicalPath, type Mount, mountHolding } from '../mount-table.js';
import { describeErrno, lastErrno } from '../errno.js';
import type { LiveOptions } from '../settings.js';

export class DeadMount extends UserError {
  constructor(directory: string) {
    super(`the daemon of ${directory} is gone; clear its mount with \`varve umount\`, then mount again`);
  }
}

class OlderDaemon extends UserError {
  constructor(directory: string) {
    super(`the daemon of ${directory} is from an older varve; unmount it, and mount again`);
  }
}

export class ControlClient {
  readonly mount: Mount;
  readonly #getxattr = libc().library.func('long getxattr(const char *, const char *, void *, size_t)');
  readonly #answer = Buffer.allocUnsafeSlow(ANSWER_BYTES);

  constructor(mount: Mount) {
    this.mount = mount;
  }

  /** A client for the volume that `path` lies on, if it lies on one. */
  static holding(path: string): ControlClient | undefined {
    const mount = mountHolding(canonicalPath(path));
    return mount && new ControlClient(mount);
  }

  pid(): number {
    return this.#ask('pid');
  }

  about(): About {
    return this.#ask('about');
  }

  /** Going read-only commits. Only for root and the user who mounted. */
  remount(options: LiveOptions): void {
    const failure = this.#ask('remount', encodeLiveOptions(options));
    if (failure !== null) throw new UserError(failure);
  }

  stats(): MountStats {
    return completeStats(this.#ask('stats'), () => this.zones());
  }

  zones(): ZoneStats[] {
    const zones: ZoneStats[] = [];
    for (;;) {
      const page = this.#ask('zones', [zones.length]);
      zones.push(...page);
      if (page.length < PAGE_ITEMS) return zones;
    }
  }

  /** Up to `limit` extents of a file on this mount, which the caller must be allowed to read. */
  extents(path: string, firstBlock: number, limit: number): Extent[] {
    const extents: Extent[] = [];
    while (extents.length < limit) {
      const last = extents.at(-1);
      const count = Math.min(PAGE_ITEMS, limit - extents.length);
      const page = this.#ask('extents', [last ? last.firstBlock + last.blockCount : firstBlock, count], path);
      extents.push(...page.map(completeExtent));
      if (page.length < count) break;
    }
    return extents;
  }

  lifetime(path: string): Answers['lifetime'] {
    try {
      return this.#ask('lifetime', [], path);
    } catch (error) {
      if (error instanceof OlderDaemon) return UNKNOWN_LIFETIME;
      throw error;
    }
  }

  /** Each call of the result does one bounded step. Only for root and the user who mounted. */
  collect(): () => CollectionProgress {
    let steps = 0;
    return () => this.#ask('gc', [Math.min(steps++, 1)]);
  }

  /** Only for root and the user who mounted. */
  grow(zoneCount: number): void {
    const failure = this.#ask('grow', [zoneCount]);
    if (failure !== null) throw new UserError(failure);
  }

  /** One bounded step of the scrub with this id, or with 0 of a new one. Only for root and the user who mounted. */
  scrub(id: number): Answers['scrub'] {
    return this.#ask('scrub', [id]);
  }

  /** Ends the scrub. */
  scrubProblems(id: number): Problem[] {
    for (let text = ''; ;) {
      const page = this.#ask('problems', [id, text.length]);
      text += page;
      if (page.length < PAGE_CHARACTERS) return JSON.parse(text) as Problem[];
    }
  }

  snapshots(): SnapshotSummary[] {
    const snapshots: SnapshotSummary[] = [];
    for (let listing = 0, page; ;) {
      try {
        ({ listing, page } = this.#ask('snapshots', [listing, snapshots.length]));
      } catch (error) {
        if (error instanceof OlderDaemon) return [];
        throw error;
      }
      snapshots.push(...(page ?? []).map((one) => ({ ...one, name: Buffer.from(one.name, 'latin1') })));
      if (page && page.length < PAGE_SNAPSHOTS) return snapshots;
    }
  }

  /** Only for root and the user who mounted. Returns the errno if it is one of `expected`. */
  changeSnapshot(order: keyof typeof SNAPSHOT_ORDERS, name: Buffer, expected: string[]): string | undefined {
    const { directory } = this.mount;
    const setxattr = libc().library.func('int setxattr(const char *, const char *, const void *, size_t, int)');
    if (setxattr(directory, SNAPSHOT_ORDERS[order], name, name.length, 0) === 0) return undefined;
    const code = lastErrno();
    if (expected.includes(code)) return code;
    throw this.#failure(code === 'EACCES' ? 'EPERM' : code, directory);
  }

  /** Has the daemon commit. False if that failed; one who may not open the mount cannot tell, and gets true. */
  commit(): boolean {
    let descriptor: number | undefined;
    try {
      fsyncSync((descriptor = openSync(this.mount.directory, 'r')));
      return true;
    } catch (error) {
      return (error as NodeJS.ErrnoException).code === 'EACCES';
    } finally {
      if (descriptor !== undefined) closeSync(descriptor);
    }
  }

  #ask<Query extends keyof Answers>(query: Query, numbers: number[] = [], path = this.mount.directory): Answers[Query] {
    const name = CONTROL_PREFIX + [query, ...numbers].join(':');
    const length = this.#getxattr(path, name, this.#answer, ANSWER_BYTES) as number;
    if (length < 0) throw this.#failure(lastErrno(), path);
    return JSON.parse(this.#answer.toString('utf8', 0, length)) as Answers[Query];
  }

  #failure(code: string, path: string): UserError {
    if (code === 'ENOTSUP' || code === 'EOPNOTSUPP') return new OlderDaemon(this.mount.directory);
    const isGone = code === 'ENOTCONN' || code === 'ECONNABORTED';
    return isGone ? new DeadMount(this.mount.directory) : new UserError(this.#explain(code, path));
  }

  #explain(code: string, path: string): string {
    const { directory } = this.mount;
    switch (code) {
      case 'EACCES':
        return `you may not read ${path}; ask as the user who mounted it, or mount it with -o allow_other`;
      case 'EPERM':
        return `only root or the user who mounted ${directory} may do that; ask as one of them`;
      case 'EROFS':
        return `${directory} is read-only; unmount it, and run \`varve gc\` on the image`;
      case 'EIO':
        return `${path} gave an I/O error; the daemon's log has the cause`;
      case 'ECANCELED':
        return `another scrub of ${directory} has taken over; wait for that one`;
      default:
        return `cannot ask about ${path}: ${describeErrno(code)}`;
    }
  }
}
