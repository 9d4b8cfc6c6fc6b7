/** The pieces of a job that its owner, the process that runs it, has offered to idle processes, which then help it. */
import type { Child } from "./child.ts";

/** One piece at work and one at hand, since the owner offers more only between two pieces of its own. */
const PIECES_PER_HELPER = 2;

export class PieceQueue {
  readonly #offers: { index: number; payload: Uint8Array[] }[] = [];
  /** The helpers that have what the pieces share. */
  readonly #haveShared = new WeakSet<Child>();
  #shared?: { work: string; payload: Uint8Array[] };
  #returned: number[] = [];
  #atWork = 0;
  #hasNews = false;
  #ownerWaits = false;
  #isClosed = false;

  constructor(private readonly owner: Child, private readonly batch: number) {}

  get hasOffers(): boolean {
    return this.#offers.length > 0;
  }

  share(work: string, payload: Uint8Array[]): void {
    this.#shared = { work, payload };
  }

  offer(index: number, payload: Uint8Array[]): void {
    this.#offers.push({ index, payload });
  }

  /** Answers an owner's turn: at once if it has work left, and otherwise as soon as there is something to tell it. */
  takeTurn(unclaimed: number, idleHelpers: number): void {
    const room = PIECES_PER_HELPER * (idleHelpers + this.#atWork) - this.#atWork;
    const takenBack = Math.max(this.#offers.length - room, unclaimed === 0 ? 1 : 0);
    this.#returned.push(...this.#offers.splice(0, takenBack).map(({ index }) => index));
    this.#ownerWaits = unclaimed === 0 && this.#returned.length === 0 && !this.#hasNews;
    if (!this.#ownerWaits) this.#answer(room - this.#offers.length);
  }

  /** Gives the oldest offer to a helper, and says which piece that is. */
  sendNextTo(helper: Child): number {
    const { index, payload } = this.#offers.shift()!;
    const shared = this.#shared!;
    if (!this.#haveShared.has(helper)) helper.send({ type: "shared", work: shared.work }, shared.payload);
    this.#haveShared.add(helper);
    helper.send({ type: "piece" }, payload);
    this.#atWork++;
    return index;
  }

  /** A helper forgets what was shared once it does anything else. */
  forgetHelper(helper: Child): void {
    this.#haveShared.delete(helper);
  }

  /** Without a result, because the helper failed or died, the owner computes the piece itself. */
  settle(index: number, result: Uint8Array[]): void {
    this.#atWork--;
    if (this.#isClosed) return;
    if (result.length > 0) this.owner.send({ type: "result", batch: this.batch, index }, result);
    else this.#returned.push(index);
    this.#hasNews = true;
    if (this.#ownerWaits) this.#answer(0);
  }

  close(): void {
    this.#isClosed = true;
    this.#offers.length = 0;
    this.#shared = undefined;
  }

  #answer(wanted: number): void {
    this.owner.send({ type: "turn", wanted, returned: this.#returned });
    this.#returned = [];
    this.#hasNews = this.#ownerWaits = false;
  }
}
