#!/bin/sh
# Installs pixelbridge as a service: sudo sh config/install.sh [WORD ...]
#
#   spi, dpi, ...  Grant what these drivers need, and nothing else. With none named, grants stay.
#   gpio           Grant relays and buttons.
#   edit           Let the page change the patch and its clips.
#   phone          Open the page to a phone, let it set this Pi up, and start the service.
#   no-phone       Take that away again. No other word does.
#   upgrade        Restart on the new version, and go back to the old one if that fails.
#   back           Bring back the version before.
#
# An existing patch is kept, and a failed install changes nothing.
set -eu

config=$(cd "$(dirname "$0")" && pwd)
root=${DESTDIR:-}
units=$root/etc/systemd/system
grants=$units/pixelbridge.service.d
patch=$root/etc/pixelbridge/patch.yaml
. "$config/releases.sh"

fail() {
  echo "$1" >&2
  exit "${2:-1}"
}

words=" $* "
named() {
  case $words in *" $1 "*) ;; *) return 1 ;; esac
}

keeps_grants=yes
for word in "$@"; do
  case $word in
    spi | rpi | pio | dpi | adalight | ddp | sacn | artnet | opc | virtual | gpio | edit) keeps_grants= ;;
    phone | no-phone) ;;
    upgrade | back) [ $# = 1 ] || fail "'$word' takes no other word" 2 ;;
    *) fail "unknown driver '$word'; choose from spi, rpi, pio, dpi, adalight, ddp, sacn, artnet, opc, virtual, gpio, edit, phone, no-phone, upgrade or back" 2 ;;
  esac
done
[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "this installs under /opt and /etc; run it with sudo"
has_phone=
if named phone || [ -e "$grants/phone.conf" ]; then
  named no-phone || has_phone=yes
fi

granted() {
  case $1,$has_phone in
    phone,yes | edit,yes) return 0 ;;
    phone,) return 1 ;;
  esac
  named "$1" || { [ -n "$keeps_grants" ] && [ -e "$grants/$1.conf" ]; }
}

# The page may pick any driver later, when there is no internet.
extras=
for extra in rpi gpio; do
  ! { granted $extra || granted phone; } || extras=$extras,$extra
done

missing_packages() {
  python3 -c 'import ensurepip' 2>/dev/null || printf ' python3-venv'
  # PyPI has a wheel of gpiod for 64-bit systems only, and none of rpi_ws281x.
  case $extras,$(getconf LONG_BIT) in
    *rpi* | *gpio*32)
      command -v gcc >/dev/null || printf ' gcc'
      headers=$(python3 -c 'import sysconfig; print(sysconfig.get_path("include"))' 2>/dev/null || true)
      [ -e "$headers/Python.h" ] || printf ' python3-dev'
      ;;
  esac
  ! { named dpi || named phone; } || command -v dtc >/dev/null || printf ' device-tree-compiler'
  ! named phone || command -v avahi-daemon >/dev/null || printf ' avahi-daemon'
  # The numpy that piwheels builds for 32-bit systems links to this library.
  if [ "$(getconf LONG_BIT)" = 32 ] && ! /sbin/ldconfig -p | grep -q libopenblas.so.0; then
    printf ' libopenblas0-pthread'
  fi
}

# A power cut or a full card must leave the old file, and never half of the new one.
put() {
  cp "$1" "$2/.new"
  sync "$2/.new"
  mv -f "$2/.new" "$2/$(basename "$1")"
}

