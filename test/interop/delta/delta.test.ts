/** Vacuum and compaction beside delta-rs and Spark. It is one file so that Spark starts once. */
import fs from 'node:fs';
import path from 'node:path';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { liveFiles } from '../../../functions/delta/replay.ts';
import { openSnapshot } from '../../../functions/delta/snapshot.ts';
import { describeWithCorpus } from '../../support/corpus.ts';
import { altered, compact, onDisk, vacuum, ZERO_RETENTION } from '../../support/delta-runs.ts';
import { DeltaTable, daysAgo, logName } from '../../support/delta-table.ts';
import { seededRandom } from '../../support/faults.ts';
import { filesIn } from '../../support/folders.ts';
import { CASES } from './corpus-cases.ts';
import { startEngines } from './engines.ts';

let engines: ReturnType<typeof startEngines>;
beforeAll(() => {
  engines = startEngines();
});
afterAll(() => engines.stop());

const sql = (...statements: string[]) => engines.call('spark_sql', ...statements);
const newTable = async () => new DeltaTable(await onDisk());

async function copyOf(folder: string) {
  const table = await newTable();
  fs.cpSync(folder, table.location, { recursive: true, preserveTimestamps: true });
  for (const name of ['', ...fs.readdirSync(table.location, { recursive: true })]) {
    fs.chmodSync(path.join(table.location, String(name)), 0o755);
  }
  return table;
}

async function filesDeletedBy(table: DeltaTable, request: object) {
  const before = await table.files();
  const summary = await vacuum(table.place, request);
  expect(summary.status).toBe('succeeded');
  const after = await table.files();
  return { deleted: before.filter((name) => !after.includes(name)), lost: summary.table?.lostVersions ?? [] };
}

async function filesThatSparkPicks({ location }: DeltaTable, retain = '') {
  const paths: string[] = (await sql(`VACUUM delta.\`${location}\` ${retain} DRY RUN`)).flat();
  const names = paths.map((picked) => picked.slice(`file:${location}/`.length));
  return names.filter((name) => fs.statSync(path.join(location, name)).isFile()).sort();
}

describeWithCorpus('tables that other engines wrote', 'delta', (corpus) => {
  it('has a case for each', () => {
    const logs = fs
      .readdirSync(corpus, { recursive: true })
      .filter((name) => path.basename(String(name)) === '_delta_log');
    expect(logs.map((log) => path.dirname(String(log))).sort()).toEqual(Object.keys(CASES).sort());
  });

  it.each(Object.entries(CASES))('compacts and vacuums %s, or refuses with the reason', async (name, expected) => {
    const { place, location } = await copyOf(path.join(corpus, name));
    const { reader = 'delta-rs' } = expected;
    const call = { 'delta-rs': 'rs_digest', spark: 'spark_digest', 'log only': 'rs_files', nobody: undefined }[reader];
    const read = () => (call ? engines.call(call, location) : filesIn(location));
    if (reader !== 'nobody') {
      const sizes = [];
      for await (const files of liveFiles(await openSnapshot(place))) sizes.push(...files.map(({ size }) => size));
      expect([sizes.length, sizes.reduce((sum, size) => sum + size, 0)]).toEqual(
        await engines.call('rs_files', location),
      );
    }
    const before = await read();

    if (expected.compact instanceof RegExp) await expect(compact(place)).rejects.toThrow(expected.compact);
    else {
      const { compact: files, skipped: skippedCount = 0 } = expected;
      expect(await compact(place)).toMatchObject({ status: 'succeeded', skippedCount, details: { files } });
      expect((await compact(place)).details?.files).toBe(0);
    }
    for (const [at, full] of [false, true].entries()) {
      const run = vacuum(place, { ...ZERO_RETENTION, full });
      if (expected.vacuum instanceof RegExp) await expect(run).rejects.toThrow(expected.vacuum);
      else expect(await run).toMatchObject({ status: 'succeeded', details: { files: expected.vacuum[at] } });
    }
    expect(await read()).toEqual(before);
  });
});

