/**
 * Walks one column chunk of a checkpoint a row at a time, with hyparquet's page decoders. Its own readers assemble
 * a whole row group of nested values at once, and Spark puts a million files in one row group.
 */
import type { ColumnMetaData, Compressors, SchemaTree } from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { DEFAULT_PARSERS } from 'hyparquet/src/convert.js';
import { decompressPage, readDataPage, readDataPageV2 } from 'hyparquet/src/datapage.js';
import { readPlain } from 'hyparquet/src/plain.js';
import { getMaxDefinitionLevel } from 'hyparquet/src/schema.js';
import { ByteCursor } from '../formats/parquet/byte-cursor.ts';
import { isOneRun } from '../formats/parquet/encodings/hybrid.ts';
import { checksumOf } from '../formats/parquet/pages/header.ts';

export type Scalar = string | number | null;

type PageHeader = ReturnType<typeof parquetHeader>;
type Decoder = Parameters<typeof readDataPage>[2];

const UTF8 = new TextDecoder('utf-8', { ignoreBOM: true });

export class ColumnCursor {
  readonly #bytes: Buffer;
  readonly #reader: { view: DataView; offset: number };
  readonly #decoder: Decoder;
  /** The definition level of a value, and that of an entry, perhaps null, in the list or map around it. */
  readonly #valueLevel: number;
  readonly #entryLevel: number;
  readonly #repeated: boolean;
  #dictionary: Scalar[] = [];
  #definitions: readonly number[] = [];
  #repetitions: readonly number[] = [];
  #values: Scalar[] = [];
  #levelCount = 0;
  #levelAt = 0;
  #valueAt = 0;
  #rowsBegun = 0;
  /** The rows up to here, from the start of the last page read, hold other kinds of action. */
  #blankUntil = 0;

  /** `schemaPath` runs from the schema's root to the leaf. */
  constructor(bytes: Buffer, column: ColumnMetaData, schemaPath: SchemaTree[], compressors: Compressors) {
    const { type, codec, path_in_schema: pathInSchema } = column;
    const { element } = schemaPath.at(-1) as SchemaTree;
    const repeated = schemaPath.findLastIndex((node) => node.element.repetition_type === 'REPEATED');
    this.#bytes = bytes;
    this.#repeated = repeated >= 0;
    this.#reader = { view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length), offset: 0 };
    this.#decoder = { type, codec, pathInSchema, element, schemaPath, compressors, parsers: DEFAULT_PARSERS };
    this.#valueLevel = getMaxDefinitionLevel(schemaPath);
    this.#entryLevel = getMaxDefinitionLevel(schemaPath.slice(0, repeated + 1));
  }

  /** A row's value, in a column that is in no list or map. Rows must be asked for in order. */
  valueIn(row: number): Scalar {
    return this.#moveTo(row) ? this.#take() : null;
  }

  /** A row's entries, in a column that is in one list or map. */
  entriesIn(row: number): Scalar[] {
    const entries: Scalar[] = [];
    if (!this.#moveTo(row)) return entries;
    do {
      const isEntry = this.#definition() >= this.#entryLevel;
      const value = this.#take();
      if (isEntry) entries.push(value);
    } while (this.#rowGoesOn());
    return entries;
  }

  /** False if the row is in a blank page. */
  #moveTo(row: number): boolean {
    while (row >= this.#blankUntil) {
      if (this.#levelAt === this.#levelCount) {
        if (!this.#hasPage()) throw new Error('a column has too few rows');
        this.#readPage(row);
      } else if (!this.#repetitions[this.#levelAt] && this.#rowsBegun++ === row) return true;
      else this.#take();
    }
    return false;
  }

  #definition(): number {
    return this.#definitions[this.#levelAt] ?? this.#valueLevel;
  }

  #take(): Scalar {
    const value = this.#definition() === this.#valueLevel ? this.#values[this.#valueAt++] : null;
    if (value === undefined) throw new Error('a page has too few values');
    this.#levelAt++;
    return value;
  }

  /** A row's entries may go on in the next page, but not after a blank one. */
  #rowGoesOn(): boolean {
    while (this.#levelAt === this.#levelCount && this.#blankUntil < this.#rowsBegun && this.#hasPage())
      this.#readPage(0);
    return this.#levelAt < this.#levelCount && Boolean(this.#repetitions[this.#levelAt]);
  }

  #hasPage(): boolean {
    return this.#reader.offset < this.#bytes.length;
  }

