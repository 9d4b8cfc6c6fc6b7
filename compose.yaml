# An API that computes nothing, Redis, and two workers:
#   PATCHCUBE_API_KEYS=a-long-random-key docker compose up --build
x-patchcube: &patchcube
  build: .
  restart: unless-stopped
  # Running jobs get this long to finish. One that is cut off starts again on another worker.
  stop_grace_period: 1m
  volumes:
    - data:/data
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *patchcube
    ports:
      - "8000:8000"
    environment:
      PATCHCUBE_API_KEYS: ${PATCHCUBE_API_KEYS:?set it to one or more comma-separated keys}
      PATCHCUBE_REDIS_URL: redis://redis:6379
      PATCHCUBE_WORKERS: "0"

  worker:
    <<: *patchcube
    command: worker
    deploy:
      replicas: 2
    environment:
      PATCHCUBE_REDIS_URL: redis://redis:6379
      # For each replica. Together they should match the machine's cores.
      PATCHCUBE_WORKERS: ${PATCHCUBE_WORKERS:-1}
    # A worker has no port to ask.
    healthcheck:
      disable: true

  redis:
    image: redis:7-alpine
    # An accepted job must survive a restart of Redis, and must never be evicted.
    command: redis-server --appendonly yes --appendfsync always --maxmemory-policy noeviction
    restart: unless-stopped
    volumes:
      - redis:/data
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 5s

volumes:
  data:
  redis:
