# docs/operating/deployment.md says how to run the image. tests/image runs these steps where there is no container engine.
FROM python:3.11-bookworm AS build
WORKDIR /src
COPY pyproject.toml setup.py constraints.txt README.md ./
COPY protocol protocol
COPY clients clients
COPY service service
RUN pip wheel --no-cache-dir --constraint constraints.txt --wheel-dir /wheels ".[nats]"
RUN python -m venv --without-pip /opt/cube \
    && pip --python /opt/cube/bin/python install --no-cache-dir --no-index /wheels/*.whl

FROM python:3.11-slim-bookworm
COPY --from=build /opt/cube /opt/cube
COPY --chmod=755 deploy/configure.sh /opt/cube/bin/cube-configure
ENV PATH=/opt/cube/bin:$PATH CUBE_CONFIG=/config/venue.toml
# A build that cannot compile falls back to plain Python, which an image must not do unnoticed.
RUN cube --version | grep compiled \
    && install --directory --owner 10001 --group 10001 --mode 700 /config /data
USER 10001:10001
WORKDIR /data
VOLUME ["/config", "/data"]
EXPOSE 9001 9100 9200
# Not /readyz: a standby is healthy. The port opens only after the journal's replay.
HEALTHCHECK --interval=5s --timeout=5s --start-period=5m \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1:9100'); c.request('GET', '/healthz'); assert c.getresponse().status == 200"]
CMD ["sh", "-c", "cube-configure && exec cube serve --config \"$CUBE_CONFIG\" --log-format json"]
