/** Deletes a stream of files for any job: in batches, at the run's rate, counting what the store confirms. */
import { Semaphore } from '../../common/concurrency.ts';
import { isStoreError, StoreError } from '../../storage/errors.ts';
import { Pacer } from '../../storage/pacer.ts';
import { withPacing } from '../../storage/pacing.ts';
import { beneathRetries } from '../../storage/retry.ts';
import type { DeleteFailure, DeleteTarget, Place, Store } from '../../storage/store.ts';
import type { StepContext } from '../job.ts';
import { isFolderMarker } from './markers.ts';

/** Keys a second for the whole run. */
export type Rate = number | 'max';

/** Just under the 3,500 writes a second that S3 promises for one prefix. */
export const DEFAULT_RATE = 3000;
const RATE_PER_PROCESS = 250;
const FEWEST_PROCESSES = 4;
/** So many batches may wait before `add` does, which keeps the deletes going while the next page is listed. */
const BATCHES_AHEAD = 4;

/** A `FileEntry` will do, and is deleted whatever its version. Plain JSON. */
export interface Doomed extends DeleteTarget {
  size?: number;
  archived?: boolean;
}

export interface DeleterOptions {
  rate?: Rate;
  dryRun: boolean;
  /** Once the step is out of time, send no more: `flush` gives back what is left, for the step's `rest`. */
  interruptible?: boolean;
  /** Hears of each target once it is settled and tallied: gone, or left for the reason in `error`. */
  onSettled?: (target: Doomed, error?: StoreError) => void;
}

type Context = Pick<StepContext, 'tally' | 'shared' | 'processes' | 'concurrency' | 'outOfTime'>;

/** How many processes a rate keeps busy, with some to spare for listing. */
export function processesForRate({ rate = DEFAULT_RATE, dryRun }: { rate?: Rate; dryRun: boolean }): number {
  return dryRun || rate === 'max' ? Infinity : Math.max(FEWEST_PROCESSES, Math.ceil(rate / RATE_PER_PROCESS));
}

/** The store with its deletes held to this process's share of the run's rate. It tallies nothing. */
function pacedStore(context: Context, store: Store, rate?: Rate): Store {
  const pacer = pacerFor(context, store, rate);
  return beneathRetries(store, (inner) => (pacer ? withPacing(inner, pacer) : inner));
}

function pacerFor(context: Context, { traits }: Store, rate?: Rate): Pacer | undefined {
  if (!traits.remote && typeof rate !== 'number') return undefined;
  const share = (typeof rate === 'number' ? rate : DEFAULT_RATE) / context.processes;
  return context.shared(`pacer ${traits.id}`, () => new Pacer(share, { unlimited: rate === 'max' }));
}

/**
 * Counts `files`, `bytes` and `folders`. A file that has changed since its `ifVersion` is skipped, a folder that is
 * not empty is left quietly, and any other refusal is a failure. Always end with `flush`, after an error too.
 */
export class Deleter {
  readonly #context: Context;
  readonly #root: string;
  readonly #store: Store;
  readonly #pacer: Pacer | undefined;
  readonly #requests: Semaphore;
  readonly #options: DeleterOptions;
  readonly #underWay = new Set<Promise<void>>();
  readonly #errors: unknown[] = [];
  readonly #waiting: Doomed[] = [];
  /** Set while a batch waits for its turn. */
  #starting: Promise<void> | undefined;
  #flushing = false;
  #hasSent = false;

  constructor(context: Context, { store, root }: Pick<Place, 'store' | 'root'>, options: DeleterOptions) {
    this.#context = context;
    this.#root = root;
    this.#store = pacedStore(context, store, options.rate);
    this.#pacer = pacerFor(context, store, options.rate);
    this.#requests = context.shared('delete requests', () => new Semaphore(context.concurrency));
    this.#options = options;
  }

