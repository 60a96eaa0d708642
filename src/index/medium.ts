/** Where the index keeps its pages. It only appends, and says what it no longer needs. */
export interface IndexMedium {
  /** A whole number of sectors. */
  readonly pageBytes: number;

  /** Appends whole pages, and returns the address of each. `liveBytes` of them count as in use. */
  append(kind: 'nodes' | 'sectors', pages: Buffer, liveBytes: number): number[];
  /** Reads pages whose addresses follow each other. */
  read(page: number, into: Buffer): void;
  release(page: number, bytes: number): void;
}
