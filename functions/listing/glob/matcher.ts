import type { Selection } from '../selection.ts';
import { Automaton, type State } from './automaton.ts';
import { isHiddenName } from './hidden.ts';

const EVERYTHING: readonly string[] = ['**'];
const NOTHING: readonly string[] = [];
const MAY_BE_HIDDEN = /^[._]|\/[._]|_\//;
/** A job may make a matcher of the same selection for each of a million folders. */
const compiled = new WeakMap<readonly string[], Automaton>();

interface Folder {
  readonly key: string;
  readonly included: State;
  readonly excluded: State;
  /** It, or a folder above it, is hidden and left out for that. */
  readonly hidden: boolean;
}

/** A selection, compiled. It takes whole keys; a folder's key ends in `/`. Nothing outside `prefix` is selected. */
export class Matcher {
  readonly prefix: string;
  readonly include: Automaton;
  readonly #exclude: Automaton;
  readonly #showsHidden: boolean;
  readonly #top: Folder;
  /** Keys come folder by folder, so most need only their names matched. */
  #latest: Folder;

  /** `prefix` is the location's, which the globs are relative to. */
  constructor({ glob = EVERYTHING, exclude = NOTHING, hidden }: Selection, prefix: string) {
    this.prefix = prefix;
    this.include = automatonOf(glob);
    this.#exclude = automatonOf(exclude);
    this.#showsHidden = hidden;
    this.#top = { key: prefix, included: this.include.start, excluded: this.#exclude.start, hidden: false };
    this.#latest = this.#top;
  }

  /** Whether this file is selected. A folder's own key is selected if the folder is matched, or lies in a match. */
  selects(key: string): boolean {
    // Searching forwards is several times quicker than searching backwards.
    const { length } = this.#latest.key;
    const isAsDeep = key[length - 1] === '/' && !key.includes('/', length);
    const nameAt = isAsDeep ? length : key.lastIndexOf('/') + 1;
    const folder = this.#folderOf(key, nameAt);
    if (!folder || !mayHold(folder)) return false;
    if (nameAt === key.length) return folder.included.inside;
    return (
      (this.#showsHidden || !isHiddenName(key.slice(nameAt))) &&
      this.include.run(folder.included, key, nameAt).matches &&
      !this.#exclude.run(folder.excluded, key, nameAt).matches
    );
  }

  /** False if nothing beneath this folder can be selected. */
  mayHold(key: string): boolean {
    const folder = this.#folderOf(key, key.length);
    return folder !== undefined && mayHold(folder);
  }

  /** True if every file beneath this folder is selected, but for hidden names where the selection leaves them out. */
  selectsAll(key: string): boolean {
    const folder = this.#folderOf(key, key.length);
    return folder !== undefined && !folder.hidden && folder.included.covers && folder.excluded.dead;
  }

  /** Where the selecting globs stand after this start of a key. */
  stateAfter(start: string): State {
    return this.include.run(this.include.start, start, this.prefix.length);
  }

  /** The shortest start of this key under which everything is excluded or hidden. */
  barredStartOf(key: string): string | undefined {
    let excluded = this.#exclude.start;
    let start = this.prefix;
    let name = '';
    for (const character of key.slice(start.length)) {
      start += character;
      excluded = this.#exclude.run(excluded, character);
      if (excluded.covers || (character === '/' && !this.#showsHidden && isHiddenName(name))) return start;
      name = character === '/' ? '' : name + character;
    }
    return undefined;
  }

  #folderOf(key: string, length: number): Folder | undefined {
    const folder = key.slice(0, length);
    if (folder === this.#latest.key) return this.#latest;
    if (!key.startsWith(this.prefix)) return undefined;
    const path = key.slice(this.prefix.length, length);
    this.#latest = {
      key: folder,
      included: this.include.run(this.#top.included, path),
      excluded: this.#exclude.run(this.#top.excluded, path),
      hidden: !this.#showsHidden && MAY_BE_HIDDEN.test(path) && path.split('/').some(isHiddenName),
    };
    return this.#latest;
  }
}

function automatonOf(globs: readonly string[]): Automaton {
  const automaton = compiled.get(globs) ?? new Automaton(globs);
  compiled.set(globs, automaton);
  return automaton;
}

function mayHold({ included, excluded, hidden }: Folder): boolean {
  return !hidden && !included.dead && !excluded.covers;
}
