/** A virtual machine's host may withhold CPU time, which stretches whatever the CPU limits. Only Linux says how much. */
import fs from 'node:fs';

const STAT_FILE = '/proc/stat';

function ticks(): { used: number; stolen: number } {
  const [user = 0, nice = 0, system = 0, , , , , stolen = 0] = (
    fs.readFileSync(STAT_FILE, 'utf8').match(/\d+/g) ?? []
  ).map(Number);
  return { used: user + nice + system, stolen };
}

/** Gives a function that tells what percentage of the CPU time asked for since now has been withheld. */
export function watchSteal(): (() => number) | undefined {
  if (!fs.existsSync(STAT_FILE)) return undefined;
  const before = ticks();
  return () => {
    const { used, stolen } = ticks();
    return Math.round((100 * (stolen - before.stolen)) / Math.max(1, used - before.used + stolen - before.stolen));
  };
}
