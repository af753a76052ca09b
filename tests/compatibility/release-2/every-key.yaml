# The keys that the second release added, on outputs whose bytes a test can read.
version: 1
name: Every key
inputs:
  sacn: {short_packets: keep}
  artnet: {short_packets: keep}
  ddp: {bind: 127.0.0.1, port: 4049, priority: 90, timeout: 3, start_channel: 4, universe_size: 510, universe: 1}
web: {token: choose-a-secret, edit: true}
clips:
  recorded: recorded.fseq
playback: {fade: 0.1, select: {universe: 40, channel: 2}}
x-file: &file {driver: file, chip: ws2812b}
outputs:
  gamma:
    <<: *file
    path: gamma.frames
    gamma: 2.2
    together: arch
    dimmer: {universe: 9, channel: 7}
    patch: [{universe: 5, pixels: 170}]
  five:
    <<: *file
    path: five.frames
    chip: {base: ws2805, warm_k: 2700, cold_k: 6000}
    white_k: 4000
    white_balance: [1, 0.9, 0.8, 0.7, 0.6]
    together: arch
    patch: [{universe: 5, pixels: 50, format: RGB}, {pixels: 20}, {pixels: 10, format: WC}]
  spare:
    <<: *file
    path: spare.frames
    chip: fw1906
    patch: [{universe: 6, pixels: 30}, {pixels: 10, format: RGBWC16}]
  scanned:
    driver: dpi
    gpio: [4, 27]
    lengths: [20, 40]
    mode: 38.4MHz
    chip: ws2812b
    patch: [{universe: 7, pixels: 60}]
