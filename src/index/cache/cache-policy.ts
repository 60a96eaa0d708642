// A cache policy decides which pages hold a frame. It sees page numbers only, and never does I/O.

/** No page has to leave. */
export const NO_PAGE = -1;

export interface CachePolicy {
  readonly name: string;
  /** How many frames the policy wants for clean pages; 0 where it has no such aim. */
  readonly cleanTarget: number;

  /**
   * Notes a read or a write of `page`, which is resident afterwards, and dirty after a write.
   * Returns the page that gives up its frame for it, or `NO_PAGE` on a hit or while frames are free.
   */
  access(page: number, write: boolean): number;
  /** The page's changes were written out. It may not be resident. */
  cleaned(page: number): void;
  /** The page no longer exists, or could not be loaded, and its frame is free. It may not be resident. */
  forget(page: number): void;
}

export interface CacheContext {
  readonly frameCount: number;
  /** What evicting a dirty page costs now, in page reads. At least 1. */
  writeCost(): number;
  /** Pages with the same cluster are cheaper to write together. */
  clusterOf(page: number): number;
  /** Asks that a dirty page be written soon. It keeps its frame, and `cleaned` follows, but not within this call. */
  writeOut(page: number): void;
}
