import { execFileSync, spawnSync } from 'node:child_process';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { UserError } from '../../../src/base/errors.js';
import { Random } from '../../../src/base/random.js';
import { BlockNumbers } from '../../../src/lab/traces/block-numbers.js';
import { parseColumns } from '../../../src/lab/traces/columns.js';
import { readTrace } from '../../../src/lab/traces/reader.js';

/** Each holds the same four requests: two volumes, a read, and a write that straddles blocks. */
const TRACES = {
  Alibaba: ['7,W,8192,4096,1', '7,R,0,4096,2', '9,W,8192,8192,3', '7,W,3584,1024,4'],
  Tencent: ['1,16,8,1,7', '2,0,8,0,7', '3,16,16,1,9', '4,7,2,1,7'],
  'MSR Cambridge': [
    '128166372003061629,hm,0,Write,8192,4096,10',
    '128166372003061630,hm,0,Read,0,4096,10',
    '128166372003061631,hm,1,Write,8192,8192,10',
    '128166372003061632,hm,0,Write,3584,1024,10',
  ],
  SPC: ['0,16,4096,W,0.1', '0,0,4096,R,0.2', '1,16,8192,W,0.3,extra', '0,7,1024,W,0.4'],
  "SYSTOR '17": ['1.5,0.1,W,7,8192,4096', '1.6,0.1,R,7,0,4096', '1.7,0.1,W,9,8192,8192', '1.8,0.1,W,7,3584,1024'],
  FIU: ['1 40 sh 16 8 W 6 0 531e', '2 40 sh 0 8 R 6 0 531e', '3 41 dd 16 16 W 6 1 77', '4 40 sh 7 2 W 6 0 ab'],
  DiskSim: ['0.1 0 16 8 0', '0.2 0 0 8 1', '0.3 1 16 16 a', '0.4 0 7 2 2'],
  biosnoop: [
    '0.000 jbd2 40 sda W 16 4096 0.7',
    '0.001 cat 41 sda RA 0 4096 0.7',
    '0.002 dd 42 sdb WS 16 8192 0.7',
    '0.003 jbd2 40 sda FWS 7 1024 0.7',
  ],
  'fio iolog v2': ['/a add', '/a write 8192 4096', '/a read 0 4096', '/b write 8192 8192', '/a write 3584 1024'],
  'fio iolog v3': [
    '0 /a open',
    '1 /a write 8192 4096',
    '2 /a sync 0 0',
    '3 /b write 8192 8192',
    '4 /a write 3584 1024',
  ],
  blkparse: [
    '  8,0    1        1     0.000000000   697  A   W 16 + 8 <- (8,1) 8',
    '  8,0    1        2     0.000000001   697  Q   W 16 + 8 [jbd2]',
    '  8,0    1        3     0.000000002   697  D   W 16 + 8 [jbd2]',
    '  8,0    1        4     0.000000003     0  C   W 16 + 8 [0]',
    '  8,0    1        5     0.000000004   697  Q   R 0 + 8 [Web Content]',
    '  8,0    1        6     0.000000005   697  Q FWS [jbd2]',
    '  8,0    1        7     0.000000006   697  Q   D 0 + 80 [fstrim]',
    '  8,0    1        0     0.000000006     0  m   N cfq697 insert_request',
    '  8,16   0        1     0.000000007   697  D  WS 16 + 16 [dd]',
    '  8,0    1        8     0.000000008   697  Q WFS 7 + 2 [dd]',
    'Web Content (697)',
    'dd (698, ...)',
    ' Allocation wait:        0        \t Allocation wait:         0',
    'CPU1 (8,0):',
    ' Reads Queued:           1,        4KiB\t Writes Queued:           2,        5KiB',
    ' Read depth:             0        \t Write depth:             1',
    ' IO unplugs:             0        \t Timer unplugs:           0',
    'Throughput (R/W): 0KiB/s / 0KiB/s',
    'Events (8,0): 9 entries',
    'Skips: 0 forward (0 -   0.0%)',
  ],
};
const WRITES = ['0:2+1', '1:2+2', '0:0+2'];

