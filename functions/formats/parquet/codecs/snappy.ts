import { KiB } from '../../../common/units.ts';
import { ByteCursor } from '../byte-cursor.ts';
import { ByteSink } from '../byte-sink.ts';
import { type Codec, checked, undecodable } from './codec.ts';
import { copyLiterals, copyMatch, findMatches } from './matches.ts';

/** Below this, a call into native code costs more than decoding in JavaScript. */
const NATIVE_BYTES = 1024;
/** Snappy is so quick that waking another thread pays only for this much, and never for a mere copy. */
const HAND_OFF_BYTES = 192 * KiB;
const MOSTLY_LITERALS = 0.9;
/** Three bytes stand for 64 at the most. */
const MAX_RATIO = 22;
const [LITERAL, SHORT_COPY, COPY] = [0, 1, 2];

export const portableSnappy: Codec = { compress, decompress, prepend };

/** The native codec where its binary is installed, and otherwise ours. */
export async function loadSnappy(): Promise<Codec> {
  const native = await import('snappy').catch(() => undefined);
  if (!native) return portableSnappy;
  return {
    compress: (bytes) => (bytes.length < HAND_OFF_BYTES ? native.compressSync(bytes) : native.compress(bytes)),
    prepend,
    decompress(stored, size) {
      const literal = soleLiteral(open(stored, size), size);
      if (literal) return literal;
      if (size < NATIVE_BYTES) return decompress(stored, size);
      const uncompress =
        size < HAND_OFF_BYTES || stored.length > size * MOSTLY_LITERALS ? native.uncompressSync : native.uncompress;
      return checked(size, () => uncompress(stored) as Buffer | Promise<Buffer>);
    },
  };
}

/** Checks the size that the stream opens with, before anything is allocated for it. */
function open(stored: Buffer, size: number): ByteCursor {
  const input = new ByteCursor(stored);
  if (input.varint() !== size || size > stored.length * MAX_RATIO) throw undecodable();
  return input;
}

/** Bytes that did not compress, as dictionary indices seldom do, are one literal and need no copy. */
function soleLiteral(input: ByteCursor, size: number): Buffer | undefined {
  if (input.remaining <= size) return undefined;
  const tag = input.byte();
  const isSole = (tag & 3) === LITERAL && literalLength(input, tag) === size && input.remaining === size;
  return isSole ? input.slice(size) : undefined;
}

function literalLength(input: ByteCursor, tag: number): number {
  const length = (tag >> 2) + 1;
  return length > 60 ? input.bytes.readUIntLE(input.advance(length - 60), length - 60) + 1 : length;
}

function decompress(stored: Buffer, size: number): Buffer {
  const input = open(stored, size);
  const output = Buffer.allocUnsafe(size);
  let at = 0;
  while (input.remaining > 0) {
    const tag = input.byte();
    const kind = tag & 3;
    let length = (tag >> 2) + 1;
    if (kind === LITERAL) {
      length = literalLength(input, tag);
      copyLiterals(stored, input.advance(length), length, output, at);
    } else if (kind === SHORT_COPY) {
      length = ((tag >> 2) & 7) + 4;
      copyMatch(output, at, ((tag >> 5) << 8) | input.byte(), length);
    } else {
      copyMatch(output, at, kind === COPY ? input.byte() | (input.byte() << 8) : input.uint32(), length);
    }
    at += length;
  }
  if (at !== size) throw undecodable();
  return output;
}

function compress(bytes: Buffer): Buffer {
  const sink = new ByteSink();
  sink.varint(bytes.length);
  const tail = findMatches(bytes, (literalStart, matchStart, distance, length) => {
    writeLiterals(sink, bytes, literalStart, matchStart);
    for (let left = length; left > 0; left -= 64) writeCopy(sink, distance, Math.min(left, 64));
  });
  writeLiterals(sink, bytes, tail, bytes.length);
  return sink.written();
}

/** A copy names its source by its distance, so it still holds when more bytes come before it. */
function prepend(bytes: Buffer, stored: Buffer): Buffer {
  const input = new ByteCursor(stored);
  const head = new ByteSink();
  head.varint(bytes.length + input.varint());
  writeLiterals(head, bytes, 0, bytes.length);
  return Buffer.concat([head.written(), stored.subarray(input.position)]);
}

function writeLiterals(sink: ByteSink, bytes: Buffer, start: number, end: number): void {
  if (end === start) return;
  const stated = end - start - 1;
  const lengthBytes = stated < 60 ? 0 : 4 - (Math.clz32(stated) >> 3);
  sink.byte((lengthBytes === 0 ? stated : 59 + lengthBytes) << 2);
  for (let index = 0; index < lengthBytes; index++) sink.byte(stated >>> (8 * index));
  sink.append(bytes, start, end);
}

function writeCopy(sink: ByteSink, distance: number, length: number): void {
  const short = length >= 4 && length < 12 && distance < 2048;
  sink.byte(short ? ((distance >> 8) << 5) | ((length - 4) << 2) | SHORT_COPY : ((length - 1) << 2) | COPY);
  sink.byte(distance);
  if (!short) sink.byte(distance >> 8);
}
