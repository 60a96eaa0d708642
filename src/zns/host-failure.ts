// How the image words what its host refuses.
import { DeviceError, Status } from './device.js';
import { codeOf, reasonOf } from './system-calls.js';

export function isHostFull(error: unknown): boolean {
  return codeOf(error) === 'ENOSPC' || codeOf(error) === 'EDQUOT';
}

export function hostFailure(action: string, error: unknown): DeviceError {
  const reason = isHostFull(error)
    ? 'the disk that holds it is full; free some space there, or unmount it and run `varve gc` on the image'
    : reasonOf(error);
  return new DeviceError(Status.InternalError, `cannot ${action} the image: ${reason}`);
}
