/** Merges one bin into a new file, and checks that file as the store gives it back. */
import { crc32 } from 'node:zlib';
import { LakesweepError } from '../../common/errors.ts';
import { MiB } from '../../common/units.ts';
import {
  type Format,
  type FormatOptions,
  type MergeReport,
  type Source,
  UnmergeableError,
} from '../../formats/format.ts';
import { readBytes } from '../../storage/access.ts';
import { isStoreError } from '../../storage/errors.ts';
import type { FileEntry, Store } from '../../storage/store.ts';
import { type BudgetContext, budgetOf, streamingMemory } from './budget.ts';
import { type InputProblem, problemBehind } from './inputs.ts';

const BLOCK = 4 * MiB;
const BLOCKS_AHEAD = 3;
const BLOCKS_KEPT = 6;

/** A file's size, and the CRC-32 of each 4 MiB of it. */
export interface Fingerprint {
  size: number;
  checksums: number[];
}

export interface MergeTask<Shape, Report extends MergeReport> {
  format: Format<Shape, Report>;
  inputs: readonly { source: Source; shape: Shape }[];
  options: FormatOptions;
  store: Store;
  /** Written create-only. A file that is there already is accepted if it holds the very same bytes. */
  key: string;
  /** The file at `key`, if the caller has seen one. It saves an upload. */
  existing?: FileEntry;
  beforeCommit?: () => Promise<void>;
}

export interface MergedFile<Report> {
  file: FileEntry;
  report: Report;
  fingerprint: Fingerprint;
}

/** The file in the store is not what the merge gave. No input may be deleted on its account. */
export class BadOutputError extends LakesweepError {
  override name = 'BadOutputError';
}

/** It throws `BadOutputError`, a store's error, or one that `problemBehind` traces to an input. It deletes nothing. */
export function mergeVerified<Shape, Report extends MergeReport>(
  context: BudgetContext,
  task: MergeTask<Shape, Report>,
): Promise<MergedFile<Report>> {
  const { format, inputs, options, store } = task;
  return budgetOf(context).merging.run(
    async () => {
      const { file, report, fingerprint } = await publish(task);
      const { records } = await readBack(store, file, fingerprint, (source) => format.verify(source, options));
      if (records !== report.records) {
        throw new BadOutputError(`It holds ${records} records, where its inputs hold ${report.records}.`);
      }
      return { file, report, fingerprint };
    },
    memoryFor(format, inputs),
  );
}

/** Checks that a file still holds the bytes that were verified before. */
export function checkUnchanged(context: BudgetContext, store: Store, file: FileEntry, was: Fingerprint): Promise<void> {
  const memory = Math.min(file.size, BLOCKS_KEPT * BLOCK);
  return budgetOf(context).merging.run(() => readBack(store, file, was, async () => {}), memory);
}

/** Checks that a file is whole, where its inputs can no longer say what it should hold. */
export function checkWhole(
  context: BudgetContext,
  store: Store,
  file: FileEntry,
  verify: (source: Source) => Promise<unknown>,
): Promise<Fingerprint> {
  return budgetOf(context).merging.run(async () => {
    const source = new OutputSource(store, file);
    await source.readThrough(verify);
    return { size: file.size, checksums: source.checksums };
  }, 2 * streamingMemory(file.size));
}

/** After a merge has met one damaged input: all of them, found by merging each by itself. */
export function findDamaged<Shape>(
  context: BudgetContext,
  { format, inputs, options }: Pick<MergeTask<Shape, MergeReport>, 'format' | 'inputs' | 'options'>,
): Promise<InputProblem[]> {
  const memory = inputs.reduce((most, input) => Math.max(most, memoryFor(format, [input])), 0);
  return budgetOf(context).merging.run(async () => {
    const problems: InputProblem[] = [];
    for (const input of inputs) {
      try {
        await drain(format.merge([input], options).bytes);
      } catch (error) {
        const problem = problemBehind(error);
        if (!problem) throw error;
        problems.push(problem);
      }
    }
    return problems;
  }, memory);
}

function memoryFor<Shape>(format: Format<Shape>, inputs: MergeTask<Shape, MergeReport>['inputs']): number {
  return format.memory?.(inputs) ?? streamingMemory(inputs.reduce((sum, { source }) => sum + source.size, 0));
}

