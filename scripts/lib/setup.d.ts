export const LOAD_TOOLS: Record<'fusermount3' | 'fio' | 'postmark' | 'libzstd.so.1', string>;
export function installSystemPackages(tools: Record<string, string>): void;
export function canInstall(): boolean;
export function aptGet(words: string[], cwd?: string): void;
