/** Told of the share of a trial that is done, from 0 to 1. */
export type OnProgress = (share: number) => void;

/** One row of an experiment, or a few that share their set-up. Nothing is done until it runs. */
export interface Trial<Row> {
  readonly label: string;
  run(onProgress: OnProgress): Row[];
}

/** Puts the value off until it is first needed, and then keeps it. */
export function once<Value>(make: () => Value): () => Value {
  let value: Value | undefined;
  return () => (value ??= make());
}
