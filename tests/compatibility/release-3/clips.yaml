# A recording that the schedule plays with no console: the test's desk sends none of its universes.
version: 1
clips:
  recorded: recorded.fseq
  all day: {playlist: [recorded]}
playback:
  fade: 0.1
  timezone: UTC
  schedule: [{play: all day}]
outputs:
  dimmed:
    driver: file
    path: dimmed.frames
    chip: ws2812b
    dimmer: {universe: 109, channel: 1, on_loss: hold}
    patch: [{universe: 101, pixels: 200}]
