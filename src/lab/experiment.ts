/** Told of the share of a trial that is done, from 0 to 1. */
export type OnProgress = (share: number) => void;

/** The keys of every row are printed as JSON, so they are a promise. */
export interface Row {
  readonly name: string;
  readonly workload: string;
  /** What the paper reports for this row, if anything. */
  readonly paper?: string;
}

/** One row of an experiment, or a few that share their set-up. Nothing is done until it runs. */
export interface Trial<Result> {
  readonly label: string;
  run(onProgress: OnProgress): Result[];
}

/** Puts the value off until it is first needed, and then keeps it. */
export function once<Value>(make: () => Value): () => Value {
  let value: Value | undefined;
  return () => (value ??= make());
}
