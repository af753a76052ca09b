# Every key of the first release, on outputs whose bytes a test can read.
version: 1
name: Every key
inputs:
  merge: ltp
  max_sources: 4
  startup_wait: 0.1
  allow: [127.0.0.0/8]
  sacn: {bind: 127.0.0.1, port: 5568, multicast: off, interfaces: lo, on_sync_loss: freeze, priority_wait: 0.1}
  artnet: {bind: 127.0.0.1, port: 6454, first_universe: 1, priority: 90, timeout: 5}
web: {bind: 127.0.0.1, port: 8080, token: choose-a-secret, hosts: [stage.example]}
x-file: &file {driver: file, chip: ws2812b}
outputs:
  shapes:
    <<: *file
    path: shapes.frames
    max_fps: 50
    on_exit: hold
    on_loss: hold
    patch:
      - {skip: 2}
      - {name: line, universe: 1, channel: 010, pixels: 200, universe_size: 510}
      - {pixels: 30, group: 4, reverse: true}
      - {matrix: {width: 5, height: 4, start: bottom-right, along: columns, serpentine: yes}}
      - {map: [3, 1, 2, 2], order: RGB}
      - {universe: 3, channel: 500, pixels: 20, split_pixels: true, order: GRBW}
      - {pixels: 10, format: W}
      - {pixels: 10, format: BGR}
  gamma:
    <<: *file
    path: gamma.frames
    gamma: 2.2
    brightness: 80%
    patch: [{universe: 5, pixels: 170}]
  balance:
    <<: *file
    path: balance.frames
    order: BRG
    gamma: 2.8
    white_balance: [1, 0.9, 0.55]
    dimmer: {universe: 9, channel: 7}
    on_loss: {after: 5, fade: 2, to: "#ff8800"}
    patch: [{universe: 5, pixels: 340}]
  limited:
    <<: *file
    path: limited.frames
    gamma: 2.2
    white_balance: [0.8, 1, 0.7]
    max_amps: 2
    on_loss: black
    patch: [{universe: 5, pixels: 340}]
  extracted:
    <<: *file
    path: extracted.frames
    chip: sk6812-rgbw
    gamma: 2
    white: extract
    white_balance: [1, 1, 1, 0.5]
    patch: [{universe: 5, pixels: 100, format: RGB}, {pixels: 20}]
  added:
    <<: *file
    path: added.frames
    chip: sk6812-rgbw
    white: add
    patch: [{universe: 5, pixels: 100, format: RGB}]
  folded:
    <<: *file
    path: folded.frames
    gamma: 2.2
    patch: [{universe: 5, pixels: 100, format: RGBW}]
  deep:
    <<: *file
    path: deep.frames
    chip: ucs8903
    gamma: 2.2
    patch: [{universe: 5, pixels: 50}, {pixels: 50, format: RGB16}]
  whites:
    <<: *file
    path: whites.frames
    chip: 5050-www
    white_balance: [1, 0.5, 0.25]
    patch: [{universe: 5, pixels: 50}, {pixels: 50, format: WWW}]
  own chip:
    <<: *file
    path: own.frames
    dither: false
    chip: {base: ws2812b, name: mine, order: RBG, reset_us: 300, channel_ma: 10, idle_ma: 0.5, volts: 12}
    max_amps: 0.5
    patch: [{universe: 6, pixels: 100}]
  clocked:
    driver: spi
    device: /dev/spidev1.0
    chip: apa102
    clock_hz: 2000000
    patch: [{universe: 7, pixels: 40}]
  far:
    driver: ddp
    host: 127.0.0.1
    port: 4048
    order: GRBW
    patch: [{universe: 7, pixels: 400}]
  candy:
    driver: opc
    host: 127.0.0.1
    port: 7890
    channel: 2
    patch: [{universe: 7, pixels: 64}]
