import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { MiB } from '../../../functions/common/units.ts';
import type { Source } from '../../../functions/formats/format.ts';
import { parquet, parquetFormat } from '../../../functions/formats/parquet/index.ts';
import { temporaryFolder } from '../../support/folders.ts';
import { craftColumn, int32s, int96File, levels, OPTIONAL, REPEATED } from './crafted.ts';
import {
  chunksOf,
  digestOf,
  duckdbFile,
  hyparquetFile,
  inspectAll,
  merge,
  mergeInto,
  metadataOf,
  range,
  rowsOf,
  sql,
} from './support.ts';

function events(first: number, rows: number) {
  return hyparquetFile([
    { name: 'id', type: 'INT64', data: range(rows, (row) => BigInt(first + row)) },
    { name: 'kind', type: 'STRING', data: range(rows, (row) => (row % 7 ? `kind-${(first + row * row) % 11}` : null)) },
    { name: 'at', type: 'TIMESTAMP', data: range(rows, (row) => new Date(1e12 + first + row)) },
    { name: 'ok', type: 'BOOLEAN', data: range(rows, (row) => row % 3 === 0) },
  ]);
}

function groupRowsOf(bytes: Buffer) {
  return metadataOf(bytes).row_groups.map((group) => Number(group.num_rows));
}

function watched(bytes: Buffer, name = 'watched') {
  const reads: number[] = [];
  const read = async (start: number, end: number) => {
    reads.push(end - start);
    return bytes.subarray(start, end);
  };
  return { name, size: bytes.length, read, reads };
}

