# One image for the Prefect server, the served flows and Dask, so that all have the same versions.
# Build it from the repository's root: docker build -f deploy/Dockerfile -t cosmic-tomo .
FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 \
    PIP_NO_CACHE_DIR=1 \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/home/tomo/prefect-ui \
    NUMBA_CACHE_DIR=/home/tomo/.cache/numba \
    MALLOC_TRIM_THRESHOLD_=67108864 \
    MALLOC_MMAP_THRESHOLD_=16777216 \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1

COPY pyproject.toml requirements.lock README.md LICENSE /src/
COPY flows /src/flows
COPY tasks /src/tasks
COPY tomo_core /src/tomo_core
RUN pip install --constraint /src/requirements.lock /src \
    && rm -r /src \
    && useradd --create-home tomo

USER tomo
WORKDIR /home/tomo
CMD ["cosmic-tomo", "--help"]
