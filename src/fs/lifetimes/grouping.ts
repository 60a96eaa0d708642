// Shares the few streams for first writes among the kinds of file, so that those in one stream live about as long.
import { LIFETIME_GROUPS } from '../../log/placement/placement.js';

/** A group with less of the traffic would keep a zone open for little gain. */
const LEAST_SHARE = 1 / 32;
/** Lives that were both measured, and are this close, are the same. */
const SAME_OCTAVES = 0.5;

export interface Member {
  /** log2 of its life. */
  readonly octaves: number;
  /** Whether that rests on deaths, and not only on how long its files have lasted so far. */
  readonly isMeasured: boolean;
  readonly weight: number;
  group: number;
}

interface Cluster {
  readonly members: Member[];
  weight: number;
  octaves: number;
  isMeasured: boolean;
}

/**
 * Sets each member's group, from 0 for the longest-lived. `restWeight` is the traffic that goes to group 0 in any case.
 * Neighbours in life are joined, those that lose least by it first, as in Ward's method.
 */
export function assignGroups(members: Member[], restWeight: number): void {
  members.sort((one, other) => other.octaves - one.octaves);
  const [oldest] = members;
  if (oldest === undefined) return;
  const least = LEAST_SHARE * members.reduce((sum, { weight }) => sum + weight, restWeight);
  const clusters: Cluster[] = [{ members: [], weight: restWeight, octaves: oldest.octaves + 1, isMeasured: false }];
  for (const member of members) {
    const next = { ...member, members: [member] };
    const last = clusters.at(-1)!;
    // Files that are never deleted belong with the rest. Light ones are joined at once, which bounds the work below.
    if ((member === oldest && !member.isMeasured) || last.weight + member.weight < least) join(last, next);
    else clusters.push(next);
  }
  for (;;) {
    let [best, leastLoss] = [0, Infinity];
    for (let at = 1; at < clusters.length; at++) {
      const [one, other] = [clusters[at - 1]!, clusters[at]!];
      const distance = one.octaves - other.octaves;
      const isSame = one.isMeasured && other.isMeasured && distance < SAME_OCTAVES;
      if (clusters.length <= LIFETIME_GROUPS && Math.min(one.weight, other.weight) >= least && !isSame) continue;
      const loss = distance ** 2 / (1 / (one.weight + 1) + 1 / (other.weight + 1));
      if (loss < leastLoss) [best, leastLoss] = [at, loss];
    }
    if (best === 0) break;
    join(clusters[best - 1]!, clusters.splice(best, 1)[0]!);
  }
  for (const [group, cluster] of clusters.entries()) for (const member of cluster.members) member.group = group;
}

function join(into: Cluster, other: Cluster): void {
  if (other.weight > into.weight) into.isMeasured = other.isMeasured;
  into.octaves += ((other.octaves - into.octaves) * (other.weight + 1)) / (into.weight + other.weight + 2);
  into.weight += other.weight;
  into.members.push(...other.members);
}
