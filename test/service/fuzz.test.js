/** Seeded damage to the inputs whose parsers are our own. Whatever comes, the answer is a result or a refusal. */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { Refusal } from "../../engine/refusal.ts";
import { readConfig, SettingError } from "../../src/config.ts";
import { parsePoints } from "../../src/methods/faces/points.ts";
import { testEngine } from "../support/backends.js";
import { drawnFaces, faceFiles, pointFiles, pts } from "../support/faces.js";
import { inputOf } from "../support/formats.js";
import { plantedField, plantedPoints, pointsTable, zipOfViews } from "../support/light-fields.js";
import { forAll } from "../support/properties.js";
import { request, train } from "../support/requests.js";
import { scene } from "../support/scenes.js";
import { csv, npy, png, zip } from "../support/uploads.js";

const EXTREMES = [1e300, -1e300, 3e38, 1e9, -1e5, 1e-300];
const TOKENS = ["", "-", "0", "9999999999", "1e300", "NaN", ",", "'", "(", ")", "{", "}", "\n", "\0", "\xff", "<c8"];

const orRefusal = (work) => Promise.try(work).catch((error) => assert.ok(error instanceof Refusal, error.stack));

/** The file with a few short stretches replaced. */
function damaged(file) {
  const edit = fc.tuple(fc.nat(file.length), fc.nat(4), fc.constantFrom(...TOKENS));
  const apply = (text, [at, length, token]) => text.slice(0, at) + token + text.slice(at + length);
  return fc.array(edit, { minLength: 1, maxLength: 3 })
    .map((edits) => Buffer.from(edits.reduce(apply, Buffer.from(file).toString("latin1")), "latin1"));
}

Deno.test("damaged .npy, .pgm and .pts files", async () => {
  await forAll(150, damaged(npy([2, 3], [1, 2, 3, 4, 5, 6])), (file) =>
    orRefusal(async () => {
      const { rows, columns, data } = (await inputOf(file).matrix()).matrix;
      assert.equal(data.length, rows * columns);
    }));
  await forAll(
    300,
    damaged(Buffer.from("P2\n# a\n2 2\n255\n1 2 3 4\n")),
    (file) =>
      orRefusal(async () =>
        assert.ok((await inputOf(file, { pixels: 1e5 }).picture()).image.data.every(Number.isFinite))
      ),
  );
  await forAll(
    300,
    damaged(pts([1, 2, 3, 4, 5, 6])),
    (file) => orRefusal(() => assert.ok(parsePoints(file.toString(), "a.pts").every(Number.isFinite))),
  );
});

Deno.test("damaged settings are refused by name", () => {
  const settings = {
    PATCHCUBE_REDIS_URL: "rediss://app:w%25rd@cache.example:6380/1",
    PATCHCUBE_ALLOWED_ORIGINS: "https://store.example,http://[::1]:9000",
    PATCHCUBE_WEBHOOK_SECRET: `whsec_${btoa("a secret")}`,
  };
  for (const [name, value] of Object.entries(settings)) {
    const check = (text) => {
      try {
        readConfig({ [name]: text.toString("latin1") });
      } catch (error) {
        assert.ok(error instanceof SettingError && error.message.startsWith(name), error.stack);
      }
    };
    fc.assert(fc.property(damaged(value), check), { seed: 1, numRuns: 100 });
  }
});

testEngine("extreme numbers among landmarks, matched points and a kernel's weights", async () => {
  const faces = drawnFaces(8, 48, { inPhoto: true });
  const field = plantedField(2, 2, 16);
  const [first, ...points] = plantedPoints(field, 16, { count: 8 });
  for (const extreme of EXTREMES) {
    if (Math.abs(extreme) > 1) {
      // Its box is still centred on the photo.
      const landmarks = pts(faces[0].landmarks.with(0, extreme).with(2, 48 - extreme));
      const input = zip({ ...faceFiles(faces), ...pointFiles(faces), "0.pts": landmarks });
      const training = train({ method: "rdam", options: { hidden: 8, epochs: 1 }, input });
      await assert.rejects(training, { name: "Refusal", message: /0\.pts/ });
    }
    const side = { points: pointsTable([{ ...first, x: extreme }, ...points]) };
    await orRefusal(() => request({ task: "rectify", options: { views: "2x2" }, input: zipOfViews(field), side }));
    const kernel = csv([[1, 2, 1], [2, extreme, 2], [1, 2, 1]]);
    const blurred = { input: png(scene(16, 16)), side: { kernel }, options: { max_iterations: 3 } };
    await orRefusal(() => request({ task: "deblur", method: "tgv", ...blurred }));
  }
});
