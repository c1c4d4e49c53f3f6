import type { Retired, VersionRange } from './retirements.ts';

/** Collects the versions that read any of the files which a vacuum deletes. */
export class LostVersions {
  readonly #oldestReadable: number;
  /** From the first version of a stretch to the last of the longest that starts there. */
  readonly #ends = new Map<number, number>();

  constructor(oldestReadable: number) {
    this.#oldestReadable = oldestReadable;
  }

  add(file: Retired): void {
    this.#addStretch(file);
    for (const stretch of file.later ?? []) this.#addStretch(stretch);
  }

  #addStretch({ from: first, to }: VersionRange): void {
    const from = Math.max(first, this.#oldestReadable);
    if (to >= from && to > (this.#ends.get(from) ?? -1)) this.#ends.set(from, to);
  }

  ranges(): VersionRange[] {
    const ranges: VersionRange[] = [];
    for (const [from, to] of [...this.#ends].sort(([a], [b]) => a - b)) {
      const previous = ranges.at(-1);
      if (previous && from <= previous.to + 1) previous.to = Math.max(previous.to, to);
      else ranges.push({ from, to });
    }
    return ranges;
  }
}
