import { paint, type Style } from '../output/colour.js';

const CLASS_COLOURS: Style[] = ['red', 'yellow', 'green', 'cyan', 'blue', 'magenta', 'redBright', 'greenBright'];

/** Each placement class has one colour, in every command. */
export function paintStream(stream: string, text: string): string {
  if (stream === 'failed') return paint(['inverse', 'red'], text);
  const colour = stream === 'free' ? 'gray' : CLASS_COLOURS[Number(/^class-(\d+)$/.exec(stream)?.[1]) - 1];
  return colour ? paint(colour, text) : text;
}
