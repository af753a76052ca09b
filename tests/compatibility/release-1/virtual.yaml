# No hardware: watch it on the live page. This is the patch that docker-compose.yml mounts.
version: 1
name: Virtual rig
outputs:
  strip:
    driver: virtual
    chip: ws2812b
    patch:
      - {universe: 1, pixels: 340}
  wall:
    driver: virtual
    chip: ws2812b
    patch:
      - {universe: 3, matrix: {width: 32, height: 16, serpentine: true}}
