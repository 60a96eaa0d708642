// What users may choose about how data is stored. The command loads this without the engine.
import { GIB, MIB } from '../base/size.js';

export const COMPRESSIONS = ['zstd', 'none'] as const;
export const DEFAULT_BUFFER_BYTES = 32 * MIB;
export const MOST_BUFFER_BYTES = 2 * GIB;
