import { describe, expect, it } from 'vitest';
import { RefusedError } from '../../functions/common/errors.ts';
import { liveFiles } from '../../functions/delta/replay.ts';
import { openSnapshot } from '../../functions/delta/snapshot.ts';
import type { Place } from '../../functions/storage/store.ts';
import { checkpointOf, DeltaTable, logName, removalOf } from '../support/delta-table.ts';
import { MemoryStore } from '../support/memory-store.ts';

const add = (path: string, more = {}) => ({ add: { path, size: 1, partitionValues: {}, ...more } });
const remove = (path: string, more = {}) => removalOf({ path, ...more }, 1);
const vector = (id: string) => ({ deletionVector: { storageType: 'i', pathOrInlineDv: id } });
const UUID = '80a083e8-7026-4e79-81be-64bd76c43a11';

async function filesOf(place: Place) {
  const files = [];
  for await (const batch of liveFiles(await openSnapshot(place))) files.push(...batch);
  return files.sort((a, b) => (a.path < b.path ? -1 : 1));
}

const pathsOf = async ({ place }: DeltaTable) => (await filesOf(place)).map(({ path }) => path);

/** Version 0 is empty, and versions 1 to 3 add a, b and c. */
async function threeAppends() {
  const table = await DeltaTable.create(new MemoryStore().place('t'));
  for (const name of 'abc') await table.commit([add(name)]);
  return table;
}

describe('finding the newest version', () => {
  it.each([1, 3])('starts from a checkpoint of %i parts once the commits before it are gone', async (parts) => {
    const table = await threeAppends();
    await table.checkpoint({ parts });
    await table.commit([remove('a'), add('d')]);
    await table.delete(...[0, 1, 2, 3].map((version) => logName(version)));
    expect(await pathsOf(table)).toEqual(['b', 'c', 'd']);
  });

  it('ignores a checkpoint that lacks a part', async () => {
    const table = await threeAppends();
    await table.checkpoint({ parts: 3 });
    await table.delete(logName(3, 'checkpoint.0000000003.0000000003.parquet'));
    expect(await pathsOf(table)).toEqual(['a', 'b', 'c']);
  });

  it.each(['', 'PAR1', 'PAR1 half of a checkpoint'])('passes over a checkpoint that holds only %j', async (bytes) => {
    const table = await threeAppends();
    await table.checkpoint();
    await table.put(logName(3, 'checkpoint.parquet'), bytes);
    expect(await pathsOf(table)).toEqual(['a', 'b', 'c']);
  });

  it.each(['', '{"version":', 'null', '{"version":1}', '{"version":99}', '{"version":"x"}', '{"version":1e40}'])(
    'survives %j in _last_checkpoint',
    async (hint) => {
      const table = await threeAppends();
      await table.checkpoint();
      await table.commit([add('d')]);
      await table.put('_delta_log/_last_checkpoint', hint);
      expect(await pathsOf(table)).toEqual(['a', 'b', 'c', 'd']);
    },
  );

  describe.each([`checkpoint.${UUID}.json`, `checkpoint.${UUID}.parquet`, 'checkpoint.parquet'])('V2 as %s', (name) => {
    async function withSidecars() {
      const table = await threeAppends();
      const { protocol, metaData } = await table.state();
      const sidecars = ['one%20a.parquet', 's3a://lake/t/_delta_log/_sidecars/two.parquet'];
      const actions = [{ protocol }, { metaData }, ...sidecars.map((path) => ({ sidecar: { path } }))];
      const lines = actions.map((action) => JSON.stringify(action)).join('\n');
      await table.put(logName(3, name), name.endsWith('json') ? lines : await checkpointOf(actions));
      await table.put('_delta_log/_sidecars/one a.parquet', await checkpointOf([add('a'), add('b')]));
      await table.put('_delta_log/_sidecars/two.parquet', await checkpointOf([add('c'), remove('z')]));
      await table.delete(logName(0), logName(1));
      return table;
    }

    it('reads the sidecars', async () => {
      expect(await pathsOf(await withSidecars())).toEqual(['a', 'b', 'c']);
    });

    it('refuses when a sidecar is missing', async () => {
      const table = await withSidecars();
      await table.delete('_delta_log/_sidecars/two.parquet');
      await expect(pathsOf(table)).rejects.toThrow(/two.parquet is part of a checkpoint, and is missing/);
    });
  });

  it('passes over a JSON checkpoint that was cut at the end of a line', async () => {
    const table = await threeAppends();
    const whole = await pathsOf(table);
    const { protocol, metaData } = await table.state();
    const path = logName(3, `checkpoint.${UUID}.json`);
    const kept = [{ protocol }, { metaData }].map((action) => `${JSON.stringify(action)}\n`).join('');
    await table.put(path, kept);
    const v2Checkpoint = { path: path.split('/')[1], sizeInBytes: kept.length + 300 };
    await table.put('_delta_log/_last_checkpoint', JSON.stringify({ version: 3, v2Checkpoint }));
    expect(whole).toHaveLength(3);
    expect(await pathsOf(table)).toEqual(whole);
  });

  it.each([0, 2])('refuses a log without version %i', async (version) => {
    const table = await threeAppends();
    await table.delete(logName(version));
    await expect(pathsOf(table)).rejects.toThrow(`has a gap: version ${version} is missing`);
  });

  it.each(['{"add":{"path":"x","si', '{"add":{"size":1}}', '{"add":{"path":"x"}}', '7', '{"protocol":{}}'])(
    'refuses a commit that holds %s',
    async (line) => {
      const table = await threeAppends();
      await table.put(logName(4), line);
      await expect(pathsOf(table)).rejects.toThrow(/00004.json is damaged/);
    },
  );

  it('refuses a folder that is no table', async () => {
    const opening = openSnapshot(new MemoryStore().place('t'));
    await expect(opening).rejects.toThrow(RefusedError);
    await expect(opening).rejects.toThrow('s3://lake/t is not a Delta table');
  });
});

