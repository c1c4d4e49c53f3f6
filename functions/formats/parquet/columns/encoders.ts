/** The two ways in which joined pages hold their values. Each is reused from one column to the next. */
import { MiB } from '../../../common/units.ts';
import { ByteSink, withRoom } from '../byte-sink.ts';
import { bitsFor, encodeHybrid } from '../encodings/hybrid.ts';
import { Values } from '../encodings/values.ts';
import { Encoding } from '../enums.ts';
import { PAGE } from '../limits.ts';
import type { PageDecoder } from '../pages/decoder.ts';
import type { Leaf } from '../schema/tree.ts';
import type { EncodedValues } from './chunk-writer.ts';
import { Dictionary } from './dictionary.ts';
import { UsedEntries } from './used-entries.ts';

export interface ValueEncoder {
  /** How many more of this page's values to take in one go; 0 or less when the page being built is full. */
  room(page: PageDecoder): number;
  append(page: PageDecoder, from: number, to: number): void;
  /** The page being built. The result is valid until `clear`. */
  encode(): EncodedValues;
  clear(): void;
}

export class PlainEncoder implements ValueEncoder {
  readonly #values = new Values();
  #isBoolean = false;
  #expected: { bytes: Buffer; compressed: Buffer } | undefined;

  reset(leaf: Leaf): this {
    this.#values.reset(leaf.field.width);
    this.#isBoolean = leaf.physical === 'BOOLEAN';
    this.#expected = undefined;
    return this;
  }

  /** Ends the next page at the size of `bytes`. If it then holds those very bytes, it need not be compressed. */
  expect(bytes: Buffer, compressed: Buffer): void {
    this.#expected = { bytes, compressed };
  }

  room(page: PageDecoder): number {
    const pageBytes = this.#expected?.bytes.length ?? PAGE.bytes;
    return Math.ceil((pageBytes - this.#values.length) / Math.max(1, page.values.longest)) | 0;
  }

  append(page: PageDecoder, from: number, to: number): void {
    if (page.indirect) this.#values.appendPicked(page.values, page.indices, from, to);
    else this.#values.appendRange(page.values, from, to);
  }

  encode(): EncodedValues {
    const bytes = this.#isBoolean ? packBooleans(this.#values) : this.#values.written();
    const compressed = this.#expected?.bytes.equals(bytes) ? this.#expected.compressed : undefined;
    return { encoding: Encoding.plain, bytes, distinct: this.#values, compressed };
  }

  clear(): void {
    this.#values.reset(this.#values.width);
    this.#expected = undefined;
  }
}

function packBooleans({ bytes, count }: Values): Buffer {
  const bits = Buffer.alloc(Math.ceil(count / 8));
  for (let index = 0; index < count; index++)
    bits[index >> 3] = (bits[index >> 3] ?? 0) | ((bytes[index] ?? 0) << (index & 7));
  return bits;
}

/** A dictionary may grow this far before it has to show that it pays, since values repeat only in time. */
const ON_TRIAL = { entries: 2 ** 15, bytes: MiB };
/** The hash table starts with room for this many, since a small one stays in the processor's cache. */
const FIRST_ENTRIES = 4096;
const MAX_DICTIONARY_BYTES = 64 * MiB;
/** Past its trial, a dictionary and its indices must be this small beside PLAIN, which compresses better. */
const GOOD_RATIO = 0.5;
/** The caller asks whether to go on at least this often. */
const VALUES_PER_STEP = 8192;

function remap(indices: Int32Array, from: number, to: number, map: Int32Array, output: Int32Array, at: number): void {
  for (let index = from; index < to; index++) output[at + index - from] = map[indices[index] ?? 0] ?? 0;
}

export class DictionaryEncoder implements ValueEncoder {
  readonly #dictionary = new Dictionary();
  readonly #used = new UsedEntries();
  readonly #encoded = new ByteSink();
  /** For each entry of the current input's dictionary, its number in ours. */
  #remap: Int32Array = new Int32Array(0);
  #indices: Int32Array = new Int32Array(0);
  #pending = 0;
  #valueCount = 0;
  #plainBytes = 0;

  get values(): Values {
    return this.#dictionary.values;
  }

  reset(leaf: Leaf, rows: number): this {
    this.#dictionary.reset(leaf.field.width, Math.min(rows, FIRST_ENTRIES));
    this.#pending = 0;
    this.#valueCount = 0;
    this.#plainBytes = 0;
    return this;
  }

  /** Takes in every entry, used or not, since to pandas and Arrow they are a column's categories. */
  adopt(dictionary: Values): void {
    this.#remap = withRoom(this.#remap, dictionary.count);
    this.#dictionary.number(dictionary, 0, dictionary.count, this.#remap, 0);
  }

  /** Whether the entries of the dictionary just adopted have the same order in ours. */
  keptOrderOf({ count }: Values): boolean {
    return this.#remap.subarray(0, count).every((number, at, all) => number > (all[at - 1] ?? -1));
  }

  /** Whether an input's dictionary, which serves `entries` values, is clearly not worth adopting. */
  isHopeless(dictionary: Values, entries: number): boolean {
    return dictionary.count > ON_TRIAL.entries && dictionary.count > entries * GOOD_RATIO;
  }

  isPromising(): boolean {
    const { count, length } = this.values;
    if (count <= ON_TRIAL.entries && length <= ON_TRIAL.bytes) return true;
    return length <= MAX_DICTIONARY_BYTES && this.#ratio() <= GOOD_RATIO;
  }

  hasPaid(): boolean {
    return this.isPromising() && this.#ratio() < 1;
  }

  #ratio(): number {
    return (this.values.length + (this.#valueCount * bitsFor(this.values.count)) / 8) / this.#plainBytes;
  }

  room(): number {
    return VALUES_PER_STEP;
  }

  append(page: PageDecoder, from: number, to: number): void {
    const { values, indices } = page;
    this.#indices = withRoom(this.#indices, this.#pending + to - from, this.#pending);
    if (page.indirect) {
      remap(indices, from, to, this.#remap, this.#indices, this.#pending);
      this.#plainBytes += ((to - from) * values.length) / values.count;
    } else {
      this.#dictionary.number(values, from, to, this.#indices, this.#pending);
      this.#plainBytes += values.startOf(to) - values.startOf(from);
    }
    this.#pending += to - from;
    this.#valueCount += to - from;
  }

  encode(): EncodedValues {
    const bits = bitsFor(Math.max(1, this.values.count - 1));
    this.#encoded.length = 0;
    this.#encoded.byte(bits);
    encodeHybrid(this.#encoded, this.#indices, this.#pending, bits);
    const distinct = this.#used.of(this.values, this.#indices, this.#pending);
    return { encoding: Encoding.rleDictionary, bytes: this.#encoded.written(), distinct };
  }

  clear(): void {
    this.#pending = 0;
  }
}
