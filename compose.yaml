# An API that computes nothing, Redis, and two workers:
#   PATCHCUBE_API_KEYS=a-long-random-key docker compose up --build
x-patchcube: &patchcube
  build: .
  restart: unless-stopped
  # A little longer than PATCHCUBE_DRAIN_SECONDS. A job that is cut off starts again on another worker.
  stop_grace_period: 1m
  volumes:
    - data:/data
  depends_on:
    redis:
      condition: service_healthy

x-urls: &urls
  PATCHCUBE_ALLOWED_ORIGINS: ${PATCHCUBE_ALLOWED_ORIGINS:-}
  PATCHCUBE_WEBHOOK_SECRET: ${PATCHCUBE_WEBHOOK_SECRET:-}

services:
  api:
    <<: *patchcube
    ports:
      - "8000:8000"
    environment:
      <<: *urls
      PATCHCUBE_API_KEYS: ${PATCHCUBE_API_KEYS:?set it to one or more comma-separated keys}
      PATCHCUBE_REDIS_URL: redis://redis:6379
      PATCHCUBE_WORKERS: "0"
      PATCHCUBE_DRAIN_SECONDS: "55"

  worker:
    <<: *patchcube
    command: worker
    deploy:
      replicas: 2
    environment:
      <<: *urls
      PATCHCUBE_REDIS_URL: redis://redis:6379
      # For each replica. Together they should match the machine's cores.
      PATCHCUBE_WORKERS: ${PATCHCUBE_WORKERS:-1}
      PATCHCUBE_DRAIN_SECONDS: "55"
      # The image's health check asks this port. It is not published, and serves only health checks and metrics.
      PATCHCUBE_HEALTH_PORT: "8000"
      PATCHCUBE_AUTH: none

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
