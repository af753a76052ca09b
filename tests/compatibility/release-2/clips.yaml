# Clips that play with no console: the test's desk sends none of these universes.
version: 1
clips:
  recorded: {file: recorded.fseq, loop: false}
  placed: {file: recorded.fseq, start_channel: 4, universe_size: 510, universe: 101}
playback: {idle: recorded, fade: 0.1}
outputs:
  dimmed:
    driver: file
    path: dimmed.frames
    chip: ws2812b
    gamma: 2
    dimmer: {universe: 109, channel: 1}
    on_loss: {to: amber}
    patch: [{universe: 101, pixels: 200}]
