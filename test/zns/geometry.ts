export const SMALL = { zoneCount: 16, zoneSizeBlocks: 16, zoneCapacityBlocks: 12, maxOpenZones: 4, maxActiveZones: 6 };
