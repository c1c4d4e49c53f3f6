import { crc32 } from 'node:zlib';
import { MiB } from '../../../common/units.ts';
import { Encoding, PageType } from '../enums.ts';
import { corrupt, unsupported } from '../errors.ts';
import { MAX_PAGE_BYTES, MAX_PAGE_ENTRIES } from '../limits.ts';
import { ThriftReader } from '../thrift/reader.ts';
import { encodeStruct } from '../thrift/writer.ts';

/** A page's header, and its bytes as they are in the file. */
export interface StoredPage {
  type: number;
  /** Where its header starts in the chunk, and where its bytes end. */
  start: number;
  end: number;
  stored: Buffer;
  uncompressedBytes: number;
  /** Checked against `stored` already. */
  checksum: number | undefined;
  /** Values and nulls. */
  entries: number;
  encoding: number;
  definitionEncoding: number;
  repetitionEncoding: number;
  /** A version 2 page keeps its levels uncompressed before its values, which it need not compress either. */
  repetitionBytes: number;
  definitionBytes: number;
  compressed: boolean;
}

/** The PageHeader field that holds the details of each type of page. */
const DETAILS_FIELD: Record<number, number> = { [PageType.data]: 5, [PageType.dictionary]: 7, [PageType.dataV2]: 8 };

/** A chunk's dictionary and data pages, whose checksums hold and whose entries add up to `entries`. */
export function* storedPages(chunk: Buffer, entries: number): Generator<StoredPage> {
  const reader = new ThriftReader(chunk);
  for (let left = entries, first = true; left > 0; first = false) {
    if (reader.remaining === 0) throw corrupt('its pages hold fewer values than its footer says');
    const page = readPage(reader);
    if (page.type === PageType.index) continue;
    if (page.type !== PageType.dictionary) left -= page.entries;
    else if (!first) throw corrupt('a dictionary page is out of place');
    if (left < 0) throw corrupt('its pages hold more values than its footer says');
    if (page.entries > 0 || page.type === PageType.dictionary) yield page;
  }
}

function readPage(reader: ThriftReader): StoredPage {
  const page: StoredPage = {
    type: -1,
    start: reader.position,
    end: 0,
    stored: reader.bytes,
    uncompressedBytes: -1,
    checksum: undefined,
    entries: -1,
    encoding: -1,
    definitionEncoding: Encoding.rle,
    repetitionEncoding: Encoding.rle,
    repetitionBytes: 0,
    definitionBytes: 0,
    compressed: true,
  };
  let storedBytes = -1;
  for (let id = reader.struct(); id; id = reader.next(id)) {
    if (id === 1) page.type = reader.int();
    else if (id === 2) page.uncompressedBytes = reader.count();
    else if (id === 3) storedBytes = reader.count();
    else if (id === 4) page.checksum = reader.int() | 0;
    else if (id !== DETAILS_FIELD[page.type]) reader.skip();
    else if (page.type === PageType.dataV2) readDetailsV2(reader, page);
    else readDetails(reader, page);
  }
  page.stored = reader.slice(storedBytes);
  page.end = reader.position;
  if (page.type !== PageType.index) check(page);
  return page;
}

function readDetails(reader: ThriftReader, page: StoredPage): void {
  for (let id = reader.struct(); id; id = reader.next(id)) {
    if (id === 1) page.entries = reader.count();
    else if (id === 2) page.encoding = reader.count();
    else if (id === 3 && page.type === PageType.data) page.definitionEncoding = reader.count();
    else if (id === 4 && page.type === PageType.data) page.repetitionEncoding = reader.count();
    else reader.skip();
  }
}

function readDetailsV2(reader: ThriftReader, page: StoredPage): void {
  for (let id = reader.struct(); id; id = reader.next(id)) {
    if (id === 1) page.entries = reader.count();
    else if (id === 4) page.encoding = reader.count();
    else if (id === 5) page.definitionBytes = reader.count();
    else if (id === 6) page.repetitionBytes = reader.count();
    else if (id === 7) page.compressed = reader.bool();
    else reader.skip();
  }
}

function check(page: StoredPage): void {
  const levelBytes = page.repetitionBytes + page.definitionBytes;
  if (page.entries < 0 || page.encoding < 0 || levelBytes > Math.min(page.stored.length, page.uncompressedBytes)) {
    throw corrupt('a page header makes no sense');
  }
  if (page.uncompressedBytes > MAX_PAGE_BYTES) throw unsupported(`a page holds more than ${MAX_PAGE_BYTES / MiB} MiB`);
  if (page.entries > MAX_PAGE_ENTRIES) throw unsupported(`a page holds more than ${MAX_PAGE_ENTRIES} values`);
  if (page.checksum !== undefined && page.checksum !== checksumOf(page.stored)) {
    throw corrupt('a page fails its checksum');
  }
}

export function checksumOf(stored: Buffer): number {
  return crc32(stored) | 0;
}

export type PageDescription = Pick<StoredPage, 'type' | 'entries' | 'encoding' | 'uncompressedBytes'> & {
  checksum?: number | undefined;
};

/** The header of a dictionary page or a version 1 data page. */
export function encodePageHeader(page: PageDescription, stored: Buffer): Buffer {
  return encodeStruct((header) => {
    header.i32(1, page.type).i32(2, page.uncompressedBytes).i32(3, stored.length);
    header.i32(4, page.checksum ?? checksumOf(stored));
    if (page.type === PageType.dictionary) header.struct(7, (it) => it.i32(1, page.entries).i32(2, page.encoding));
    else
      header.struct(5, (it) => it.i32(1, page.entries).i32(2, page.encoding).i32(3, Encoding.rle).i32(4, Encoding.rle));
  });
}