const plain = (lines) => `${lines.join('\n')}\n`;
const FORMS = {
  plain,
  'no last newline': (lines) => lines.join('\n'),
  titles: (lines) => plain(['Run 3 of 5', 'The offset and length of each request', ...lines]),
  'a code fence': (lines) => plain(['```csv', ...lines, '```']),
  'a header that comes again': (lines) => plain(['a,b,c', lines[0], 'a,b,c', ...lines.slice(1)]),
  comments: (lines) => plain(lines.flatMap((line) => [`# ${line}`, `//${line}`, '; a note', line])),
  'blank lines': (lines) => plain(lines.flatMap((line) => ['', ' \t', ',,,,', line])),
  CRLF: (lines) => `${lines.join('\r\n')}\r\n`,
  CR: (lines) => lines.join('\r'),
  BOM: (lines) => `\ufeff${plain(lines)}`,
  'UTF-16': (lines) => Buffer.from(`\ufeff${plain(lines)}`, 'utf16le'),
  'UTF-16, big-endian and unmarked': (lines) => Buffer.from(plain(lines), 'utf16le').swap16(),
  'lower case': (lines) => plain(lines).toLowerCase(),
  gzip: (lines) => gzipSync(plain(lines)),
  'gzipped UTF-16': (lines) => gzipSync(FORMS['UTF-16'](lines)),
};
const CELL_FORMS = {
  quotes: (cells) => cells.map((cell) => `"${cell}"`).join(','),
  padding: (cells) => ` ${cells.join(' ,\t')} `,
  spaces: (cells) => cells.join('   '),
  tabs: (cells) => cells.join('\t'),
  'semicolons and decimal commas': (cells) => cells.join(';').replace('.', ','),
  'empty columns': (cells) => `${cells.join(',')},,`,
};

async function read(input, { chunkBytes = Infinity, format, columns } = {}) {
  const bytes = Buffer.from(input);
  const chunks = [];
  for (let at = 0; at < bytes.length; at += chunkBytes) chunks.push(bytes.subarray(at, at + chunkBytes));
  const result = { title: undefined, writes: [] };
  await readTrace(chunks, {
    format,
    columns: columns && parseColumns(columns),
    onLayout: (title) => (result.title = title),
    onWrite: (volume, block, count) => result.writes.push(`${volume}:${block}+${count}`),
  });
  return result;
}

describe.each(Object.entries(TRACES))('%s', (title, lines) => {
  test.each(Object.keys(FORMS))('%s', async (form) => {
    for (const chunkBytes of [1, 7, Infinity]) {
      expect(await read(FORMS[form](lines), { chunkBytes })).toEqual({ title, writes: WRITES });
    }
  });

  test.each(title === 'blkparse' ? [] : Object.keys(CELL_FORMS))('%s', async (form) => {
    const saved = lines.map((line) => CELL_FORMS[form](line.split(/[, ]/)));
    expect(await read(plain(saved))).toEqual({ title, writes: WRITES });
  });
});

