/**
 * Reads S3's replies at a fraction of a general parser's cost. They are simple XML: elements and text.
 * Anything else, and any reply that is cut short, is an error, never a shorter result.
 */

import { KiB } from '../../common/units.ts';

export class MalformedXml extends Error {}

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };
/** V8 maps fresh memory for each string over 128 KiB, so a longer reply is seen through a window. */
const WINDOW = 120 * KiB;
/** The window moves on once it has less than this left, which is more than any entry of a listing. */
const MARGIN = 8 * KiB;
const SLASH = 0x2f;
const QUESTION_MARK = 0x3f;

export function escapeXml(text: string): string {
  // A parser turns a raw line break of any kind into a line feed.
  return text.replace(/[&<>"\r\n\t\u0085\u2028]/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

function unescapeXml(text: string): string {
  return text.replace(/&(?:#x([\da-f]{1,6});|#(\d{1,7});|(\w+);)?/gi, (entity, hex, decimal, name) => {
    const code = hex ? Number.parseInt(hex, 16) : Number(decimal);
    if (code <= 0x10ffff) return String.fromCodePoint(code);
    if (Object.hasOwn(ENTITIES, name)) return ENTITIES[name] as string;
    throw new MalformedXml(`it has the unknown entity ${entity}`);
  });
}

/** Steps through a document, one element at a time. After `next` gives a name, call `text`, `next` or `skip`. */
export class XmlReader {
  readonly #reply: Buffer;
  /** The reply from the start of the window on. */
  #bytes: Buffer;
  /** The window. It has one character for each byte, so that offsets hold for both. */
  #markup = '';
  readonly #open: string[] = [];
  #at = 0;
  /** The element just opened closed itself, as `<Prefix/>` does. */
  #empty = false;

  constructor(bytes: Buffer) {
    this.#reply = bytes;
    this.#bytes = bytes;
  }

  /** Opens the next child of the current element and gives its name, or closes that element and gives nothing. */
  next(): string | undefined {
    if (this.#empty) return this.#closeEmpty();
    const start = this.#nextTag();
    const markup = this.#markup;
    const end = start < 0 ? -1 : markup.indexOf('>', start);
    if (end < 0) throw new MalformedXml('it is cut short');
    const first = markup.charCodeAt(start + 1);
    if (first === SLASH) return this.#close(start);
    this.#at = end + 1;
    if (first === QUESTION_MARK && this.#open.length === 0) return this.next();
    this.#empty = markup.charCodeAt(end - 1) === SLASH;
    const tag = markup.slice(start + 1, this.#empty ? end - 1 : end);
    const name = /^[A-Za-z][\w:.-]*/.exec(tag)?.[0];
    if (!name) throw new MalformedXml('it is not plain XML');
    this.#open.push(name);
    return name;
  }

  /** The current element's text. This closes the element. */
  text(): string {
    if (this.#empty) return this.#closeEmpty() ?? '';
    const end = this.#nextTag();
    const start = this.#at;
    this.#close(end);
    // A slice of the markup would keep the whole window in memory for as long as one key lives.
    const text = this.#bytes.toString('utf8', start, end);
    return text.includes('&') ? unescapeXml(text) : text;
  }

  /** Passes over the rest of the current element. */
  skip(): void {
    for (const depth = this.#open.length; this.#open.length >= depth; ) this.next();
  }

  /** The text of those children of the current element that have these names. This closes the element. */
  fields<Name extends string>(...names: Name[]): Partial<Record<Name, string>> {
    const found: Partial<Record<Name, string>> = {};
    for (let name = this.next(); name !== undefined; name = this.next()) {
      if (names.includes(name as Name)) found[name as Name] = this.text();
      else this.skip();
    }
    return found;
  }

  /**
   * Steps over the next child if this sticky pattern matches all of it, which is far quicker than walking it.
   * The groups are raw bytes, and keep the whole window in memory for as long as they live.
   */
  take(pattern: RegExp): RegExpExecArray | null {
    if (this.#at + MARGIN > this.#markup.length) this.#moveWindow(WINDOW);
    pattern.lastIndex = this.#at;
    const match = this.#empty ? null : pattern.exec(this.#markup);
    if (match) this.#at = pattern.lastIndex;
    return match;
  }

  /** Whether this markup occurs anywhere. Text cannot imitate a tag, since its `<` is escaped. */
  has(markup: string): boolean {
    return this.#reply.includes(markup);
  }

  /** Where the next tag starts. All of it is then in the window, unless the reply ends first. */
  #nextTag(): number {
    for (let size = WINDOW; ; size *= 2) {
      const start = this.#markup.indexOf('<', this.#at);
      if ((start >= 0 && this.#markup.includes('>', start)) || !this.#moveWindow(size)) return start;
    }
  }

  /** False if the window reaches the end of the reply already. */
  #moveWindow(size: number): boolean {
    if (this.#markup.length === this.#bytes.length) return false;
    this.#bytes = this.#bytes.subarray(this.#at);
    this.#markup = this.#bytes.toString('latin1', 0, size);
    this.#at = 0;
    return true;
  }

  #close(start: number): undefined {
    const name = this.#open.pop();
    const end = start + 2 + (name?.length ?? 0);
    const markup = this.#markup;
    const closes = name && markup.charCodeAt(start + 1) === SLASH && markup.startsWith(name, start + 2);
    if (start < 0 || !closes || markup[end] !== '>') throw new MalformedXml(`its <${name}> is not closed`);
    this.#at = end + 1;
    return undefined;
  }

  #closeEmpty(): undefined {
    this.#empty = false;
    this.#open.pop();
    return undefined;
  }
}
