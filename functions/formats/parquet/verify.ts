import { forEachConcurrently } from '../../common/concurrency.ts';
import { MiB } from '../../common/units.ts';
import type { MergeReport, Source } from '../format.ts';
import { codecs } from './codecs/index.ts';
import { encodeOffsetIndex, type PageLocation } from './columns/page-index.ts';
import { MAGIC, PageType } from './enums.ts';
import { blame, corrupt } from './errors.ts';
import { type Footer, readExactly, readFooter } from './footer/read.ts';
import type { Chunk } from './footer/row-groups.ts';
import { describeFile } from './layout.ts';
import { type ColumnPart, ColumnReader } from './pages/column-reader.ts';
import { PageDecoder } from './pages/decoder.ts';
import { encodePageHeader } from './pages/header.ts';
import { WindowReader } from './read-ahead.ts';

/** Jobs read an output back in blocks of this size, and a window across two would be a copy. */
const WINDOW_BYTES = 4 * MiB;

/** Decodes every page of a file that we wrote, and checks that the pages, the indexes and the footer agree. */
export async function verifyParquet(output: Source): Promise<MergeReport> {
  try {
    const footer = await readFooter(output);
    describeFile(footer);
    await verifyRowGroups(output, footer);
    return { records: footer.rows };
  } catch (error) {
    throw blame(error, output.name);
  }
}

async function verifyRowGroups(output: Source, footer: Footer): Promise<void> {
  const dataEnd = footer.rowGroups.at(-1)?.end ?? MAGIC.length;
  const windows = new WindowReader(output, 0, dataEnd, WINDOW_BYTES);
  if ((await windows.read(0, MAGIC.length)).toString('latin1') !== MAGIC)
    throw corrupt('its opening magic bytes are missing');
  const indexes = dataEnd < footer.start ? await readExactly(output, dataEnd, footer.start) : undefined;
  // One chunk is decoded while the next is fetched and decompressed.
  const decoders = [new PageDecoder(), new PageDecoder()];
  await forEachConcurrently(chunksOf(output, footer, windows, dataEnd), decoders.length, async (part) => {
    const decoder = decoders.pop() as PageDecoder;
    const locations = await verifyChunk(part, decoder).finally(() => decoders.push(decoder));
    const { chunk } = part.data;
    if (chunk.offsetIndexBytes === 0) return;
    const index = indexes?.subarray(chunk.offsetIndexStart - dataEnd).subarray(0, chunk.offsetIndexBytes);
    if (!index?.equals(encodeOffsetIndex(locations, chunk.start)))
      throw corrupt('a page index does not match its pages');
  });
}

async function* chunksOf(
  { name: source }: Source,
  { rowGroups, schema }: Footer,
  windows: WindowReader,
  dataEnd: number,
): AsyncGenerator<ColumnPart & { data: object }> {
  let position = MAGIC.length;
  for (const { rows, chunks } of rowGroups) {
    const listShapes = new Map();
    for (const leaf of schema.leaves) {
      const chunk = chunks[leaf.index] as Chunk;
      if (chunk.start !== position || chunk.end > dataEnd) throw corrupt('its columns do not follow one another');
      position = chunk.end;
      const data = { chunk, bytes: await windows.read(chunk.start, chunk.end), codec: await codecs[chunk.codec]() };
      yield { source, rows, origin: { leaf }, listShapes, data };
    }
  }
}

async function verifyChunk(part: ColumnPart, decoder: PageDecoder): Promise<PageLocation[]> {
  const reader = new ColumnReader(part.origin.leaf, [part], decoder);
  const locations: PageLocation[] = [];
  let [rows, end] = [0, 0];
  while ((await reader.next()) && reader.page) {
    const { page } = reader;
    const header = part.data?.bytes.subarray(page.start, page.end - page.stored.length);
    if (!header?.equals(encodePageHeader(page, page.stored))) throw corrupt('a page header is not as we write it');
    end = page.end;
    if (page.type === PageType.dictionary) continue;
    locations.push({ start: page.start, bytes: page.end - page.start, firstRow: rows });
    rows += decoder.rows;
  }
  if (end !== part.data?.bytes.length) throw corrupt('a column has bytes after its last page');
  return locations;
}