# The unit, grants and rules are those of the release that is in use.
put_the_service() {
  share=$current/share
  rules=$root/etc/udev/rules.d
  mkdir -p "$rules" "$grants"
  put "$share/pixelbridge.service" "$units"
  for grant in "$share"/*.conf; do
    word=$(basename "$grant" .conf)
    if granted "$word"; then
      put "$grant" "$grants"
    elif [ -e "$grants/$word.conf" ]; then
      rm "$grants/$word.conf"
      echo "The service may no longer use $word."
    fi
  done
  for pair in spi:99-pixelbridge-spi pio:99-pixelbridge gpio:99-pixelbridge-gpio; do
    rule=$share/${pair#*:}.rules
    [ ! -e "$grants/${pair%:*}.conf" ] || [ ! -e "$rule" ] || put "$rule" "$rules"
  done
  if [ -e "$grants/phone.conf" ] && [ -e "$share/phone.conf" ]; then
    put "$share/pixelbridge-setup.socket" "$units"
    put "$share/pixelbridge-setup@.service" "$units"
  elif [ -e "$units/pixelbridge-setup.socket" ]; then
    [ -n "$root" ] || systemctl stop pixelbridge-setup.socket
    rm "$units"/pixelbridge-setup*
  fi
  granted phone || rm -f "$root/etc/avahi/services/pixelbridge.service"
  [ -n "$root" ] || tell_the_system
}

tell_the_system() {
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
}

is_active() {
  [ -z "$root" ] && systemctl --quiet is-active pixelbridge
}

is_playing() {
  is_active && ! systemctl show --property=StatusText pixelbridge | grep -q 'Held back'
}

# Some faults show only once the outputs are open, so it has to stay up for a while.
restart_holds() {
  systemctl restart pixelbridge && sleep 5 && is_playing &&
    [ "$(systemctl show --value --property=NRestarts pixelbridge)" = 0 ]
}

# Puts the release $1 in use. A show that it was to take over and cannot play goes back to the old.
change_to() {
  refuse_if_the_patch_fails_on "$1"
  trap '' HUP INT PIPE  # a lost SSH link must not leave it half done
  old=$(release_in_use)
  older=$(readlink "$previous" || true)
  use_release "$1"
  keep_as_previous "$old"
  put_the_service
  { named upgrade || named back; } && is_active || return 0
  if ! is_playing; then
    systemctl restart pixelbridge
  elif ! restart_holds; then
    journalctl --unit=pixelbridge --priority=err --since=-2min --lines=5 --output=cat >&2 || true
    [ -d "$previous" ] || fail "that version did not start, and there is none before it"
    use_release "$(readlink -f "$previous")"
    rm "$previous"
    [ -z "$older" ] || [ "$releases/$older" -ef "$current" ] || ln -s "$older" "$previous"
    put_the_service
    systemctl restart pixelbridge
    fail "that version did not start, so $(version_of "$current") runs again"
  fi
}

umask 022
if named back; then
  [ -d "$previous" ] || fail "there is no version before this one"
  change_to "$(readlink -f "$previous")"
  echo "Brought back $(version_of "$current")."
  exit
fi

missing=$(missing_packages)
if [ -n "$missing" ] && named phone && [ -z "$root" ]; then
  { apt-get update -qq && apt-get install -y -qq --no-install-recommends libc6-dev $missing; } || true
  missing=$(missing_packages)
fi
[ -z "$missing" ] || fail "nothing was changed; first run: sudo apt install$missing"

trap remove_unused_releases EXIT
build_release "${extras#,}"
mkdir -p "$root/usr/local/bin" "$root/etc/pixelbridge"
[ -e "$patch" ] || "$release/bin/pixelbridge" init "$patch"
change_to "$release"
ln -sf /opt/pixelbridge/bin/pixelbridge "$root/usr/local/bin/"
"$current/bin/python" -I -c 'import kernel._native' 2>/dev/null ||
  echo "The C kernel was not built. For a large rig, run this again after: sudo apt install gcc python3-dev"

if named phone; then
  "$current/bin/pixelbridge" phone "$root/etc"
  [ -n "$root" ] || { systemctl --quiet enable pixelbridge && systemctl restart pixelbridge; }
elif named upgrade; then
  echo "Upgraded to $(version_of "$current"). To go back: sudo sh config/install.sh back"
else
  echo "Installed. Edit /etc/pixelbridge/patch.yaml, then: sudo pixelbridge doctor --fix /etc/pixelbridge/patch.yaml"
fi
