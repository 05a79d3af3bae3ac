# From the root of the repository: docker build -f deploy/Dockerfile -t volmon .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY docs/alerts.md docs/
COPY estimators estimators
COPY streamer streamer
RUN python -m venv /opt/volmon \
    && /opt/volmon/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
RUN useradd --uid 10001 --user-group --no-create-home volmon \
    && install -d -o volmon -g volmon /var/lib/volmon /var/cache/volmon
COPY --from=build /opt/volmon /opt/volmon
ENV PATH=/opt/volmon/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/volmon \
    MPLCONFIGDIR=/var/cache/volmon
USER 10001:10001
WORKDIR /var/lib/volmon

# Kernels are compiled for the processor that builds the image. On another kind of processor, the
# first start of a container compiles them again.
RUN ["volmon", "compile"]

# 0.0.0.0 is the container's own network: the port is open only as far as it is published.
ENV VOLMON_LISTEN=0.0.0.0:8790 \
    VOLMON_STATE=/var/lib/volmon
EXPOSE 8790
VOLUME /var/lib/volmon
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "from urllib.request import ProxyHandler, build_opener; build_opener(ProxyHandler({})).open('http://127.0.0.1:8790/healthz', timeout=8)"]
ENTRYPOINT ["volmon"]
CMD ["run"]
