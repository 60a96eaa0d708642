import { styleText } from 'node:util';

export type Style = Parameters<typeof styleText>[0];

/** Whether standard output is a terminal that takes escape sequences. */
export function isTerminal(stream: NodeJS.WriteStream = process.stdout): boolean {
  return stream.isTTY === true && process.env.TERM !== 'dumb';
}

export function hasColour(): boolean {
  return isTerminal() && !process.env.NO_COLOR;
}

/** Styles text that is bound for standard output, where that shows colour. */
export function paint(style: Style, text: string): string {
  return hasColour() ? styleText(style, text, { validateStream: false }) : text;
}
