/** What `--format` takes. */
export const FORMATS = ['alibaba', 'tencent', 'msr', 'spc', 'fio', 'blkparse'] as const;

export type Format = (typeof FORMATS)[number];
