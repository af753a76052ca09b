# The kernel and rpi_ws281x are compiled here, so the first stage needs the full image.
FROM python:3.12-bookworm AS build
WORKDIR /source
COPY pyproject.toml hatch_build.py README.md LICENSE ./
COPY bridge bridge
COPY kernel kernel
COPY outputs outputs
RUN python -m venv /opt/pixelbridge && /opt/pixelbridge/bin/pip install --no-cache-dir '.[gpio,rpi]'
RUN /opt/pixelbridge/bin/python -I -c 'import kernel._native'

FROM python:3.12-slim-bookworm
COPY --from=build /opt/pixelbridge /opt/pixelbridge
COPY config/virtual.yaml /etc/pixelbridge/patch.yaml
ENV PATH=/opt/pixelbridge/bin:$PATH
RUN install -d -o nobody /run/pixelbridge /var/lib/pixelbridge
ENV STATE_DIRECTORY=/var/lib/pixelbridge
USER nobody
# Not in Python, which takes seconds of a small Pi's time to load its HTTP client.
HEALTHCHECK --interval=30s --timeout=5s --start-period=15s \
  CMD ["bash", "-c", "exec 3<>/dev/tcp/127.0.0.1/8080; printf 'GET /healthz HTTP/1.0\\r\\nHost: localhost\\r\\n\\r\\n' >&3; grep -q '^HTTP/1.. 200' <&3"]
ENTRYPOINT ["pixelbridge"]
CMD ["run", "/etc/pixelbridge/patch.yaml"]
