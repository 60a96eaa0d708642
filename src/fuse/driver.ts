import type { MountSettings } from './settings.js';
import type { Volume } from './volume.js';

export interface Session {
  /** Resolves once the mount is gone or `stop` was called, and rejects on a bug. The volume is not used after that. */
  readonly ended: Promise<void>;
  stop(): void;
}

/** Mounts, and resolves once the directory is usable. */
export type Driver = (volume: Volume, settings: MountSettings) => Promise<Session>;
