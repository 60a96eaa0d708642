// For `node --import`: the daemon's rmdir throws a TypeError. Its bundle does not export the class, so the text is changed.
import { register } from 'node:module';
import { isMainThread } from 'node:worker_threads';

if (isMainThread) register(import.meta.url);

export async function load(url, context, next) {
  const loaded = await next(url, context);
  if (!url.endsWith('/bundle/daemon/engine.js')) return loaded;
  return { ...loaded, source: `${loaded.source}\nFilesystem.prototype.rmdir = () => null.planted;` };
}
