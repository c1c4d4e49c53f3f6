import { withRoom } from '../byte-sink.ts';
import { countOf } from '../encodings/hybrid.ts';
import { unsupported } from '../errors.ts';
import { MAX_PAGE_ENTRIES } from '../limits.ts';
import type { Levels, PageDecoder } from '../pages/decoder.ts';
import type { Leaf } from '../schema/tree.ts';
import type { ChunkWriter } from './chunk-writer.ts';
import type { ValueEncoder } from './encoders.ts';

/** Builds pages of a good size from pages of any size. Each one starts a row. It is reused for the next column. */
export class PageJoiner {
  readonly #maxEntries: number;
  readonly #levels: Levels = {
    entries: 0,
    valueCount: 0,
    rows: 0,
    repetitions: new Int32Array(0),
    definitions: new Int32Array(0),
  };

  constructor(maxEntries: number) {
    this.#maxEntries = maxEntries;
  }

  reset(): void {
    this.#levels.entries = 0;
    this.#levels.valueCount = 0;
    this.#levels.rows = 0;
  }

  /** Takes in a page by steps. Gives false, with the work unfinished, as soon as `target.carryOn` does. */
  async add(page: PageDecoder, target: JoinTarget): Promise<boolean> {
    const { leaf, encoder } = target;
    const startsRow = (entry: number): boolean => leaf.repetition === 0 || page.repetitions[entry] === 0;
    for (let from = 0, firstValue = 0; from < page.entries; ) {
      const room = Math.min(this.#maxEntries - this.#levels.entries, encoder.room(page));
      if (room <= 0 && startsRow(from)) {
        await this.flush(target);
        continue;
      }
      let to = Math.min(page.entries, from + Math.max(1, room));
      while (to < page.entries && !startsRow(to)) to++;
      const values = this.#appendLevels(page, leaf, from, to);
      if (values > 0) encoder.append(page, firstValue, firstValue + values);
      if (!target.carryOn()) return false;
      from = to;
      firstValue += values;
    }
    return true;
  }

  async flush({ encoder, writer }: JoinTarget): Promise<void> {
    if (this.#levels.entries === 0) return;
    await writer.addPage(this.#levels, encoder.encode());
    encoder.clear();
    this.reset();
  }

  /** Gives the number of values among the entries. */
  #appendLevels(page: Levels, leaf: Leaf, from: number, to: number): number {
    const own = this.#levels;
    const length = to - from;
    if (own.entries + length > MAX_PAGE_ENTRIES) throw unsupported(`a row holds more than ${MAX_PAGE_ENTRIES} values`);
    const values = page.valueCount === page.entries ? length : countOf(leaf.definition, page.definitions, from, to);
    if (leaf.repetition > 0) own.repetitions = appended(own.repetitions, own.entries, page.repetitions, from, to);
    // Until the first null, there are no definition levels to keep.
    if (values < length || own.valueCount < own.entries) {
      own.definitions = withRoom(own.definitions, own.entries + length, own.entries);
      if (own.valueCount === own.entries) own.definitions.fill(leaf.definition, 0, own.entries);
      if (values === length) own.definitions.fill(leaf.definition, own.entries, own.entries + length);
      else own.definitions.set(page.definitions.subarray(from, to), own.entries);
    }
    own.rows += leaf.repetition > 0 ? countOf(0, page.repetitions, from, to) : length;
    own.valueCount += values;
    own.entries += length;
    return values;
  }
}

export interface JoinTarget {
  readonly leaf: Leaf;
  readonly encoder: ValueEncoder;
  readonly writer: ChunkWriter;
  carryOn(): boolean;
}

function appended(levels: Int32Array, length: number, more: Int32Array, from: number, to: number): Int32Array {
  const result = withRoom(levels, length + to - from, length);
  result.set(more.subarray(from, to), length);
  return result;
}