describe('merging', () => {
  it('builds one large row group of few pages from many tiny files, with their rows in order', async () => {
    const files = range(200, (index) => events(index * 13, 13));
    const { bytes, report } = await merge(files);
    expect(await rowsOf(bytes)).toEqual((await Promise.all(files.map(rowsOf))).flat());
    expect(report.records).toBe(2600);
    expect(groupRowsOf(bytes)).toEqual([2600]);
    const pages = chunksOf(bytes).map((chunk) =>
      chunk.encoding_stats?.map((it) => `${it.count} ${it.encoding}`).join(),
    );
    expect(pages).toEqual(['1 PLAIN', '1 PLAIN,1 RLE_DICTIONARY', '1 PLAIN', '1 PLAIN']);
  });

  it('gives the same bytes every time, also beside other merges', async () => {
    const files = range(3, (index) => events(index, 20_000));
    const [alone, ...together] = [await merge(files), ...(await Promise.all([merge(files), merge(files)]))];
    for (const { bytes } of together) expect(bytes.equals(alone.bytes)).toBe(true);
  });

  it('takes files with no rows, among others and alone', async () => {
    expect(await rowsOf((await merge([events(0, 0), events(0, 2), events(0, 0)])).bytes)).toEqual(
      await rowsOf(events(0, 2)),
    );
    const { bytes } = await merge([events(0, 0), events(0, 0)]);
    expect(metadataOf(bytes)).toMatchObject({ num_rows: 0n, schema: metadataOf(events(0, 0)).schema });
  });

  it.each(['none', 'snappy', 'gzip', 'brotli', 'zstd', 'lz4_raw'] as const)(
    'writes %s from a mix of codecs',
    async (codec) => {
      const folder = temporaryFolder();
      const query = (index: number) => `SELECT md5((i * ${index})::TEXT) a, i % 9 b, [i, null] c FROM range(3000) t(i)`;
      const inputs = [];
      for (const [index, name] of ['uncompressed', 'snappy', 'gzip', 'brotli', 'zstd', 'lz4_raw'].entries()) {
        const options = `COMPRESSION ${name}, PARQUET_VERSION V${1 + (index % 2)}`;
        inputs.push(await duckdbFile(path.join(folder, name), query(index), options));
      }
      const output = path.join(folder, 'merged');
      const { bytes } = await mergeInto(output, inputs, parquetFormat({ codec }));
      expect(await digestOf([output])).toEqual(await digestOf(inputs));
      expect(chunksOf(bytes)[0]?.codec).toBe(codec === 'none' ? 'UNCOMPRESSED' : codec.toUpperCase());
    },
  );

  it('writes the codec that most of the bytes have', async () => {
    const column = (rows: number) => [{ name: 'x', data: range(rows, (row) => row + 0.5) }];
    const files = [
      hyparquetFile(column(1)),
      hyparquetFile(column(1)),
      hyparquetFile(column(500), { codec: 'UNCOMPRESSED' }),
    ];
    expect(chunksOf((await merge(files)).bytes)[0]?.codec).toBe('UNCOMPRESSED');
  });

  it('ends a row group once it is large, and keeps one that is large already', async () => {
    const folder = temporaryFolder();
    const inputs = [];
    for (const [index, rows] of [100_000, 100_000, 170_000, 300_000, 10].entries()) {
      const query = `SELECT i + ${index} a, (i % 1000 + ${index})::TEXT b, if(i > 150000, null, i / 2) c FROM range(${rows}) t(i)`;
      inputs.push(await duckdbFile(path.join(folder, `${index}`), query, 'ROW_GROUP_SIZE 1000000'));
    }
    const output = path.join(folder, 'merged');
    const { bytes } = await mergeInto(output, inputs);
    expect(groupRowsOf(bytes)).toEqual([200_000, 170_000, 300_000, 10]);
    expect(await digestOf([output], 'a % 97 = 0')).toEqual(await digestOf(inputs, 'a % 97 = 0'));
    const large = fs.readFileSync(inputs[3] as string);
    expect(bytes.includes(large.subarray(100, 100_000))).toBe(true);
  });

  it('keeps a large dictionary where expanding it would multiply the size', async () => {
    const file = (unique: number, repeats: number) => {
      const values = range(unique, () => randomBytes(4000));
      return hyparquetFile([
        { name: 'x', type: 'BYTE_ARRAY', data: range(unique * repeats, (row) => values[row % unique]) },
      ]);
    };
    const files = [file(300, 1), file(50, 200)];
    const { bytes } = await merge(files);
    expect(bytes.length).toBeLessThan(1.1 * Buffer.concat(files).length);
  });

  it.each([
    { reused: true, values: 'never repeat', at: (row: number) => row },
    { reused: true, values: 'never repeat, with nulls between them', at: (row: number) => (row % 9 ? row : null) },
    { reused: true, values: 'repeat only after the last new one', at: (row: number) => row % 39_000 },
    { reused: false, values: 'repeat once, early on', at: (row: number) => (row === 7 ? 0 : row) },
  ])('reuses a compressed dictionary as a page ($reused) if its values $values', async ({ reused, at }) => {
    const folder = temporaryFolder();
    const inputs = range(2, (file) => {
      const data = range(40_000, (row) => (at(row) === null ? null : `${file}-${at(row)}`));
      const input = path.join(folder, `${file}`);
      const column = { name: 'x', type: 'STRING', encoding: 'RLE_DICTIONARY', offsetIndex: false, data } as const;
      fs.writeFileSync(input, hyparquetFile([column], { rowGroupSize: data.length }));
      return input;
    });
    const output = path.join(folder, 'merged');
    const { bytes } = await mergeInto(output, inputs);
    expect(await digestOf([output])).toEqual(await digestOf(inputs));
    expect(chunksOf(bytes).map((chunk) => chunk.dictionary_page_offset)).toEqual([undefined]);
    expect(inputs.map((input) => bytes.includes(fs.readFileSync(input).subarray(100, 100_000)))).toEqual([
      reused,
      reused,
    ]);
  });

  it('is no larger than what DuckDB writes, when values repeat only across files', async () => {
    const folder = temporaryFolder();
    const inputs = [];
    for (let index = 0; index < 40; index++) {
      const query = `SELECT i, md5((hash(i) % 2000)::TEXT) a, hash(i) % 50 b FROM range(${index * 500}, ${index * 500 + 500}) t(i)`;
      inputs.push(await duckdbFile(path.join(folder, `${index}.parquet`), query));
    }
    const theirs = await duckdbFile(path.join(folder, 'theirs'), `FROM '${folder}/*.parquet'`);
    expect((await merge(inputs)).bytes.length).toBeLessThan(1.1 * fs.statSync(theirs).size);
  });

  it('leaves an INT96 timestamp of the year 1000 as it is, and reports its bounds without writing them', async () => {
    const output = path.join(temporaryFolder(), 'merged');
    const { bytes, report } = await mergeInto(output, [int96File(2_440_588, 'impala'), int96File(2_086_303, 'impala')]);
    expect(await sql(`SELECT x::TEXT x FROM read_parquet('${output}')`)).toEqual([
      { x: '1970-01-01 00:00:00' },
      { x: '1000-01-01 00:00:00' },
    ]);
    expect(report.columns[0]).toMatchObject({ min: int32s(0, 0, 2_086_303), max: int32s(0, 0, 2_440_588) });
    expect(chunksOf(bytes)[0]).toMatchObject({ type: 'INT96', statistics: { min_value: undefined, min: undefined } });
  });

  it("reads DuckDB's 33-bit deltas of 32-bit integers, and does not pass them on", async () => {
    const folder = temporaryFolder();
    const query = 'SELECT if(i % 2 = 0, 2147483647 - i, i - 2147483647)::INT x FROM range(2000) t(i)';
    const input = await duckdbFile(path.join(folder, 'input'), query, 'PARQUET_VERSION V2');
    const { bytes } = await mergeInto(path.join(folder, 'merged'), [input]);
    expect(await digestOf([path.join(folder, 'merged')])).toEqual(await digestOf([input]));
    expect(chunksOf(fs.readFileSync(input))[0]?.encodings).toContain('DELTA_BINARY_PACKED');
    expect(chunksOf(bytes)[0]?.encodings).toEqual(['PLAIN', 'RLE']);
  });

  it('reads the deprecated bit-packed levels', async () => {
    const body = Buffer.concat([Buffer.of(0b1010_0000), int32s(7, 8)]);
    const { bytes } = await merge([
      craftColumn({ repetition: OPTIONAL }, 3, { pages: [{ entries: 3, body, levelEncoding: 4 }] }),
    ]);
    expect(await rowsOf(bytes)).toEqual([{ x: 7 }, { x: null }, { x: 8 }]);
  });

  it('joins a row that is split between pages', async () => {
    const page = (repetitions: number[], values: number[]) => ({
      entries: 2,
      body: Buffer.concat([levels(...repetitions), levels(1, 1), int32s(...values)]),
    });
    const file = craftColumn({ repetition: REPEATED }, 2, { pages: [page([0, 1], [1, 2]), page([1, 0], [3, 4])] });
    const output = path.join(temporaryFolder(), 'merged');
    await mergeInto(output, [file, file]);
    expect((await sql(`FROM read_parquet('${output}')`)).map(({ x }) => x)).toEqual([[1, 2, 3], [4], [1, 2, 3], [4]]);
  });

  it('keeps schema fields that it does not know, and the metadata of each chunk', async () => {
    const file = (value: string) =>
      craftColumn({ more: (it) => it.binary(99, 'from the future') }, 1, {
        pages: [{ entries: 1, body: int32s(1) }],
        keyValue: ['note', value],
      });
    const { bytes } = await merge([file('first note'), file('first note'), file('second note')]);
    expect(groupRowsOf(bytes)).toEqual([2, 1]);
    for (const text of ['from the future', 'first note', 'second note']) expect(bytes.includes(text)).toBe(true);
  });
});

