// The layouts that are known by name.
import { Blkparse } from './blkparse.js';
import { parseColumns } from './columns.js';
import { COMMA, type Fields, SEMICOLON } from './fields.js';
import { Fio } from './fio.js';
import type { Format } from './formats.js';
import type { Layout } from './layout.js';
import { KERNEL_OPS, Table, type TableShape } from './table.js';

const MAX_DISKSIM_DEVICE = 4095;

function table(title: string, columns: string, rest?: Partial<TableShape>): () => Layout {
  return () => new Table({ title, columns: parseColumns(columns), ...rest });
}

export const LAYOUTS: Record<Format, () => Layout> = {
  alibaba: table('Alibaba', 'volume,op,offset,length,time'),
  tencent: table('Tencent', 'time,sector,sectors,op=1,volume', { otherOps: /^0$/ }),
  msr: table('MSR Cambridge', 'time,volume,volume,op,offset,length,-'),
  spc: table('SPC', 'volume,sector,length,op,time', { further: 'any' }),
  // A request whose reply was not seen has no type.
  systor: table("SYSTOR '17", 'time,-,op,volume,offset,length', { otherOps: /^$/ }),
  fiu: table('FIU', 'time,-,-,sector,sectors,op,volume,volume,-', {
    further: 'any',
    nameColumn: 2,
    check: (fields) => void fields.wholeNumber(1, 'process'),
  }),
  disksim: table('DiskSim', 'time,volume,sector,sectors,op=even', {
    check(fields) {
      if (fields.wholeNumber(1, 'device') > MAX_DISKSIM_DEVICE) fields.refuse(1, 'device', 'a small number');
      if (fields.values[3] === 0) fields.refuse(3, 'length', 'a sector or more');
    },
  }),
  fio: () => new Fio(),
  blkparse: () => new Blkparse(),
  biosnoop: table('biosnoop', 'time,-,-,volume,op,sector,length,-', {
    further: 'any',
    nameColumn: 1,
    otherOps: KERNEL_OPS,
    // A request that began before tracing did may have neither disk nor sector.
    remarks: /^(TIME\(s\)\s+COMM\s|Tracing |Possibly lost \d+|lost \d+ events|[\d.]+\s+\?\s+0\s+(\S+\s+)?[RW]\s+-1\s)/i,
    check(fields) {
      if (!fields.has(0, '.') && !fields.has(0, ',')) fields.refuse(0, 'time', 'seconds with decimals');
    },
  }),
};

/** Where a record fits several layouts: whether it is written in the way that only this one's own traces are. */
export const HALLMARKS: Partial<Record<Format, (fields: Fields) => boolean>> = {
  tencent: ({ separator }) => separator === COMMA || separator === SEMICOLON,
  msr: (fields) => fields.text(3).length > 1,
  fio: (fields) => fields.is(fields.count - 1, 'add'),
};
