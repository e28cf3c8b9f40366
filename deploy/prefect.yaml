# For a site that runs its own Prefect workers, instead of `cosmic-tomo serve`. See docs/operations.md.
# Nothing is pulled: the worker has cosmic-tomo installed, and its environment holds the COSMIC_TOMO_* settings.
name: cosmic-tomo
build: null
push: null
pull: []

definitions:
  work_pool: &work_pool
    name: cosmic-tomo
    job_variables:
      env:
        PREFECT_LOGGING_EXTRA_LOGGERS: tasks,flows
        PREFECT_LOGGING_TO_API_WHEN_MISSING_FLOW: ignore
        OMP_NUM_THREADS: "1"
        OPENBLAS_NUM_THREADS: "1"

deployments:
  - name: daily
    entrypoint: flows.daily.daily
    work_pool: *work_pool
    # Or a deployment that `serve` paused when it stopped would stay so.
    paused: false
    schedules:
      - cron: 0 9 * * *
        timezone: UTC

  - name: backfill
    entrypoint: flows.backfill.backfill
    work_pool: *work_pool
    paused: false
