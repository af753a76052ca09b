# The keys that the third release added, on outputs whose bytes a test can read.
version: 1
name: Every key
web: {token: choose-a-secret, edit: true}
clips:
  recorded: {file: recorded.fseq, number: 7}
  once: {file: recorded.fseq, loop: false}
  evening: {playlist: [recorded, once], shuffle: true}
playback:
  idle_when_black: 30
  place: {latitude: 52.52, longitude: 13.40}
  timezone: Europe/Berlin
  schedule:
    - {from: sunset-30m, to: "23:00", days: [fri, sat], dates: 12-01..01-06, play: evening}
    - {from: dawn+1h15m, to: 9:00, days: mon..wed, play: once}
    - {from: "12:00:30", to: "13:00", dates: [01-03, 2030-01-01..2030-01-02], play: recorded}
    - {from: 23:00, to: sunrise, days: thu-sun, dark: true}
    - {from: dusk, play: recorded}
    - {dark: true}
  buttons: [{gpio: 17, play: once}, {gpio: 22, play: null}]
outputs:
  gamma:
    driver: file
    path: gamma.frames
    chip: {base: ws2812b, repeat: 0.5}
    gamma: 2.2
    dimmer: {universe: 9, channel: 7, on_loss: full}
    patch: [{universe: 5, pixels: 170}]
  switched:
    driver: spi
    chip: gs8208
    max_amps: 1
    power: {gpio: 23, off_after: 10, warm_up: 0.1, active_low: true}
    patch: [{universe: 6, pixels: 60}]
