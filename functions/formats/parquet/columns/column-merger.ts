import { KiB, MiB } from '../../../common/units.ts';
import type { Codec } from '../codecs/index.ts';
import { Values } from '../encodings/values.ts';
import { Encoding, PageType } from '../enums.ts';
import { blame, unsupported } from '../errors.ts';
import { PAGE } from '../limits.ts';
import type { Categorical } from '../metadata/rule.ts';
import { type ColumnPart, ColumnReader } from '../pages/column-reader.ts';
import { PageDecoder } from '../pages/decoder.ts';
import type { StoredPage } from '../pages/header.ts';
import type { Leaf } from '../schema/tree.ts';
import { ChunkWriter } from './chunk-writer.ts';
import { DictionaryEncoder, PlainEncoder } from './encoders.ts';
import { type JoinTarget, PageJoiner } from './page-joiner.ts';
import { UsedEntries } from './used-entries.ts';

export interface ColumnTask {
  readonly leaf: Leaf;
  readonly rows: number;
  readonly parts: readonly ColumnPart[];
  /** The only part is from a row group that is large already, so its pages stay as they are. */
  readonly whole: boolean;
  /** Its dictionary means something to readers, and stays whatever it costs. */
  readonly categorical: Categorical | undefined;
}

/** A PLAIN page of this size is copied, not joined. */
const LARGE_PAGE_BYTES = 32 * KiB;
/** So is a page of this many values in an encoding that we do not write, which is likely smaller than PLAIN. */
const LARGE_PAGE_VALUES = 1000;
/** Snappy compresses 64 KiB at a time, so compressing a dictionary of that size again would save nothing. */
const DICTIONARY_AS_PAGE_BYTES = { least: 64 * KiB, most: 2 * MiB };
/** Expanding dictionaries may make a chunk this much larger than twice its inputs. */
const EXPANSION_BYTES = 16 * MiB;
/** Where a dictionary did not pay for some rows, none is tried for this many times as many. */
const ROWS_SPARED = 4;
/** Up to this size, a column's categories are carried into its next row group. */
const CARRIED_BYTES = MiB;

/** Makes one column chunk from many. Every page is decoded and checked, even one that is then copied. */
export class ColumnMerger {
  readonly #codec: Codec;
  readonly #indexed: boolean;
  readonly #decoder = new PageDecoder();
  readonly #plain = new PlainEncoder();
  readonly #dictionary = new DictionaryEncoder();
  readonly #used = new UsedEntries();
  readonly #joiner: PageJoiner;
  readonly #categories = new Map<Leaf, Values>();
  readonly #rowsUntilRetry = new Map<Leaf, number>();

  constructor(codec: Codec, indexed: boolean) {
    this.#codec = codec;
    this.#indexed = indexed;
    this.#joiner = new PageJoiner(indexed ? PAGE.indexedEntries : PAGE.entries);
  }

  /** The writer's last pages may still be compressing, so the next column can start before it is finished. */
  async merge(task: ColumnTask): Promise<ChunkWriter> {
    const whole = task.whole && this.#canKeepPages(task.leaf) && !task.parts[0]?.origin.nullBelow;
    const writer = await this.#encode({ ...task, whole });
    if (!writer) throw new Error('No encoding suited a column.');
    return writer;
  }

  /** An attempt that gives up does so early as a rule, and starting again keeps each chunk in one encoding. */
  async #encode(task: ColumnTask): Promise<ChunkWriter | undefined> {
    const isBoolean = task.leaf.physical === 'BOOLEAN';
    if (task.categorical && !isBoolean) return this.#asCategories(task);
    if (task.whole || isBoolean) return this.#asPlain(task, Number.POSITIVE_INFINITY);
    const inputBytes = task.parts.reduce((sum, part) => sum + (part.data?.chunk.uncompressedBytes ?? 0), 0);
    return (
      (await this.#tryDictionary(task)) ??
      (await this.#asPlain(task, 2 * inputBytes + EXPANSION_BYTES)) ??
      this.#asDictionary(task, true)
    );
  }

  /** fastparquet reads a whole file by its last dictionary, so each one starts with the one before. */
  async #asCategories(task: ColumnTask): Promise<ChunkWriter | undefined> {
    const writer = await this.#asDictionary(task, true);
    const { values } = this.#dictionary;
    const carried = new Values().reset(values.width);
    if (values.length <= CARRIED_BYTES) carried.appendRange(values, 0, values.count);
    this.#categories.set(task.leaf, carried);
    return writer;
  }

  async #tryDictionary(task: ColumnTask): Promise<ChunkWriter | undefined> {
    const { leaf, rows } = task;
    const untilRetry = (this.#rowsUntilRetry.get(leaf) ?? 0) - rows;
    const writer = untilRetry > 0 ? undefined : await this.#asDictionary(task, false);
    this.#rowsUntilRetry.set(leaf, untilRetry > 0 || writer ? untilRetry : ROWS_SPARED * rows);
    return writer;
  }

