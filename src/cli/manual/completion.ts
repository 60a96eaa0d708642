// Both scripts first find the command from the words so far, and then offer its flags, its commands or file names.
import type { Command, Option } from 'commander';
import { OPTIONS } from '../mount/options.js';
import { type Outline, outlinesOf } from './outline.js';

const quote = (text: string) => `'${text.replaceAll("'", "'\\''")}'`;
const spellingsOf = ({ short, long }: Option) => [short, long].filter((flag) => flag !== undefined);
const MOUNT_OPTIONS = [...OPTIONS].flatMap(([name, { help, value }]) => (help ? [value ? `${name}=` : name] : []));

/** The words that a value can be, where its parser knows them. */
function choicesOf(taker: { parseArg?: unknown } | undefined): readonly string[] {
  return (taker?.parseArg as { choices?: readonly string[] } | undefined)?.choices ?? [];
}

function bash(program: Command): string {
  const outlines = outlinesOf(program);
  const set = (name: string, words: readonly string[]) => `${name}=${quote(words.join(' '))}`;
  const commandCases = outlines.map(({ path, options, commands, arguments: [first] }) => {
    const words = [...commands.map(({ name }) => name), ...choicesOf(first)];
    return `    ${quote(path)}) ${set('flags', options.flatMap(spellingsOf))} ${set('offers', words)} ;;`;
  });
  const valueCases = outlines.flatMap(({ path, options }) =>
    options
      .filter((option) => choicesOf(option).length > 0)
      .map((option) => `    ${quote(`${path} ${option.long}`)}) ${set('offers', choicesOf(option))} ;;`),
  );
  return `_varve() {
  local word=\${COMP_WORDS[COMP_CWORD]} command=varve flags offers before earlier
  for earlier in "\${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    case "$command $earlier" in ${outlines.map(({ path }) => quote(path)).join(' | ')}) command+=" $earlier" ;; esac
  done
  case $command in
${commandCases.join('\n')}
  esac
  case "$command \${COMP_WORDS[COMP_CWORD-1]}" in
${valueCases.join('\n')}
    'varve mount -o' | 'varve mount --options')
      ${set('offers', MOUNT_OPTIONS)} before=\${word%"\${word##*,}"}
      compopt -o nospace 2> /dev/null ;;
  esac
  [[ $word == -* ]] && offers=$flags
  mapfile -t COMPREPLY < <(compgen -P "$before" -W "$offers" -- "\${word#"$before"}")
}
complete -o default -F _varve varve`;
}

function zshSpecs({ options, commands, arguments: [first] }: Outline): string[] {
  const escape = (text: string) => text.replace(/[[\]:\\]/g, '\\$&');
  const offer = (words: readonly string[]) => (words.length > 0 ? `(${words.join(' ')})` : '_files');
  const flags = options.flatMap((option) => {
    const action = option.long === '--options' ? `_values -s , option ${MOUNT_OPTIONS.join(' ')}` : undefined;
    const value = option.required ? `:value:${action ?? offer(choicesOf(option))}` : '';
    return spellingsOf(option).map((flag) => `${flag}[${escape(option.description)}]${value}`);
  });
  const described = commands.map(({ name, summary }) => `${name}\\:"${summary.replace(/[":$`\\]/g, '\\$&')}"`);
  return [
    ...flags,
    commands.length > 0 ? `1:command:((${described.join(' ')}))` : `*:argument:${offer(choicesOf(first))}`,
  ];
}

function zsh(program: Command): string {
  const outlines = outlinesOf(program);
  const cases = outlines.map(
    (outline) =>
      `    ${[`${quote(outline.path)}) _arguments`, ...zshSpecs(outline).map(quote)].join(' \\\n      ')} ;;`,
  );
  return `#compdef varve
_varve() {
  local command=varve
  while ((CURRENT > 2)); do
    case "$command $words[2]" in
      ${outlines.map(({ path }) => quote(path)).join(' | ')}) command+=" $words[2]" ;;
      *) break ;;
    esac
    shift words
    ((CURRENT--))
  done
  case $command in
${cases.join('\n')}
  esac
}
if [[ $funcstack[1] == _varve ]]; then _varve "$@"; else compdef _varve varve; fi`;
}

export const COMPLETIONS = { bash, zsh };
