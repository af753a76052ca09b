# A Raspberry Pi 5 with two PIO strips. `pixelbridge doctor --fix` adds their overlays.
version: 1
name: Pi 5
x-strip: &strip
  driver: pio
  chip: ws2813
  gamma: 2.2
  max_amps: 15
outputs:
  left:
    <<: *strip
    device: /dev/leds0
    gpio: 18
    patch:
      - {universe: 1, pixels: 600}
  right:
    <<: *strip
    device: /dev/leds1
    gpio: 19
    patch:
      - {universe: 1, pixels: 600, reverse: true}     # mirrors `left`
