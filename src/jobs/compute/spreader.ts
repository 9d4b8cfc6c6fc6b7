/**
 * The owner's side of sharing a job. It computes pieces itself, and cannot listen meanwhile. So between two pieces it takes
 * a turn with the pool: it collects results, takes back what no helper will do, and offers as many as the pool wants.
 */
import { deviceTraffic } from "../../../engine/backend/traffic.ts";
import { runInThisProcess, type Spreader } from "../../../engine/spread.ts";
import { collectGarbage } from "../garbage.ts";
import type { Helped } from "./messages.ts";
import { pack, receive, send, unpack } from "./pipe.ts";

/** Results wait for their turn in memory, so work runs only this far ahead of the slowest piece. */
const PIECES_AHEAD_PER_PROCESS = 4;
/** So few leave little garbage, and their caller should not wait for its collection. */
const FEW_PIECES = 4;

export function sharingSpreader(poolSize: number): Spreader {
  let batches = 0;
  let isSharing = false;
  return async (work, pieces) => {
    if (poolSize < 2 || pieces.count < 2 || isSharing) return await runInThisProcess(work, pieces);
    const { shared, count, piece, accept, progress } = pieces;
    const batch = ++batches;
    const own: number[] = [];
    const waiting = new Map<number, Parameters<typeof accept>[0]>();
    let next = 0;
    let accepted = 0;
    let hasShared = false;
    const horizon = (): number => Math.min(count, accepted + PIECES_AHEAD_PER_PROCESS * poolSize);

    const finish = (index: number, result: Parameters<typeof accept>[0]): void => {
      waiting.set(index, result);
      for (; waiting.has(accepted); waiting.delete(accepted++)) accept(waiting.get(accepted)!, accepted);
      progress?.((accepted + waiting.size) / count);
    };

    const takeTurn = (): { wanted: number; returned: number[] } => {
      send({ type: "turn", batch, unclaimed: own.length + horizon() - next });
      while (true) {
        const { message, payload } = receive();
        if (message.type === "turn") return message;
        if (message.type !== "result" || message.batch !== batch) continue;
        const { result, dispatches } = unpack(payload) as Helped<never>;
        deviceTraffic.dispatches += dispatches;
        finish(message.index, result);
      }
    };

    isSharing = true;
    try {
      while (accepted < count) {
        const { wanted, returned } = takeTurn();
        own.push(...returned);
        if (own.length === 0 && next < horizon()) own.push(next++);
        for (let offered = 0; offered < wanted && next < horizon(); offered++, next++) {
          if (!hasShared) send({ type: "shared", work: work.name }, pack(shared));
          hasShared = true;
          send({ type: "offer", index: next }, pack(piece(next)));
        }
        const index = own.shift();
        if (index !== undefined) finish(index, await work.run(shared, piece(index)));
        if (count > FEW_PIECES) collectGarbage();
      }
    } finally {
      isSharing = false;
      send({ type: "release" });
    }
  };
}
