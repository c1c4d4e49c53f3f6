import { corrupt, unsupported } from '../errors.ts';
import type { Codec } from './codec.ts';

export type { Codec };

/** By the number that a footer gives them. `lz4` is the deprecated one, in Hadoop's framing. */
const NAMES = ['none', 'snappy', 'gzip', undefined, 'brotli', 'lz4', 'zstd', 'lz4_raw'] as const;
const LZO = 3;

export type CodecName = NonNullable<(typeof NAMES)[number]>;

export const uncompressed: Codec = {
  compress: (bytes) => bytes,
  decompress(stored, size) {
    if (stored.length !== size) throw corrupt('a page is not of its stated size');
    return stored;
  },
};

function once(load: () => Promise<Codec>): () => Promise<Codec> {
  let loading: Promise<Codec> | undefined;
  return () => (loading ??= load());
}

/** Whole-buffer codecs, each loaded on first use. */
export const codecs: Record<CodecName, () => Promise<Codec>> = {
  none: once(async () => uncompressed),
  snappy: once(async () => (await import('./snappy.ts')).loadSnappy()),
  gzip: once(async () => (await import('./zlib.ts')).gzip),
  brotli: once(async () => (await import('./zlib.ts')).brotli),
  zstd: once(async () => (await import('./zstd.ts')).loadZstd()),
  lz4: once(async () => (await import('./lz4.ts')).hadoopLz4),
  lz4_raw: once(async () => (await import('./lz4.ts')).rawLz4),
};

export function isCodecName(name: string): name is CodecName {
  return Object.hasOwn(codecs, name);
}

export function codecNamed(number: number): CodecName {
  const name = NAMES[number];
  if (!name) throw unsupported(`it is compressed with ${number === LZO ? 'LZO' : `codec ${number}`}`);
  return name;
}

export function codecNumber(name: CodecName): number {
  return NAMES.indexOf(name);
}
