/** The second copies of pages. */
export interface IndexCopies {
  has(page: number): boolean;
  /** As the medium's `read`, but from the second copy of each page that has one. */
  read(page: number, into: Buffer): void;
  /** One of the page's two copies is bad. */
  distrust(page: number): void;
}

/** Where the index keeps its pages. It only appends, and says what it no longer needs. */
export interface IndexMedium {
  /** A whole number of sectors. */
  readonly pageBytes: number;
  readonly copies?: IndexCopies;

  /** Appends whole pages, and returns the address of each. `liveBytes` of them count as in use. */
  append(kind: 'nodes' | 'sectors', pages: Buffer, liveBytes: number): number[];
  /** Reads pages whose addresses follow each other. */
  read(page: number, into: Buffer): void;
  release(page: number, bytes: number): void;
}
