// Ages an image that holds a new volume. The file's zones are finished and never written, so they take no space and
// read as zeros; they have no summaries, so the volume is for loads that end before the collector starts.
// Usage: age-image.js IMAGE
import { BLOCK_BYTES } from '../../dist/base/size.js';
import { openDevice } from '../../dist/zns/open-device.js';
import { ageVolume } from './aged-volume.js';

const device = openDevice(process.argv[2]!, { readOnly: false });
ageVolume(device, Buffer.alloc(BLOCK_BYTES), ({ plan: { firstZone, zoneCount } }) => {
  for (let zone = firstZone; zone < firstZone + zoneCount; zone++) device.finish(zone);
});
device.release();
