#!/bin/sh
# Installs or upgrades pixelbridge as a service: sudo config/install.sh [DRIVER ...]
# The service is granted only what the named drivers need. An existing patch is kept.
set -eu

config=$(cd "$(dirname "$0")" && pwd)
root=${DESTDIR:-}
venv=$root/opt/pixelbridge
units=$root/etc/systemd/system

extra=
for driver in "$@"; do
  case $driver in
    rpi) extra='[rpi]' ;;
    spi | pio | adalight | ddp | opc | virtual) ;;
    *) echo "unknown driver '$driver'; choose from spi, rpi, pio, adalight, ddp, opc, virtual" >&2; exit 2 ;;
  esac
done
if [ -z "$root" ] && [ "$(id -u)" != 0 ]; then
  echo "this installs under /opt and /etc; run it with sudo" >&2
  exit 1
fi

umask 022
python3 -m venv "$venv"
"$venv/bin/pip" install --quiet "$config/..$extra"
mkdir -p "$root/usr/local/bin" "$root/etc/pixelbridge" "$root/etc/udev/rules.d" "$units/pixelbridge.service.d"
ln -sf /opt/pixelbridge/bin/pixelbridge "$root/usr/local/bin/"
[ -e "$root/etc/pixelbridge/patch.yaml" ] || "$venv/bin/pixelbridge" init "$root/etc/pixelbridge/patch.yaml"

cp "$config/pixelbridge.service" "$units/"
for driver in "$@"; do
  grant=$config/pixelbridge.service.d/$driver.conf
  [ ! -e "$grant" ] || cp "$grant" "$units/pixelbridge.service.d/"
  [ "$driver" != pio ] || cp "$config/99-pixelbridge.rules" "$root/etc/udev/rules.d/"
done

if [ -z "$root" ]; then
  # A unit that names a missing group does not start, and only Raspberry Pi OS has these two.
  groupadd --force --system spi
  groupadd --force --system gpio
  udevadm trigger --subsystem-match=ws2812-pio-rp1
  systemctl daemon-reload
fi
echo "Installed. When the patch is ready: sudo systemctl enable --now pixelbridge"
