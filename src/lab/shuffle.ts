import type { Random } from '../base/random.js';

/** The numbers below `count`, in random order. */
export function shuffled(count: number, random: Random): Uint32Array {
  const numbers = new Uint32Array(count);
  for (let next = 0; next < count; next++) {
    const place = random.below(next + 1);
    numbers[next] = numbers[place]!;
    numbers[place] = next;
  }
  return numbers;
}
