# The targets are `controller` and `emulator`, and the context is the repository's root.
# It needs BuildKit, or buildah. docs/monitoring.md describes the targets, and the optional
# secrets that name a package mirror.
ARG BASE_IMAGE=debian:12.12-slim

FROM ${BASE_IMAGE} AS python
RUN --mount=type=secret,id=apt-sources,target=/etc/apt/sources.list.d/debian.sources,mode=0444 \
    --mount=type=secret,id=apt-conf,target=/etc/apt/apt.conf.d/99build,mode=0444 \
    --mount=type=secret,id=ca-certificates,mode=0444 \
    apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends python3-venv \
    && apt-get clean \
    && rm -rf /var/lib/apt/lists/*
# Kernels for the architecture's baseline, so that those of the build suit any CPU that runs it.
ENV PATH=/opt/beamhaul/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \
    NUMBA_CPU_NAME=generic

FROM python AS build
WORKDIR /src
# The dependencies first, so that a change of source does not fetch them again.
COPY constraints.txt pyproject.toml ./
RUN --mount=type=secret,id=pip-conf,target=/etc/pip.conf \
    --mount=type=secret,id=ca-certificates \
    python3 -m venv /opt/beamhaul \
    && python -c 'import sys, tomllib; \
print(*tomllib.load(sys.stdin.buffer)["project"]["dependencies"], sep="\n")' \
        <pyproject.toml >requirements.txt \
    && pip install --no-cache-dir --only-binary :all: -c constraints.txt -r requirements.txt
COPY README.md ./
COPY proto proto
COPY controller controller
COPY emulator emulator
COPY lab lab
RUN --mount=type=secret,id=pip-conf,target=/etc/pip.conf \
    --mount=type=secret,id=ca-certificates \
    pip install --no-cache-dir --no-deps . \
    && pip uninstall --yes pip
# On two cores, as scripts/compile-kernels does it. Each image gets only its own kernels.
RUN export BEAMHAUL_CACHE_DIR=/opt/kernels/controller \
    && { python -c 'from beamhaul_controller import warm_up; warm_up(plans=True)' & } \
    && python -c 'from beamhaul_controller.core.in_process import warm_up_solver; warm_up_solver()' \
    && BEAMHAUL_CACHE_DIR=/opt/kernels/emulator \
        python -c 'from beamhaul_emulator.warm_up import warm_up; warm_up()' \
    && python -c 'from beamhaul_controller import warm_up; warm_up(plans=False)' \
    && wait $! \
    && chmod -R a+rX /opt/kernels

FROM python AS service
RUN groupadd --gid 10001 beamhaul \
    && useradd --uid 10001 --gid 10001 --no-log-init --home-dir /tmp --no-create-home beamhaul \
    && install -d -o 10001 -g 10001 /var/lib/beamhaul
COPY --from=build /opt/beamhaul /opt/beamhaul
COPY --chmod=755 deploy/entrypoint.sh /usr/local/bin/entrypoint
ENV BEAMHAUL_HOST=0.0.0.0 \
    BEAMHAUL_CACHE_DIR=/tmp/kernels
USER 10001:10001

FROM service AS emulator
COPY --from=build /opt/kernels/emulator /opt/kernels
ENV BEAMHAUL_PORT=50052
EXPOSE 50052 9465
HEALTHCHECK --interval=10s --timeout=10s --start-period=300s CMD ["beamhaul", "health"]
ENTRYPOINT ["entrypoint", "emulator"]
CMD []

FROM service AS controller
COPY --from=build /opt/kernels/controller /opt/kernels
ENV BEAMHAUL_STATE_DIR=/var/lib/beamhaul
VOLUME /var/lib/beamhaul
EXPOSE 50051 9464
HEALTHCHECK --interval=10s --timeout=10s --start-period=300s CMD ["beamhaul", "health"]
ENTRYPOINT ["entrypoint", "controller"]
CMD []
