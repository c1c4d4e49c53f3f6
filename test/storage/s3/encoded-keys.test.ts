import fc from 'fast-check';
import { expect, it } from 'vitest';
import { keyDecoder } from '../../../functions/storage/s3/encoded-keys.ts';

it('decodes each key of a page as it would decode that key alone', () => {
  const piece = fc.constantFrom('a', '/', '/', '+', '%2B', '%2F', '%3d', '%25', '%F0%9F%8C%8D');
  const key = fc.array(piece, { maxLength: 4 }).map((pieces) => pieces.join(''));
  const agrees = (keys: string[]) => {
    expect(keys.map(keyDecoder())).toEqual(keys.map((encoded) => new URLSearchParams(`k=${encoded}`).get('k')));
  };
  fc.assert(fc.property(fc.array(key), agrees), { seed: 1, numRuns: 500 });
});
