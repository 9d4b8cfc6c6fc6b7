/** What each busy process is at: a whole task, or one piece of a task that another process owns. */
import type { PieceQueue } from "./piece-queue.ts";
import type { ComputeProcess, Processes } from "./processes.ts";
import type { PoolTask } from "./task.ts";

export interface Assignment {
  task: PoolTask;
  since: number;
  piece?: { queue: PieceQueue; index: number };
}

/** Work that is to stop may run this long first, since a new process costs more than that. */
const GRACE_MS = 200;

/** Its entries are in the order in which they began. */
export class Assignments extends Map<ComputeProcess, Assignment> {
  runningTasks(): PoolTask[] {
    return [...this.values()].filter(({ piece }) => !piece).map(({ task }) => task);
  }

  on(device: ComputeProcess["device"]): Assignment[] {
    return [...this].filter(([process]) => process.device === device).map(([, assignment]) => assignment);
  }

  giveTask(process: ComputeProcess, task: PoolTask): void {
    this.#give(process, task);
    process.child.send({ type: "job", job: task.job });
  }

  givePiece(process: ComputeProcess, task: PoolTask, queue: PieceQueue): void {
    this.#give(process, task, { queue, index: queue.sendNextTo(process.child) });
  }

  /** Kills the processes that are still at this task after the grace. One that is to store a model gets none. */
  interrupt(task: PoolTask, processes: Processes): void {
    const busy = [...this].filter(([, assignment]) => assignment.task === task);
    const kill = (): void => {
      for (const [process, assignment] of busy) if (this.get(process) === assignment) processes.kill(process);
    };
    if (task.job.target !== undefined) kill();
    else if (busy.length > 0) setTimeout(kill, GRACE_MS);
  }

  #give(process: ComputeProcess, task: PoolTask, piece?: Assignment["piece"]): void {
    for (const { pieces } of this.runningTasks()) if (pieces !== piece?.queue) pieces?.forgetHelper(process.child);
    this.set(process, { task, since: performance.now(), piece });
  }
}