test.each([
  ['0,W,0,1,0\r\n\r\n0,W,x,1,0\r\n', /^line 3: the offset is "x"/],
  ['0,W,0,1,0\n0,X,0,1,0', /^line 2: the type is "X"/],
  ['0,W,0,1,0\n0,W,0,-1,0', /^line 2: the length is "-1"/],
  ['0,W,0,1,0\n0,W,2.19816E+10,1,0', /^line 2: .*plain digits/],
  ['0;W;0;1;0\n0;W;0;4.000;0', /^line 2: the length/],
  ['0,W,0,1,0\n0,W,4,096,1,0', /^line 2: it should have 5 fields, and has 6/],
  ['0,W,0,1,0\n0,W,40', /^line 2: it should have 5 fields, and has 3/],
  ['title\n0,W,x,1,0\n0,W,0,1,0', /^line 2: the offset is "x"/],
  ['#VALUE!,W,0,1,0\n0,W,0,1,0', /^line 1: the volume is "#VALUE!"/],
  ['96\n0,W,0,1,0', /^line 1: it should have 5 fields/],
  ['1 0 8 1 0\n2 1 8 1 0', /fits both the Tencent and the DiskSim layout/],
  ['1000037,W,0,4096,120\n1000074,W,0,4096,120', /first column looks like times/],
  ['0.25,W,0,4096,120', /first column looks like times/],
  [plain(Array.from({ length: 9000 }, (_, row) => `${row >> 10},W,0,4096,${(row * 7) % 11}`)), /looks like times/],
  ['time,op,offset,size\n1,1,0,4096', /which code in "op" is a write.*time,op=1,offset,length/],
  ['time,offset,size\n1,0,4096', /names no op/],
  ['op,offset,size\nW,17,4096', /"offset" may count bytes .* or sectors/],
  ['op,offset_blocks,size\nW,17,4096', /how large a block is/],
  ['op,offset,lba,size\nW,0,0,4096', /more than one offset/],
  ['time,op,offset,size\n1,W,0,4096,7', /^line 2: it should have 4 fields, and has 5/],
  ['time,op,where,much,wait\n1,W,0,4096,7', /header names no offset/],
  ['fio version 3 iolog\n1 a write 0 1\n2 a wri3 a write 0 1', /^line 3: it should have 5 fields/],
  [`${'a'.padEnd(257, '\0')}ustar`, /tar -xOf/],
  ['0,W,0,99999999999999,0', /^line 1: the length is over 1 GiB/],
  [`0,W,${'9'.repeat(400)},1,0`, /^line 1: the offset is past/],
  ['a;b;c\nhost;W;1,024;4,096;1,000', /^line 2: the offset is "1,024".*Alibaba/],
  ['1,2,3\n', /^line 1: it fits no known layout/],
  ['some\nprose\n', /^line 1: it fits no known layout/],
  ['\x07tae\0\0\0', /blkparse -i/],
  ['text\0\0\0', /not text/],
  ['', /no writes/],
  ['fio version 2 iolog\n', /no writes/],
  ['0,R,0,4096,0\n0,W,0,0,0\n', /no writes/],
  [gzipSync(plain(TRACES.Alibaba)).subarray(0, 30), /gzip data is damaged or cut short/],
  [Buffer.from('28b52ffd0000', 'hex'), /zstd/],
])('refusal %#', async (input, message) => {
  for (const chunkBytes of [1, Infinity]) await expect(read(input, { chunkBytes })).rejects.toThrow(message);
});

test.each([
  ['timestamp,op,offset,size,latency', '5,W,8192,4096,120', 'time,op,offset,length,-'],
  ['disk,op,size,offset,time', '0,W,4096,8192,0', 'volume,op,length,offset,time'],
  ['device_id,opcode,offset,length,timestamp', '0,W,8192,4096,0', 'Alibaba'],
  ['Timestamp,Offset,Size,IOType,VolumeID', '1,16,8,1,7', 'Tencent'],
  ['VolumeID,IOType,Size,Offset,Timestamp', '7,1,8,16,1', 'volume,op=1,sectors,sector,time'],
  ['ASU,LBA,Size,Opcode,Timestamp', '0,16,4096,w,0.1', 'SPC'],
  ['device,offset,size,op,time', '0,8192,4096,w,0.1', 'volume,offset,length,op,time'],
  ['# time, rw, lba, size', '0.1 WS 16 8', 'time,op,sector,sectors'],
  ['Art;Offset (KiB);size_kb', 'Write;8;4', 'op,offset:1024,length:1024'],
  ['op,offset,size\n,sectors,sectors', 'W,16,8', 'op,sector,sectors'],
  [',is_write,offset,bytes', '0,True,0x2000,"4,096"', '-,op=true,offset,length'],
  ['| op | offset | size |\n|---|---|---|', '| W | 8.192e+03 | 4096.0 |', '-,op,offset,length'],
  ['TIME(s) COMM PID DISK T SECTOR BYTES LAT(ms)', '0.1 Web Content 7 sda W 16 4096 0.2', 'biosnoop'],
  ['Timestamp,Response,IOType,LUN,Offset,Size', '1.0,,,0,0,512\n1.1,0.1,W,0,8192,4096', "SYSTOR '17"],
  ['fio version 3 iolog', '1 my file add\n2 my file write 8192 4096\n3 my file syncfs 0 0', 'fio iolog v3'],
  ['fio version 2 iolog', '1 a add\n1 a write 8192 4096\n1 a sync_file_range 8192 0', 'fio iolog v2'],
  ['', '#VALUE!,16,8,1,1063', 'Tencent'],
  ['', ['D', 'R', 'D'].map((action) => `8,0 0 -5 0.1 7 ${action} W 16 + 8 (  12) [dd]`).join('\n'), 'blkparse'],
])('%j over %j is one write of block 2', async (header, rows, title) => {
  expect(await read(`${header}\n${rows}\n`)).toEqual({ title, writes: ['0:2+1'] });
});

