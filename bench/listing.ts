/** Lists the S3 model beside the peers, at ten times the size, and over many workers. */
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { keysOfShape, type Shape } from '../test/listing/support/key-shapes.ts';
import type { Lab } from '../test/support/s3-lab/index.ts';
import { fanOut } from './listing-fan-out.ts';
import { withLab } from './support/lab.ts';
import { lakesweep, measure, medianOf, peer } from './support/measure.ts';
import {
  type BenchContext,
  type Benchmark,
  type Check,
  memoryWithin,
  type Run,
  speedAgainst,
} from './support/suite.ts';

const PAGE = 1000;
const KEYS_PER_SEED = 250_000;
const LOCATION = 's3://lake/table/';

interface Lister {
  args(): string[];
  /** The path below the location that a line of output names. */
  pathIn(line: string): string;
}

const afterFields = (count: number) => (line: string) => line.replace(new RegExp(`^(\\s*\\S+){${count}}\\s+`), '');
const rclone = (...flags: string[]): Lister => ({
  args: () => peer('rclone', 'lsf', '-R', '--files-only', '--use-server-modtime', ...flags, 'lab:lake/table'),
  pathIn: (line) => line,
});

const LISTERS = {
  lakesweep: { args: () => lakesweep('ls', LOCATION), pathIn: (line) => line.slice(LOCATION.length) },
  'lakesweep --sort': {
    args: () => lakesweep('ls', LOCATION, '--sort'),
    pathIn: (line) => line.slice(LOCATION.length),
  },
  s5cmd: { args: () => peer('s5cmd', 'ls', `${LOCATION}*`), pathIn: afterFields(3) },
  rclone: rclone('--disable', 'ListR', '--checkers', '64'),
  'aws-cli': {
    args: () => peer('aws', 's3', 'ls', '--recursive', LOCATION),
    pathIn: (line) => afterFields(3)(line).slice('table/'.length),
  },
} satisfies Record<string, Lister>;

type Tool = keyof typeof LISTERS;

/** A seeded lab, and what a right listing of it adds up to. */
interface Lake {
  lab: Lab;
  count: number;
  digest: bigint;
  output: string;
}

/** The sum of these is the same in any order, and changes if a path is missing, wrong or repeated. */
function digestOf(relativePath: string): bigint {
  return createHash('md5').update(relativePath).digest().readBigUInt64LE();
}

function withLake<Result>(
  shape: Shape,
  wanted: number,
  folder: string,
  use: (lake: Lake) => Promise<Result>,
): Promise<Result> {
  const count = Math.round(wanted);
  return withLab(async (lab) => {
    const keys = keysOfShape(shape, count);
    const digest = keys.reduce((sum, key) => sum + digestOf(key.slice('table/'.length)), 0n);
    while (keys.length > 0) await lab.seed('lake', keys.splice(0, KEYS_PER_SEED));
    return use({ lab, count, digest, output: path.join(folder, 'listing.txt') });
  });
}

async function list(tool: Tool, { lab, count, digest, output }: Lake): Promise<Run> {
  const { args, pathIn }: Lister = LISTERS[tool];
  await lab.configure();
  const env = {
    ...lab.env,
    S3_ENDPOINT_URL: lab.url,
    RCLONE_CONFIG: '',
    RCLONE_CONFIG_LAB_TYPE: 's3',
    RCLONE_CONFIG_LAB_PROVIDER: 'Other',
    RCLONE_CONFIG_LAB_ENV_AUTH: 'true',
    RCLONE_CONFIG_LAB_ENDPOINT: lab.url,
  };
  const measured = await measure(args(), { env, stdoutFile: output });
  let listed = 0n;
  for await (const line of createInterface(fs.createReadStream(output))) listed += digestOf(pathIn(line));
  if (listed !== digest) throw new Error(`${tool} did not list each of the ${count} keys once.`);
  const requests = Object.values((await lab.stats()).requests).reduce((sum, made) => sum + made, 0);
  return { tool, ...measured, requests };
}

function costOf(ours: Run, { count }: Pick<Lake, 'count'>): Check[] {
  const value = (ours.requests ?? Number.NaN) / Math.ceil(count / PAGE);
  return [{ name: 'requests against a serial listing', value, unit: '×', atMost: 2 }, memoryWithin(ours, 400)];
}

/** `targets` names the peers to run, each with the least speed-up asked for, if any. */
function race(
  id: string,
  title: string,
  shape: Shape,
  targets: Partial<Record<Tool, number | undefined>>,
  keys = 1e6,
): Benchmark {
  const run = async (lake: Lake): ReturnType<Benchmark['run']> => {
    const ours = await medianOf(3, () => list('lakesweep', lake));
    const outcome = { runs: [ours], checks: costOf(ours, lake) };
    for (const [tool, atLeast] of Object.entries(targets)) {
      const theirs = await list(tool as Tool, lake);
      outcome.runs.push(theirs);
      outcome.checks.push(speedAgainst(ours, theirs, atLeast));
    }
    return outcome;
  };
  return { id, title, run: ({ scale, folder }) => withLake(shape, keys * scale, folder, run) };
}

async function growth({ scale, folder }: BenchContext): ReturnType<Benchmark['run']> {
  const atSize = (count: number): Promise<{ plain: Run; sorted: Run; count: number }> =>
    withLake('tree', count, folder, async (lake) => {
      const named = (run: Run): Run => ({ ...run, tool: `${run.tool}, ${lake.count} keys` });
      const plain = named(await medianOf(3, () => list('lakesweep', lake)));
      return { plain, sorted: named(await list('lakesweep --sort', lake)), count: lake.count };
    });
  const small = await atSize(3e5 * scale);
  const large = await atSize(3e6 * scale);
  return {
    runs: [small.plain, large.plain, small.sorted, large.sorted],
    checks: [
      { name: 'time at ten times the size', value: large.plain.seconds / small.plain.seconds, unit: '×', atMost: 11 },
      ...costOf(large.plain, large),
      { ...memoryWithin(large.sorted, 400), name: 'peak memory with --sort' },
    ],
  };
}

export const listing: Benchmark[] = [
  race('list-tree', 'List 1M keys, 1,000 a partition', 'tree', { s5cmd: 20, rclone: 3 }),
  race('list-aws-cli', 'List 200,000 keys, 1,000 a partition', 'tree', { 'aws-cli': undefined }, 200_000),
  race('list-flat', 'List 1M keys in one folder', 'flat', { s5cmd: 15 }),
  race('list-small-folders', 'List 1M keys, five to a folder', 'five to a folder', { s5cmd: 15 }),
  race('list-skewed', 'List 1M keys, nine in ten of them in one of 5,000 folders', 'skewed', { s5cmd: 10 }),
  race('list-long-prefixes', 'List 1M keys with long shared prefixes', 'long prefixes', { s5cmd: 10 }),
  race('list-non-ascii', 'List 1M keys with non-ASCII names', 'non-ASCII', { s5cmd: 10 }),
  { id: 'list-growth', title: 'List 300,000 keys, then 3M', run: growth },
  fanOut,
];