describe('histories that delta-rs generates', () => {
  const DAYS = ['plain', 'a b', 'a+b', '10:30', '100%', '%41', 'é長', 'x/y=z', '_u', null];
  const KINDS = ['append', 'overwrite', 'delete', 'update', 'merge', 'restore', 'addColumn'];

  /** Makes all that has happened so far ten days old. */
  function backdate(folder: string) {
    for (const name of filesIn(folder)) {
      const file = path.join(folder, name);
      if (name.endsWith('.json')) {
        const earlier = (_: string, field: string, time: string) => `${field}${Number(time) - 10 * 86_400_000}`;
        fs.writeFileSync(
          file,
          fs.readFileSync(file, 'utf8').replace(/("(?:timestamp|deletionTimestamp)":)(\d+)/g, earlier),
        );
      }
      fs.utimesSync(file, daysAgo(10) / 1000, daysAgo(10) / 1000);
    }
  }

  /** Every kind of step in a random order, before the retention and again inside it, with a checkpoint. */
  async function generate(seed: number) {
    const random = seededRandom(seed);
    const below = (limit: number) => Math.floor(random() * limit);
    const table = await newTable();
    const properties = { 'delta.enableChangeDataFeed': String(seed % 2 === 0) };
    let version = 0;
    const apply = async (kind: string) => {
      const first = below(20);
      const rows = [0, 1, 2, 3].map((at) => ({ id: first + at, day: DAYS[below(DAYS.length)], n: below(9) }));
      version = await engines.call('rs_apply', table.location, { kind, rows, pick: below(1000), properties });
    };
    const shuffled = (kinds: string[]) =>
      kinds.map((kind) => ({ kind, rank: random() })).sort((a, b) => a.rank - b.rank);
    await apply('create');
    for (const { kind } of shuffled(KINDS)) await apply(kind);
    for (const name of ['abandoned.parquet', 'day=plain/notes.txt', '_hidden/x', '.x.crc']) await table.put(name);
    backdate(table.location);
    const oldestKept = version;
    for (const { kind } of shuffled([...KINDS, 'checkpoint'])) await apply(kind);
    await table.put('day=plain/uploading.parquet');
    return { table, oldestKept, newest: version };
  }

  it.each([1, 2, 3, 4, 5, 6])(
    "keeps every version inside the retention, and picks Spark's files (seed %i)",
    async (seed) => {
      const { table, oldestKept, newest } = await generate(seed);
      const versions = Array.from({ length: newest + 1 }, (_, version) => version);
      const readAll = async ({ location }: DeltaTable) => {
        const digests = [];
        for (const version of versions)
          digests.push(await engines.call('rs_digest', location, version).catch(() => 'lost'));
        return digests;
      };
      const before = await readAll(table);
      expect(before).not.toContain('lost');
      const sparkPicks = await filesThatSparkPicks(table);
      const untracked = ['abandoned.parquet', 'day=plain/notes.txt'];

      for (const full of [false, true]) {
        const copy = await copyOf(table.location);
        const { deleted, lost } = await filesDeletedBy(copy, { full });
        expect(deleted).toEqual(sparkPicks.filter((name) => full || !untracked.includes(name)));
        const isLost = (version: number) => lost.some(({ from, to }) => from <= version && version <= to);
        expect(versions.slice(oldestKept).filter(isLost)).toEqual([]);
        expect(await readAll(copy)).toEqual(before.map((digest, version) => (isLost(version) ? 'lost' : digest)));
      }
    },
  );
});

it('loses no commit and doubles no row while delta-rs appends and deletes, and both engines can go on', async () => {
  const table = await newTable();
  const { location, place } = table;
  const ids = Array.from({ length: 12 }, (_, id) => id);
  const rowsOf = (id: number) => [{ id, day: 'ab'[id % 2], n: 0 }];
  for (const id of ids)
    await engines.call('rs_apply', location, { kind: id ? 'append' : 'create', rows: rowsOf(id), properties: {} });

  await engines.call('start_writer', location, ids);
  for (let round = 0; round < 12; round++) {
    // Each run's first attempt to commit is sure to find that delta-rs has got in first.
    let waited = false;
    const slow = altered(place.store, {
      async write(key, body, options) {
        if (key.includes('_delta_log/') && !waited) {
          waited = true;
          const commits = await engines.call('writer_commits');
          const overtaken = async () =>
            expect(await engines.call('writer_commits')).toBeGreaterThan(commits + (round % 4));
          await vi.waitFor(overtaken, { timeout: 120_000, interval: 20 });
        }
        return place.store.write(key, body, options);
      },
    });
    expect((await compact(place, {}, slow)).status).toBe('succeeded');
  }
  const writer = await engines.call('stop_writer');

  const engineOf = (actions: { commitInfo?: { engineInfo: string } }[]) =>
    actions.find((action) => action.commitInfo)?.commitInfo?.engineInfo;
  const ours = (await table.history()).filter((actions) => engineOf(actions) === 'lakesweep');
  expect(ours.length).toBeGreaterThan(0);
  expect((await table.history()).length - ours.length).toBe(ids.length + writer.commits);
  expect((await engines.call('rs_sql', location, 'SELECT id FROM t ORDER BY id')).flat()).toEqual(writer.ids);

  await compact(place);
  await vacuum(place, { ...ZERO_RETENTION, full: true });
  await engines.call('rs_apply', location, { kind: 'append', rows: rowsOf(5000) });
  await engines.call('rs_apply', location, { kind: 'checkpoint', rows: [] });
  await sql(`INSERT INTO delta.\`${location}\` (id, day, n) VALUES (5001, 'a', 0)`);
  await engines.call('spark_checkpoint', location);
  expect((await compact(place)).details?.files).toBeGreaterThan(0);
  const all = [...writer.ids, 5000, 5001];
  expect((await sql(`SELECT id FROM delta.\`${location}\` ORDER BY id`)).flat()).toEqual(all);
  expect((await engines.call('rs_sql', location, 'SELECT id FROM t ORDER BY id')).flat()).toEqual(all);
});

