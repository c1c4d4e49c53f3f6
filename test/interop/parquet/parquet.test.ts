import path from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { mergeableCorpusFiles } from '../../formats/parquet/corpus.ts';
import { groupsOf, mergeInto } from '../../formats/parquet/support.ts';
import { describeWithCorpus } from '../../support/corpus.ts';
import { filesIn, temporaryFolder } from '../../support/folders.ts';
import { startEngines } from './engines.ts';

const READERS = ['pyarrow', 'duckdb', 'polars', 'spark'];
const UNREADABLE = expect.stringMatching(/^cannot read the inputs/);

let engines: ReturnType<typeof startEngines>;
beforeAll(() => {
  engines = startEngines();
});
afterAll(() => engines.stop());

function verdicts(unable: string[] = []) {
  return Object.fromEntries(READERS.map((reader) => [reader, unable.includes(reader) ? UNREADABLE : 'same']));
}

function pathsIn(folder: string) {
  return filesIn(folder).map((name) => path.join(folder, name));
}

/** The readers that cannot read a file even before it is merged. */
const UNABLE: Record<string, string[]> = {
  'byte_stream_split_extended.gzip.parquet': ['duckdb', 'polars', 'spark'],
  'dict-page-offset-zero.parquet': ['polars'],
  'float16_nonzeros_and_nans.parquet': ['spark'],
  'float16_zeros_and_nans.parquet': ['spark'],
  'floating_orders_nan_count.parquet': ['spark'],
  'incorrect_map_schema.parquet': ['pyarrow', 'polars'],
  'int96_from_spark.parquet': ['duckdb'],
  'map_no_value.parquet': ['duckdb', 'spark'],
  'non_hadoop_lz4_compressed.parquet': ['spark'],
  'unknown-logical-type.parquet': ['polars', 'spark'],
  geospatial: ['polars', 'spark'],
  arrow_union: ['polars', 'spark'],
  untyped_columns: ['spark'],
};

/** This file's footer says that it has no rows, and Polars alone believes it. The output's footer counts them. */
const MISCOUNTED = { 'repeated_no_annotation.parquet': { polars: '12 rows, not 0' } };

describeWithCorpus('a corpus file merged with copies of itself', 'parquet', (corpus) => {
  it.each(mergeableCorpusFiles(corpus))('%s has the same schema and values', async (name) => {
    const inputs = Array(2).fill(path.join(corpus, name));
    const output = path.join(temporaryFolder(), 'merged.parquet');
    await mergeInto(output, inputs);
    const expected = { ...verdicts(UNABLE[name] ?? UNABLE[path.dirname(name)]), ...MISCOUNTED[name] };
    expect(await engines.call('compare_all', { inputs, output, same_schema: true })).toEqual(expected);
  });
});

describe('random nested schemas from five writers in one folder', () => {
  const first = Number(process.env.PARQUET_SEED ?? 1);
  const writersInOneFile = new Set<number>();

  it.each(Array.from({ length: 7 }, (_, index) => first + index))(
    'give the same rows and the same answers to filters, with seed %i',
    async (seed) => {
      const folder = temporaryFolder();
      await engines.call('write_random', { folder, seed });
      const files = pathsIn(folder);
      for (const [index, { members }] of (await groupsOf(files)).entries()) {
        const inputs = members.map((member) => files[member] as string);
        const output = path.join(folder, `merged-${index}.parquet`);
        await mergeInto(output, inputs);
        const filtered = READERS.filter((reader) => reader !== 'spark' || inputs.length > 2);
        expect(await engines.call('compare_all', { inputs, output, filtered }), inputs.join()).toEqual(verdicts());
        writersInOneFile.add(new Set(inputs.map((input) => input.split('-').at(-1))).size);
      }
    },
  );

  it('include outputs that mix at least four writers', () => {
    expect(Math.max(...writersInOneFile)).toBeGreaterThanOrEqual(4);
  });
});

describe('a merged folder', () => {
  it.each([
    ['page_indexes', 'has page indexes that filters can trust'],
    ['distinct_values', "has its inputs' compressed dictionaries for pages"],
    ['lz4_dictionary', 'can be filtered by Spark when an LZ4 dictionary has grown'],
    ['pandas_types', "keeps pandas' nullable integers, ordered categories, time zones and durations"],
    ['pandas_slices', 'keeps a range index that runs on from file to file'],
    ['pandas_stored_index', 'keeps an index that is stored as a column'],
    ['fastparquet_categories', "keeps fastparquet's categories"],
    ['growing_categories', 'holds more categories than any input could'],
    ['categories_across_row_groups', 'keeps its labels in every row group, for fastparquet too'],
    ['untyped_columns', 'takes the type of a column from the files in which it is not all None'],
    ['added_integers', 'gives pandas the exact integers and booleans of columns that were added later'],
    ['arrow_union', 'has the union of the Arrow schemas'],
    ['polars_enum', "keeps Polars' enums"],
    ['geoparquet', 'has the union of the GeoParquet bounds and types'],
    ['spark_union', "has the union of Spark's schemas"],
    ['julian_calendar', 'keeps the year 1000 in INT96 and dates, in the Julian calendar'],
    ['gregorian_calendar', 'keeps the year 1000 in INT96 and dates, in the Gregorian calendar'],
  ])('%s %s', async (name) => {
    const folder = temporaryFolder();
    await engines.call('write_scenario', { folder, name });
    const inputs = pathsIn(folder);
    const output = path.join(folder, 'merged.parquet');
    expect(await groupsOf(inputs)).toHaveLength(1);
    await mergeInto(output, inputs);
    await engines.call('check_scenario', { name, output });
    const filtered = ['page_indexes', 'lz4_dictionary'].includes(name) ? READERS : [];
    expect(await engines.call('compare_all', { inputs, output, filtered })).toEqual(verdicts(UNABLE[name]));
  });
});
