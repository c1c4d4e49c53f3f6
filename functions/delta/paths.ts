/** From the URIs in a log to files in the table's folder. */
import { RefusedError } from '../common/errors.ts';
import { parseLocation } from '../storage/location.ts';
import { sameStore } from '../storage/open.ts';
import type { Place } from '../storage/store.ts';
import type { DeletionVector } from './actions.ts';

const ABSOLUTE = /^(?:\/|[a-z][a-z0-9+.-]*:\/)/i;
/** An empty, `.` or `..` component. As one pattern, this would be tried at every character of millions of paths. */
const ODD_FIRST = /^\.{0,2}(?:\/|$)/;
const ODD_LATER = /\/\.{0,2}(?:\/|$)/;
const Z85 = '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#';
const ENCODED_UUID_LENGTH = 20;

/** Decodes once, and leaves `+` alone. Gives nothing if an escape is malformed. */
export function decodePath(path: string): string | undefined {
  try {
    return path.includes('%') ? decodeURIComponent(path) : path;
  } catch {
    return undefined;
  }
}

/** Spark takes `/a`, `file:/a` and `file:///a` for one file. Any other two spellings are two files to every engine. */
export function canonicalPath(path: string): string {
  return path.startsWith('file:/') ? path.replace(/^file:(?:\/\/(?=\/))?/, '') : path;
}

export function encodePath(name: string): string {
  return encodeURI(name).replace(/[?#:]/g, encodeURIComponent);
}

/**
 * A logged file's name relative to the table's root, if it is certainly inside. Otherwise it may be elsewhere, or
 * inside by a spelling that we cannot follow, such as a mount or a link.
 */
export function nameInTable(table: Place, path: string): string | undefined {
  const decoded = decodePath(path);
  const name = decoded !== undefined && ABSOLUTE.test(path) ? beneath(table, decoded) : decoded;
  return name === undefined || ODD_FIRST.test(name) || ODD_LATER.test(name) ? undefined : name;
}

function beneath(table: Place, address: string): string | undefined {
  // Parsing would fold `..` away, which is wrong if a link comes before it.
  if (address.includes('/../')) return undefined;
  // With no scheme, a path starts at the root of the table's own store.
  const key = address.startsWith('/') ? address.slice(1) : keyInStore(table, address);
  return key?.startsWith(table.prefix) ? key.slice(table.prefix.length) : undefined;
}

function keyInStore(table: Place, address: string): string | undefined {
  try {
    const location = parseLocation(address);
    return sameStore(location, parseLocation(table.root)) ? location.path : undefined;
  } catch (error) {
    if (error instanceof RefusedError) return undefined;
    throw error;
  }
}

/** The URI of the file that holds a deletion vector. An inline vector has none. */
export function pathOfVector({ storageType, pathOrInlineDv: text }: DeletionVector): string | undefined {
  if (storageType === 'i') return undefined;
  if (storageType === 'p') return text;
  const uuid = storageType === 'u' ? decodeUuid(text.slice(-ENCODED_UUID_LENGTH)) : undefined;
  if (!uuid) {
    throw new RefusedError(
      `The log has a deletion vector that lakesweep cannot locate: ${JSON.stringify(storageType + text.slice(0, 100))}. ` +
        'Maintain this table with the engine that writes it.',
    );
  }
  const folder = text.slice(0, -ENCODED_UUID_LENGTH);
  return `${folder && `${encodePath(folder)}/`}deletion_vector_${uuid}.bin`;
}

/** Z85: every five characters are four bytes. */
function decodeUuid(encoded: string): string | undefined {
  const digits = [...encoded].map((character) => Z85.indexOf(character));
  if (digits.length !== ENCODED_UUID_LENGTH || digits.includes(-1)) return undefined;
  let hex = '';
  for (let at = 0; at < digits.length; at += 5) {
    const word = digits.slice(at, at + 5).reduce((sum, digit) => sum * 85 + digit);
    hex += word.toString(16).padStart(8, '0');
  }
  return hex.length === 32 ? hex.replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-') : undefined;
}
