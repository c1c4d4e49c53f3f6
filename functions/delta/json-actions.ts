/** Reads commits and JSON checkpoints: one action a line, in files of any size. */
import { isAscii } from 'node:buffer';
import { prefetch } from '../common/concurrency.ts';
import { messageOf } from '../common/errors.ts';
import { MiB } from '../common/units.ts';
import { readBytes } from '../storage/access.ts';
import type { FileEntry, Place } from '../storage/store.ts';
import { type Action, type ActionKind, checkAction, DamagedLogError } from './actions.ts';

const PIECE_SIZE = 4 * MiB;
const PIECES_AHEAD = 24;
const CACHE_SIZE = 128 * MiB;
const NEWLINE = 0x0a;
const PLAIN_ADD = /^\{"add":\{"path":"([^"\\]+)"/;
/** The end of `pathOrInlineDv`. A search is quickest for text that starts with a rare letter. */
const VECTOR_MARK = 'InlineDv"';

export interface ActionBatch<Source> {
  source: Source;
  actions: Action[];
  /** Whether this batch ends its file. */
  last: boolean;
}

/** Holds what one pass over the log has fetched until the next pass takes it, as far as it fits. */
export class PieceCache {
  readonly #pieces = new Map<string, Buffer>();
  #size = 0;

  keep(name: string, bytes: Buffer): void {
    if (this.#size + bytes.length > CACHE_SIZE) return;
    this.#size += bytes.length;
    this.#pieces.set(name, bytes);
  }

  take(name: string): Buffer | undefined {
    const bytes = this.#pieces.get(name);
    this.#pieces.delete(name);
    this.#size -= bytes?.length ?? 0;
    return bytes;
  }
}

interface Options {
  /** Parse only the lines that may hold one of these. */
  only?: readonly ActionKind[];
  /** Adds need have only their paths and deletion vectors, which spares parsing most of a log. */
  skimAdds?: boolean;
  takeFrom?: PieceCache;
  keepIn?: PieceCache;
}

/** The actions of several files, file by file and in order, while later bytes are already on their way. */
export async function* readJsonActions<Source extends { file: FileEntry }>(
  table: Place,
  sources: readonly Source[],
  options: Options = {},
): AsyncGenerator<ActionBatch<Source>> {
  const { takeFrom, keepIn } = options;
  const pieces = prefetch(piecesOf(sources), PIECES_AHEAD, async ({ source, start, end }) => {
    const { key, size } = source.file;
    const name = `${key} ${start}`;
    const range = size > PIECE_SIZE ? { start, end } : undefined;
    const bytes = takeFrom?.take(name) ?? (await readBytes(table.store, key, { range }));
    keepIn?.keep(name, bytes);
    return { source, bytes, last: end === size };
  });
  let unfinished: Buffer[] = [];
  for await (const { source, bytes, last } of pieces) {
    const cut = last ? bytes.length : bytes.lastIndexOf(NEWLINE) + 1;
    if (cut > 0 || last) {
      const head = bytes.subarray(0, cut);
      const lines = unfinished.length > 0 ? Buffer.concat([...unfinished, head]) : head;
      unfinished = [];
      yield { source, actions: parseActions(table.root + source.file.key, lines, options), last };
    }
    if (!last) unfinished.push(bytes.subarray(cut));
  }
}

function* piecesOf<Source extends { file: FileEntry }>(
  sources: readonly Source[],
): Generator<{ source: Source; start: number; end: number }> {
  for (const source of sources) {
    const { size } = source.file;
    for (let start = 0; start === 0 || start < size; start += PIECE_SIZE) {
      yield { source, start, end: Math.min(size, start + PIECE_SIZE) };
    }
  }
}

function parseActions(path: string, lines: Buffer, { only, skimAdds }: Options): Action[] {
  const marks = only?.map((kind) => `"${kind}"`);
  const wanted = (text: Buffer | string): boolean => marks?.some((mark) => text.includes(mark)) ?? true;
  if (!wanted(lines)) return [];
  const actions: Action[] = [];
  try {
    const text = lines.toString(isAscii(lines) ? 'latin1' : 'utf8');
    const hasVectors = text.includes(VECTOR_MARK);
    for (const line of text.split('\n')) {
      const path = skimAdds && !(hasVectors && line.includes(VECTOR_MARK)) ? PLAIN_ADD.exec(line)?.[1] : undefined;
      if (path) actions.push({ add: { path, size: 0 } });
      else if (wanted(line) && line.trim() !== '') actions.push(checkAction(JSON.parse(line)));
    }
  } catch (error) {
    throw new DamagedLogError(path, `is damaged: ${messageOf(error)}`, { cause: error });
  }
  return actions;
}