it('reads a checkpoint whose columns have many pages, most of them all null, and checks their CRCs', async () => {
  const { location, place } = await newTable();
  const rows = Array.from({ length: 9 }, (_, id) => ({ id, day: `${id}`, n: 0 }));
  for (const kind of ['create', 'overwrite', 'checkpoint'])
    await engines.call('rs_apply', location, { kind, rows, properties: {} });
  const read = async () => {
    const snapshot = await openSnapshot(place);
    const files = [];
    for await (const batch of liveFiles(snapshot)) files.push(...batch);
    return { files, metadata: snapshot.metadata, checkpoint: snapshot.checkpoint?.version };
  };
  const whole = await read();
  expect([whole.files.length, whole.checkpoint]).toEqual([9, 1]);
  const checkpoint = path.join(location, logName(1, 'checkpoint.parquet'));
  // When a dictionary overflows, pyarrow may write a page with no entries at all.
  for (const layout of [{ use_dictionary: false }, { dictionary_pagesize_limit: 1, max_rows_per_page: 1 }]) {
    for (const rowsPerPage of [1, 4]) {
      for (const version of ['1.0', '2.0']) {
        await engines.call('split_into_pages', checkpoint, rowsPerPage, { ...layout, data_page_version: version });
        expect(await read()).toEqual(whole);
      }
    }
  }

  const checked = { use_dictionary: false, compression: 'none', write_statistics: false, write_page_checksum: true };
  await engines.call('split_into_pages', checkpoint, 4, checked);
  expect(await read()).toEqual(whole);
  const bytes = fs.readFileSync(checkpoint);
  bytes.write('x', bytes.indexOf(whole.files[0].path));
  fs.writeFileSync(checkpoint, bytes);
  await expect(read()).rejects.toThrow(/checkpoint.parquet cannot be read: a page fails its checksum/);
});

it("writes no statistics that make delta-rs's pyarrow reader skip a file", async () => {
  const { location, place } = await newTable();
  for (const _ of [1, 2]) await engines.call('rs_append_extremes', location);
  expect((await compact(place)).details?.files).toBe(2);
  for (const column of ['flag', 'nan', 'far', 'day']) {
    expect(await engines.call('rs_count_by_pyarrow', location, column), column).toBe(2);
  }
});

