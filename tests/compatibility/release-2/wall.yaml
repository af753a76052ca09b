# 24 strips of 1024 pixels from one Pi, as a wall of 192 x 128 at 32 fps. See docs/dpi.md.
version: 1
name: Wall
outputs:
  wall:
    driver: dpi
    # The ports of a DPIPixels-24 hat, in order. Each takes the next 1024 pixels.
    gpio: [14, 23, 18, 15, 9, 22, 27, 17, 6, 4, 10, 25, 8, 24, 7, 5, 16, 21, 26, 13, 11, 20, 19, 12]
    chip: ws2812b
    gamma: 2.2
    max_amps: 200
    patch:
      - {universe: 1, matrix: {width: 192, height: 128, along: columns, serpentine: true}}
