import { bitsFor } from '../encodings/hybrid.ts';
import { Values } from '../encodings/values.ts';

/** A set of values, told apart by their bytes, that numbers them in the order of their first appearance. */
export class Dictionary {
  readonly values = new Values();
  /** Open addressing. A slot is two items: a hash, and its value's number plus one. */
  #table = new Int32Array(0);
  #mask = 0;

  /** Empties it, leaving room for `expected` values. */
  reset(width: number, expected: number): void {
    this.values.reset(width);
    const length = 4 << bitsFor(expected);
    if (length > this.#table.length) this.#table = new Int32Array(length);
    else this.#table.fill(0, 0, length);
    this.#mask = length - 2;
  }

  /** Writes the numbers of `source`'s values `from` to `to - 1` into `output`, starting at `at`. */
  number(source: Values, from: number, to: number, output: Int32Array, at: number): void {
    if (source.width === 4 || source.width === 8) this.#numberWords(source, from, to, output, at);
    else this.#numberAny(source, from, to, output, at);
  }

  /** The same search, for the commonest widths. In a 32-bit value the two words are the same bytes. */
  #numberWords(source: Values, from: number, to: number, output: Int32Array, at: number): void {
    const { view, width } = source;
    for (let index = from; index < to; index++) {
      const low = view.getInt32(index * width, true);
      const high = view.getInt32(index * width + width - 4, true);
      const hash = mix(mix(high) ^ low);
      const table = this.#table;
      const own = this.values.view;
      let slot = hash & this.#mask;
      let found = (table[slot + 1] ?? 0) - 1;
      // `mix` loses nothing, so equal hashes and equal high words mean equal low words.
      while (found >= 0 && (table[slot] !== hash || own.getInt32(found * width + width - 4, true) !== high)) {
        slot = (slot + 2) & this.#mask;
        found = (table[slot + 1] ?? 0) - 1;
      }
      output[at + index - from] = found >= 0 ? found : this.#insert(source, index, width, slot, hash);
    }
  }

  #numberAny(source: Values, from: number, to: number, output: Int32Array, at: number): void {
    const { view } = source;
    let start = source.startOf(from);
    for (let index = from; index < to; index++) {
      const end = source.startOf(index + 1);
      const hash = hashOf(view, start, end);
      const table = this.#table;
      let slot = hash & this.#mask;
      let found = (table[slot + 1] ?? 0) - 1;
      while (found >= 0 && (table[slot] !== hash || !this.#holds(found, view, start, end))) {
        slot = (slot + 2) & this.#mask;
        found = (table[slot + 1] ?? 0) - 1;
      }
      output[at + index - from] = found >= 0 ? found : this.#insert(source, index, end - start, slot, hash);
      start = end;
    }
  }

  #holds(number: number, view: DataView, start: number, end: number): boolean {
    const own = this.values.view;
    const shift = this.values.startOf(number) - start;
    // Values of varying width open with their lengths, so the first word settles that too.
    let at = start;
    for (; at + 4 <= end; at += 4) if (view.getInt32(at, true) !== own.getInt32(at + shift, true)) return false;
    if (at > start) return view.getInt32(end - 4, true) === own.getInt32(end - 4 + shift, true);
    for (; at < end; at++) if (view.getUint8(at) !== own.getUint8(at + shift)) return false;
    return true;
  }

  #insert(source: Values, index: number, bytes: number, slot: number, hash: number): number {
    const { values } = this;
    values.makeRoom(1, bytes);
    values.appendOne(source, index);
    this.#table[slot] = hash;
    this.#table[slot + 1] = values.count;
    if (values.count * 4 > this.#mask) this.#grow();
    return values.count - 1;
  }

  #grow(): void {
    const old = this.#table.subarray(0, this.#mask + 2);
    const table = new Int32Array(old.length * 2);
    const mask = table.length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let slot = (old[from] ?? 0) & mask;
      while (table[slot + 1] !== 0) slot = (slot + 2) & mask;
      table[slot] = old[from] ?? 0;
      table[slot + 1] = old[from + 1] ?? 0;
    }
    this.#table = table;
    this.#mask = mask;
  }
}

function hashOf(view: DataView, start: number, end: number): number {
  let hash = 0;
  let at = start;
  for (; at + 8 <= end; at += 8) hash = (mix(hash ^ mix(view.getInt32(at, true))) + view.getInt32(at + 4, true)) | 0;
  for (; at + 4 <= end; at += 4) hash = mix(hash ^ view.getInt32(at, true));
  if (at < end && at > start) hash = mix(hash ^ view.getInt32(end - 4, true));
  else for (; at < end; at++) hash = mix(hash ^ view.getUint8(at));
  return mix(hash);
}

function mix(value: number): number {
  const product = Math.imul(value, 0x9e3779b1);
  return product ^ (product >>> 15);
}
