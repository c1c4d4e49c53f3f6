import { compareUtf8 } from '../keys.ts';
import type { FileEntry, ListPage, ListQuery } from '../store.ts';
import { isDirectoryBucket } from './client.ts';
import type { S3Connection } from './connection.ts';
import { keyDecoder } from './encoded-keys.ts';
import { versionOf } from './versions.ts';
import { MalformedXml, type XmlReader } from './xml.ts';

export const PAGE_SIZE = 1000;

/** An entry as S3 itself writes it, with a key that needs no XML decoding. Any other takes the general path. */
const USUAL_ENTRY = new RegExp(
  "<Contents><Key>([ -%'-;=-~]+)</Key><LastModified>([\\dTZ:.-]+)</LastModified>" +
    '<ETag>(?:&quot;|&#34;|")([\\w-]+)(?:&quot;|&#34;|")</ETag>' +
    '(?:<ChecksumAlgorithm>\\w+</ChecksumAlgorithm>)*(?:<ChecksumType>\\w+</ChecksumType>)?' +
    '<Size>(\\d+)</Size><StorageClass>(?!GLACIER<|DEEP_ARCHIVE<)\\w+</StorageClass></Contents>',
  'y',
);

export function isArchiveClass(storageClass?: string): boolean {
  return storageClass === 'GLACIER' || storageClass === 'DEEP_ARCHIVE';
}

/** A directory bucket takes only whole folders as prefixes. */
export function acceptedPrefix(bucket: string, prefix: string): string {
  return isDirectoryBucket(bucket) ? prefix.slice(0, prefix.lastIndexOf('/') + 1) : prefix;
}

export async function listPage(connection: S3Connection, wanted: ListQuery): Promise<ListPage> {
  const { prefix, delimited, after, token, limit = PAGE_SIZE } = wanted;
  const ordered = !isDirectoryBucket(connection.bucket);
  const sent = acceptedPrefix(connection.bucket, prefix);
  const query: Record<string, string> = { 'list-type': '2', 'encoding-type': 'url', prefix: sent };
  if (delimited) query.delimiter = '/';
  if (token !== undefined) query['continuation-token'] = token;
  else if (after && ordered) query['start-after'] = after;
  // Where we filter, a small limit would mean a request for every few keys of the folder.
  if (limit < PAGE_SIZE && sent === prefix) query['max-keys'] = String(limit);
  const headers: Record<string, string> = ordered ? { 'x-amz-optional-object-attributes': 'RestoreStatus' } : {};
  const page = await connection.exchange(prefix, { method: 'GET', query, headers }, 'ListBucketResult', readPage);

  const isWanted = (key: string): boolean => key.startsWith(prefix) && (!after || compareUtf8(key, after) > 0);
  // Some stores ignore `start-after`, or repeat the folder that holds it. In an ordered page, the first entry tells.
  const firsts = [page.files[0]?.key, page.folders[0]];
  if (ordered && firsts.every((key) => key === undefined || isWanted(key))) return page;
  return { ...page, files: page.files.filter(({ key }) => isWanted(key)), folders: page.folders.filter(isWanted) };
}

/** Reads the `<ListBucketResult>` that `reader` has just opened. */
export function readPage(reader: XmlReader): ListPage {
  // A store that ignores the request for encoding does not confirm it. The confirmation may come last.
  const decode = reader.has('<EncodingType>url<') ? keyDecoder() : (key: string): string => key;
  const files: FileEntry[] = [];
  const folders: string[] = [];
  let truncated: string | undefined;
  let token: string | undefined;
  for (let name = reader.next(); name !== undefined; name = reader.next()) {
    if (name === 'Contents') files.push(readFile(reader, decode));
    else if (name === 'CommonPrefixes') folders.push(...readFolders(reader, decode));
    else if (name === 'IsTruncated') truncated = reader.text();
    else if (name === 'NextContinuationToken') token = reader.text();
    else reader.skip();
    readUsualFiles(reader, decode, files);
  }
  if (truncated === 'false') return { files, folders };
  if (truncated !== 'true' || !token) throw new MalformedXml('it does not say where the listing goes on');
  return { files, folders, token };
}

function readUsualFiles(reader: XmlReader, decode: (key: string) => string, files: FileEntry[]): void {
  // Neighbours were often written in the same second.
  let latestTime = '';
  let modified = Number.NaN;
  for (let entry = reader.take(USUAL_ENTRY); entry; entry = reader.take(USUAL_ENTRY)) {
    const { 1: shown = '', 2: time = '', 3: version = '', 4: size } = entry;
    if (time !== latestTime) modified = Date.parse(time);
    if (Number.isNaN(modified)) throw new MalformedXml(`${time} is not a time`);
    latestTime = time;
    files.push({ key: detached(decode(shown)), size: Number(size), modified, version: detached(version) });
  }
}

/** V8 keeps a whole string alive for a slice of it. Joining forces a copy. */
function detached(text: string): string {
  return ` ${text}`.slice(1);
}

function readFile(reader: XmlReader, decode: (key: string) => string): FileEntry {
  const file: FileEntry = { key: '', size: Number.NaN, modified: Number.NaN, version: '' };
  let cold = false;
  let restored = false;
  for (let name = reader.next(); name !== undefined; name = reader.next()) {
    if (name === 'Key') file.key = decode(reader.text());
    else if (name === 'LastModified') file.modified = Date.parse(reader.text());
    else if (name === 'ETag') file.version = versionOf(reader.text());
    else if (name === 'Size') file.size = Number.parseInt(reader.text(), 10);
    else if (name === 'StorageClass') cold = isArchiveClass(reader.text());
    else if (name === 'RestoreStatus') restored = reader.fields('IsRestoreInProgress').IsRestoreInProgress === 'false';
    else reader.skip();
  }
  if (file.key === '' || Number.isNaN(file.size + file.modified)) {
    throw new MalformedXml('an entry lacks its key, size or time');
  }
  if (cold && !restored) file.archived = true;
  return file;
}

function readFolders(reader: XmlReader, decode: (key: string) => string): string[] {
  const folders: string[] = [];
  for (let name = reader.next(); name !== undefined; name = reader.next()) {
    if (name === 'Prefix') folders.push(decode(reader.text()));
    else reader.skip();
  }
  return folders;
}
