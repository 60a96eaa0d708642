/** What `--format` takes. */
export const FORMATS = [
  'alibaba',
  'tencent',
  'msr',
  'spc',
  'systor',
  'fiu',
  'disksim',
  'fio',
  'blkparse',
  'biosnoop',
] as const;

export type Format = (typeof FORMATS)[number];