describe('reading', () => {
  const noise = randomBytes(MiB);
  const file = (rows: number, rowGroupSize = rows) =>
    hyparquetFile(
      ['a', 'b'].map((name) => ({
        name,
        type: 'BYTE_ARRAY',
        encoding: 'PLAIN',
        data: range(rows, (row) => noise.subarray(row, row + 50_000)),
      })),
      { codec: 'UNCOMPRESSED', statistics: false, rowGroupSize },
    );

  it('writes a row group before it reads the inputs of the next', async () => {
    const bytes = file(10);
    let ahead = 0;
    const source: Source = {
      name: 'counted',
      size: bytes.length,
      async read(start, end) {
        ahead += end - start;
        return bytes.subarray(start, end);
      },
    };
    const inputs = Array(200).fill((await inspectAll([source]))[0]);
    let most = 0;
    for await (const _ of parquet.merge(inputs, {}).bytes) {
      most = Math.max(most, ahead);
      ahead = 0;
    }
    expect(most).toBeLessThan(80 * MiB);
    expect(parquet.memory?.(inputs)).toBeGreaterThan(most);
    expect(parquet.memory?.(inputs)).toBeLessThan(160 * MiB);
  });

  it.each([
    ['many row groups', 7],
    ['one large row group', 300],
  ])('fetches a large file of %s once, in a few ranges', async (_, rowGroupSize) => {
    const bytes = file(300, rowGroupSize);
    const source = watched(bytes);
    const merged = await merge([source]);
    expect(source.reads.length).toBeLessThanOrEqual(6);
    expect(Math.max(...source.reads)).toBeLessThanOrEqual(8 * MiB);
    expect(source.reads.reduce((sum, length) => sum + length)).toBeLessThan(1.01 * bytes.length);
    const rows = await rowsOf(merged.bytes);
    expect(rows).toHaveLength(300);
    expect(rows.at(-1)).toEqual((await rowsOf(bytes)).at(-1));
  });

  it("passes on a source's own errors unchanged", async () => {
    const [input] = await inspectAll([events(0, 5)]);
    const error = new Error('connection lost');
    const source = { ...input.source, read: () => Promise.reject(error) };
    await expect(parquet.inspect(source, {})).rejects.toBe(error);
    await expect(parquet.verify(source, {})).rejects.toBe(error);
    const drain = async () => {
      for await (const _ of parquet.merge([{ ...input, source }], {}).bytes);
    };
    await expect(drain()).rejects.toBe(error);
  });
});