  /** A checkpoint keeps its kinds of action apart, so most pages of a column are nulls that need no decoding. */
  #readPage(wantedRow: number): void {
    const decoder = this.#decoder;
    const header = parquetHeader(this.#reader);
    const { dictionary_page_header: dictionary, data_page_header: first, data_page_header_v2: second } = header;
    if (!(header.compressed_page_size >= 0)) throw new Error('a page has no size');
    const stored = this.#bytes.subarray(this.#reader.offset, this.#reader.offset + header.compressed_page_size);
    this.#reader.offset += header.compressed_page_size;
    if (header.crc !== undefined && header.crc !== checksumOf(stored)) throw new Error('a page fails its checksum');
    const inflate = (): Uint8Array =>
      decompressPage(stored, header.uncompressed_page_size, decoder.codec, decoder.compressors);
    if (dictionary) {
      const page = inflate();
      const reader = { view: new DataView(page.buffer, page.byteOffset, page.length), offset: 0 };
      this.#dictionary = mapAll(readPlain(reader, decoder.type, dictionary.num_values, undefined), toScalar);
      return;
    }
    const described = first ?? second;
    if (!described) throw new Error(`a page is of the unknown type ${header.type}`);
    if (!this.#repeated && this.#rowsBegun + described.num_values <= wantedRow) {
      this.#rowsBegun += described.num_values;
      return;
    }
    if (described.num_values === 0) return;
    const body = first ? inflate() : stored;
    if (this.#isBlank(header, body)) {
      this.#rowsBegun += described.num_values;
      this.#blankUntil = this.#rowsBegun;
      return;
    }
    const page = first ? readDataPage(body, first, decoder) : readDataPageV2(body, header, decoder);
    const lookUp = (index: unknown): Scalar => this.#dictionary[Number(index)] as Scalar;
    this.#values = mapAll(page.dataPage, described.encoding.endsWith('_DICTIONARY') ? lookUp : toScalar);
    this.#definitions = page.definitionLevels ?? [];
    this.#repetitions = page.repetitionLevels;
    this.#levelCount = described.num_values;
    this.#levelAt = 0;
    this.#valueAt = 0;
  }

  /** Whether its levels are nothing but zeros, each kind in one run. */
  #isBlank({ data_page_header: first, data_page_header_v2: second }: PageHeader, body: Uint8Array): boolean {
    if (this.#valueLevel === 0) return false;
    if (second ? second.num_nulls !== second.num_values : first?.definition_level_encoding !== 'RLE') return false;
    const input = new ByteCursor(Buffer.from(body.buffer, body.byteOffset, body.length));
    const areZeros = (length = input.uint32()): boolean =>
      isOneRun(input.slice(length), 0, (first ?? second)?.num_values ?? 0);
    if (!this.#repeated) input.advance(second?.repetition_levels_byte_length ?? 0);
    else if (!areZeros(second?.repetition_levels_byte_length)) return false;
    return areZeros(second?.definition_levels_byte_length);
  }
}

/** `Array.from` is several times slower. */
function mapAll(values: ArrayLike<unknown>, convert: (value: unknown) => Scalar): Scalar[] {
  const scalars = new Array<Scalar>(values.length);
  for (let at = 0; at < values.length; at++) scalars[at] = convert(values[at]);
  return scalars;
}

/** The only numbers that we read are sizes, times and offsets, all far below 2^53. */
function toScalar(value: unknown): Scalar {
  return value instanceof Uint8Array ? UTF8.decode(value) : Number(value);
}