describe('tables that Spark writes', () => {
  const row = (n: number) =>
    `(${9007199254740990n + BigInt(n)}, 'a b:${n % 2}', '${'é'.repeat(40)}${n}', TIMESTAMP'2024-01-0${n} 00:00:00.000999', ` +
    `TIMESTAMP_NTZ'2024-01-0${n} 10:00:00.000001', ${n}.05, DATE'2024-01-0${n}', named_struct('x', ${n}), array(${n}, NULL), parse_json('{"k":${n}}')`;

  it.each(['name', 'id'])(
    'compacts under column mapping by %s, with change data, in-commit timestamps and V2 checkpoints',
    async (mode) => {
      const table = await newTable();
      const name = `delta.\`${table.location}\``;
      await sql(
        `CREATE TABLE ${name} (id LONG, day STRING, text STRING, at TIMESTAMP, ntz TIMESTAMP_NTZ, price DECIMAL(30,2), d DATE,
         s STRUCT<x: INT>, list ARRAY<INT>, v VARIANT) USING delta PARTITIONED BY (day)
       TBLPROPERTIES ('delta.columnMapping.mode' = '${mode}', 'delta.enableChangeDataFeed' = true,
         'delta.enableInCommitTimestamps' = true, 'delta.checkpointPolicy' = 'v2', 'delta.enableVariantShredding' = false)`,
        `INSERT INTO ${name} VALUES ${row(1)}), ${row(2)})`,
        `ALTER TABLE ${name} RENAME COLUMN text TO \`new name\``,
        `ALTER TABLE ${name} ADD COLUMN more DOUBLE`,
        `INSERT INTO ${name} VALUES ${row(3)}, 0.5), ${row(4)}, NULL)`,
      );
      await engines.call('spark_checkpoint', table.location);
      const before = await engines.call('spark_digest', table.location);

      expect((await compact(table.place, { glob: 'day=a b%3A*' })).details).toMatchObject({
        files: 4,
        outputs: 2,
        version: 5,
      });
      expect(await engines.call('spark_digest', table.location)).toBe(before);
      // Each test is at the very edge of a file's range, so that a bound that is too tight loses the row.
      const edge = (n: number) =>
        `id = ${9007199254740990n + BigInt(n)} AND \`new name\` = '${'é'.repeat(40)}${n}' AND at = TIMESTAMP'2024-01-0${n} 00:00:00.000999'
       AND ntz = TIMESTAMP_NTZ'2024-01-0${n} 10:00:00.000001' AND price = ${n}.05 AND d = DATE'2024-01-0${n}' AND s.x = ${n}`;
      const edges = `(${edge(1)} AND more IS NULL) OR (${edge(4)})`;
      expect(await sql(`SELECT s.x FROM ${name} WHERE ${edges} ORDER BY 1`)).toEqual([[1], [4]]);
      const { minValues, nullCount } = JSON.parse((await table.state()).adds[0].stats);
      expect([Object.keys(minValues).length >= 7, Object.keys(nullCount).length]).toEqual([true, 8]);

      await sql(
        'SET spark.sql.files.maxRecordsPerFile = 1',
        `INSERT INTO ${name} VALUES ${row(5)}, NULL), ${row(7)}, NULL)`,
        'RESET spark.sql.files.maxRecordsPerFile',
      );
      await engines.call('spark_checkpoint', table.location);
      expect(await sql(`SELECT s.x FROM table_changes('${name}', 5) ORDER BY 1`)).toEqual([[5], [7]]);
      expect((await compact(table.place)).details?.files).toBe(3);
      expect((await engines.call('rs_sql', table.location, 'SELECT count(DISTINCT id), count(id) FROM t'))[0]).toEqual([
        6, 6,
      ]);
    },
  );

  it('keeps rows deleted by a vector deleted, and vacuums the same files as Spark', async () => {
    const table = await newTable();
    const name = `delta.\`${table.location}\``;
    await sql(
      `CREATE TABLE ${name} USING delta TBLPROPERTIES ('delta.enableDeletionVectors' = true) AS SELECT id FROM range(0, 4, 1, 1)`,
      `INSERT INTO ${name} SELECT id FROM range(4, 6, 1, 2)`,
      `DELETE FROM ${name} WHERE id = 0`,
      `DELETE FROM ${name} WHERE id = 1`,
    );
    const summary = await compact(table.place);
    expect(summary).toMatchObject({
      details: { files: 2 },
      skipped: [{ reason: expect.stringContaining('deletion vector') }],
    });
    await sql('SET spark.databricks.delta.checkpoint.partSize = 2');
    await engines.call('spark_checkpoint', table.location);
    expect(filesIn(`${table.location}/_delta_log`)).toContainEqual(
      expect.stringMatching(/^\d+\.checkpoint\.0+2\.\d+\.parquet$/),
    );

    const sparkPicks = await filesThatSparkPicks(table, 'RETAIN 0 HOURS');
    expect(sparkPicks.filter((picked) => picked.endsWith('.bin'))).toHaveLength(1);
    expect((await filesDeletedBy(await copyOf(table.location), { ...ZERO_RETENTION, full: true })).deleted).toEqual(
      sparkPicks,
    );
    expect((await filesDeletedBy(table, ZERO_RETENTION)).deleted).toEqual(sparkPicks);
    expect((await sql(`SELECT id FROM ${name} ORDER BY id`)).flat()).toEqual([2, 3, 4, 5]);
    expect((await engines.call('rs_sql', table.location, 'SELECT id FROM t ORDER BY id')).flat()).toEqual([2, 3, 4, 5]);
  });
});