  async #asDictionary(task: ColumnTask, insist: boolean): Promise<ChunkWriter | undefined> {
    const page = this.#decoder;
    const encoder = this.#dictionary.reset(task.leaf, task.rows);
    const writer = new ChunkWriter(task.leaf, this.#codec, this.#indexed);
    const earlier = this.#categories.get(task.leaf);
    if (earlier) encoder.adopt(earlier);
    // Writers list strings in the order of their categories, and other types as they first appear.
    const ordered = task.categorical?.ordered && task.leaf.physical === 'BYTE_ARRAY';
    const promising = (): boolean => insist || encoder.isPromising();
    // An adopted dictionary can be judged only once its chunk has been read.
    const target = {
      leaf: task.leaf,
      encoder,
      writer,
      carryOn: () => page.indirect || page.valueCount === 0 || promising(),
    };
    const finished = await this.#eachPage(task, (reader) => {
      if (reader.page?.type !== PageType.dictionary) return this.#joiner.add(page, target);
      const hopeless = !insist && encoder.isHopeless(page.values, reader.part.data?.chunk.entries ?? 0);
      if (hopeless || !promising()) return false;
      encoder.adopt(page.values);
      if (ordered && !encoder.keptOrderOf(page.values)) throw unsupported('its categories are in another order');
      return true;
    });
    if (!finished || !(insist || encoder.hasPaid())) return undefined;
    await this.#joiner.flush(target);
    await writer.addDictionary(encoder.values);
    return writer;
  }

  async #asPlain(task: ColumnTask, maxBytes: number): Promise<ChunkWriter | undefined> {
    const { leaf, whole } = task;
    const writer = new ChunkWriter(leaf, this.#codec, this.#indexed);
    const target = { leaf, encoder: this.#plain.reset(leaf), writer, carryOn: () => writer.storedBytes <= maxBytes };
    const finished = await this.#eachPage(task, ({ page, part }) => {
      if (page?.type === PageType.dictionary) {
        if (whole) return writer.addDictionary(this.#decoder.values).then(() => true);
        return !this.#mayServeAsPage(page, part) || this.#expectValuesOf(page, target);
      }
      if (page && this.#decoder.portable && (whole || this.#isWorthKeeping(page, leaf)))
        return this.#keep(page, part, target);
      return this.#joiner.add(this.#decoder, target);
    });
    if (!finished) return undefined;
    await this.#joiner.flush(target);
    return writer;
  }

  /** Stops, and gives false, as soon as `visit` does. */
  async #eachPage(task: ColumnTask, visit: (reader: ColumnReader) => boolean | Promise<boolean>): Promise<boolean> {
    const reader = new ColumnReader(task.leaf, task.parts, this.#decoder);
    this.#joiner.reset();
    try {
      while (await reader.next()) if (!(await visit(reader))) return false;
    } catch (error) {
      throw blame(error, reader.part.source, task.leaf.path);
    }
    return true;
  }

  /** An indexed page must start a row, which an input's page of a repeated column need not. */
  #canKeepPages(leaf: Leaf): boolean {
    return leaf.physical !== 'BOOLEAN' && (leaf.repetition === 0 || !this.#indexed);
  }

  #isWorthKeeping(page: StoredPage, leaf: Leaf): boolean {
    if (this.#decoder.indirect || !this.#canKeepPages(leaf)) return false;
    if (page.encoding === Encoding.plain) return this.#decoder.encodedValues.length >= LARGE_PAGE_BYTES;
    return this.#decoder.valueCount >= LARGE_PAGE_VALUES;
  }

  #mayServeAsPage({ uncompressedBytes: bytes }: StoredPage, { data }: ColumnPart): boolean {
    const { least, most } = DICTIONARY_AS_PAGE_BYTES;
    return data?.codec === this.#codec && this.#codec.prepend !== undefined && bytes >= least && bytes <= most;
  }

  /** Arrow's writers make a dictionary even of values that never repeat, and it is then those values in PLAIN. */
  async #expectValuesOf(dictionary: StoredPage, target: JoinTarget): Promise<true> {
    await this.#joiner.flush(target);
    this.#plain.expect(this.#decoder.encodedValues, dictionary.stored);
    return true;
  }

  /** Keeps a page's values in their own encoding, and its very bytes if they are what we would have written. */
  async #keep(page: StoredPage, part: ColumnPart, target: JoinTarget): Promise<true> {
    const { leaf, writer } = target;
    const decoded = this.#decoder;
    const { values, valueCount } = decoded;
    await this.#joiner.flush(target);
    const distinct = decoded.indirect ? this.#used.of(values, decoded.indices, valueCount) : values;
    const copyable =
      page.type === PageType.data &&
      (leaf.definition === 0 || page.definitionEncoding === Encoding.rle) &&
      (leaf.repetition === 0 || page.repetitionEncoding === Encoding.rle) &&
      part.data?.codec === this.#codec &&
      this.#codec.isPortable?.(page.stored, page.uncompressedBytes) !== false;
    if (valueCount === 0) await writer.addPage(decoded, { encoding: Encoding.plain, bytes: Buffer.alloc(0), distinct });
    else if (copyable) await writer.copyPage(page, decoded, distinct);
    else await writer.addPage(decoded, { encoding: page.encoding, bytes: decoded.encodedValues, distinct });
    return true;
  }
}
