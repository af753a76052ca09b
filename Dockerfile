# rpi_ws281x has no wheel for the Pi, so the first stage needs the full image's compiler.
FROM python:3.12-bookworm AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY bridge bridge
COPY outputs outputs
RUN python -m venv /opt/pixelbridge && /opt/pixelbridge/bin/pip install --no-cache-dir '.[gpio,rpi]'

FROM python:3.12-slim-bookworm
COPY --from=build /opt/pixelbridge /opt/pixelbridge
COPY config/virtual.yaml /etc/pixelbridge/patch.yaml
ENV PATH=/opt/pixelbridge/bin:$PATH
RUN install -d -o nobody /run/pixelbridge
USER nobody
HEALTHCHECK --interval=30s --timeout=5s --start-period=15s \
  CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8080/healthz', timeout=3)"]
ENTRYPOINT ["pixelbridge"]
CMD ["run", "/etc/pixelbridge/patch.yaml"]
