FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY client client
COPY migrations migrations
COPY server server
RUN python -m venv /opt/nextpoint && /opt/nextpoint/bin/pip install --no-cache-dir .

FROM python:3.11-slim
RUN useradd --uid 10001 --no-create-home --home-dir /data nextpoint && install -d -o nextpoint -g nextpoint /data
COPY --from=build /opt/nextpoint /opt/nextpoint
# On this address the server does not start until it has a token.
ENV PATH=/opt/nextpoint/bin:$PATH \
    NEXTPOINT_HOST=0.0.0.0 \
    NEXTPOINT_PORT=8427 \
    NEXTPOINT_DATABASE=sqlite:////data/nextpoint.db
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8427
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['NEXTPOINT_PORT'])); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["nextpoint-server"]
CMD ["serve"]