  /** Returns once few batches are waiting, so waiting for it applies back-pressure. */
  async add(targets: Iterable<Doomed>): Promise<void> {
    for (const target of targets) {
      if (target.archived && this.#store.traits.sparesArchived) this.#spare(target);
      else this.#waiting.push(target);
    }
    if (this.#options.dryRun) return this.#settle(this.#waiting.splice(0), []);
    this.#sendNext();
    while (this.#starting && this.#waiting.length > BATCHES_AHEAD * this.#batchSize()) await this.#starting;
    if (this.#errors.length > 0) throw this.#errors[0];
  }

  /** Sends the rest and waits for every answer. Gives what was not sent: nothing, unless `interruptible`. */
  async flush(): Promise<Doomed[]> {
    this.#flushing = true;
    this.#sendNext();
    while (this.#starting) await this.#starting;
    this.#flushing = false;
    await Promise.all(this.#underWay);
    if (this.#errors.length > 0) throw this.#errors[0];
    return this.#waiting.splice(0);
  }

  /** One batch at a time waits for the pacer: what had queued there could not be taken back when time runs out. */
  #sendNext(): void {
    if (this.#starting || this.#waiting.length < (this.#flushing ? 1 : this.#batchSize()) || this.#mustStop()) return;
    this.#starting = this.#start(this.#waiting.splice(0, this.#batchSize())).then(async () => {
      await this.#pacer?.caughtUp();
      this.#starting = undefined;
      this.#sendNext();
    });
  }

  #batchSize(): number {
    return Math.min(this.#store.traits.deleteBatchSize, this.#pacer?.batchSize ?? Infinity);
  }

  #mustStop(): boolean {
    if (this.#errors.length > 0) return true;
    return this.#options.interruptible === true && this.#hasSent && this.#context.outOfTime();
  }

  /** Resolves once the batch has a request slot. */
  #start(batch: Doomed[]): Promise<void> {
    this.#hasSent = true;
    return new Promise((started) => {
      const request = this.#requests
        .run(() => {
          started();
          return this.#send(batch);
        })
        .catch((error: unknown) => void this.#errors.push(error))
        .finally(() => this.#underWay.delete(request));
      this.#underWay.add(request);
    });
  }

  async #send(batch: Doomed[]): Promise<void> {
    const failures = await this.#store.delete(batch).catch((error: unknown) => {
      if (!isStoreError(error)) throw error;
      return batch.map(({ key }) => ({ key, error }));
    });
    this.#settle(batch, failures);
    const hopeless = failures.find(({ error }) => isStoreError(error, 'no-store', 'no-credentials'));
    if (hopeless) throw hopeless.error;
  }

  #settle(batch: Doomed[], failures: DeleteFailure[]): void {
    const { tally } = this.#context;
    const errors = failures.length > 0 ? new Map(failures.map(({ key, error }) => [key, error])) : undefined;
    const gone = { files: 0, bytes: 0, folders: 0 };
    for (const target of batch) {
      const error = errors?.get(target.key);
      if (error) this.#note(this.#root + target.key, error);
      else if (isFolderMarker(target)) gone.folders++;
      else {
        gone.files++;
        gone.bytes += target.size ?? 0;
      }
      this.#options.onSettled?.(target, error);
    }
    if (gone.folders > 0) tally.count('folders', gone.folders);
    if (gone.files === 0) return;
    tally.count('files', gone.files);
    tally.count('bytes', gone.bytes);
  }

  #spare(target: Doomed): void {
    const reason = 'It is archived, and deleting it early is billed. Use a lifecycle rule.';
    this.#context.tally.skip(this.#root + target.key, reason);
    this.#options.onSettled?.(target, new StoreError('archived', reason));
  }

  #note(path: string, error: StoreError): void {
    if (error.kind === 'precondition') this.#context.tally.skip(path, 'It changed after it was listed.');
    else if (error.kind !== 'not-empty') this.#context.tally.fail(path, reasonOf(error, path));
  }
}

/** Without the path, so that a summary can group the files that failed alike. */
function reasonOf({ message }: StoreError, path: string): string {
  if (!message.startsWith(`${path}: `)) return message;
  return message.charAt(path.length + 2).toUpperCase() + message.slice(path.length + 3);
}
