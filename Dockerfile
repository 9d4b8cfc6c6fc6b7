FROM node:22-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --no-fund && npm rebuild deno esbuild
COPY . .
# The image keeps ONNX Runtime, which is optional elsewhere, but only its binaries for this platform.
RUN npm run prepare \
  && npm pkg set "dependencies.onnxruntime-node=$(node -p 'require("./package.json").devDependencies["onnxruntime-node"]')" \
  && npm pkg delete devDependencies.onnxruntime-node peerDependencies peerDependenciesMeta \
  && npm prune --omit=dev --include=prod --ignore-scripts --no-audit --no-fund \
  && find node_modules/onnxruntime-node/bin -mindepth 3 -maxdepth 3 ! -path "*/linux/$(node -p process.arch)" -exec rm -r {} +

FROM node:22-bookworm-slim
# Further Debian packages for a GPU: see docs/deploying.md.
ARG GPU_PACKAGES=""
RUN apt-get update \
  && apt-get install -y --no-install-recommends ffmpeg libopenblas0 libvulkan1 $GPU_PACKAGES \
  && rm -rf /var/lib/apt/lists/* \
  && install -d -o node -g node /data
WORKDIR /app
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/package.json /app/LICENSE ./
COPY --from=build /app/bin bin
COPY --from=build /app/dist dist
COPY --from=build /app/weights weights
COPY --from=build /app/src/runtime.js src/
COPY --from=build /app/src/client src/client
COPY --from=build /app/src/playground src/playground

USER node
ENV HOST=0.0.0.0 PORT=8000 PATCHCUBE_DATA_DIR=/data
# `docker stop` kills after 10 s, and handing back unfinished jobs can take 3.5 s after the drain.
ENV PATCHCUBE_DRAIN_SECONDS=6
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.PORT}/readyz`).then((reply) => process.exit(reply.ok ? 0 : 1))"]
ENTRYPOINT ["node", "/app/bin/patchcube.js"]
CMD ["serve"]
