import { closeSync, constants, fstatSync, openSync, read, readSync } from 'node:fs';
import { promisify } from 'node:util';
import { MiB } from '../../common/units.ts';
import { StoreError } from '../errors.ts';
import { parentOf } from '../keys.ts';
import type { ReadOptions } from '../store.ts';
import { toStoreError } from './errors.ts';
import { diskPath, refuseLinks } from './paths.ts';
import { entryOf } from './walk.ts';

const CHUNK = 8 * MiB;
/** Up to this size, a trip through the thread pool costs more than the read. */
const SMALL_READ = MiB;
/** A pipe would block the call that opens it. */
const FLAGS = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;

const readInBackground = promisify(read);

export async function* readFile(root: string, key: string, { range, ifVersion }: ReadOptions): AsyncGenerator<Buffer> {
  const shown = root + key;
  const changed = (): StoreError => new StoreError('precondition', `${shown} has changed.`);
  let descriptor: number | undefined;
  try {
    refuseLinks(root, parentOf(key));
    descriptor = openSync(diskPath(root, key), FLAGS);
    const stats = fstatSync(descriptor);
    if (!stats.isFile() || key.endsWith('/')) throw new StoreError('not-found', `${shown}: no such file.`);
    if (ifVersion !== undefined && entryOf(key, stats).version !== ifVersion) throw changed();
    const end = Math.min(range?.end ?? stats.size, stats.size);
    for (let at = range?.start ?? 0; at < end; ) {
      const chunk = Buffer.allocUnsafe(Math.min(CHUNK, end - at));
      const length =
        chunk.length <= SMALL_READ
          ? readSync(descriptor, chunk, 0, chunk.length, at)
          : (await readInBackground(descriptor, chunk, 0, chunk.length, at)).bytesRead;
      // Unlike an object, a file can change while it is being read.
      if (length === 0) throw changed();
      if (ifVersion !== undefined && entryOf(key, fstatSync(descriptor)).version !== ifVersion) throw changed();
      at += length;
      yield chunk.subarray(0, length);
    }
  } catch (error) {
    throw toStoreError(error, shown);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
