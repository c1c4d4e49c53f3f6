import { KiB } from '../../../common/units.ts';
import { corrupt, type ParquetError } from '../errors.ts';

/** A result is a promise when the work runs on the thread pool. The input must not change until it settles. */
export interface Codec {
  compress(bytes: Buffer): Buffer | Promise<Buffer>;
  /** Gives exactly `size` bytes or fails, and never allocates much more. */
  decompress(stored: Buffer, size: number): Buffer | Promise<Buffer>;
  /** The compressed form of `bytes` followed by what `stored` holds, if the codec can make that without compressing. */
  prepend?(bytes: Buffer, stored: Buffer): Buffer;
  /** False for bytes that we can decompress and some readers cannot, which must not be copied into an output. */
  isPortable?(stored: Buffer, size: number): boolean;
}

/** Below this, handing work to another thread costs more than doing it. */
export const THREAD_POOL_BYTES = 64 * KiB;

export function undecodable(): ParquetError {
  return corrupt('a page does not decompress to its stated size');
}

/** Runs a library's decompressor, whose every failure means damaged bytes. */
export function checked(size: number, decompress: () => Buffer | Promise<Buffer>): Buffer | Promise<Buffer> {
  const fail = (): never => {
    throw undecodable();
  };
  const accept = (bytes: Buffer): Buffer => (bytes.length === size ? bytes : fail());
  try {
    const result = decompress();
    return result instanceof Promise ? result.then(accept, fail) : accept(result);
  } catch {
    return fail();
  }
}
