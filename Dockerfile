FROM python:3.11-slim AS build
COPY . /src
WORKDIR /src
RUN python -m venv /opt/streamseg \
    && /opt/streamseg/bin/pip install --no-cache-dir --quiet ".[ui]" \
    && mkdir /src/empty

FROM python:3.11-slim
COPY --from=build /opt/streamseg /opt/streamseg
# A new volume takes its owner from this folder.
COPY --from=build --chown=10001:10001 /src/empty /var/lib/streamseg
# The port is set here, above any settings file, so that the health check always knows it.
ENV PATH=/opt/streamseg/bin:$PATH \
    STREAMSEG_STATE_DIR=/var/lib/streamseg \
    STREAMSEG_METRICS__HOST=0.0.0.0 \
    STREAMSEG_METRICS__PORT=9641
USER 10001:10001
VOLUME /var/lib/streamseg
# The second is the page's, with the command `setup` or `run --ui`.
EXPOSE 9641 9642
# Not /readyz: a restart does not bring a lost broker back.
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s CMD ["python", "-c", \
    "import http.client, os, sys; \
    daemon = http.client.HTTPConnection('127.0.0.1', int(os.environ['STREAMSEG_METRICS__PORT'])); \
    daemon.request('GET', '/healthz'); \
    sys.exit(daemon.getresponse().status != 200)"]
ENTRYPOINT ["streamseg"]
CMD ["run"]
