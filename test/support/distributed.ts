import { randomUUID } from 'node:crypto';
import { forEachConcurrently } from '../../functions/common/concurrency.ts';
import { createOpener, type OpenOptions } from '../../functions/storage/open.ts';
import { parseConfig } from '../../functions/workflow/config/load.ts';
import { finishStep } from '../../functions/workflow/finish-step.ts';
import { RunFollower } from '../../functions/workflow/follower.ts';
import type { Host, WorkState } from '../../functions/workflow/host.ts';
import { type ListedFile, toListedFile } from '../../functions/workflow/listed-file.ts';
import { planStep, startRun } from '../../functions/workflow/plan-step.ts';
import { readManifest } from '../../functions/workflow/run-store.ts';
import { workStep } from '../../functions/workflow/work-step.ts';
import { MemoryStore } from './memory-store.ts';

interface Options
  extends Pick<OpenOptions, 'connect'>,
    Partial<Pick<Host, 'workers' | 'config' | 'jobs' | 'maxSteps'>> {
  /** A step is out of time once it has asked this many times. */
  checksPerStep?: number;
  /** Runs every step twice at once. */
  twice?: boolean;
}

/** Drives the real steps as a cloud engine does: nothing is shared between steps but the run store. */
export async function runDistributed(request: object, options: Options = {}) {
  const { workers = 4, config = parseConfig({}), connect, checksPerStep = Infinity, twice, ...rest } = options;
  const runStore = new MemoryStore({ id: 's3://runs/' });
  const runs = runStore.place();
  const open = createOpener({ mounts: config.mounts, connect });
  const steps = { plan: 0, work: 0, finish: 0 };
  const seconds = { plan: 0, work: [] as number[] };
  const call = async <State>(step: (host: Host) => Promise<State>) => {
    const once = () => {
      let checks = 0;
      return step({ runs, config, open, workers, outOfTime: () => ++checks > checksPerStep, ...rest });
    };
    return (await Promise.all(twice ? [once(), once()] : [once()]))[0];
  };

  const runId = randomUUID();
  let state = await call((host) => startRun(host, runId, request));
  while (state.next !== 'done') {
    const current = state;
    const began = performance.now();
    if (current.next === 'plan') {
      steps.plan++;
      state = await call((host) => planStep(host, current));
      seconds.plan += (performance.now() - began) / 1000;
      continue;
    }
    await forEachConcurrently(await readManifest(runs, current.manifest), current.workers, async (shard) => {
      const taken = performance.now();
      let work: WorkState = { runId, step: current.step, shard, leg: 0, workers: current.workers, done: false };
      while (!work.done) {
        steps.work++;
        work = await call((host) => workStep(host, work)).catch(() => ({ ...work, done: true }));
      }
      seconds.work.push((performance.now() - taken) / 1000);
    });
    steps.finish++;
    state = await call((host) => finishStep(host, current));
  }
  const files: ListedFile[] = [];
  await new RunFollower(runs, runId, {
    onFiles: async (root, batch) => {
      for (const file of batch) files.push(toListedFile(root, file));
    },
  }).catchUp();
  return { summary: state.summary, files, steps, seconds, runStore };
}
