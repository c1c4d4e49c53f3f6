/** Reads actions from a Parquet checkpoint or sidecar: only the columns asked for, row group by row group. */
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import {
  type ColumnMetaData,
  type Compressors,
  parquetMetadata,
  parquetSchema,
  type RowGroup,
  type SchemaTree,
} from 'hyparquet';
import { getTreePath } from 'hyparquet/src/schema.js';
import { forEachConcurrently, mapConcurrently, prefetch } from '../common/concurrency.ts';
import { messageOf } from '../common/errors.ts';
import { MiB } from '../common/units.ts';
import { readBytes } from '../storage/access.ts';
import { isStoreError } from '../storage/errors.ts';
import type { FileEntry, Place, Store } from '../storage/store.ts';
import { type Action, type ActionKind, checkAction, DamagedLogError } from './actions.ts';
import { ColumnCursor } from './parquet-column.ts';

/** The fields to read of each kind of action. A row holds that action if the first of its fields is not null. */
export type Projection = Partial<Record<ActionKind, readonly string[]>>;

const TAIL_SIZE = 1 * MiB;
/** One request is held to a fraction of a machine's bandwidth, so a long column comes in pieces. */
const PIECE_SIZE = 4 * MiB;
const PIECES_AT_ONCE = 8;
const BATCH_ROWS = 10_000;
const COLUMNS_AT_ONCE = 16;
const VECTOR_FIELDS = ['storageType', 'pathOrInlineDv', 'offset'];
/** The fields that are structs themselves. */
const STRUCTS = new Map([
  ['deletionVector', VECTOR_FIELDS],
  ['format', ['provider']],
]);

type ReadRange = (start: number, end: number) => Promise<Buffer>;
/** Gives one field's value in a row of the group. It cannot go back. */
type FieldReader = (row: number) => unknown;
type OpenLeaf = (leaf: SchemaTree) => Promise<ColumnCursor>;

export async function* readParquetActions(
  table: Place,
  file: Pick<FileEntry, 'key' | 'size'>,
  projection: Projection,
): AsyncGenerator<Action[]> {
  try {
    const read = await openRanges(table, file);
    const footerSize = (await read(file.size - 8, file.size)).readUInt32LE(0) + 8;
    const metadata = parquetMetadata(await read(Math.max(0, file.size - footerSize), file.size));
    const schema = parquetSchema(metadata);
    const groups = prefetch(metadata.row_groups, 1, async (group) => ({
      rows: Number(group.num_rows),
      readers: await openGroup(schema, projection, (leaf) => openColumn(read, schema, group, leaf)),
    }));
    for await (const { rows, readers } of groups) {
      for (let at = 0; at < rows; at += BATCH_ROWS) yield readRows(readers, at, Math.min(at + BATCH_ROWS, rows));
    }
  } catch (error) {
    if (isStoreError(error)) throw error;
    throw new DamagedLogError(table.root + file.key, `cannot be read: ${messageOf(error)}`, { cause: error });
  }
}

/** A small checkpoint costs one request. */
async function openRanges({ store }: Place, { key, size }: Pick<FileEntry, 'key' | 'size'>): Promise<ReadRange> {
  const tailStart = Math.max(0, size - TAIL_SIZE);
  const tail = await readBytes(store, key, { range: { start: tailStart, end: size } });
  return async (start, end) =>
    start >= tailStart
      ? tail.subarray(start - tailStart, end - tailStart)
      : readInPieces(store, key, start, Math.min(end, size));
}

async function readInPieces(store: Store, key: string, start: number, end: number): Promise<Buffer> {
  const bytes = Buffer.allocUnsafe(end - start);
  const starts = Array.from({ length: Math.ceil(bytes.length / PIECE_SIZE) }, (_, at) => start + at * PIECE_SIZE);
  await forEachConcurrently(starts, PIECES_AT_ONCE, async (pieceStart) => {
    const range = { start: pieceStart, end: Math.min(end, pieceStart + PIECE_SIZE) };
    let at = pieceStart;
    for await (const chunk of store.read(key, { range })) at += chunk.copy(bytes, at - start);
    if (at !== range.end) throw new Error('it is shorter than its listed size');
  });
  return bytes;
}

