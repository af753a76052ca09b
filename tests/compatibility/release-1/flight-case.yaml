# A clocked strip, a microcontroller and two network controllers, on any Linux machine.
version: 1
name: Flight case
outputs:
  hoop:
    driver: spi
    device: /dev/spidev0.0
    chip: apa102
    clock_hz: 4000000
    gamma: 2.2
    dither: true
    patch:
      - {universe: 1, pixels: 144}
  prop:
    driver: adalight
    device: /dev/ttyACM0
    baud: 1000000
    patch:
      - {universe: 2, pixels: 150}
  bar:
    driver: ddp
    host: wled-bar.local
    chip: ws2812b               # for the current estimate and the pace
    patch:
      - {universe: 3, pixels: 600}
  sculpture:
    driver: opc
    host: 127.0.0.1
    patch:
      - {universe: 7, map: [1, 2, 3, 6, 5, 4, 7, 8, 9]}
