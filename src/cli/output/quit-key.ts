import { readFileSync } from 'node:fs';

/** Without line editing, the terminal no longer turns these keys into signals. */
const SIGNAL_KEYS: Record<string, NodeJS.Signals> = { '\x03': 'SIGINT', '\x1c': 'SIGQUIT', '\x1a': 'SIGTSTP' };

/** Calls `quit` when `q` is pressed on the terminal. Returns what gives the terminal back. */
export function onQuitKey(quit: () => void): () => void {
  const { stdin, stdout } = process;
  // A pager may want the keys, and a background job that touched the terminal would be stopped.
  if (!stdout.isTTY || !stdin.isTTY || !isForeground()) return () => {};
  const onKeys = (keys: string) => {
    if (/q/i.test(keys)) return quit();
    if (!Object.hasOwn(SIGNAL_KEYS, keys)) return;
    stdin.setRawMode(false);
    process.kill(0, SIGNAL_KEYS[keys]);
    if (isForeground()) stdin.setRawMode(true);
    else stdin.pause();
  };
  stdin.setRawMode(true).setEncoding('latin1').on('data', onKeys);
  return () => void stdin.setRawMode(false).off('data', onKeys).pause();
}

function isForeground(): boolean {
  const [, , group, , , terminalGroup] = readFileSync('/proc/self/stat', 'latin1').split(') ').at(-1)!.split(' ');
  return group === terminalGroup;
}
