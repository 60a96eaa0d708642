import { closest, distance } from 'fastest-levenshtein';

/** The way out of an unknown word: the name that it is a typo of, or else all the names. */
export function suggest(word: string, names: readonly string[]): string {
  const lowered = word.toLowerCase();
  const nearest = closest(lowered, names);
  const isTypo = distance(lowered, nearest) <= Math.min(2, nearest.length / 2);
  return isTypo ? `did you mean ${nearest}?` : `choose from ${names.join(', ')}`;
}
