// The second driver: libfuse 2 through the fuse-native package. Its threads hand each call to the event loop.
import { createRequire } from 'node:module';
import { messageOf, UserError } from '../../base/errors.js';
import { libc } from '../../base/libc.js';
import type { Driver, Session } from '../driver.js';
import { ERRNO } from '../errno.js';
import { fusermountOptions } from '../fusermount.js';
import type { MountSettings } from '../settings.js';
import type { Volume } from '../volume.js';
import { CallFrame } from './call-frame.js';
import { CHANGES, operations } from './operations.js';

type Callback = (result: number, value?: unknown) => void;

interface Binding {
  mount(callback: (error?: Error | null) => void): void;
  _handlers: ((frame: Buffer, ...rest: unknown[]) => void)[];
  /** The C structure of the mount. */
  _thread: Buffer;
}
type BindingClass = new (directory: string, operations: object, options: object) => Binding;

/** The binding cuts longer strings short. */
const MAX_STRING_BYTES = 1000;
const THREAD_ID_OFFSET = 8;
const STEP_MS = 20;
// Each name of a file is a node of its own in libfuse, so cached attributes would go stale with hard links.
const LIBFUSE_OPTIONS = 'big_writes,use_ino,nonempty,attr_timeout=0,entry_timeout=86400,negative_timeout=86400';

export function loadNativeDriver(): Driver {
  try {
    const Fuse = createRequire(import.meta.url)('fuse-native') as BindingClass;
    return (volume, settings) => new NativeSession(volume).mount(Fuse, settings);
  } catch (error) {
    const cause = messageOf(error).split('\n')[0];
    throw new UserError(`cannot load fuse-native (${cause}); install it and libfuse2, or use driver=kernel`);
  }
}

class NativeSession implements Session {
  readonly ended: Promise<void>;
  readonly #volume: Volume;
  #end!: () => void;
  #stopped = false;
  #timer: NodeJS.Timeout | undefined;
  #timerAtMs = Infinity;

  constructor(volume: Volume) {
    this.#volume = volume;
    this.ended = new Promise((resolve) => (this.#end = resolve));
  }

  async mount(Fuse: BindingClass, settings: MountSettings): Promise<Session> {
    // The binding passes on whatever follows a comma in `fsname`, and has no other way to these options.
    const fsname = `${fusermountOptions(settings).slice('fsname='.length)},${LIBFUSE_OPTIONS}`;
    if ([fsname, settings.directory].some((text) => Buffer.byteLength(text) > MAX_STRING_BYTES)) {
      throw new UserError('a path is too long for fuse-native; use shorter ones, or driver=kernel');
    }
    const frame = new CallFrame();
    const served = Object.entries(operations(this.#volume, frame)).map(([name, run]) => [name, this.#serve(name, run)]);
    const binding = new Fuse(settings.directory, Object.fromEntries(served) as object, { fsname, timeout: false });
    binding._handlers = binding._handlers.map(
      (handle) =>
        (bytes, ...rest) =>
          handle((frame.bytes = bytes), ...rest),
    );
    const error = await new Promise((resolve) => binding.mount(resolve));
    if (error)
      throw new UserError(`fuse-native cannot mount on ${settings.directory} (${messageOf(error)}); try driver=kernel`);

    // The binding tells nobody of an unmount, but its thread ends. Node would wait for that thread at exit.
    const { library } = libc();
    const thread = binding._thread.readBigUInt64LE(THREAD_ID_OFFSET);
    library.func('int pthread_join(uint64_t, void *)').async(thread, null, () => this.stop());
    process.once('exit', library.func('void _exit(int)'));
    this.#stepWithin(0);
    return this;
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
    this.#end();
  }

  /** The one place that replies. A bug is thrown on, to the daemon's handler of uncaught exceptions. */
  #serve(name: string, run: (path: string, ...rest: never[]) => unknown): (path: string, ...rest: unknown[]) => void {
    const histogram = this.#volume.meter.histogram(name);
    const changes = CHANGES[name];
    const repliesWithCount = name === 'read' || name === 'write';
    return (path, ...rest) => {
      const reply = rest.pop() as Callback;
      if (this.#stopped) return reply(-ERRNO.ENOTCONN);
      const startMs = performance.now();
      let [result, value]: [number, unknown] = [0, undefined];
      try {
        value = run(path, ...(rest as never[]));
        if (changes !== undefined) this.#volume.commitIfAsked(changes);
      } catch (error) {
        result = -this.#volume.errnoOf(error, name, { path });
      }
      if (repliesWithCount) reply(result || (value as number));
      else reply(result, value);
      this.#volume.meter.record(histogram, performance.now() - startMs);
      this.#stepWithin(STEP_MS);
    };
  }

  #stepWithin(delayMs: number): void {
    const atMs = performance.now() + delayMs;
    if (atMs >= this.#timerAtMs) return;
    clearTimeout(this.#timer);
    this.#timerAtMs = atMs;
    this.#timer = setTimeout(() => {
      this.#timerAtMs = Infinity;
      this.#stepWithin(this.#volume.step());
    }, delayMs);
  }
}
