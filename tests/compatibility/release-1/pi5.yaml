# A Raspberry Pi 5 with two PIO strips. In /boot/firmware/config.txt:
#   dtoverlay=ws2812-pio,gpio=18,num_leds=600,brightness=0,dev_name=leds0
#   dtoverlay=ws2812-pio,gpio=19,num_leds=600,brightness=0,dev_name=leds1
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
    patch:
      - {universe: 1, pixels: 600}
  right:
    <<: *strip
    device: /dev/leds1
    patch:
      - {universe: 1, pixels: 600, reverse: true}     # mirrors `left`
