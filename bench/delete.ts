/** Deletes from the S3 model: flat out, against a limit that nobody announced, and at a fixed rate. */
import { keysOfShape } from '../test/listing/support/key-shapes.ts';
import type { Lab, LabConfig, LabStats } from '../test/support/s3-lab/index.ts';
import { withLab } from './support/lab.ts';
import { lakesweep, measure, peer } from './support/measure.ts';
import { type Benchmark, type Check, memoryWithin, type Run, speedAgainst } from './support/suite.ts';

const KEYS = 500_000;
const LIMIT = 3500;
const FIXED_RATE = 3000;
const WINDOW_SECONDS = 5;
/** Beside the location, so it must survive. */
const NEIGHBOUR = 'table2/keep';

interface Tool {
  name: string;
  args(lab: Lab): string[];
}

interface Trial extends Run {
  keys: number;
  stats: LabStats;
}

function ours(rate: number | 'max'): Tool {
  return { name: 'lakesweep', args: () => lakesweep('rm', 's3://lake/table/', '--rate', String(rate), '--yes') };
}

const S5CMD: Tool = {
  name: 's5cmd',
  // With its default of 10 retries it gives up under throttling.
  args: ({ url }) =>
    peer('s5cmd', '--endpoint-url', url, '--log', 'error', '--retry-count', '100', 'rm', 's3://lake/table/*'),
};

function trial(tool: Tool, count: number, config: Partial<LabConfig> = {}): Promise<Trial> {
  const keys = keysOfShape('tree', Math.round(count));
  return withLab(async (lab) => {
    await lab.seed('lake', [...keys, NEIGHBOUR]);
    await lab.configure();
    const { seconds, cpuSeconds, peakMiB } = await measure(tool.args(lab), { env: lab.env });
    const stats = await lab.stats();
    const left = await lab.keys('lake');
    if (left.join() !== NEIGHBOUR) throw new Error(`${tool.name} left ${left.length} keys, not just ${NEIGHBOUR}.`);
    const requests = Object.values(stats.requests).reduce((sum, ofKind) => sum + ofKind, 0);
    return { tool: tool.name, seconds, cpuSeconds, peakMiB, requests, keys: keys.length, stats };
  }, config);
}

function asRun({ keys: _keys, stats: _stats, ...run }: Trial): Run {
  return run;
}

function shareOfLimit({ tool, keys, seconds }: Trial, atLeast?: number): Check {
  return { name: `${tool}: share of the limit`, value: (100 * keys) / seconds / LIMIT, unit: '%', atLeast };
}

function shareRefused({ tool, stats }: Trial, atMost?: number): Check {
  const value = (100 * stats.slowDowns) / (stats.requests.deleteMany ?? 0);
  return { name: `${tool}: delete requests refused`, value, unit: '%', atMost };
}

function busiestWindow({ stats: { deletesBySecond } }: Trial): number {
  const sums = deletesBySecond.map((_, at) => deletesBySecond.slice(at, at + WINDOW_SECONDS).reduce((a, b) => a + b));
  return Math.max(...sums) / WINDOW_SECONDS;
}

export const deleting: Benchmark[] = [
  {
    id: 'delete-max',
    title: 'Delete 500,000 keys with --rate max, and no limit',
    async run({ scale }) {
      const [own, other] = [await trial(ours('max'), KEYS * scale), await trial(S5CMD, KEYS * scale)];
      return { runs: [own, other].map(asRun), checks: [speedAgainst(own, other, 8), memoryWithin(own, 400)] };
    },
  },
  {
    id: 'delete-limit',
    title: 'Delete 500,000 keys with --rate max, against an unannounced limit of 3,500 a second',
    async run({ scale }) {
      const limited = { deletesPerSecond: LIMIT };
      const [own, other] = [await trial(ours('max'), KEYS * scale, limited), await trial(S5CMD, KEYS * scale, limited)];
      return {
        runs: [own, other].map(asRun),
        checks: [shareOfLimit(own, 85), shareRefused(own, 10), shareOfLimit(other), shareRefused(other)],
      };
    },
  },
  {
    id: 'delete-rate',
    title: 'Delete 100,000 keys with --rate 3000',
    async run({ scale }) {
      const own = await trial(ours(FIXED_RATE), 100_000 * scale);
      return {
        runs: [asRun(own)],
        checks: [
          { name: 'mean against the rate', value: own.keys / own.seconds / FIXED_RATE, unit: '×', atLeast: 0.9 },
          {
            name: 'busiest 5 seconds against the rate',
            value: busiestWindow(own) / FIXED_RATE,
            unit: '×',
            atMost: 1.1,
          },
        ],
      };
    },
  },
];
