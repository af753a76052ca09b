# A Raspberry Pi 3 or 4 at its fullest: 1024 pixels on each of its four lines, at over 30 fps.
# Needs the `rpi` extra, root, and the boot settings in docs/raspberry-pi.md.
version: 1
name: Four strips
outputs:
  upstage:
    driver: rpi
    gpio: 18                    # PWM0
    chip: ws2813
    patch:
      - {universe: 1, pixels: 1024}
  downstage:
    driver: rpi
    gpio: 13                    # PWM1
    chip: ws2813
    patch:
      - {universe: 8, pixels: 1024}
  left:
    driver: rpi
    gpio: 21                    # PCM
    chip: ws2813
    patch:
      - {universe: 15, pixels: 1024}
  right:
    driver: spi
    device: /dev/spidev0.0      # GPIO 10
    chip: zh5050h6-1809xd
    patch:
      - {universe: 22, pixels: 1024}