describe('replaying', () => {
  it.each([false, true])('tells files apart by path and deletion vector (checkpointed: %s)', async (checkpointed) => {
    const table = await threeAppends();
    await table.commit([add('a', vector('1')), remove('a')]);
    if (checkpointed) await table.checkpoint();
    await table.commit([remove('a', vector('1')), add('a', vector('2')), remove('b', vector('9'))]);
    const files = await filesOf(table.place);
    expect(files.map((file) => file.path + (file.deletionVector?.pathOrInlineDv ?? ''))).toEqual(['a2', 'b', 'c']);
  });

  it('counts a file once however often it is added, and brings back a restored one', async () => {
    const table = await threeAppends();
    await table.checkpoint();
    await table.commit([add('a'), remove('b')]);
    await table.commit([add('a'), add('b'), add('file:///x/y')]);
    await table.commit([remove('/x/y')]);
    expect(await pathsOf(table)).toEqual(['a', 'b', 'c']);
  });

  it('reads a commit larger than one request, with characters that straddle the cuts', async () => {
    const table = await DeltaTable.create(new MemoryStore().place('t'));
    const paths = ['長'.repeat(1_500_000), ...Array.from({ length: 3000 }, (_, at) => `${'é長'.repeat(200)}${at}`)];
    await table.commit(paths.map((path) => add(path)));
    expect((await pathsOf(table)).join() === paths.sort().join()).toBe(true);
  });

  it('reads a checkpoint column larger than one request', async () => {
    const table = await DeltaTable.create(new MemoryStore().place('t'));
    const { protocol, metaData } = await table.state();
    const paths = Array.from({ length: 6000 }, (_, at) => `${10_000 + at}`.padEnd(1000, `${at}é`));
    const actions = [{ protocol }, { metaData }, ...paths.map((path) => add(path))];
    await table.put(logName(0, 'checkpoint.parquet'), await checkpointOf(actions, 'COMPRESSION uncompressed'));
    await table.delete(logName(0));
    expect((await pathsOf(table)).join() === paths.join()).toBe(true);
  });

  it.each(['COMPRESSION gzip', 'COMPRESSION zstd', 'PARQUET_VERSION v2', 'ROW_GROUP_SIZE 2048'])(
    'reads every field of a checkpoint written with %s',
    async (options) => {
      const table = await DeltaTable.create(new MemoryStore().place('t'));
      const { protocol, metaData } = await table.state();
      const files = Array.from({ length: 5000 }, (_, at) => ({
        path: `part-${10_000 + at}`,
        size: 2 ** 52 + at,
        partitionValues: [{}, { a: `${at}`, b: null }, { a: '' }][at % 3],
        deletionVector: at % 7 ? null : { storageType: 'i', pathOrInlineDv: `v${at}`, offset: null },
      }));
      const actions = [...files.map((file) => ({ add: file })), { protocol }, { metaData }];
      await table.put(logName(0, 'checkpoint.parquet'), await checkpointOf(actions, options));
      await table.delete(logName(0));
      expect(await filesOf(table.place)).toEqual(files.map((file) => ({ ...file, modificationTime: null })));
    },
  );
});
