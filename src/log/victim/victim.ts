export interface VictimPolicy {
  readonly name: string;
  /**
   * The segment with the highest score is collected first. `age` counts user writes since its last append, and `quiet`
   * those since one of its blocks last died, which is no more.
   */
  score(deadShare: number, age: number, quiet?: number): number;
}
