import { setImmediate } from 'node:timers/promises';
import { MiB } from '../../../common/units.ts';
import { type Codec, uncompressed } from '../codecs/index.ts';
import { PageType } from '../enums.ts';
import { blame, corrupt } from '../errors.ts';
import type { Chunk } from '../footer/row-groups.ts';
import { PAGE } from '../limits.ts';
import type { Leaf } from '../schema/tree.ts';
import type { Origin } from '../schema/union.ts';
import type { PageDecoder } from './decoder.ts';
import { type StoredPage, storedPages } from './header.ts';
import { type ListShapes, NestingCheck } from './nesting.ts';

/** What one row group of one file gives to a column. */
export interface ColumnPart {
  readonly source: string;
  readonly rows: number;
  readonly origin: Origin;
  readonly listShapes: ListShapes;
  /** The origin's chunk. There is no need of one if the column is null from the top. */
  readonly data: { readonly chunk: Chunk; readonly bytes: Buffer; readonly codec: Codec } | undefined;
}

interface Step {
  readonly part: ColumnPart;
  /** Absent for a run of nulls. */
  readonly page: StoredPage | undefined;
  readonly nulls: number;
  readonly body: Buffer | Promise<Buffer>;
}

/** Pages that are being decompressed on other threads while one is decoded. */
const AHEAD = { pages: 16, bytes: 8 * MiB };
const PAGES_PER_TURN = 256;
const NO_BYTES = Buffer.alloc(0);

/** Walks one column through many files, leaving each page in the decoder in turn. */
export class ColumnReader {
  /** Whose page the decoder holds. */
  part: ColumnPart;
  /** The page as it is stored, unless its levels were made up for a file that lacks the column. */
  page: StoredPage | undefined;

  readonly #column: Leaf;
  readonly #decoder: PageDecoder;
  readonly #steps: Generator<Step>;
  readonly #ahead: Step[] = [];
  #pagesRead = 0;
  #entriesLeft = 0;
  #rows = 0;
  #nesting: NestingCheck | undefined;

  constructor(column: Leaf, parts: readonly ColumnPart[], decoder: PageDecoder) {
    this.#column = column;
    this.#decoder = decoder;
    this.#steps = stepsOf(parts);
    this.part = parts[0] as ColumnPart;
  }

  /** Moves to the next page, if there is one. */
  async next(): Promise<boolean> {
    // Native codecs free their buffers only between turns of the event loop, which small pages never wait for.
    if (this.#pagesRead % PAGES_PER_TURN === 0) await setImmediate();
    this.#fillAhead();
    const step = this.#ahead.shift();
    if (!step) return false;
    this.part = step.part;
    this.page = step.part.origin.nullBelow ? undefined : step.page;
    try {
      if (step.page) this.#decode(step.page, step.body instanceof Promise ? await step.body : step.body);
      else this.#decoder.fillWithNulls(step.nulls, this.#column);
    } catch (error) {
      throw blame(error, step.part.source, step.part.origin.leaf.path);
    }
    return true;
  }

  #fillAhead(): void {
    // It starts slowly, since a caller may give up after the first page.
    const wanted = Math.min(2 * this.#pagesRead + 1, AHEAD.pages);
    this.#pagesRead++;
    let bytes = 0;
    for (const { page } of this.#ahead) bytes += page?.uncompressedBytes ?? 0;
    while (this.#ahead.length < wanted && bytes < AHEAD.bytes) {
      const step = this.#steps.next();
      if (step.done) return;
      this.#ahead.push(step.value);
      bytes += step.value.page?.uncompressedBytes ?? 0;
    }
  }

  #decode(page: StoredPage, body: Buffer): void {
    const decoder = this.#decoder;
    const { leaf, nullBelow } = this.part.origin;
    if (this.#entriesLeft === 0) this.#startChunk();
    if (page.type === PageType.dictionary) {
      decoder.decodeDictionary(page, body, leaf);
      return;
    }
    decoder.decodeLevels(page, body, leaf);
    if (this.#nesting) decoder.rows = this.#nesting.page(decoder.repetitions, decoder.definitions, page.entries);
    if (nullBelow) decoder.projectToNulls(leaf, nullBelow, this.#column);
    else decoder.decodeValues(page, leaf);
    this.#rows += decoder.rows;
    this.#entriesLeft -= page.entries;
    if (this.#entriesLeft > 0) return;
    if (this.#rows !== this.part.rows) throw corrupt('a column and its row count disagree');
    this.#nesting?.end(this.part.listShapes);
  }

  #startChunk(): void {
    const { origin, data } = this.part;
    this.#decoder.startChunk();
    this.#entriesLeft = data?.chunk.entries ?? 0;
    this.#rows = 0;
    this.#nesting = origin.leaf.repetition > 0 ? new NestingCheck(origin.leaf) : undefined;
  }
}

function* stepsOf(parts: readonly ColumnPart[]): Generator<Step> {
  for (const part of parts) {
    if (!part.data) {
      for (let left = part.rows; left > 0; left -= PAGE.entries) {
        yield { part, page: undefined, nulls: Math.min(left, PAGE.entries), body: NO_BYTES };
      }
      continue;
    }
    try {
      for (const page of storedPages(part.data.bytes, part.data.chunk.entries)) {
        if (part.origin.nullBelow && page.type === PageType.dictionary) continue;
        yield { part, page, nulls: 0, body: decompress(page, part.data.codec) };
      }
    } catch (error) {
      throw blame(error, part.source, part.origin.leaf.path);
    }
  }
}

function decompress(page: StoredPage, codec: Codec): Buffer | Promise<Buffer> {
  const levelBytes = page.repetitionBytes + page.definitionBytes;
  const stored = levelBytes > 0 ? page.stored.subarray(levelBytes) : page.stored;
  const size = page.uncompressedBytes - levelBytes;
  if (size === 0) return NO_BYTES;
  const body = (page.compressed ? codec : uncompressed).decompress(stored, size);
  // A failure surfaces when its turn comes; until then it must not count as unhandled.
  if (body instanceof Promise) body.catch(() => {});
  return body;
}
