/** npm run bench -- [ID-PREFIX...] [--scale 0.1], or --chart to draw the latest full-size outcomes. */
import '../test/support/offline.ts';
import fs from 'node:fs';
import { cpus, tmpdir, totalmem } from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { formatSize } from '../functions/common/units.ts';
import { installRequirements } from '../test/interop/support/install.ts';
import build from '../test/support/build.ts';
import { deleting } from './delete.ts';
import { delta } from './delta.ts';
import { listing } from './listing.ts';
import { merge } from './merge/index.ts';
import { startup } from './startup.ts';
import { drawChart, keepOutcome } from './support/chart.ts';
import { formatOutcome } from './support/print.ts';
import { watchSteal } from './support/steal.ts';
import { type Benchmark, isMet } from './support/suite.ts';

const BENCHMARKS: Benchmark[] = [...listing, ...deleting, ...merge, ...delta, ...startup];

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { scale: { type: 'string' }, chart: { type: 'boolean' } },
});
if (values.chart) {
  drawChart(BENCHMARKS.map(({ id }) => id));
  process.exit();
}
const scale = Number(values.scale ?? 1);
const chosen = BENCHMARKS.filter(
  ({ id }) => positionals.length === 0 || positionals.some((start) => id.startsWith(start)),
);
if (chosen.length === 0 || !(scale > 0)) {
  console.error(`Give a --scale above 0, and the start of any of: ${BENCHMARKS.map(({ id }) => id).join(', ')}`);
  process.exit(2);
}

installRequirements(path.join(import.meta.dirname, 'requirements.txt'));
build();
console.log(
  `${cpus().length} × ${cpus()[0]?.model}, ${formatSize(totalmem())}, Node ${process.version}, scale ${scale}`,
);

const short: string[] = [];
for (const { id, title, run } of chosen) {
  console.log(`\n${title} (${id})`);
  const folder = fs.realpathSync(fs.mkdtempSync(path.join(tmpdir(), 'lakesweep-bench-')));
  try {
    const stolen = watchSteal();
    const outcome = await run({ scale, folder });
    console.log(formatOutcome(outcome));
    if (stolen) console.log(`        CPU time that the host withheld: ${stolen()}%`);
    if (!outcome.checks.every(isMet)) short.push(id);
    if (scale === 1) keepOutcome({ id, title, checks: outcome.checks });
  } catch (error) {
    console.error(error);
    process.exitCode = 1;
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}
if (short.length > 0) console.log(`\nShort of a target: ${short.join(', ')}`);
