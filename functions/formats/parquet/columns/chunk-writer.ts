import { MiB } from '../../../common/units.ts';
import { ByteSink } from '../byte-sink.ts';
import type { Codec } from '../codecs/index.ts';
import { bitsFor, encodeHybrid, encodeRun } from '../encodings/hybrid.ts';
import type { Values } from '../encodings/values.ts';
import { Encoding, PageType } from '../enums.ts';
import type { Levels } from '../pages/decoder.ts';
import { encodePageHeader, type PageDescription, type StoredPage } from '../pages/header.ts';
import type { Leaf } from '../schema/tree.ts';
import { orderOf } from './order.ts';
import { encodeColumnIndex, INDEX_BOUND_BYTES, type PageLocation, type PageSummary } from './page-index.ts';
import { Statistics } from './statistics.ts';

/** A finished column chunk, which does not yet know its place in the file. */
export interface WrittenChunk {
  readonly buffers: readonly Buffer[];
  readonly entries: number;
  readonly storedBytes: number;
  readonly uncompressedBytes: number;
  /** Counting its header; 0 if there is no dictionary. */
  readonly dictionaryBytes: number;
  readonly dictionaryEntries: number;
  /** The number of data pages in each encoding. */
  readonly encodings: ReadonlyMap<number, number>;
  readonly statistics: Statistics;
  readonly locations: readonly PageLocation[];
  readonly columnIndex: Buffer | undefined;
}

/** The values of one page. */
export interface EncodedValues {
  readonly encoding: number;
  readonly bytes: Buffer;
  /** Each value at least once. */
  readonly distinct: Values;
  /** `bytes` in the chunk's codec, if an input had them so. */
  readonly compressed?: Buffer | undefined;
}

interface QueuedPage {
  readonly description: PageDescription;
  readonly stored: Buffer | Promise<Buffer>;
  readonly firstRow: number;
}

/** Pages that are being compressed on other threads while the next is built. */
const BEHIND = { pages: 6, bytes: 8 * MiB };

/** Collects the pages of one column chunk. Every data page that it writes is of version 1, with a checksum. */
export class ChunkWriter {
  /** Of the pages that have been compressed so far. */
  storedBytes = 0;

  readonly #leaf: Leaf;
  readonly #codec: Codec;
  readonly #summaries: PageSummary[] | undefined;
  readonly #statistics: Statistics;
  readonly #levels = new ByteSink();
  readonly #queue: QueuedPage[] = [];
  readonly #buffers: Buffer[] = [];
  readonly #locations: PageLocation[] = [];
  readonly #encodings = new Map<number, number>();
  #dictionary = { bytes: 0, entries: 0 };
  #uncompressedBytes = 0;
  #entries = 0;
  #rows = 0;

  constructor(leaf: Leaf, codec: Codec, indexed: boolean) {
    this.#leaf = leaf;
    this.#codec = codec;
    this.#summaries = indexed ? [] : undefined;
    this.#statistics = new Statistics(orderOf(leaf.field));
  }

  /** It may come at any time, and goes before the data pages. */
  addDictionary(values: Values): Promise<void> {
    const body = Buffer.from(values.written());
    const { count: entries } = values;
    const description = {
      type: PageType.dictionary,
      entries,
      encoding: Encoding.plain,
      uncompressedBytes: body.length,
    };
    return this.#enqueue(description, this.#codec.compress(body));
  }

  /** The arguments may be reused once this returns. */
  addPage(levels: Levels, { encoding, bytes, distinct, compressed }: EncodedValues): Promise<void> {
    const { repetition, definition } = this.#leaf;
    this.#levels.length = 0;
    if (repetition > 0) this.#writeLevels(levels.repetitions, levels.entries, repetition, false);
    if (definition > 0)
      this.#writeLevels(levels.definitions, levels.entries, definition, levels.valueCount === levels.entries);
    const levelBytes = this.#levels.written();
    const uncompressedBytes = levelBytes.length + bytes.length;
    const stored =
      (compressed && this.#codec.prepend?.(levelBytes, compressed)) ??
      this.#codec.compress(Buffer.concat([levelBytes, bytes]));
    const description = { type: PageType.data, entries: levels.entries, encoding, uncompressedBytes };
    return this.#addData(description, stored, levels, distinct);
  }

  /** Takes a version 1 data page that is in this chunk's codec already. */
  copyPage(page: StoredPage, levels: Levels, distinct: Values): Promise<void> {
    return this.#addData(page, page.stored, levels, distinct);
  }

  async finish(): Promise<WrittenChunk> {
    while (this.#queue.length > 0) await this.#settleOldest();
    const { bytes: dictionaryBytes, entries: dictionaryEntries } = this.#dictionary;
    return {
      buffers: this.#buffers,
      entries: this.#entries,
      storedBytes: this.storedBytes,
      uncompressedBytes: this.#uncompressedBytes,
      dictionaryBytes,
      dictionaryEntries,
      encodings: this.#encodings,
      statistics: this.#statistics,
      locations: this.#locations.map((page) => ({ ...page, start: dictionaryBytes + page.start })),
      columnIndex: this.#summaries && encodeColumnIndex(this.#summaries, this.#statistics.order),
    };
  }

  #writeLevels(levels: Int32Array, count: number, max: number, allAtMax: boolean): void {
    const sink = this.#levels;
    const lengthAt = sink.length;
    sink.int32(0);
    if (allAtMax) encodeRun(sink, max, count, bitsFor(max));
    else encodeHybrid(sink, levels, count, bitsFor(max));
    sink.view.setInt32(lengthAt, sink.length - lengthAt - 4, true);
  }

  #addData(page: PageDescription, stored: QueuedPage['stored'], levels: Levels, distinct: Values): Promise<void> {
    const nulls = levels.entries - levels.valueCount;
    const statistics = Statistics.of(this.#statistics.order, distinct, nulls);
    this.#statistics.add(statistics);
    this.#summaries?.push({
      nulls,
      allNull: levels.valueCount === 0,
      bounds: statistics.shortBounds(INDEX_BOUND_BYTES),
    });
    this.#encodings.set(page.encoding, (this.#encodings.get(page.encoding) ?? 0) + 1);
    this.#entries += levels.entries;
    this.#rows += levels.rows;
    return this.#enqueue(page, stored, this.#rows - levels.rows);
  }

  async #enqueue(description: PageDescription, stored: QueuedPage['stored'], firstRow = 0): Promise<void> {
    // A failure surfaces when its turn comes; until then it must not count as unhandled.
    if (stored instanceof Promise) stored.catch(() => {});
    this.#queue.push({ description, stored, firstRow });
    const queuedBytes = (): number => this.#queue.reduce((sum, page) => sum + page.description.uncompressedBytes, 0);
    while (this.#queue.length > BEHIND.pages || queuedBytes() > BEHIND.bytes) await this.#settleOldest();
  }

  async #settleOldest(): Promise<void> {
    const { description, firstRow, stored: compressing } = this.#queue.shift() as QueuedPage;
    const stored = await compressing;
    const header = encodePageHeader(description, stored);
    const bytes = header.length + stored.length;
    if (description.type === PageType.dictionary) {
      this.#buffers.unshift(header, stored);
      this.#dictionary = { bytes, entries: description.entries };
    } else {
      this.#buffers.push(header, stored);
      this.#locations.push({ start: this.storedBytes - this.#dictionary.bytes, bytes, firstRow });
    }
    this.storedBytes += bytes;
    this.#uncompressedBytes += header.length + description.uncompressedBytes;
  }
}
