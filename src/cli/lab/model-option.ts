import { Option } from 'commander';
import { loadDriveModel } from '../../zns/timing/drive-model.js';
import { parserOf } from '../parsers.js';

/** `--model`, whose value is a `DriveModel`. `when` says which runs it applies to. */
export function modelOption(when = ''): Option {
  const help = `${when}the drive to time: zn540, or a JSON file (default: zn540)`;
  return new Option('--model <drive>', help).argParser(parserOf(loadDriveModel));
}
