// What stays the same among the names that one program gives to one kind of file.

const MAX_SHAPE_CHARACTERS = 48;
/** A word is a serial if it has a digit, or is long enough to be a hash that happens to have none. */
const SERIAL = /[a-z]*\d[a-z\d]*|[a-f]{8,}/gi;
/** As in `wal12`. Letters that could be hex are part of the serial. */
const STEM = /^(?![a-f]+\d)[a-z]+(?=\d+$)/i;
/** A suffix like `.mp4` is a word, and one like `.17` or `.Xq3Zk9` is not. */
const ENDING = /\.[a-z]{1,8}\d?$/i;

/** `wal-000017.log` has the shape `wal-#.log` and the ending `.log`. */
export function shapeOf(name: string): { shape: string; ending: string } {
  const ending = ENDING.exec(name)?.[0] ?? '';
  const stem = name.slice(0, name.length - ending.length);
  const shape = stem.replace(SERIAL, (word) => `${STEM.exec(word)?.[0] ?? ''}#`).replace(/#([-_.:]#)+/g, '#');
  return { shape: shape.slice(0, MAX_SHAPE_CHARACTERS) + ending, ending };
}
