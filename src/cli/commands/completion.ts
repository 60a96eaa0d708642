import type { CommandDefinition } from '../definition.js';
import { print } from '../output/text.js';
import { choice } from '../parsers.js';

const SHELLS = ['bash', 'zsh'] as const;

export default {
  name: 'completion',
  summary: 'print a script that completes commands and flags in a shell',
  examples: ['source <(varve completion bash)', 'varve completion zsh > ~/.zfunc/_varve'],
  define(command) {
    command.argument('<shell>', SHELLS.join(' or '), choice(SHELLS)).action(async (shell: (typeof SHELLS)[number]) => {
      const { COMPLETIONS } = await import('../manual/completion.js');
      print(COMPLETIONS[shell](command.parent!));
    });
  },
} satisfies CommandDefinition;