async function publish<Shape, Report extends MergeReport>(task: MergeTask<Shape, Report>): Promise<MergedFile<Report>> {
  const { format, inputs, options, store, key, existing, beforeCommit } = task;
  const merge = format.merge(inputs, options);
  const fingerprint: Fingerprint = { size: 0, checksums: [] };
  let ended = false;
  async function* body(): AsyncGenerator<Buffer> {
    for await (const chunk of merge.bytes) {
      addTo(fingerprint, chunk);
      yield chunk;
    }
    ended = true;
  }

  if (existing) {
    await drain(body());
    return { file: existing, report: merge.report(), fingerprint };
  }
  try {
    const written = await store.write(key, body(), { createOnly: true, beforeCommit });
    return { file: { key, modified: Date.now(), ...written }, report: merge.report(), fingerprint };
  } catch (error) {
    // Another worker was first, or this write took effect and its reply was lost.
    const found = isStoreError(error) ? await store.head(key) : undefined;
    if (!found) throw error;
    return ended ? { file: found, report: merge.report(), fingerprint } : publish({ ...task, existing: found });
  }
}

async function drain(chunks: AsyncIterable<Buffer>): Promise<void> {
  for await (const _chunk of chunks);
}

function addTo(fingerprint: Fingerprint, chunk: Buffer): void {
  for (let at = 0; at < chunk.length; ) {
    const block = Math.floor(fingerprint.size / BLOCK);
    const piece = chunk.subarray(at, at + BLOCK - (fingerprint.size % BLOCK));
    fingerprint.checksums[block] = crc32(piece, fingerprint.checksums[block]);
    fingerprint.size += piece.length;
    at += piece.length;
  }
}

async function readBack<Result>(
  store: Store,
  file: FileEntry,
  expected: Fingerprint,
  verify: (source: Source) => Promise<Result>,
): Promise<Result> {
  if (file.size !== expected.size) {
    throw new BadOutputError(`It has ${file.size} bytes, where ${expected.size} were written.`);
  }
  const source = new OutputSource(store, file);
  const result = await source.readThrough(verify);
  if (source.checksums.some((checksum, block) => checksum !== expected.checksums[block])) {
    throw new BadOutputError('It does not read back as it was written.');
  }
  return result;
}

/** Reads a file in blocks, a few ahead, however small the reads that a format asks for. */
class OutputSource implements Source {
  readonly name: string;
  readonly size: number;
  readonly checksums: number[] = [];
  readonly #store: Store;
  readonly #version: string;
  readonly #blockCount: number;
  readonly #blocks = new Map<number, Promise<Buffer>>();

  constructor(store: Store, { key, size, version }: FileEntry) {
    this.name = key;
    this.size = size;
    this.#store = store;
    this.#version = version;
    this.#blockCount = Math.ceil(size / BLOCK);
  }

  /** Runs `verify`, and then reads whatever it left unread. */
  async readThrough<Result>(verify: (source: Source) => Promise<Result>): Promise<Result> {
    try {
      const result = await verify(this);
      for (let block = 0; block < this.#blockCount; block++) {
        if (this.checksums[block] === undefined) await this.#readAhead(block);
      }
      return result;
    } catch (error) {
      throw error instanceof UnmergeableError ? new BadOutputError(error.message, { cause: error }) : error;
    } finally {
      await Promise.allSettled(this.#blocks.values());
    }
  }

  async read(start: number, wantedEnd: number): Promise<Buffer> {
    const end = Math.min(wantedEnd, this.size);
    const pieces: Buffer[] = [];
    for (let block = Math.floor(start / BLOCK); block * BLOCK < end; block++) {
      const bytes = await this.#readAhead(block);
      pieces.push(bytes.subarray(Math.max(0, start - block * BLOCK), end - block * BLOCK));
    }
    return pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
  }

  #readAhead(block: number): Promise<Buffer> {
    const bytes = this.#block(block);
    const last = Math.min(block + BLOCKS_AHEAD, this.#blockCount - 1);
    for (let next = block + 1; next <= last; next++) if (this.checksums[next] === undefined) this.#block(next);
    // Blocks that are behind go first. One that is further ahead holds the footer, and will be wanted again.
    const kept = [...this.#blocks.keys()];
    const spare = [...kept.filter((other) => other < block), ...kept.filter((other) => other > last)];
    for (const other of spare) if (this.#blocks.size > BLOCKS_KEPT) this.#blocks.delete(other);
    return bytes;
  }

  #block(block: number): Promise<Buffer> {
    const bytes = this.#blocks.get(block) ?? this.#fetch(block);
    // A failure surfaces when the block is wanted.
    bytes.catch(() => {});
    this.#blocks.set(block, bytes);
    return bytes;
  }

  async #fetch(block: number): Promise<Buffer> {
    const range = { start: block * BLOCK, end: Math.min((block + 1) * BLOCK, this.size) };
    const bytes = await readBytes(this.#store, this.name, { range, ifVersion: this.#version });
    this.checksums[block] = crc32(bytes);
    return bytes;
  }
}
