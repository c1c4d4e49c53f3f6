import { AbortMultipartUploadCommand, ListMultipartUploadsCommand } from '@aws-sdk/client-s3';
import { forEachConcurrently } from '../../common/concurrency.ts';
import type { S3Connection } from './connection.ts';
import { decodeKey } from './encoded-keys.ts';
import { refusalBehind } from './errors.ts';
import { acceptedPrefix } from './list.ts';

const ABORTS_AT_ONCE = 8;

/** Aborts the multipart uploads to keys that start with `prefix`. Their parts are billed, yet no listing shows them. */
export async function abortUploads(connection: S3Connection, prefix: string): Promise<void> {
  await forEachConcurrently(openUploads(connection, prefix), ABORTS_AT_ONCE, async (upload) => {
    const command = new AbortMultipartUploadCommand({ Bucket: connection.bucket, ...upload });
    await connection
      .command(upload.Key, (sdk) => sdk.send(command))
      .catch((error: unknown) => {
        if (refusalBehind(error)?.answer.status !== 404) throw error;
      });
  });
}

async function* openUploads(
  connection: S3Connection,
  prefix: string,
): AsyncGenerator<{ Key: string; UploadId: string | undefined }> {
  const { bucket } = connection;
  const query = { Bucket: bucket, Prefix: acceptedPrefix(bucket, prefix), EncodingType: 'url' as const };
  for (let markers = {}; ; ) {
    const command = new ListMultipartUploadsCommand({ ...query, ...markers });
    const page = await connection.command(prefix, (sdk) => sdk.send(command));
    const decode = (key = ''): string => (page.EncodingType === 'url' ? decodeKey(key) : key);
    for (const { Key, UploadId } of page.Uploads ?? []) {
      if (decode(Key).startsWith(prefix)) yield { Key: decode(Key), UploadId };
    }
    if (!page.IsTruncated || !page.NextKeyMarker) return;
    markers = { KeyMarker: decode(page.NextKeyMarker), UploadIdMarker: page.NextUploadIdMarker };
  }
}
