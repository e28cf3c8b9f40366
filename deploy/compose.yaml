# Prefect on Postgres, a Dask cluster, S3-compatible storage, and the served flows. See docs/operations.md.
name: cosmic-tomo

x-cosmic-tomo: &cosmic-tomo
  image: cosmic-tomo
  pull_policy: never
  init: true
  restart: unless-stopped

x-s3: &s3
  AWS_ENDPOINT_URL: http://storage:9000
  AWS_DEFAULT_REGION: us-east-1
  AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?set it in deploy/.env}
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?set it in deploy/.env}

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, prefect]
      interval: 5s
      retries: 30

  prefect:
    <<: *cosmic-tomo
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: prefect server start --host 0.0.0.0
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${POSTGRES_PASSWORD:?set it in deploy/.env}@postgres/prefect
      PREFECT_SERVER_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?set it in deploy/.env}
      PREFECT_SERVER_UI_API_URL: /api
    ports:
      - 127.0.0.1:4200:4200
    depends_on:
      postgres:
        condition: service_healthy
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:4200/api/health').raise_for_status()"]
      interval: 5s
      retries: 60

  storage:
    image: rustfs/rustfs:1.0.0
    restart: unless-stopped
    environment:
      RUSTFS_ACCESS_KEY: ${S3_ACCESS_KEY:?set it in deploy/.env}
      RUSTFS_SECRET_KEY: ${S3_SECRET_KEY:?set it in deploy/.env}
    volumes:
      - storage:/data
    ports:
      - 127.0.0.1:9000:9000

  bucket:
    <<: *cosmic-tomo
    restart: on-failure
    command: [python, -c, "import s3fs; s3fs.S3FileSystem().makedirs('cosmic-tomo', exist_ok=True)"]
    environment: *s3
    depends_on: [storage]

  # Dask runs whatever code it is sent, so no port of it is published.
  scheduler:
    <<: *cosmic-tomo
    command: dask scheduler --no-dashboard

  worker:
    <<: *cosmic-tomo
    command: dask worker tcp://scheduler:8786 --nthreads 1 --memory-limit 0 --no-dashboard
    deploy:
      replicas: ${DASK_WORKERS:-2}
    depends_on: [scheduler]

  flows:
    <<: *cosmic-tomo
    command: cosmic-tomo serve
    environment:
      <<: *s3
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?set it in deploy/.env}
      COSMIC_TOMO_OUT: s3://cosmic-tomo/output
      COSMIC_TOMO_CACHE: s3://cosmic-tomo/cache
      COSMIC_TOMO_SCHEDULER: tcp://scheduler:8786
    depends_on:
      prefect:
        condition: service_healthy
      bucket:
        condition: service_completed_successfully
      worker:
        condition: service_started

volumes:
  postgres:
  storage:
