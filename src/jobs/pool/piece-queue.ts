/** The pool's side of lending: it holds the pieces that an owner has offered, and hands them to idle processes. */
import type { Child } from "./child.ts";

/** One piece at work and one at hand, since the owner offers more only between two pieces of its own. */
const PIECES_PER_HELPER = 2;

export class Loan {
  readonly #offers: { index: number; payload: Uint8Array[] }[] = [];
  /** The helpers that have what the pieces share. */
  readonly #briefed = new WeakSet<Child>();
  #shared?: { work: string; payload: Uint8Array[] };
  #returned: number[] = [];
  #atWork = 0;
  #hasNews = false;
  #ownerWaits = false;
  #isReleased = false;

  constructor(private readonly owner: Child, private readonly number: number) {}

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
  lendTo(helper: Child): number {
    const { index, payload } = this.#offers.shift()!, shared = this.#shared!;
    if (!this.#briefed.has(helper)) helper.send({ type: "shared", work: shared.work }, shared.payload);
    this.#briefed.add(helper);
    helper.send({ type: "piece" }, payload);
    this.#atWork++;
    return index;
  }

  /** A helper forgets what was shared once it does anything else. */
  debrief(helper: Child): void {
    this.#briefed.delete(helper);
  }

  /** Without a result, because the helper failed or died, the owner computes the piece itself. */
  settle(index: number, result: Uint8Array[]): void {
    this.#atWork--;
    if (this.#isReleased) return;
    if (result.length > 0) this.owner.send({ type: "result", loan: this.number, index }, result);
    else this.#returned.push(index);
    this.#hasNews = true;
    if (this.#ownerWaits) this.#answer(0);
  }

  release(): void {
    this.#isReleased = true;
    this.#offers.length = 0;
    this.#shared = undefined;
  }

  #answer(wanted: number): void {
    this.owner.send({ type: "turn", wanted, returned: this.#returned });
    this.#returned = [];
    this.#hasNews = this.#ownerWaits = false;
  }
}
