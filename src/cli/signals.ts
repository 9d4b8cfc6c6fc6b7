/** One Ctrl-C arrives from the terminal, from npm and from the launcher, all within this time. */
const ECHO_MS = 1000;
const LAUNCHER_CHECK_MS = 1000;

/** Resolves at SIGINT or SIGTERM, or once the launcher has been killed. A later signal ends the process at once. */
export function untilAskedToStop(): Promise<void> {
  const { promise, resolve } = Promise.withResolvers<void>();
  let askedAt: number | undefined;
  for (const signal of Deno.build.os === "windows" ? ["SIGINT"] as const : ["SIGINT", "SIGTERM"] as const) {
    Deno.addSignalListener(signal, () => {
      askedAt ??= performance.now();
      if (performance.now() - askedAt > ECHO_MS) Deno.exit(1);
      resolve();
    });
  }
  const launcher = Number(Deno.env.get("PATCHCUBE_LAUNCHER_PID"));
  if (launcher === Deno.ppid) setInterval(() => Deno.ppid !== launcher && resolve(), LAUNCHER_CHECK_MS);
  return promise;
}