async function openColumn(
  read: ReadRange,
  schema: SchemaTree,
  group: RowGroup,
  leaf: SchemaTree,
): Promise<ColumnCursor> {
  const name = leaf.path.join('.');
  const column = group.columns.find((chunk) => chunk.meta_data?.path_in_schema.join('.') === name)?.meta_data;
  if (!column) throw new Error(`a row group lacks the column ${name}`);
  const start = firstByte(column);
  const bytes = await read(start, start + Number(column.total_compressed_size));
  return new ColumnCursor(bytes, column, getTreePath(schema, leaf.path), await decompressors(column));
}

/** hyparquet has Snappy built in. */
async function decompressors({ codec }: ColumnMetaData): Promise<Compressors> {
  if (codec !== 'ZSTD') return { GZIP: (input) => gunzipSync(input), BROTLI: (input) => brotliDecompressSync(input) };
  const zstd = new (await import('zstddec')).ZSTDDecoder();
  await zstd.init();
  return { ZSTD: (input, size) => zstd.decode(input, size) };
}

function firstByte({ dictionary_page_offset: dictionary, data_page_offset: data }: ColumnMetaData): number {
  return Number(dictionary && (dictionary < data || !data) ? dictionary : data);
}

async function openGroup(schema: SchemaTree, projection: Projection, open: OpenLeaf): Promise<[string, FieldReader][]> {
  const kinds = Object.entries(projection).flatMap(([kind, fields]) => {
    const node = childNamed(schema, kind);
    return node ? [{ kind, node, fields }] : [];
  });
  return mapConcurrently(kinds, kinds.length, async ({ kind, node, fields }) => [
    kind,
    await openStruct(node, fields, open),
  ]);
}

function childNamed(node: SchemaTree, name: string | undefined): SchemaTree | undefined {
  return node.children.find((child) => child.element.name === name);
}

async function openStruct(node: SchemaTree, names: readonly string[], open: OpenLeaf): Promise<FieldReader> {
  const [leading, ...others] = await mapConcurrently(
    names.flatMap((name) => childNamed(node, name) ?? []),
    COLUMNS_AT_ONCE,
    async (child) => ({ name: child.element.name, read: await openField(child, open) }),
  );
  if (!leading || leading.name !== names[0]) throw new Error(`it lacks the column ${node.path.join('.')}.${names[0]}`);
  return (row) => {
    const first = leading.read(row);
    if (first === null) return null;
    const struct: Record<string, unknown> = {};
    struct[leading.name] = first;
    for (const { name, read } of others) struct[name] = read(row);
    return struct;
  };
}

async function openField(node: SchemaTree, open: OpenLeaf): Promise<FieldReader> {
  const members = STRUCTS.get(node.element.name);
  if (members) return openStruct(node, members, open);
  const [first, second] = await mapConcurrently(leavesOf(node), 2, open);
  if (!first) throw new Error(`the column ${node.path.join('.')} is empty`);
  if (second) return (row) => zip(first.entriesIn(row), second.entriesIn(row));
  const isList = node.children.length > 0 || node.element.repetition_type === 'REPEATED';
  return isList ? (row) => first.entriesIn(row) : (row) => first.valueIn(row);
}

function leavesOf(node: SchemaTree): SchemaTree[] {
  return node.children.length === 0 ? [node] : node.children.flatMap(leavesOf);
}

function zip(keys: unknown[], values: unknown[]): object {
  return Object.fromEntries(keys.map((key, at) => [key, values[at] ?? null]));
}

function readRows(readers: readonly [string, FieldReader][], start: number, end: number): Action[] {
  const actions: Action[] = [];
  for (let row = start; row < end; row++) {
    for (const [kind, read] of readers) {
      const value = read(row);
      if (value === null) continue;
      const action: Record<string, unknown> = {};
      action[kind] = value;
      actions.push(checkAction(action));
    }
  }
  return actions;
}
