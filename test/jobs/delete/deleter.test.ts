import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { Deleter, type Rate } from '../../../functions/jobs/delete/deleter.ts';
import { Tally } from '../../../functions/jobs/tally.ts';
import { StoreError } from '../../../functions/storage/errors.ts';
import { withRetries } from '../../../functions/storage/retry.ts';
import { wrapStore } from '../../../functions/storage/wrap.ts';
import { MemoryStore } from '../../support/memory-store.ts';
import { Model } from '../../support/s3-lab/model.ts';

// Time is simulated, so these run at full size and say the same on any machine.
beforeEach(() => void vi.useFakeTimers({ loopLimit: 1e6 }));
afterEach(() => void vi.useRealTimers());

interface Trial {
  keys: number;
  rate?: Rate;
  limit?: number;
  processes?: number;
  deletersEach?: number;
  remote?: boolean;
  refusalMs?: number;
}

/** Deletes against the lab's model of latency and throttling. */
async function simulate({
  keys,
  rate,
  limit = 0,
  processes = 1,
  deletersEach = 1,
  remote = true,
  refusalMs = 0,
}: Trial) {
  const model = new Model({ deletesPerSecond: limit });
  const accepted: { at: number; keys: number }[] = [];
  const start = Date.now();
  const modelled = wrapStore(new MemoryStore({ remote }), (_, call) => call(), {
    async delete({ length }) {
      try {
        model.spendDeletes(length);
      } catch {
        if (refusalMs > 0) await new Promise((resolve) => setTimeout(resolve, refusalMs));
        throw new StoreError('throttled', 'SlowDown');
      }
      accepted.push({ at: Date.now() - start, keys: length });
      await new Promise((resolve) => setTimeout(resolve, 25 + 0.3 * length));
      return [];
    },
  });
  const place = { store: withRetries(modelled), root: 's3://lake/' };
  const tally = new Tally();
  const runs = Array.from({ length: processes }).flatMap(() => {
    const values = new Map();
    const shared = <Value>(name: string, create: () => Value) =>
      values.get(name) ?? values.set(name, create()).get(name);
    const context = { tally, shared, processes, concurrency: 64, outOfTime: () => false };
    return Array.from({ length: deletersEach }, async () => {
      const deleter = new Deleter(context, place, { rate, dryRun: false });
      for (let left = keys / processes / deletersEach; left > 0; left -= 1000) {
        await deleter.add(Array.from({ length: Math.min(left, 1000) }, (_, at) => ({ key: `${left - at}` })));
      }
      await deleter.flush();
    });
  });
  const ended = Promise.all(runs).then(() => Date.now());
  await vi.runAllTimersAsync();
  const seconds = ((await ended) - start) / 1000;
  expect(tally.record).toMatchObject({ counts: { files: keys }, failedCount: 0 });
  const windowAt = (from: number) =>
    accepted.reduce((sum, { at, keys }) => sum + (at >= from && at < from + 5000 ? keys : 0), 0);
  return {
    mean: keys / seconds,
    peak: Math.max(...accepted.map(({ at }) => windowAt(at))) / 5,
    refused: model.stats.slowDowns / (model.stats.slowDowns + accepted.length),
  };
}

describe('a fixed rate', () => {
  it.each([
    { rate: 1, keys: 30 },
    { rate: 10, keys: 200 },
    { rate: 3000, keys: 48_000, deletersEach: 8 },
    { rate: 3000, keys: 48_000, processes: 16 },
    { rate: 50, keys: 800, processes: 16 },
    { rate: 10_000, keys: 100_000 },
  ])('holds for the whole run: %j', async (trial) => {
    const { mean, peak } = await simulate(trial);
    expect(mean).toBeGreaterThanOrEqual(0.9 * trial.rate);
    expect(peak).toBeLessThanOrEqual(1.1 * trial.rate);
  });

  it('is 3,000 by default, and none on a disk', async () => {
    expect((await simulate({ keys: 30_000 })).mean / 3000).toBeCloseTo(1, 1);
    expect((await simulate({ keys: 30_000, remote: false })).mean).toBeGreaterThan(30_000);
  });

  it('gives way to throttling', async () => {
    const { mean, refused } = await simulate({ keys: 30_000, rate: 3000, limit: 500 });
    expect(mean).toBeGreaterThan(0.85 * 500);
    expect(refused).toBeLessThan(0.1);
  });
});

describe('the highest rate', () => {
  it('is soon reached where there is no limit', async () => {
    expect((await simulate({ keys: 500_000, rate: 'max' })).mean).toBeGreaterThan(130_000);
    expect((await simulate({ keys: 20_000, rate: 'max' })).mean).toBeGreaterThan(20_000);
  });

  it.each([
    { limit: 3500, keys: 200_000 },
    { limit: 3500, keys: 200_000, deletersEach: 8 },
    { limit: 3500, keys: 192_000, processes: 12 },
    { limit: 3500, keys: 50_000 },
    { limit: 3500, keys: 500_000, refusalMs: 400 },
    { limit: 100, keys: 30_000 },
    { limit: 20_000, keys: 400_000 },
  ])('settles near an unannounced limit, however many workers share it: %j', async (trial) => {
    const { mean, refused } = await simulate({ ...trial, rate: 'max' });
    expect(mean).toBeGreaterThanOrEqual(0.85 * trial.limit);
    expect(refused).toBeLessThanOrEqual(0.1);
  });
});
