export interface VictimPolicy {
  readonly name: string;
  /** The segment with the highest score is collected first. `age` counts user writes since its last append. */
  score(deadShare: number, age: number): number;
}
