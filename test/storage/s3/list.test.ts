import { Readable } from 'node:stream';
import { ListObjectsV2Command, S3Client } from '@aws-sdk/client-s3';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { readPage } from '../../../functions/storage/s3/list.ts';
import { MalformedXml, XmlReader } from '../../../functions/storage/s3/xml.ts';

function read(document: string | Buffer) {
  const reader = new XmlReader(Buffer.from(document));
  reader.next();
  return readPage(reader);
}

let served = '';
const handle = async () => ({ response: { statusCode: 200, headers: {}, body: Readable.from([Buffer.from(served)]) } });
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';
const sdk = new S3Client({ requestHandler: { handle } });

/** What the SDK's parser makes of a document. It leaves URL encoding to its caller. */
async function readWithSdk(document: string) {
  served = document;
  const page = await sdk.send(new ListObjectsV2Command({ Bucket: 'lake' }));
  const decode = (key = '') => (page.EncodingType ? new URLSearchParams(`k=${key}`).get('k') : key);
  return {
    files: (page.Contents ?? []).map((file) => ({
      key: decode(file.Key),
      size: file.Size,
      modified: file.LastModified?.getTime(),
      version: file.ETag?.replaceAll('"', ''),
      archived: (file.StorageClass === 'GLACIER' && file.RestoreStatus?.IsRestoreInProgress !== false) || undefined,
    })),
    folders: (page.CommonPrefixes ?? []).map(({ Prefix }) => decode(Prefix)),
    token: page.IsTruncated ? page.NextContinuationToken : undefined,
  };
}

const piece = fc.constantFrom(
  ...'ab/ +%&<>"\'=\r\té日😀',
  '&amp;',
  '%2F',
  '%3D',
  '</Key>',
  '<EncodingType>url<',
  ']]>',
);
const key = fc.array(piece, { maxLength: 6 }).map((pieces) => `k${pieces.join('')}k`);
const shuffled = <Item>(items: Item[]) => fc.shuffledSubarray(items, { minLength: items.length });
const tag = (name: string, inner: unknown) => `<${name}>${inner}</${name}>`;
const NAMED: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&apos;' };
const ESCAPES = [
  (mark: string) => NAMED[mark] ?? `&#${mark.charCodeAt(0)};`,
  (mark: string) => `&#${mark.charCodeAt(0)};`,
  (mark: string) => `&#x${mark.charCodeAt(0).toString(16)};`,
];
const EXTRAS = [
  '<Owner><ID>1</ID><DisplayName>Key</DisplayName></Owner>',
  '<ChecksumAlgorithm>CRC32</ChecksumAlgorithm>',
  '<RestoreStatus><IsRestoreInProgress>false</IsRestoreInProgress></RestoreStatus>',
  '<Owner/>',
];

/** Listings as different servers write them: in any order, with any escapes, spaced or not. */
const listing = fc
  .record({
    encoded: fc.boolean(),
    escapeMark: fc.constantFrom(...ESCAPES),
    gap: fc.constantFrom('', '\n  '),
    token: fc.option(key),
  })
  .chain(({ encoded, escapeMark, gap, token }) => {
    const text = (raw: string) => raw.replace(/[&<>"'\r\t]/g, escapeMark);
    const shown = (raw: string) =>
      text(encoded ? encodeURIComponent(raw).replaceAll('%20', '+').replaceAll('%2F', '/') : raw);
    const file = fc
      .tuple(
        key,
        fc.maxSafeNat(),
        fc.integer({ min: 0, max: 4e12 }),
        fc.constantFrom('STANDARD', 'GLACIER'),
        fc.constantFrom('', '', '', ...EXTRAS),
      )
      .chain(([name, size, time, storageClass, extra]) => {
        const fields = {
          Key: shown(name),
          LastModified: new Date(time).toISOString(),
          ETag: text('"9a-2"'),
          Size: size,
          StorageClass: storageClass,
        };
        const usual = Object.entries(fields)
          .map(([field, value]) => tag(field, value))
          .toSpliced(3, 0, extra);
        return fc.oneof(fc.constant(usual), shuffled(usual));
      })
      .map((fields) => tag('Contents', fields.join(gap)));
    const folder = key.map((name) => tag('CommonPrefixes', tag('Prefix', shown(`${name}/`))));
    const heading = [
      '<Prefix/>',
      tag('IsTruncated', token !== null),
      token ? tag('NextContinuationToken', text(token)) : '',
      encoded ? tag('EncodingType', 'url') : '',
    ];
    return fc
      .array(fc.oneof(file, folder), { maxLength: 5 })
      .chain((entries) => shuffled([...heading, ...entries]))
      .map(
        (children) =>
          `<?xml version="1.0"?>\n<ListBucketResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/">${children.join(gap)}</ListBucketResult>`,
      );
  });

it("reads a listing as the SDK's parser does", async () => {
  const agrees = async (document: string) => void expect(read(document)).toEqual(await readWithSdk(document));
  await fc.assert(fc.asyncProperty(listing, agrees), { seed: 1, numRuns: 300 });
});

it('reads the same wherever in a long reply its entries lie', () => {
  const WINDOW = 120 * 1024;
  for (const document of fc.sample(listing, { seed: 3, numRuns: 6 })) {
    const expected = read(document);
    const padded = (length: number) =>
      document.replace(/<ListBucketResult.*?>/, `$&${tag('Name', 'n'.repeat(length))}`);
    for (let back = 0; back < document.length; back++) expect(read(padded(WINDOW - back))).toEqual(expected);
    expect(read(padded(5 * WINDOW))).toEqual(expected);
  }
});

it("reads a full page of long keys as the SDK's parser does", async () => {
  const entry = (at: number) =>
    `<Contents><Key>${'d%3D'.repeat(at % 250)}/${at}</Key><LastModified>2024-03-01T00:00:00.000Z</LastModified>` +
    `<ETag>&quot;e${at}&quot;</ETag><Size>${at}</Size><StorageClass>${at % 97 ? 'STANDARD' : 'GLACIER'}</StorageClass></Contents>`;
  const entries = Array.from({ length: 1000 }, (_, at) => entry(at)).join('');
  const document = tag('ListBucketResult', entries + tag('IsTruncated', 'false') + tag('EncodingType', 'url'));
  expect(read(document)).toEqual(await readWithSdk(document));
});

it('never takes a reply that is cut short for a whole one', () => {
  for (const document of fc.sample(listing, { seed: 2, numRuns: 12 })) {
    const bytes = Buffer.from(document);
    for (let end = 0; end < bytes.length; end++) expect(() => read(bytes.subarray(0, end))).toThrow(MalformedXml);
  }
});

it.each([
  '',
  '<IsTruncated>true</IsTruncated>',
  '<IsTruncated>false</IsTruncated><Contents><Key>k</Key><Size>1</Size></Contents>',
  '<IsTruncated>false</IsTruncated><Contents><Key>k</Size></Contents>',
  '<IsTruncated>false</IsTruncated><CommonPrefixes><Prefix><![CDATA[k/]]></Prefix></CommonPrefixes>',
  '<IsTruncated>false</IsTruncated><CommonPrefixes><Prefix>a&nbsp;/</Prefix></CommonPrefixes>',
])('does not guess at %j', (inner) => {
  expect(() => read(tag('ListBucketResult', inner))).toThrow(MalformedXml);
});
