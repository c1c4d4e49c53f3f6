/** Huge folders, many folders, deadlines, and what all that costs in requests. */
import { describe, expect, it } from 'vitest';
import { MiB } from '../../../functions/common/units.ts';
import { text } from '../../../functions/formats/text/index.ts';
import { Allowance, budgetOf } from '../../../functions/jobs/compact/budget.ts';
import { withInputs } from '../../../functions/jobs/compact/inputs.ts';
import { isOutput } from '../../../functions/jobs/compact/names.ts';
import { checkWhole, mergeVerified } from '../../../functions/jobs/compact/output.ts';
import type { Store } from '../../../functions/storage/store.ts';
import { runInProcess } from '../../../functions/workflow/runner.ts';
import { runDistributed } from '../../support/distributed.ts';
import { dying, intercept } from '../../support/faults.ts';
import { interrupting, Lake, numbered } from './lake.ts';

/** Counts the reads of each input, and all other calls. */
function counting(store: Store) {
  const counts = { reads: new Map<string, number>(), others: 0 };
  const counted = intercept(store, (method, call) => {
    if (method !== 'read') counts.others++;
    return call();
  });
  const read: Store['read'] = (key, options) => {
    if (key.includes('lakesweep')) counts.others++;
    else counts.reads.set(key, (counts.reads.get(key) ?? 0) + 1);
    return store.read(key, options);
  };
  return Object.assign(counts, { store: { ...counted, read } });
}

function distribute(lake: Lake, fields: object, options: Parameters<typeof runDistributed>[1] = {}) {
  const request = { job: 'compact', location: lake.path(''), minAge: '0', dryRun: false, ...fields };
  return runDistributed(request, { connect: async () => lake.store, ...options });
}

describe('requests', () => {
  it('are one read for each small file, and few besides', async () => {
    const lake = await new Lake().add(numbered('part-', 2500));
    const counts = counting(lake.store);
    await lake.compact({}, { store: counts.store });
    expect([...counts.reads.values()]).toEqual(Array(2500).fill(1));
    expect(counts.others).toBeLessThan(40);
    await lake.expectTidy();
  });

  it.each([
    { room: 'on disk', spill: MiB, reads: 1 },
    { room: 'nowhere', spill: 0, reads: 2 },
  ])('are $reads a file when memory is full and there is room $room', async ({ spill, reads }) => {
    const lake = await new Lake().add(numbered('part-', 5));
    const counts = counting(lake.store);
    const roomy = budgetOf({ concurrency: 2, shared: (_name, create) => create() });
    const budget = { ...roomy, cache: new Allowance(0), spill: new Allowance(spill) };
    const context = { concurrency: 2, shared: <Value>() => budget as Value };
    const files = await lake.entries();
    await withInputs(context, counts.store, files, async (reader) => {
      const { inspected } = await reader.inspect(files, [text], {});
      const task = { format: text, inputs: inspected, options: {}, store: lake.store, key: 'copy/all.jsonl' };
      await mergeVerified(context, task);
    });
    expect([...counts.reads.values()]).toEqual(Array(5).fill(reads));
    await lake.expectEachRowOnce('copy');
    expect(budget.spill.take(spill)).toBe(true);
  });

  it('are one read for each 4 MiB of an output, although its end is read first', async () => {
    const { store } = new Lake();
    const file = { key: 'out', modified: 0, ...(await store.write('out', Buffer.alloc(37 * MiB))) };
    const counts = counting(store);
    await checkWhole({ concurrency: 2, shared: (_name, create) => create() }, counts.store, file, async (source) => {
      await source.read(source.size - 8, source.size);
      for (let at = 0; at < source.size; at += MiB) await source.read(at, at + MiB);
    });
    expect(counts.reads.get('out')).toBe(10);
  });

  it('are listings alone in a table that has settled', async () => {
    const lake = await new Lake().add([...numbered('a/part-', 3), ...numbered('b/part-', 3)]);
    await lake.compact();
    const methods = new Set<string>();
    const store = intercept(lake.store, (method, call) => {
      methods.add(method);
      return call();
    });
    await lake.compact({}, { store });
    expect([...methods]).toEqual(['list']);
  });
});

