/** Plans the vacuum of one table: each shard gets its own list of files, and nothing else of the plan. */
import { RefusedError } from '../../common/errors.ts';
import { formatDuration } from '../../common/units.ts';
import { permit } from '../../delta/features.ts';
import { unbrokenSince } from '../../delta/log-files.ts';
import { RETENTION_PROPERTY, retentionOf } from '../../delta/properties.ts';
import { openSnapshot, pathOfTable, type Snapshot } from '../../delta/snapshot.ts';
import { bookmarkOf } from '../../delta/tail.ts';
import type { Place } from '../../storage/store.ts';
import type { StepContext } from '../job.ts';
import { type Choice, expiredFiles, unneededFiles, type Victim } from './choose.ts';
import { readInventory } from './inventory.ts';
import type { VacuumRequest } from './request.ts';
import type { VersionRange } from './retirements.ts';
import { type Survey, surveyTable } from './survey.ts';
import type { SweepShard } from './sweep.ts';
import { readSweepMark, SWEEP_MARK, type SweepMark } from './sweep-mark.ts';
import { LostVersions } from './versions.ts';

export interface TablePlan {
  folder: string;
  version: number;
  cutoff: number;
  lostVersions: VersionRange[];
  /** To be written once every delete is confirmed. */
  mark?: SweepMark;
}

/** The request's own fault, so it refuses the whole run even where a glob has matched other tables. */
export class ShortRetentionError extends RefusedError {
  override name = 'ShortRetentionError';
}

const SMALLEST_SHARD = 2000;
const LARGEST_SHARD = 25_000;

/** Opens a table, and refuses it unless it may be vacuumed as asked. */
export async function openForVacuum(
  request: VacuumRequest,
  table: Place,
  options?: { wholeLog: boolean },
): Promise<Snapshot> {
  const snapshot = await openSnapshot(table, options);
  permit('vacuum', table, snapshot);
  const retention = retentionOf(snapshot.metadata);
  if (request.retain === undefined || request.retain >= retention || request.skipRetentionCheck) return snapshot;
  throw new ShortRetentionError(
    `A retention of ${formatDuration(request.retain)} is shorter than the ${formatDuration(retention)} of ` +
      `${pathOfTable(table)} (${RETENTION_PROPERTY}). It could delete files that running readers and writers need. ` +
      'If there are none, add --skip-retention-check.',
  );
}

/**
 * `parts` is the listing, for `--full`. It was made before the log is read here, so a listed file that a writer has
 * committed by now is known to be live.
 */
export async function planTable(
  request: VacuumRequest,
  context: StepContext<SweepShard>,
  table: Place,
  { folder, parts }: { folder: string; parts?: string[] },
): Promise<TablePlan> {
  const { tally } = context;
  const snapshot = await openForVacuum(request, table, { wholeLog: true });
  const tableRetention = retentionOf(snapshot.metadata);
  const cutoff = context.startedAt - (request.retain ?? tableRetention);
  const stored = await readSweepMark(snapshot);
  const earlier = stored === 'later' ? undefined : stored;
  const survey = await surveyTable(snapshot, { cutoff, sweptThrough: parts ? -1 : (earlier?.through ?? -1) });

  for (const path of survey.unplaced) tally.skip(path, "It is retired, but may lie outside the table's folder.");
  const skipped = new Set<string>();
  const skip = (name: string, reason: string): void => {
    if (!skipped.has(name)) tally.skip(table.root + table.prefix + name, reason);
    skipped.add(name);
  };
  const choice: Choice = { survey, cutoff, skip, lost: new LostVersions(oldestReadable(snapshot)) };
  const victims = parts ? unneededFiles(choice, () => readInventory(context.scratch, parts)) : [expiredFiles(choice)];
  const shard = { kind: 'sweep', folder, bookmark: bookmarkOf(snapshot), tableRetention } as const;
  const planned = await addShards(context, shard, victims, survey.retired.size);

  const mark = nextMark(snapshot, survey, cutoff, request.full || followsOn(snapshot, earlier));
  if (!mark.complete) {
    tally.warn(
      `Commits of ${pathOfTable(table)} before version ${unbrokenSince(snapshot.log)} have been cleaned up, ` +
        'so only --full can find all the files that they retired.',
    );
  }
  if (stored === 'later') {
    tally.skip(
      table.root + table.prefix + SWEEP_MARK,
      'A later lakesweep wrote it, so it is neither used nor updated.',
    );
  }
  // A table with nothing to delete is left untouched, unless its commits have begun to go.
  const worthNoting = stored !== 'later' && (planned > 0 || (mark.complete && unbrokenSince(snapshot.log) > 0));
  const lostVersions = choice.lost.ranges();
  return { folder, version: snapshot.version, cutoff, lostVersions, mark: worthNoting ? mark : undefined };
}

async function addShards(
  context: StepContext<SweepShard>,
  shard: Omit<SweepShard, 'victims'>,
  batches: AsyncIterable<Iterable<Victim>> | Iterable<Iterable<Victim>>,
  expected: number,
): Promise<number> {
  const size = Math.min(LARGEST_SHARD, Math.max(SMALLEST_SHARD, Math.ceil(expected / context.workers)));
  const victims: Victim[] = [];
  let planned = 0;
  const flush = (): Promise<void> => {
    planned += victims.length;
    context.tally.count('filesPlanned', victims.length);
    return context.addShard({ ...shard, victims: victims.splice(0) });
  };
  for await (const batch of batches) for (const victim of batch) if (victims.push(victim) === size) await flush();
  if (victims.length > 0) await flush();
  return planned;
}

function oldestReadable({ log }: Snapshot): number {
  return log.commits.at(-1)?.version === 0 ? 0 : (log.checkpoints.at(-1)?.version ?? 0);
}

/** Whether this run and earlier ones have between them seen every commit. */
function followsOn({ log }: Snapshot, earlier: SweepMark | undefined): boolean {
  const since = unbrokenSince(log);
  return since === 0 || (earlier?.complete === true && earlier.through >= since - 1);
}

function nextMark(snapshot: Snapshot, { retired }: Survey, cutoff: number, complete: boolean): SweepMark {
  let through = snapshot.version;
  for (const { time, version } of retired.values()) if (time >= cutoff) through = Math.min(through, version - 1);
  return { tableId: snapshot.metadata.id, through, complete };
}
