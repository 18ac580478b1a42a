# Any Debian-like base with Python 3.11 or later and its venv module will do.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
# For a build with no network: mount a folder of wheels, and set these two.
ARG PIP_NO_INDEX=0
ARG PIP_FIND_LINKS=
COPY pyproject.toml README.md LICENSE deploy/constraints.txt /src/
COPY protocol /src/protocol
COPY estimator /src/estimator
COPY service /src/service
RUN python3 -m venv /opt/swingwatch \
 && /opt/swingwatch/bin/pip install --no-cache-dir --constraint /src/constraints.txt "/src[report]"

FROM ${BASE}
RUN useradd --uid 10001 --user-group --home-dir /var/lib/swingwatch swingwatch \
 && install -d -o swingwatch -g swingwatch /var/lib/swingwatch
COPY --from=build /opt/swingwatch /opt/swingwatch
ENV PATH=/opt/swingwatch/bin:/usr/local/bin:/usr/bin:/bin MPLCONFIGDIR=/tmp/matplotlib
USER 10001:10001
WORKDIR /var/lib/swingwatch
VOLUME /var/lib/swingwatch
EXPOSE 9464
HEALTHCHECK --interval=30s --timeout=10s --start-period=20s \
  CMD ["python3", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9464); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["swingwatch"]
CMD ["run", "/etc/swingwatch/site.toml", "--set", "http.listen=0.0.0.0:9464", "--set", "store.path=/var/lib/swingwatch/swingwatch.db"]