describe('a folder of many bins', () => {
  const FIELDS = { targetSize: '64B' };
  const manyBins = () => new Lake().add(numbered('part-', 420));

  it('is merged by several workers, which are the first to read all but a sample', async () => {
    const lake = await manyBins();
    const counts = counting(lake.store);
    const { summary, steps } = await distribute(lake, FIELDS, { connect: async () => counts.store });
    expect(summary).toMatchObject({ status: 'succeeded', details: { files: 420, outputs: 210 } });
    expect(steps.work).toBeGreaterThanOrEqual(5);
    expect([...counts.reads.values()].reduce((sum, reads) => sum + reads)).toBe(424);
    await lake.expectTidy();
  });

  it('is counted once by a dry run', async () => {
    const lake = await manyBins();
    for (const name of ['a.csv', 'b.csv']) await lake.put(name, 'id,name\n1,x\n');
    const { summary } = await distribute(lake, { ...FIELDS, dryRun: true });
    expect(summary.details).toMatchObject({ files: 422, outputs: 211, lowerBound: 211 });
  });

  it.each([1, 4])('has its odd files named once, and their partners merged after all (%i workers)', async (workers) => {
    const lake = await manyBins();
    for (const name of ['part-0011.jsonl', 'part-0021.jsonl']) {
      await lake.remove(name);
      await lake.put(name, 'this is no JSON, only some text\n');
    }
    const { summary } = await distribute(lake, FIELDS, { workers });
    expect(summary).toMatchObject({ status: 'succeeded', skippedCount: 2, details: { files: 418, outputs: 209 } });
    for (const name of ['part-0011.jsonl', 'part-0021.jsonl']) await lake.remove(name);
    await lake.expectTidy();
  });

  it.each(['table', 'copy'])('is completed in %s/ after its workers were killed', async (top) => {
    const lake = await manyBins();
    const fields = { ...FIELDS, ...(top === 'copy' ? lake.toCopy : {}) };
    const { store } = dying(lake.store, { at: 1500, when: 'after' });
    expect((await distribute(lake, fields, { connect: async () => store })).summary.status).toBe('failed');
    expect((await distribute(lake, fields)).summary.status).toBe('succeeded');
    await lake.expectTidy(top);
  });
});

it('takes a folder that is too large for one look in windows, and merges across them', async () => {
  const lake = await new Lake().add(['a.jsonl', 'z.jsonl']);
  for (let at = 0; at < 20_000; at++) await lake.put(`image-${at}.png`, 'png');
  expect(await lake.compact()).toMatchObject({ skippedCount: 20_000, details: { files: 2, outputs: 1 } });
});

it('spreads many folders over shards that are sized by work', async () => {
  const folders = Array.from({ length: 620 }, (_, at) => `d=${at}/part-`);
  const lake = await new Lake().add(folders.flatMap((start) => numbered(start, 2)));
  const { summary, steps } = await distribute(lake, {});
  expect(summary.details).toMatchObject({ files: 1240, outputs: 620 });
  expect(steps.work).toBeGreaterThanOrEqual(4);
  expect(steps.work).toBeLessThanOrEqual(6);
  await lake.expectTidy();
});

describe('a step that is out of time', () => {
  it.each(['table', 'copy'])('hands on the rest, and the run still does it all in %s/', async (top) => {
    const lake = await new Lake().add([...numbered('a/part-', 9), ...numbered('b/c/part-', 4)]);
    await lake.put('a/logo.png', 'png');
    const fields = { targetSize: '64B', ...(top === 'copy' ? lake.toCopy : {}) };
    const { summary, steps } = await distribute(lake, fields, { checksPerStep: 0 });
    expect(summary).toMatchObject({
      status: 'succeeded',
      skippedCount: 1,
      details: { files: top === 'copy' ? 13 : 12 },
    });
    expect(steps.work).toBeGreaterThanOrEqual(8);
    await lake.expectTidy(top);
  });

  it('because of Ctrl-C leaves no row doubled', async () => {
    const lake = await new Lake().add(numbered('part-', 80));
    const stop = new AbortController();
    const store = interrupting(
      lake.store,
      (method, key) => method === 'write' && isOutput(key),
      async () => stop.abort(),
    );
    const request = { job: 'compact', location: lake.path(''), minAge: '0', targetSize: '64B', dryRun: false };
    const summary = await runInProcess(request, { connect: async () => store, signal: stop.signal });
    expect(summary.status).toBe('stopped');
    expect(summary.counts.files).toBeLessThan(80);
    await lake.expectEachRowOnce();
    await lake.compact({ targetSize: '64B' });
    await lake.expectTidy();
  });
});
