/** The mix of run lengths and bit packing that holds levels, dictionary indices and some booleans. */
import { ByteCursor } from '../byte-cursor.ts';
import { type ByteSink, viewOf } from '../byte-sink.ts';
import { corrupt } from '../errors.ts';

const GROUP = 8;
/** A value of up to this many bits always lies within one 32-bit read. */
const ONE_READ_BITS = 25;

export function bitsFor(max: number): number {
  return 32 - Math.clz32(max);
}

/** Decodes `count` values, none of which may be above `max`. */
export function decodeHybrid(bytes: Buffer, bits: number, max: number, output: Int32Array, count: number): void {
  if (bits > 32) throw corrupt('a page has an impossible bit width');
  const input = new ByteCursor(bytes);
  const view = viewOf(bytes);
  // Negative as soon as any value is out of range.
  let margin = 0;
  for (let done = 0; done < count; ) {
    const header = input.varint();
    if (header > 0xffffffff) throw corrupt('a run is too long');
    const packed = (header & 1) === 1;
    const end = Math.min(count, done + (header >>> 1) * (packed ? GROUP : 1)) | 0;
    if (packed) {
      // The last group need not be padded to its full size.
      const start = input.advance(Math.ceil(((end - done) * bits) / 8) | 0);
      const safeEnd = bits > ONE_READ_BITS ? done : input.remaining >= 4 ? end : quickEndOf(done, end, bits);
      const quickEnd = safeEnd - ((safeEnd - done) & 3);
      margin |= unpackQuickly(view, start, bits, max, output, done, quickEnd);
      for (let index = quickEnd, bit = (quickEnd - done) * bits; index < end; index++, bit += bits) {
        const value = readBits(view, start + (bit >>> 3), bit & 7, bits);
        margin |= value | (max - value);
        output[index] = value;
      }
    } else {
      let value = 0;
      for (let shift = 0; shift < bits; shift += 8) value |= input.byte() << shift;
      if (end > done) margin |= value | (max - value);
      if (end - done > 64) output.fill(value, done, end);
      else for (let index = done; index < end; index++) output[index] = value;
    }
    done = end;
  }
  if (margin < 0) throw outOfRange();
}

/** Whether the first run gives `value` for all `count` places, as it does for the levels of a page with no nulls. */
export function isOneRun(bytes: Buffer, value: number, count: number): boolean {
  const input = new ByteCursor(bytes);
  return input.varint() === 2 * count && input.byte() === value;
}

export function countOf(value: number, values: Int32Array, from: number, to: number): number {
  let count = 0;
  for (let index = from; index < to; index++) count += Number(values[index] === value);
  return count;
}

function outOfRange(): Error {
  return corrupt('a level or dictionary index is out of range');
}

/** A run at the very end of a page leaves its last 32 bits to the careful reader. */
function quickEndOf(from: number, to: number, bits: number): number {
  return bits === 0 ? from : Math.max(from, to - Math.ceil(32 / bits)) | 0;
}

/** Reads a multiple of four values, a whole word for each. Gives a negative number if any is above `max`. */
function unpackQuickly(
  view: DataView,
  start: number,
  bits: number,
  max: number,
  output: Int32Array,
  from: number,
  to: number,
): number {
  const mask = (1 << bits) - 1;
  let margin = 0;
  for (let index = from, bit = 0; index < to; index += 4, bit += 4 * bits) {
    const a = wordAt(view, start, bit) & mask;
    const b = wordAt(view, start, bit + bits) & mask;
    const c = wordAt(view, start, bit + 2 * bits) & mask;
    const d = wordAt(view, start, bit + 3 * bits) & mask;
    margin |= (max - a) | (max - b) | (max - c) | (max - d);
    output[index] = a;
    output[index + 1] = b;
    output[index + 2] = c;
    output[index + 3] = d;
  }
  return margin;
}

function wordAt(view: DataView, start: number, bit: number): number {
  return view.getInt32(start + (bit >> 3), true) >> (bit & 7);
}

/** Up to 32 bits, lowest first, from bit `shift` of byte `at`. It reads no byte that it does not need. */
export function readBits(view: DataView, at: number, shift: number, bits: number): number {
  if (bits === 0) return 0;
  let value = view.getUint8(at) >> shift;
  for (let have = 8 - shift, next = at + 1; have < bits; have += 8) value |= view.getUint8(next++) << have;
  return bits === 32 ? value : value & (-1 >>> (32 - bits));
}

/** The deprecated BIT_PACKED levels: highest bit first, and no runs. */
export function decodeLegacyLevels(bytes: Buffer, max: number, output: Int32Array, count: number): void {
  const bits = bitsFor(max);
  for (let index = 0, bit = 0; index < count; index++) {
    let value = 0;
    for (let left = bits; left > 0; left--, bit++) value = (value << 1) | (((bytes[bit >> 3] ?? 0) >> (~bit & 7)) & 1);
    if (value > max) throw outOfRange();
    output[index] = value;
  }
}

export function encodeHybrid(sink: ByteSink, values: Int32Array, count: number, bits: number): void {
  // A shorter run would save less than the two headers that it costs.
  const shortestRun = bits > 2 ? GROUP : 3 * GROUP;
  let packFrom = 0;
  for (let at = 0; at + shortestRun <= count; ) {
    const value = values[at] ?? 0;
    let end = at + 1;
    if (values[at + shortestRun - 1] === value) while (end < count && values[end] === value) end++;
    if (end - at < shortestRun) {
      at += GROUP;
      continue;
    }
    pack(sink, values, packFrom, at, bits);
    encodeRun(sink, value, end - at, bits);
    at = end;
    packFrom = end;
  }
  pack(sink, values, packFrom, count, bits);
}

export function encodeRun(sink: ByteSink, value: number, length: number, bits: number): void {
  sink.varint(length * 2);
  for (let shift = 0; shift < bits; shift += 8) sink.byte(value >>> shift);
}

function pack(sink: ByteSink, values: Int32Array, from: number, to: number, bits: number): void {
  if (from === to) return;
  const groups = (to - from + GROUP - 1) >> 3;
  sink.varint(groups * 2 + 1);
  sink.reserve(groups * bits + 4);
  const { view } = sink;
  let at = sink.length;
  let word = 0;
  let used = 0;
  for (let index = from; index < to; index++) {
    const value = values[index] ?? 0;
    word |= value << used;
    used += bits;
    if (used < 32) continue;
    view.setInt32(at, word, true);
    at += 4;
    used -= 32;
    word = value >> (bits - used);
  }
  view.setInt32(at, word, true);
  sink.length += groups * bits;
  for (at += 4; at < sink.length; at++) view.setUint8(at, 0);
}
