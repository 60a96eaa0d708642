/** The NVMe namespaces that QEMU is started with, in the order of their numbers. */
export const NAMESPACES = {
  small4096: { zones: 16, zoneKib: 2048, capacityKib: 1536, blockBytes: 4096, open: 4, active: 6 },
  small512: { zones: 16, zoneKib: 128, capacityKib: 128, blockBytes: 512, open: 4, active: 6 },
  volume: { zones: 128, zoneKib: 256, capacityKib: 192, blockBytes: 4096, open: 14, active: 14 },
};
