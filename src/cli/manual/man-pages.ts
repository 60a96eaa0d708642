// The man pages, in roff. The build writes them to dist/man.
import { VERSION } from '../../base/version.js';
import { OPTIONS } from '../mount/options.js';
import { createProgram } from '../program.js';
import { type Outline, outlinesOf } from './outline.js';

/** A line that starts with a dot or a quote would be a request. */
function escape(text: string): string {
  return text.replaceAll('\\', '\\e').replaceAll('-', '\\-').replace(/^[.']/gm, '\\&$&');
}

const paragraph = (text: string) => `.PP\n${escape(text)}`;
const verbatim = (text: string) => `.PP\n.nf\n${escape(text)}\n.fi`;
const item = (term: string, meaning: string) => `.TP\n\\fB${escape(term)}\\fR\n${escape(meaning)}`;

function page(name: string, section: number, summary: string, sections: Record<string, string[]>): string {
  const body = Object.entries(sections).flatMap(([title, parts]) => [`.SH ${title}`, ...parts]);
  const lines = [
    `.TH ${name.toUpperCase()} ${section} "" "varve ${VERSION}"`,
    '.SH NAME',
    escape(`${name} - ${summary}`),
  ];
  // A heading starts a paragraph by itself.
  return `${[...lines, ...body].join('\n').replace(/^(\.S[HS] .*\n)\.PP\n/gm, '$1')}\n`;
}

function describe({ usage, summary, arguments: words, options, notes }: Outline): string[] {
  return [
    `.SS ${escape(usage)}`,
    paragraph(`${summary[0]!.toUpperCase()}${summary.slice(1)}.`),
    ...words.map((word) => item(word.name(), word.description)),
    ...options.filter(({ long }) => long !== '--help').map(({ flags, description }) => item(flags, description)),
    ...(notes ? [verbatim(notes)] : []),
  ];
}

function commandPage(): string {
  const [program, ...commands] = outlinesOf(createProgram()) as [Outline, ...Outline[]];
  return page('varve', 1, program.summary.replace(/^A(.*)\.$/, 'a$1'), {
    SYNOPSIS: [paragraph(program.usage)],
    DESCRIPTION: [
      paragraph('A volume lies in an image file or on a zoned block device, and is mounted through FUSE.'),
      paragraph('Sizes take K, M, G and T, in powers of 1024.'),
      verbatim(program.notes),
    ],
    OPTIONS: program.options.map(({ flags, description }) => item(flags, description)),
    COMMANDS: commands.flatMap(describe),
    ENVIRONMENT: [
      item('NO_COLOR', 'turns colour off'),
      item('VARVE_DEBUG', 'adds its stack to an error'),
      item('XDG_STATE_HOME', "the folder of the daemon's log, varve.log"),
    ],
    'EXIT STATUS': [paragraph('0 for success, 1 for failure and 2 for bad usage, unless a command says otherwise.')],
    'SEE ALSO': [paragraph("mount.varve(8), and the manual in the package's docs folder.")],
  });
}

function helperPage(): string {
  return page('mount.varve', 8, 'mount a varve volume through mount(8) and fstab', {
    SYNOPSIS: [verbatim('mount -t varve [-s] [-o options] image directory\nmount -o remount,ro directory')],
    DESCRIPTION: [
      paragraph(
        "Link mount.varve from the package's mount folder into /sbin. For a remount, link it there as mount.fuse.varve\n" +
          'and mount.fuseblk.varve too. With umount.fuse.varve linked beside them, umount(8) returns only once all is durable.',
      ),
    ],
    OPTIONS: [...OPTIONS].flatMap(([name, { help, value }]) =>
      help ? [item(value ? `${name}=${value}` : name, help)] : [],
    ),
    'EXIT STATUS': [paragraph('0 for success, 1 for bad usage, and 32 if the mount failed.')],
    EXAMPLES: [
      paragraph('A line for /etc/fstab:'),
      verbatim('/var/lib/varve/data.img /srv/data varve nofail,allow_other 0 0'),
    ],
    'SEE ALSO': [paragraph('varve(1), mount(8), fstab(5)')],
  });
}

/** By file name. */
export function manPages(): Record<string, string> {
  return { 'varve.1': commandPage(), 'mount.varve.8': helperPage() };
}
