# A truss and a wall on a Raspberry Pi 4, under a main desk and a backup.
version: 1
name: Stage left
inputs:
  sacn: {interfaces: [eth0]}
  startup_wait: 1.5             # hear both desks before showing either
outputs:
  truss:
    driver: spi
    device: /dev/spidev0.0
    chip: ws2812b
    gamma: 2.2
    patch:
      - {skip: 1}               # the level-shifting pixel inside the box
      - {name: front, universe: 1, channel: 1, pixels: 300}
      - {name: return, pixels: 60, group: 3, reverse: true}
  wall:
    driver: rpi
    gpio: 18
    chip: ws2813
    max_amps: 10
    dimmer: {universe: 5, channel: 512}
    on_loss: {after: 5, fade: 2, to: black}
    patch:
      - {universe: 4, matrix: {width: 16, height: 16, serpentine: true}}
