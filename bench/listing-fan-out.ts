/** Runs the real steps of `ls` as a cloud engine does, with every worker in this one process. */
import { counted } from '../functions/common/units.ts';
import { keysOfShape } from '../test/listing/support/key-shapes.ts';
import { runDistributed } from '../test/support/distributed.ts';
import type { Lab } from '../test/support/s3-lab/index.ts';
import { withLab } from './support/lab.ts';
import type { Benchmark, Check, Outcome, Run } from './support/suite.ts';

const WORKERS = [1, 8, 64];
/** Real workers have a machine each. These share one, so each is held back until requests, not cores, set the pace. */
const REQUESTS_PER_WORKER = 4;
const LATENCY = 4;

export const fanOut: Benchmark = {
  id: 'list-fan-out',
  title: 'List 1M keys by the real steps: four requests at a time a worker, at four times the latency',
  run: ({ scale }) => withLab((lab) => listWithEach(lab, scale), { latency: LATENCY }),
};

async function listWithEach(lab: Lab, scale: number): Promise<Outcome> {
  const keys = keysOfShape('tree', Math.round(1e6 * scale));
  await lab.seed('lake', keys);
  const store = await lab.store('lake');
  const request = { job: 'ls', location: 's3://lake/table/', concurrency: REQUESTS_PER_WORKER };
  const runs: Run[] = [];
  const shares: Check[] = [];
  for (const workers of WORKERS) {
    await lab.configure();
    const cpuBefore = process.cpuUsage();
    const { summary, files, steps, seconds } = await runDistributed(request, {
      workers,
      connect: async () => store,
    });
    const { user, system } = process.cpuUsage(cpuBefore);
    const paths = new Set(files.map(({ path }) => path));
    if (files.length !== keys.length || !keys.every((key) => paths.has(`s3://lake/${key}`))) {
      throw new Error(`${workers} workers did not list each key once.`);
    }
    const tool = `${counted(workers, 'worker')} (${counted(steps.work, 'work step')} in ${counted(steps.finish, 'wave')})`;
    const { requests } = await lab.stats();
    runs.push({ tool, seconds: summary.seconds, cpuSeconds: (user + system) / 1e6, requests: requests.list });
    shares.push(
      { name: `${counted(workers, 'worker')}: seconds of planning`, value: seconds.plan, unit: '' },
      {
        name: `${counted(workers, 'worker')}: seconds of the longest shard`,
        value: Math.max(...seconds.work),
        unit: '',
      },
    );
  }
  const speedUp = ({ seconds }: Run, at: number): Check => ({
    name: `speed of ${WORKERS[at]} workers against one`,
    value: (runs[0]?.seconds ?? Number.NaN) / seconds,
    unit: '×',
  });
  return { runs, checks: [...runs.map(speedUp).slice(1), ...shares] };
}
