// No signal that can be caught ends the daemon without a commit, but for those that report a crash.
import { isatty } from 'node:tty';
import { libc } from '../../base/libc.js';

/** Each would end the process. */
const ENDING: NodeJS.Signals[] = [
  'SIGINT',
  'SIGTERM',
  'SIGQUIT',
  'SIGABRT',
  'SIGALRM',
  'SIGUSR2',
  'SIGTRAP',
  'SIGSTKFLT',
  'SIGXCPU',
  'SIGVTALRM',
  'SIGPROF',
  'SIGIO',
  'SIGPWR',
  'SIGSYS',
];
const REAL_TIME = { first: 34, last: 64 };
const SIG_IGN = 1;

/** Resolves with the first signal that asks the daemon to end. `onReload` hears those that logrotate sends. */
export function watchSignals(onReload: (signal: string) => void): Promise<string> {
  // Node cannot listen for these.
  const setHandler = libc().library.func('intptr_t signal(int, intptr_t)');
  for (let signal = REAL_TIME.first; signal <= REAL_TIME.last; signal++) setHandler(signal, SIG_IGN);

  // Node forgets that nohup had it ignore SIGHUP, but nohup also takes the terminal away.
  const canHangUp = [0, 1, 2].some((descriptor) => isatty(descriptor));
  return new Promise((resolve) => {
    for (const signal of ENDING) process.on(signal, resolve);
    process.on('SIGHUP', canHangUp ? resolve : onReload);
    // Without a listener, Node would open its debugger's port.
    process.on('SIGUSR1', onReload);
  });
}
