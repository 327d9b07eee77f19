# tests/test_dockerfile.py replays these steps, so keep to the instructions that it knows.
FROM python:3.13-slim AS build
WORKDIR /src
COPY setup.cfg pyproject.toml README.md LICENSE ./
COPY gateway gateway
COPY migrations migrations
RUN python -m venv /opt/gateway \
    && /opt/gateway/bin/pip install --no-cache-dir ".[postgresql,mysql]"

FROM python:3.13-slim
COPY --from=build /opt/gateway /opt/gateway
ENV PATH=/opt/gateway/bin:$PATH PYTHONUNBUFFERED=1
WORKDIR /app
COPY production.ini ./
USER 10001:10001
EXPOSE 6543
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 6543); c.request('GET', '/_health'); exit(c.getresponse().status != 200)"]
CMD ["gateway", "serve", "production.ini"]
