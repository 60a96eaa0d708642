/** Runs the trials, and returns their rows by workload and then by name. */
export function rowsOf(trials) {
  const rows = {};
  for (const row of trials.flatMap((trial) => trial.run(() => {}))) (rows[row.workload] ??= {})[row.name] = row;
  return rows;
}
