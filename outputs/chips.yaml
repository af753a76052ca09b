# The built-in chips, with the keys that `chip:` takes in a patch.
# docs/chips.md says where the figures come from, and which reading was chosen where they disagree.

# From datasheets

5050-www:
  order: WWW
  t0h_ns: [0, 470]
  t1h_ns: [580, 1000]
  period_ns: [1200, null]
  reset_us: 80
  channel_ma: 12
  idle_ma: 0.5

ty5022aw12-2: &ty5022
  order: RGB
  t0h_ns: [200, 400]
  t0l_ns: [800, null]
  t1h_ns: [650, 1000]
  t1l_ns: [200, null]
  period_ns: [1200, null]
  reset_us: 200
  channel_ma: 12
  idle_ma: 0.65

xl-5050rgbc-ws2812b-s: &xl5050
  order: GRB
  t0h_ns: [200, 400]
  t0l_ns: [550, 1200]
  t1h_ns: [640, 1000]
  t1l_ns: [200, 400]
  period_ns: [909, 1250]
  reset_us: 100
  channel_ma: 12
  idle_ma: 0.4

# The datasheet's advice to controllers (280, 900, over 2 us), with room for the SPI divisor.
xl-5050rgbc-ws2812b-s-slow:
  <<: *xl5050
  bit_ns: 2050
  t0h_ns: [250, 310]
  t0l_ns: [550, null]
  t1h_ns: [850, 950]
  t1l_ns: [200, null]
  period_ns: [2001, null]

n0m68s73ic:
  <<: *ty5022
  order: GRB
  idle_ma: 0.25

zh5050h6-1809xd:
  order: RGB
  t0h_ns: [250, 350]
  t0l_ns: [850, 950]
  t1h_ns: [850, 950]
  t1l_ns: [250, 350]
  period_ns: [1200, null]
  reset_us: 80
  channel_ma: 9
  idle_ma: 1.6
  volts: 12

# From figures quoted second-hand. Currents are the customary worst case.

ws2811:
  order: RGB
  t0h_ns: [220, 380]
  t1h_ns: [580, 1600]
  reset_us: 280
  volts: 12
  unconfirmed: [order, current]

ws2811-400:
  order: RGB
  bit_ns: 2500
  t0h_ns: [350, 650]
  t1h_ns: [1050, 1350]
  reset_us: 50
  volts: 12
  unconfirmed: [order, current]

ws2812:
  order: GRB
  t0h_ns: [200, 500]
  t1h_ns: [550, 850]
  reset_us: 50
  unconfirmed: [current]

# This and sk6812 name families, so they have the windows that all their revisions share.
ws2812b:
  order: GRB
  t0h_ns: [250, 380]
  t0l_ns: [700, 1000]
  t1h_ns: [650, 850]
  reset_us: 280
  unconfirmed: [current]

ws2813:
  order: GRB
  t0h_ns: [300, 450]
  t1h_ns: [750, 1000]
  reset_us: 300
  unconfirmed: [current]

ws2814:
  order: WRGB
  t0h_ns: [220, 380]
  t0l_ns: [580, 1000]
  t1h_ns: [580, 1000]
  t1l_ns: [580, 1000]
  reset_us: 280
  volts: 24
  unconfirmed: [order, current]

ws2805:
  order: RGBWC
  t0h_ns: [220, 380]
  t0l_ns: [580, 1000]
  t1h_ns: [580, 1000]
  t1l_ns: [580, 1000]
  reset_us: 280
  volts: 24
  unconfirmed: [order, current, whites]

fw1906:
  order: GRBCW
  spare: 1
  t0h_ns: [250, 400]
  t1h_ns: [650, 950]
  reset_us: 300
  volts: 24
  unconfirmed: [pulses, reset, current, whites]

tm1814:
  order: WRGB
  signal: tm1814
  t0h_ns: [300, 420]
  t1h_ns: [650, 1000]
  reset_us: 200
  channel_ma: 19
  volts: 12
  unconfirmed: [pulses, reset]

ws2815:
  order: GRB
  t0h_ns: [220, 380]
  t1h_ns: [580, 1600]
  reset_us: 280
  channel_ma: 15
  idle_ma: 2.1
  volts: 12
  unconfirmed: [order, pulses, reset, current]

gs8208:
  order: RGB
  t0h_ns: [300, 450]
  t1h_ns: [750, 1000]
  reset_us: 300
  repeat: 0.25
  channel_ma: 15
  idle_ma: 2.1
  volts: 12
  unconfirmed: [order, pulses, reset, current]

sk6812: &sk6812
  order: GRB
  t0h_ns: [200, 400]
  t0l_ns: [800, 1050]
  t1h_ns: [650, 750]
  period_ns: [1200, null]
  reset_us: 280
  unconfirmed: [current]

sk6812-rgbw:
  <<: *sk6812
  order: GRBW

ucs8903: &ucs8903
  order: RGB
  bits: 16
  t0h_ns: [250, 550]
  t1h_ns: [650, 950]
  reset_us: 300
  unconfirmed: [pulses, reset, current]

ucs8904:
  <<: *ucs8903
  order: RGBW

ws2816:
  order: GRB
  bits: 16
  t0h_ns: [200, 320]
  t1h_ns: [520, 800]
  reset_us: 280
  unconfirmed: [reset, current]

apa102: &apa102
  order: BGR
  signal: apa102
  reset_us: 0
  unconfirmed: [current]

sk9822: *apa102

ws2801:
  order: RGB
  signal: ws2801
  reset_us: 500
  unconfirmed: [current]
