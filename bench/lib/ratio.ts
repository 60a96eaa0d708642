/** Student's t for 95% on both sides, by degrees of freedom from 1 on. */
const T = [12.71, 4.3, 3.18, 2.78, 2.57, 2.45, 2.36, 2.31, 2.26, 2.23];

/** The geometric mean of the rounds' ratios, and by what share the true one may differ from it, at 95% confidence. */
export function ratioOf(ours: readonly number[], theirs: readonly number[]): { ratio: number; spread: number } {
  const logs = ours.map((value, round) => Math.log(value / theirs[round]!));
  const mean = logs.reduce((sum, value) => sum + value) / logs.length;
  const freedom = logs.length - 1;
  if (freedom === 0) return { ratio: Math.exp(mean), spread: Infinity };
  const variance = logs.reduce((sum, value) => sum + (value - mean) ** 2, 0) / freedom;
  const t = T[freedom - 1] ?? 1.96 + 2.6 / freedom;
  return { ratio: Math.exp(mean), spread: Math.expm1(t * Math.sqrt(variance / logs.length)) };
}
