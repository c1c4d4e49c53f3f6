import fc from 'fast-check';
import * as native from 'snappy';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { ByteSink } from '../../../functions/formats/parquet/byte-sink.ts';
import { loadSnappy, portableSnappy } from '../../../functions/formats/parquet/codecs/snappy.ts';
import { bitsFor, decodeHybrid, encodeHybrid } from '../../../functions/formats/parquet/encodings/hybrid.ts';
import { type CodecName, codecs } from '../../../functions/formats/parquet/index.ts';

/** Noise and repeats, of lengths on both sides of every threshold. */
const compressible = fc
  .array(fc.tuple(fc.uint8Array({ maxLength: 300, size: 'max' }), fc.constantFrom(1, 1, 2, 30, 600)), {
    minLength: 1,
    maxLength: 6,
  })
  .map((parts) => Buffer.concat([Buffer.of(1), ...parts.flatMap(([bytes, times]) => Array(times).fill(bytes))]));

describe('codecs', () => {
  it.each(Object.keys(codecs) as CodecName[])('%s gives back its input, and only at the stated size', async (name) => {
    const codec = await codecs[name]();
    const property = fc.asyncProperty(compressible, async (bytes) => {
      const stored = await codec.compress(bytes);
      expect((await codec.decompress(stored, bytes.length)).equals(bytes)).toBe(true);
      for (const wrong of [bytes.length - 1, bytes.length + 1]) {
        await expect(async () => codec.decompress(stored, wrong)).rejects.toThrow(/^corrupt/);
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 25 });
  });

  it('our Snappy and the native one read each other', async () => {
    const property = fc.asyncProperty(compressible, async (bytes) => {
      expect(bytes.equals(native.uncompressSync(await portableSnappy.compress(bytes)) as Buffer)).toBe(true);
      expect(bytes.equals(await portableSnappy.decompress(native.compressSync(bytes), bytes.length))).toBe(true);
    });
    await fc.assert(property, { seed: 1, numRuns: 60 });
  });

  it('Snappy puts bytes before a stream without touching the stream', () => {
    const property = fc.property(fc.oneof(fc.constant(Buffer.alloc(0)), compressible), compressible, (head, rest) => {
      const joined = portableSnappy.prepend(head, native.compressSync(rest));
      expect(Buffer.concat([head, rest]).equals(native.uncompressSync(joined) as Buffer)).toBe(true);
    });
    fc.assert(property, { seed: 1, numRuns: 60 });
  });

  it('Snappy takes a lone literal only if it fills the stream exactly', async () => {
    const codec = await loadSnappy();
    expect(await codec.decompress(Buffer.of(2, 1 << 2, 7, 8), 2)).toEqual(Buffer.of(7, 8));
    for (const stored of [Buffer.of(2, 1 << 2, 7), Buffer.of(2, 1 << 2, 7, 8, 9), Buffer.of(2, 2 << 2, 7, 8)]) {
      await expect(async () => codec.decompress(stored, 2)).rejects.toThrow(/^corrupt/);
    }
  });

  it('ours stands in where the native Snappy does not load', async () => {
    expect(await loadSnappy()).not.toBe(portableSnappy);
    vi.doMock('snappy', () => {
      throw new Error('Cannot find native binding');
    });
    onTestFinished(() => vi.doUnmock('snappy'));
    expect(await loadSnappy()).toBe(portableSnappy);
  });
});

it('runs and packed bits of any width give back their input', () => {
  const runs = fc
    .integer({ min: 1, max: 31 })
    .chain((bits) =>
      fc.array(fc.tuple(fc.nat(2 ** bits - 1), fc.constantFrom(1, 1, 1, 7, 8, 25, 70)), { size: 'medium' }),
    );
  const property = fc.property(runs, (pairs) => {
    const values = Int32Array.from(pairs.flatMap(([value, times]) => Array(times).fill(value)));
    const max = Math.max(1, ...values);
    const [sink, decoded] = [new ByteSink(), new Int32Array(values.length)];
    encodeHybrid(sink, values, values.length, bitsFor(max));
    decodeHybrid(sink.written(), bitsFor(max), max, decoded, values.length);
    expect(Buffer.from(decoded.buffer).equals(Buffer.from(values.buffer))).toBe(true);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