test('columns may be named, with units and codes, whatever a header says', async () => {
  const { writes } = await read('size,offset,op\n2a,2,8,x\n28,0,8,y\n', { columns: 'op=2A,offset:4K,sectors' });
  expect(writes).toEqual(['0:2+1']);
  expect((await read('8192 4096', { columns: 'offset,length' })).writes).toEqual(['0:2+1']);
  await expect(read('0,4096\n8,192,4096', { columns: 'offset,length' })).rejects.toThrow(/^line 2: .*has 3/);
  for (const bad of ['time,op,offset', 'offset,offset,length', 'offset,lenght', 'offset=1,length', 'offset:0,length']) {
    expect(() => parseColumns(bad)).toThrow(UserError);
  }
});

test.for(['zstd', 'xz', 'bzip2'])('%s is unpacked, and a cut is noticed', async (program, { skip }) => {
  if (spawnSync(program, ['--help']).error) skip(`${program} is not installed`);
  const packed = execFileSync(program, ['-c'], { input: plain(TRACES.Alibaba) });
  expect((await read(packed, { chunkBytes: 7 })).writes).toEqual(WRITES);
  await expect(read(packed.subarray(0, -6))).rejects.toThrow(`the ${program} data is damaged or cut short`);
});

test('a named format is the only one tried', async () => {
  expect((await read(plain(TRACES['fio iolog v3']), { format: 'fio' })).writes).toEqual(WRITES);
  await expect(read(plain(TRACES.Alibaba), { format: 'spc' })).rejects.toThrow(/^line 1: the type is "4096".*SPC/);
});

test('an endless line is refused without being read', async () => {
  function* endless() {
    for (;;) yield Buffer.alloc(4096, '1');
  }
  await expect(readTrace(endless(), { onWrite() {} })).rejects.toThrow(/^line 1: it is longer than 64 KiB/);
});

test('blocks are numbered densely, and volumes kept apart', () => {
  const numbers = new BlockNumbers();
  const blocks = Array.from({ length: 3000 }, (_, index) => [index % 2, (index >> 1) * (2 ** 26 + 1)]);
  for (let pass = 0; pass < 2; pass++) {
    expect(blocks.map(([volume, block]) => numbers.numberOf(volume, block))).toEqual([...blocks.keys()]);
  }
});

test('a mangled trace is read or refused in one line, however it is cut into chunks', async () => {
  const random = new Random(1);
  const outcomes = new Set();
  const outcomeOf = (bytes, chunkBytes) =>
    read(bytes, { chunkBytes }).then(
      ({ writes }) => {
        for (const write of writes) expect(write).toMatch(/^\d+:\d+\+[1-9]\d*$/);
        return writes;
      },
      (error) => {
        expect(error).toBeInstanceOf(UserError);
        expect(error.message).not.toContain('\n');
        return 'refused';
      },
    );
  for (let round = 0; round < 600; round++) {
    const bytes = [...Buffer.from(random.pick(Object.values(FORMS))(random.pick(Object.values(TRACES))))];
    for (let edits = 1 + random.below(3); edits > 0; edits--) {
      const byte = random.chance(0.7) ? random.pick([...Buffer.from('09,; \t\r\n"#-.wW')]) : random.below(256);
      bytes.splice(random.below(bytes.length), random.below(3), ...Array(random.pick([0, 1, 1, 20])).fill(byte));
    }
    const whole = await outcomeOf(bytes, Infinity);
    expect(await outcomeOf(bytes, 1 + random.below(40))).toEqual(whole);
    outcomes.add(whole === 'refused');
  }
  expect(outcomes.size).toBe(2);
}, 120_000);
