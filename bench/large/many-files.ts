// Fills a directory through the engine alone, which takes a fraction of the time that a mount would.
// Usage: many-files.js IMAGE FIRST END
import { GIB } from '../../dist/base/size.js';
import { Filesystem, ROOT } from '../../dist/fs/filesystem.js';
import { Store } from '../../dist/store/store.js';
import { openDevice } from '../../dist/zns/open-device.js';

const [image, first, end] = process.argv.slice(2) as [string, string, string];
const device = openDevice(image, { readOnly: false });
// With the whole index in memory, nothing is read back.
const store = Store.open(device, { now: Date.now, cacheBytes: GIB });
const filesystem = new Filesystem(store, { now: Date.now });
for (let file = Number(first); file < Number(end); file++) {
  filesystem.create(ROOT, Buffer.from(`file-${file}`), 0o644, { uid: 0, gid: 0 });
}
store.close();
device.release();
