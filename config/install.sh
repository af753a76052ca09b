#!/bin/sh
# Installs or upgrades pixelbridge as a service: sudo sh config/install.sh [DRIVER ...] [gpio] [edit]
# The service is granted just what the named drivers need; with none named, it keeps its grants.
# `gpio` is for relays and buttons, and `edit` lets the page change the patch and its clips.
# An existing patch is kept.
set -eu

config=$(cd "$(dirname "$0")" && pwd)
root=${DESTDIR:-}
venv=$root/opt/pixelbridge
units=$root/etc/systemd/system
grants=$units/pixelbridge.service.d
rules=$root/etc/udev/rules.d

extras=
for extra in rpi gpio; do
  [ $# != 0 ] || [ ! -e "$grants/$extra.conf" ] || extras=$extras,$extra
done
for driver in "$@"; do
  case $driver in
    rpi | gpio) extras=$extras,$driver ;;
    spi | pio | dpi | adalight | ddp | opc | virtual | edit) ;;
    *) echo "unknown driver '$driver'; choose from spi, rpi, pio, dpi, adalight, ddp, opc, virtual, gpio or edit" >&2; exit 2 ;;
  esac
done
if [ -z "$root" ] && [ "$(id -u)" != 0 ]; then
  echo "this installs under /opt and /etc; run it with sudo" >&2
  exit 1
fi

missing=
python3 -c 'import ensurepip' 2>/dev/null || missing="$missing python3-venv"
# PyPI has a wheel of gpiod for 64-bit systems only, and none of rpi_ws281x.
case $extras,$(getconf LONG_BIT) in
  *rpi* | *gpio*32) needs_compiler=yes ;;
  *) needs_compiler= ;;
esac
if [ -n "$needs_compiler" ]; then
  command -v gcc >/dev/null || missing="$missing gcc"
  headers=$(python3 -c 'import sysconfig; print(sysconfig.get_path("include"))' 2>/dev/null || true)
  [ -e "$headers/Python.h" ] || missing="$missing python3-dev"
fi
case " $* " in
  *" dpi "*) command -v dtc >/dev/null || missing="$missing device-tree-compiler" ;;
esac
# The numpy that piwheels builds for 32-bit systems links to this library.
if [ "$(getconf LONG_BIT)" = 32 ] && ! /sbin/ldconfig -p | grep -q libopenblas.so.0; then
  missing="$missing libopenblas0-pthread"
fi
if [ -n "$missing" ]; then
  echo "nothing was changed; first run: sudo apt install$missing" >&2
  exit 1
fi

# A power cut or a full card must leave the old file, and never half of the new one.
put() {
  cp "$1" "$2/.new"
  ! command -v sync >/dev/null || sync "$2/.new"
  ln -f "$2/.new" "$2/$(basename "$1")"
  rm "$2/.new"
}

umask 022
python3 -m venv "$venv"
"$venv/bin/pip" install --quiet "$config/..${extras:+[${extras#,}]}"
mkdir -p "$root/usr/local/bin" "$root/etc/pixelbridge" "$rules" "$grants"
ln -sf /opt/pixelbridge/bin/pixelbridge "$root/usr/local/bin/"
[ -e "$root/etc/pixelbridge/patch.yaml" ] || "$venv/bin/pixelbridge" init "$root/etc/pixelbridge/patch.yaml"

put "$config/pixelbridge.service" "$units"
# `pixelbridge doctor --fix` takes the grants and rules that a patch needs from here.
mkdir -p "$venv/share"
for file in "$config"/pixelbridge.service.d/*.conf "$config"/*.rules; do
  put "$file" "$venv/share"
done
for grant in "$config"/pixelbridge.service.d/*.conf; do
  driver=$(basename "$grant" .conf)
  case " $* " in
    *" $driver "*) put "$grant" "$grants" ;;
    "  ") [ ! -e "$grants/$driver.conf" ] || put "$grant" "$grants" ;;
    *) [ ! -e "$grants/$driver.conf" ] || { rm "$grants/$driver.conf"; echo "The service may no longer use $driver."; } ;;
  esac
done
[ ! -e "$grants/spi.conf" ] || put "$config/99-pixelbridge-spi.rules" "$rules"
[ ! -e "$grants/pio.conf" ] || put "$config/99-pixelbridge.rules" "$rules"
[ ! -e "$grants/gpio.conf" ] || put "$config/99-pixelbridge-gpio.rules" "$rules"

if [ -z "$root" ]; then
  # A unit that names a missing group does not start, and only Raspberry Pi OS has these two.
  groupadd --force --system spi
  groupadd --force --system gpio
  # This group has no members. Only the grant `edit` gives it to the service, and shields the token.
  groupadd --force --system pixelbridge-edit
  chgrp pixelbridge-edit /etc/pixelbridge
  chmod g+w /etc/pixelbridge
  [ -e /etc/pixelbridge/environment ] || install -m 600 /dev/null /etc/pixelbridge/environment
  udevadm control --reload
  udevadm trigger --subsystem-match=spidev --subsystem-match=ws2812-pio-rp1 --subsystem-match=gpio
  systemctl daemon-reload
fi
echo "Installed. Edit /etc/pixelbridge/patch.yaml, then: sudo pixelbridge doctor --fix /etc/pixelbridge/patch.yaml"
