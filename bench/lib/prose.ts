// English text, for loads whose data compresses. Its words are those of the manual.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Random } from '../../dist/base/random.js';
import { ROOT } from '../../scripts/lib/run.js';

const DOCS = join(ROOT, 'docs');
const EXCERPT_BYTES = 160;

/** Returns ASCII letters and spaces only: excerpts from random places, one after the other. */
export function proseOf(random: Random): (length: number) => Buffer {
  const pages = readdirSync(DOCS).filter((name) => name.endsWith('.md'));
  const words = pages.sort().flatMap((name) => readFileSync(join(DOCS, name), 'utf8').split(/\s+/));
  const source = Buffer.from(words.filter((word) => /^[a-z]+$/i.test(word)).join(' '));
  return (length) => {
    const text = Buffer.allocUnsafe(length);
    for (let at = 0; at < length; at += EXCERPT_BYTES) {
      const start = random.below(source.length - EXCERPT_BYTES);
      source.copy(text, at, start, start + EXCERPT_BYTES);
    }
    return text;
  };
}
