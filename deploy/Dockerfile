# From the repository's root: docker build -f deploy/Dockerfile -t firmcore-dist .
FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY firmcore_dist firmcore_dist
RUN python -m venv /opt/firmcore \
    && /opt/firmcore/bin/pip install --no-cache-dir ".[s3,delta,iceberg,report,kubernetes]" \
    && NUMBA_CACHE_DIR=/opt/firmcore/kernels /opt/firmcore/bin/firmcore compile --portable

FROM python:3.12-slim
COPY --from=build /opt/firmcore /opt/firmcore
COPY deploy/nightly.sh deploy/hold_cluster.py /opt/firmcore/bin/
# All that a process writes goes to /scratch, so the root can be read-only and the user anyone.
RUN useradd --uid 10001 --home-dir /scratch firmcore && install -d -m 1777 /scratch
ENV PATH=/opt/firmcore/bin:$PATH
ENV TMPDIR=/scratch
ENV NUMBA_CACHE_DIR=/opt/firmcore/kernels
ENV ARROW_DEFAULT_MEMORY_POOL=system
USER 10001:10001
WORKDIR /scratch
CMD ["firmcore", "--help"]
