import { counted, formatSize } from '../../common/units.ts';
import type { Summary } from '../tally.ts';
import type { VersionRange } from './retirements.ts';

export interface VacuumedTable {
  path: string;
  /** The table's newest version when it was planned. */
  version: number;
  /** What was retired before this time has expired. In ISO 8601. */
  cutoff: string;
  files: number;
  bytes: number;
  /** The versions that need an expired file, so that time travel can no longer read them. */
  lostVersions: VersionRange[];
}

export interface VacuumDetails {
  files: number;
  bytes: number;
  tables: VacuumedTable[];
}

const RANGES_SHOWN = 8;

export function describeVacuum({ dryRun, counts, details }: Summary<VacuumDetails>): string[] {
  const { files = 0, bytes = 0, folders = 0, alreadyGone = 0 } = counts;
  const tables = details?.tables ?? [];
  const [only] = tables.length === 1 ? tables : [];
  const from = only?.path ?? counted(tables.length, 'table');
  const lines = [`${dryRun ? 'Would delete' : 'Deleted'} ${amount(files, bytes)}${details ? ` from ${from}` : ''}.`];
  if (only) lines.push(`Files retired since ${only.cutoff} are kept.`, timeTravel(only, dryRun));
  for (const table of only ? [] : tables.filter(({ files }) => files > 0)) {
    lines.push(`${table.path}: ${amount(table.files, table.bytes)}. ${timeTravel(table, dryRun)}`);
  }
  if (folders > 0) lines.push(`${dryRun ? 'Would remove' : 'Removed'} ${counted(folders, 'empty folder')}.`);
  if (alreadyGone > 0) lines.push(`${counted(alreadyGone, 'expired file was', 'expired files were')} gone already.`);
  return lines;
}

function amount(files: number, bytes: number): string {
  return `${counted(files, 'file')} (${formatSize(bytes)})`;
}

function timeTravel({ lostVersions }: VacuumedTable, dryRun: boolean): string {
  const newest = lostVersions.at(-1);
  if (!newest) return `Time travel ${dryRun ? 'would lose' : 'lost'} no version.`;
  const named = lostVersions.map(({ from, to }) => (from === to ? `${from}` : `${from} to ${to}`));
  if (named.length > RANGES_SHOWN) named.splice(RANGES_SHOWN - 2, named.length - RANGES_SHOWN + 1, '…');
  const noun = lostVersions[0]?.from === newest.to ? 'version' : 'versions';
  return (
    `Time travel ${dryRun ? 'could' : 'can'} no longer read ${noun} ${named.join(', ')}. ` +
    `Versions from ${newest.to + 1} on are not affected.`
  );
}
