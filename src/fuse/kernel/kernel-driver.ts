// The default driver: it speaks the kernel's protocol on `/dev/fuse` itself.
import { writeFileSync } from 'node:fs';
import { UserError } from '../../base/errors.js';
import { KIB } from '../../base/size.js';
import type { Driver } from '../driver.js';
import { detach } from '../fusermount.js';
import { mountHolding } from '../mount-table.js';
import type { MountSettings } from '../settings.js';
import { attach } from './attach.js';
import { Channel } from './channel.js';
import { Dispatcher } from './dispatcher.js';
import { RequestLoop } from './loop.js';
import { READAHEAD_BYTES } from './wire.js';

const INIT_WAIT_MS = 10_000;

export const kernelDriver: Driver = async (volume, settings) => {
  const channel = new Channel(attach(settings));
  const dispatcher = new Dispatcher(volume, settings.options, channel);
  widenReadahead(settings);
  if (channel.wait(INIT_WAIT_MS)) dispatcher.dispatch(channel.receive(dispatcher.exchange.request));
  if (dispatcher.exchange.capabilities === 0) {
    channel.close();
    await detach(settings.directory, { lazy: true });
    throw new UserError('this kernel does not speak FUSE 7.29; use Linux 5.1 or later, or -o driver=fuse-native');
  }
  const loop = new RequestLoop(channel, dispatcher, () => volume.step());
  return { ended: loop.run(), stop: () => loop.stop() };
};

/** `init` can only lower the kernel's 128 KiB. */
function widenReadahead({ directory, options }: MountSettings): void {
  const name = `${mountHolding(directory)?.device}${options.blockDevice ? '-fuseblk' : ''}`;
  try {
    writeFileSync(`/sys/class/bdi/${name}/read_ahead_kb`, String(READAHEAD_BYTES / KIB), {
      flag: 'r+',
    });
  } catch {
    // Only root may, and only where /sys is writable.
  }
}
