/** Spaces deletes out. It counts keys, not requests, because that is what stores count. */
import { SECOND } from '../common/units.ts';

/** A batch holds this many seconds' worth of keys at most, which bounds a burst. */
const BATCH_SECONDS = 0.25;
/** With no ceiling, it opens at this many times its first rate. Climbing there would take longer than most runs do. */
const OPENING = 16;
/** While probing, each confirmed key adds this many keys a second, so the rate grows exponentially. */
const PROBE_GAIN = 3;
/** After a cut, the rate regains this share of itself each second. */
const RECOVERY = 0.05;
const CUT = 0.7;
/** For when the rate is known to be far too high: while probing, or when the last cut was not enough. */
const DEEP_CUT = 0.5;
/** Throttling never slows deletes below this share of their first rate. */
const FLOOR = 0.005;
/** Timers fire late. A turn this late still counts as on time, so that lateness does not add up. */
const SLACK = 100;

/** Leave to send `keys` keys now. Exactly one of its methods should be called, once the store has answered. */
export interface Turn {
  readonly keys: number;
  confirmed(): void;
  throttled(): void;
}

export class Pacer {
  readonly #ceiling: number;
  readonly #firstRate: number;
  #rate: number;
  /** The opening is a guess until the store has confirmed this many more keys. */
  #keysOnTrial: number;
  /** The rate just after the last cut. Missing while probing. */
  #cutTo: number | undefined;
  #cuts = 0;
  #confirmedSinceCut = false;
  #lastTurn = performance.now();
  #queue: Promise<unknown> = Promise.resolve();

  /** Holds to `rate` keys a second. With `unlimited`, it speeds up until the store pushes back. */
  constructor(rate: number, { unlimited = false } = {}) {
    this.#rate = unlimited ? rate * OPENING : rate;
    this.#keysOnTrial = unlimited ? this.#rate : 0;
    this.#ceiling = unlimited ? Infinity : rate;
    this.#firstRate = rate;
  }

  get batchSize(): number {
    return Math.max(1, Math.floor(this.#rate * BATCH_SECONDS));
  }

  /** Waits for a turn to send up to `wanted` keys. Turns come in the order that they were asked for. */
  take(wanted: number): Promise<Turn> {
    const turn = this.#queue.then(() => this.#nextTurn(wanted));
    this.#queue = turn;
    return turn;
  }

  /** Waits until every turn asked for so far has been given. */
  async caughtUp(): Promise<void> {
    await this.#queue;
  }

  async #nextTurn(wanted: number): Promise<Turn> {
    let held = false;
    for (;;) {
      const keys = Math.min(wanted, this.batchSize);
      const due = this.#lastTurn + (keys / this.#rate) * SECOND;
      const now = performance.now();
      if (due <= now) {
        this.#lastTurn = Math.max(due, now - SLACK);
        return this.#turn(keys, held || now - due < SLACK);
      }
      held = true;
      // The rate may change meanwhile, so look again soon.
      await new Promise((resolve) => setTimeout(resolve, Math.min(SLACK, Math.ceil(due - now))));
    }
  }

  #turn(keys: number, atPace: boolean): Turn {
    const cuts = this.#cuts;
    // An answer to what was sent before the last cut says nothing of the present rate.
    const isCurrent = (): boolean => cuts === this.#cuts;
    return {
      keys,
      confirmed: () => {
        if (!isCurrent()) return;
        this.#confirmedSinceCut = true;
        // A rate that is not being used has not been shown to be safe.
        if (atPace) this.#speedUp(keys);
      },
      throttled: () => {
        if (isCurrent()) this.#slowDown();
      },
    };
  }

  #speedUp(keys: number): void {
    this.#keysOnTrial -= keys;
    const gain = this.#cutTo === undefined ? keys * PROBE_GAIN : (keys / this.#rate) * this.#cutTo * RECOVERY;
    this.#rate = Math.min(this.#ceiling, this.#rate + gain);
    // The limit that caused the cut has plainly lifted.
    if (this.#cutTo !== undefined && this.#rate > 2 * this.#cutTo) this.#cutTo = undefined;
  }

  #slowDown(): void {
    if (this.#keysOnTrial > 0) this.#rate = this.#firstRate;
    else this.#cut();
    this.#keysOnTrial = 0;
    this.#cuts++;
    this.#confirmedSinceCut = false;
    this.#lastTurn = performance.now();
  }

  #cut(): void {
    const nearLimit = this.#confirmedSinceCut && (this.#cutTo !== undefined || this.#rate === this.#ceiling);
    const floor = this.#firstRate * FLOOR;
    this.#rate = Math.max(floor, this.#rate * (nearLimit ? CUT : DEEP_CUT));
    // To be driven to the floor is more likely an outage than a limit, so the climb back should be quick.
    this.#cutTo = this.#rate > floor ? this.#rate : undefined;
  }
}
