# The part of install.sh that keeps versions apart. Each has a folder of its own, and
# /opt/pixelbridge is a link to the one in use. So a change of version is one rename.

releases=$root/opt/pixelbridge-releases
current=$root/opt/pixelbridge
previous=$releases/previous

# A power cut came between the two renames in `release_in_use`.
[ -e "$current" ] || [ ! -d "$current.new" ] || mv -T "$current.new" "$current"

version_of() {
  "$1/bin/python" -I -m bridge --version
}

# Sets `release` to a new folder with this source in it. $1 is pip's extras.
build_release() {
  mkdir -p "$releases"
  release=$(readlink -f "$(mktemp -d "$releases/$(date +%F)-XXXX")")
  chmod 755 "$release"
  # A copy of the one in use has the user's plug-in drivers, and all that needs no download.
  [ ! -d "$current" ] || cp -a "$current/." "$release"
  python3 -m venv "$release"
  # The copied scripts still name the old folder's Python.
  find "$release/bin" -type f -exec sed -i "1s|^#!.*/python[0-9.]*\$|#!$release/bin/python|" {} +
  "$release/bin/python" -m pip install --quiet "$config/..${1:+[$1]}" ||
    fail "nothing was changed: pip could not install this version"
  # `pixelbridge doctor --fix` takes the grants and rules that a patch needs from here too.
  mkdir -p "$release/share"
  cp "$config"/*.service "$config"/*.socket "$config"/*.d/*.conf "$config"/*.rules "$release/share"
  (cd "$config/.." && find bridge kernel outputs config -type f ! -name '*.pyc' -exec cksum {} +) |
    sort | cksum >"$release/share/source-checksum"
}

# A patch that the version in use refuses too is no reason to stay with that version.
refuse_if_the_patch_fails_on() {
  if "$current/bin/python" -I -m bridge check "$patch" >/dev/null 2>&1; then
    "$1/bin/python" -I -m bridge check "$patch" >/dev/null ||
      fail "nothing was changed: that version cannot read $patch"
  fi
}

# Prints its folder, or nothing. Up to 0.3.0, /opt/pixelbridge was the folder itself.
release_in_use() {
  if [ -d "$current" ] && [ ! -L "$current" ]; then
    mkdir -p "$current/share"
    for file in "$config/pixelbridge.service" "$config"/*.d/*.conf; do
      installed=$units/${file#"$config"/}
      [ ! -e "$installed" ] || cp "$installed" "$current/share"
    done
    folder=$(mktemp -d "$releases/earlier-XXXX")
    prepare_the_link "$folder"
    mv -T "$current" "$folder" && mv -T "$current.new" "$current"
  fi
  [ ! -d "$current" ] || readlink -f "$current"
}

use_release() {
  prepare_the_link "$1"
  mv -T "$current.new" "$current"
}

prepare_the_link() {
  ln -sfn "pixelbridge-releases/$(basename "$1")" "$current.new"
  sync -f "$1"
}

# Installing the same source again, for another grant, must not cost the version before it.
keep_as_previous() {
  if [ -n "$1" ] && ! cmp -s "$1/share/source-checksum" "$current/share/source-checksum"; then
    ln -sfn "$(basename "$1")" "$previous"
  fi
}

# A bridge that has not been restarted yet still reads the folder that it started from.
remove_unused_releases() {
  [ ! -L "$current.new" ] || [ -e "$current" ] || return 0
  for folder in "$releases"/*-*; do
    [ "$folder" -ef "$current" ] || [ "$folder" -ef "$previous" ] ||
      echo "$(basename "$folder")/bin/python" | grep -qsFf - /proc/[0-9]*/cmdline || rm -rf "$folder"
  done
}
