// Section 4.5 of the result cache's paper: queries that share results run next to each other. It takes its
// partitions from the graph algorithm of Navathe and Ra, and does not spell that out. This is a plain form of it.

/** By query and query, how many results the two share. */
type Affinities = readonly (readonly number[])[];

/** The largest partition first, and in each the cheapest query first. Returns the queries' numbers. */
export function schedule(nodesByQuery: readonly string[][], costs: readonly number[]): number[] {
  const affinities = nodesByQuery.map((own) =>
    nodesByQuery.map((others) => own.filter((node) => others.includes(node)).length),
  );
  return partition(affinities)
    .sort((one, other) => other.length - one.length)
    .flatMap((queries) => queries.sort((one, other) => costs[one]! - costs[other]!));
}

/** Cuts the path into cycles. One grows while its next edge, or the edge that would close it, matches its weakest. */
export function partition(affinities: Affinities): number[][] {
  const between = (one: number, other: number) => affinities[one]![other]!;
  const joins = (cycle: number[], query: number) => {
    const edge = Math.max(between(cycle.at(-1)!, query), between(cycle[0]!, query));
    if (cycle.length < 3) return edge > 0;
    return edge > 0 && cycle.some((member, at) => edge >= between(member, cycle.at(at - 1)!));
  };
  const cycles: number[][] = [];
  for (const query of strongestPath(affinities)) {
    if (cycles.length > 0 && joins(cycles.at(-1)!, query)) cycles.at(-1)!.push(query);
    else cycles.push([query]);
  }
  return cycles;
}

/** A spanning tree without branches: each step adds the strongest edge at either end. */
function strongestPath(affinities: Affinities): number[] {
  const [first, ...left] = affinities.keys();
  const path = [first!];
  while (left.length > 0) {
    const pull = (end: number, query: number) => affinities[path.at(end)!]![query]!;
    const strength = (query: number) => Math.max(pull(0, query), pull(-1, query));
    const next = left.reduce((best, query) => (strength(query) > strength(best) ? query : best));
    left.splice(left.indexOf(next), 1);
    if (pull(0, next) > pull(-1, next)) path.unshift(next);
    else path.push(next);
  }
  return path;
}
