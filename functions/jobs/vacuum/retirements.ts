/** Works out from commits, newest first, when each file was retired and which versions need it. */
import { type Action, commitTime, type FileAction, type RemoveFile } from '../../delta/actions.ts';
import type { ActionBatch } from '../../delta/json-actions.ts';
import type { Commit } from '../../delta/log-files.ts';
import { nameInTable, pathOfVector } from '../../delta/paths.ts';
import type { Place } from '../../storage/store.ts';

/** Both ends are included. */
export interface VersionRange {
  from: number;
  to: number;
}

export interface Retired {
  /** The log gives no size for a deletion vector's file, and old writers gave none at all. */
  size: number | undefined;
  /** The latest time, and the latest version, at which it was retired. */
  time: number;
  version: number;
  /** The first and last version of the oldest stretch found so far that reads it. Change data has none: -1. */
  from: number;
  to: number;
  /** The later stretches of a file that was restored. */
  later: VersionRange[] | undefined;
  /** The removes that still lack their add. Many data files can share one file of deletion vectors. */
  open: number;
}

export class Retirements {
  /** By name, relative to the table. A file in here may be live again. */
  readonly files = new Map<string, Retired>();
  /** When each path that may be outside the table was last retired. */
  readonly unplaced = new Map<string, number>();
  readonly #table: Place;
  readonly #sweptThrough: number;
  #removes: RemoveFile[] = [];
  #changeData: FileAction[] = [];
  #commitTime: number | undefined;
  #openFiles = 0;

  /** What the versions up to `sweptThrough` retired is known to be gone. */
  constructor(table: Place, sweptThrough: number) {
    this.#table = table;
    this.#sweptThrough = sweptThrough;
  }

  /** Whether this commit, or an older one, can still tell us anything. */
  needs(version: number): boolean {
    return version > this.#sweptThrough || this.#openFiles > 0;
  }

  takeCommit({ source: { version, file }, actions, last }: ActionBatch<Commit>): void {
    for (const { add, remove, cdc, commitInfo } of actions) {
      if (add && this.files.size > 0) this.#eachFileOf(add, (path) => this.#added(path, version));
      if (remove) this.#removes.push(slim(remove));
      if (cdc) this.#changeData.push(slim(cdc));
      if (commitInfo) this.#commitTime = commitTime(commitInfo);
    }
    if (last) this.#endCommit(version, this.#commitTime ?? file.modified);
  }

  /** Tombstones from a checkpoint, for the commits up to `version` that are gone. No readable version needs them. */
  takeTombstones(actions: readonly Action[], version: number): void {
    for (const { remove } of actions) {
      if (remove)
        this.#eachFileOf(remove, (path, size) => this.#retire(path, size, remove.deletionTimestamp ?? 0, version));
    }
  }

  /** A commit's removes end stretches that come before its adds, so they wait until all of those are seen. */
  #endCommit(version: number, time: number): void {
    for (const remove of this.#removes) {
      // A long MERGE or OPTIMIZE stamps its removes hours before it commits, and until then the files are live.
      const retiredAt = Math.max(remove.deletionTimestamp ?? time, this.#commitTime ?? 0);
      this.#eachFileOf(remove, (path, size) => {
        const file = this.#retire(path, size, retiredAt, version);
        if (!file || file.open++ > 0) return;
        this.#openFiles++;
        if (file.from >= 0) file.later = [...(file.later ?? []), { from: file.from, to: file.to }];
        file.from = 0;
        file.to = version - 1;
      });
    }
    for (const { path, size } of this.#changeData) this.#retire(path, size ?? undefined, time, version);
    this.#removes = [];
    this.#changeData = [];
    this.#commitTime = undefined;
  }

  #retire(path: string, size: number | undefined, time: number, version: number): Retired | undefined {
    const name = nameInTable(this.#table, path);
    let file = name === undefined ? undefined : this.files.get(name);
    if (file) file.time = Math.max(file.time, time);
    else if (version <= this.#sweptThrough) return undefined;
    else if (name === undefined) this.unplaced.set(path, Math.max(time, this.unplaced.get(path) ?? time));
    else {
      file = { size, time, version, from: -1, to: -1, later: undefined, open: 0 };
      this.files.set(name, file);
    }
    return file;
  }

  #added(path: string, version: number): void {
    const file = this.files.get(nameInTable(this.#table, path) ?? '');
    if (!file || file.from < 0) return;
    if (file.open > 0 && --file.open === 0) this.#openFiles--;
    if (file.open === 0) file.from = version;
  }

  #eachFileOf({ path, size, deletionVector }: FileAction, visit: (path: string, size?: number) => void): void {
    visit(path, size ?? undefined);
    const vector = deletionVector && pathOfVector(deletionVector);
    if (vector) visit(vector);
  }
}

/** One commit can retire a million files, so their statistics and partition values must not be held. */
function slim({ path, size, deletionVector, deletionTimestamp }: RemoveFile): RemoveFile {
  return { path, size, deletionVector, deletionTimestamp };
}
