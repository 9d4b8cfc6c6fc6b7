/** Sparse codes read the other way round: for each atom, the places in the codes that use it. */
import type * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { defineKernel } from "../../backend/kernel.ts";
import { isGpu } from "../../backend/limits.ts";

/** On the GPU a thread counts, and later files, the places of one chunk. Unlike atomic counters, that keeps the order. */
const CHUNKS = 1024;

const usersKernel = defineKernel({
  name: "listUsers",
  inputs: { indices: "i32" },
  outputs: { users: "i32", counts: "i32" },
  params: { places: "i32", atoms: "i32" },
  wgsl: `
    let span = (params.places + ${CHUNKS - 1}) / ${CHUNKS};
    let end = min((index + 1) * span, params.places);
    let own = index * params.atoms;
    let totals = ${CHUNKS} * params.atoms;
    if (params.round == 0 && index < ${CHUNKS}) {
      for (var atom = 0; atom < params.atoms; atom++) { counts[own + atom] = 0; }
      for (var place = index * span; place < end; place++) {
        if (indices[place] >= 0) { counts[own + indices[place]] += 1; }
      }
    }
    if (params.round == 1 && index < params.atoms) {
      var earlier = 0;
      for (var at = index; at < totals; at += params.atoms) {
        let count = counts[at];
        counts[at] = earlier;
        earlier += count;
      }
      counts[totals + index] = earlier;
    }
    if (params.round == 2 && index <= params.atoms) {
      var start = params.atoms + 1;
      for (var atom = 0; atom < index; atom++) { start += counts[totals + atom]; }
      users[index] = start;
    }
    if (params.round == 3 && index < ${CHUNKS}) {
      for (var place = index * span; place < end; place++) {
        let atom = indices[place];
        if (atom < 0) { continue; }
        users[users[atom] + counts[own + atom]] = place;
        counts[own + atom] += 1;
      }
    }`,
  wasm: assembly.listUsers,
});

/** One list, in which the places of atom a lie in rising order from position list[a] up to list[a + 1]. */
export function listUsers(indices: tf.Tensor2D, atoms: number): tf.Tensor {
  const { users, counts } = usersKernel({
    inputs: { indices },
    outputs: { users: [atoms + 1 + indices.size], counts: [isGpu() ? (CHUNKS + 1) * atoms : atoms] },
    params: { places: indices.size, atoms },
    threads: Math.max(CHUNKS, atoms + 1),
    rounds: 4,
  });
  counts.dispose();
  return users;
}
