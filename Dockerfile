# mpidist with the MPICH wheel, for one container or for several (launch/compose.yaml).
#
#   docker build -t mpidist .
#   docker run --rm --init --shm-size 1g mpidist run 10 [flags]

# Any Debian-based image with Python 3.11 or later and its venv module will do.
ARG BASE=docker.io/library/python:3.12-slim-bookworm

FROM ${BASE} AS build
COPY pyproject.toml README.md LICENSE /source/
COPY mpidist /source/mpidist
RUN python3 -m venv /opt/mpidist \
    && /opt/mpidist/bin/pip install --no-cache-dir "/source[mpich]"

FROM ${BASE}
# The package makes host keys as it installs. They go in the same step, so no layer holds them.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends openssh-server \
    && rm -rf /etc/ssh/ssh_host_* /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 --password '*' mpi \
    && install -d -o mpi -g mpi -m 700 /keys \
    && install -d -o mpi -g mpi /job
COPY --from=build /opt/mpidist /opt/mpidist
COPY launch/host /usr/local/bin/mpidist-host
ENV PATH=/opt/mpidist/bin:$PATH MPIDIST_KEYS=/keys
USER mpi
WORKDIR /job
ENTRYPOINT ["mpidist-host"]
CMD ["run", "10"]
