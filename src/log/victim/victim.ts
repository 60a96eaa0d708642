export interface VictimPolicy {
  readonly name: string;
  /**
   * The segment with the highest score is collected first. `age` counts user writes since its last append, and `quiet`
   * those since its `diedAt`.
   */
  score(deadShare: number, age: number, quiet: number): number;
}

const DEATHS_AVERAGED = 16;

/** A segment's `diedAt` after one more death: a running mean of the times of its last few, from its last append on. */
export function meanDeathTime(diedAt: number, appendedAt: number, now: number): number {
  const before = Math.max(diedAt, appendedAt);
  return before + (now - before) / DEATHS_AVERAGED;
}
