# What `pixelbridge demo` plays into, and what `pixelbridge run` uses when it is given no file.
version: 1
name: pixelbridge
outputs:
  truss:
    driver: virtual
    chip: ws2812b
    patch:
      - {name: front, universe: 1, pixels: 64}
      - {name: back, pixels: 64, reverse: true}
  wall:
    driver: virtual
    chip: ty5022aw12-2
    patch:
      - {name: panel, universe: 2, matrix: {width: 32, height: 16, serpentine: true}}
  floor:
    driver: virtual
    chip: sk6812-rgbw
    patch:
      - {name: edge, universe: 6, pixels: 64, group: 2, format: RGB}
