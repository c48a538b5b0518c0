# From the repository's root: docker build --file deploy/Dockerfile --tag forecaster .
FROM python:3.11.14-slim-bookworm AS build

# For PyTorch's CPU build, which is gigabytes smaller.
ARG PIP_EXTRA_INDEX_URL
RUN python -m venv /opt/forecaster/venv
WORKDIR /source
COPY pyproject.toml constraints.txt ./
# The dependencies first, so that a change of the code does not fetch them again.
RUN python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" \
        > requirements.txt \
    && /opt/forecaster/venv/bin/pip install --no-cache-dir --constraint constraints.txt --requirement requirements.txt
COPY README.md ./
COPY forecaster forecaster
RUN /opt/forecaster/venv/bin/pip install --no-cache-dir --no-deps .


FROM python:3.11.14-slim-bookworm

RUN apt-get update \
    && apt-get install -y --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/* \
    && groupadd --gid 9735 forecaster \
    && useradd --uid 9735 --gid 9735 --home-dir /var/lib/forecaster --no-create-home forecaster \
    && install -d --owner forecaster --group forecaster /var/lib/forecaster /var/cache/forecaster
COPY --from=build /opt/forecaster/venv /opt/forecaster/venv

ENV PATH=/opt/forecaster/venv/bin:$PATH \
    FORECASTER_CONFIG=/etc/forecaster/forecaster.toml \
    XDG_CACHE_HOME=/var/cache/forecaster \
    NUMBA_CACHE_DIR=/var/cache/forecaster/numba \
    MPLCONFIGDIR=/var/cache/forecaster/matplotlib
USER 9735:9735
WORKDIR /var/lib/forecaster
VOLUME ["/var/lib/forecaster", "/var/cache/forecaster"]
EXPOSE 9735
HEALTHCHECK --interval=1m --timeout=15s --start-period=5m \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9735); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["forecaster"]
CMD ["run"]
