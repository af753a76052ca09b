"""The two commands behind `install.sh phone`. They are for that script and its unit alone."""

import os
import secrets
import select
import socket
from ipaddress import ip_address
from pathlib import Path

import typer

from bridge.cli.common import fail, reporting
from bridge.files import replace_file
from bridge.patch.loader import load_patch
from bridge.patch.model import TOKEN_VARIABLE, WebSection
from bridge.patch.plan import Patch
from bridge.patch.problems import PatchError
from bridge.service.network.interfaces import addresses
from bridge.service.process.setup_unit import DONE
from bridge.tools.doctor import changes, service
from outputs import Severity
from outputs.remedies import remedies_of

TOKEN_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"  # none that can be taken for another
HANG_UP_WAIT_MS = 30_000
AVAHI_SERVICE = """\
<?xml version="1.0" standalone="no"?>
<!DOCTYPE service-group SYSTEM "avahi-service.dtd">
<service-group>
  <name replace-wildcards="yes">pixelbridge on %h</name>
  <service>
    <type>_http._tcp</type>
    <port>{port}</port>
    <txt-record>path=/</txt-record>
  </service>
</service-group>
"""


def phone(etc: Path) -> None:
    """Open the page to a phone, announce it, and print how to reach it."""
    path = etc / "pixelbridge" / service.PATCH.name
    with reporting():
        patch = load_patch(path)
    try:
        token = (patch.web and patch.web.token) or _token_in(path.with_name("environment"))
        web = _open_the_page(patch, path)
        (folder := etc / "avahi/services").mkdir(parents=True, exist_ok=True)
        (folder / "pixelbridge.service").write_text(AVAHI_SERVICE.format(port=web.port))
    except OSError as error:
        fail(f"cannot write {error.filename}: {error.strerror}")
    _invite(web, token)


def _token_in(environment: Path) -> str:
    if token := service.token_in(environment):
        return token
    token = "-".join("".join(secrets.choice(TOKEN_LETTERS) for _ in range(4)) for _ in range(4))
    environment.touch(0o600)
    environment.chmod(0o600)
    lines = [*environment.read_bytes().splitlines(), f"{TOKEN_VARIABLE}={token}\n".encode()]
    replace_file(environment, b"\n".join(lines), like=environment)
    return token


def _open_the_page(patch: Patch, path: Path) -> WebSection:
    from bridge.patch.decoding import to_text
    from bridge.patch.editing.edits import Edit, EditError, value_at
    from bridge.patch.editing.splice import read, splice

    web, text = patch.web or WebSection(), to_text(patch.source)
    keys: dict[str, str | bool] = {"bind": "0.0.0.0"} if ip_address(web.bind).is_loopback else {}
    keys |= {} if web.edit else {"edit": True}
    if isinstance(value_at(read(text), ("web",)), dict):
        edits = [Edit("set", ("web", key), value) for key, value in keys.items()]
    else:
        edits = [Edit("set", ("web",), keys)]
    if edits:
        with reporting(EditError):
            # It keeps no `.previous`, since the page cannot go back to another `web`.
            replace_file(path.resolve(), splice(text, edits).encode(), like=path)
    return web.model_copy(update=keys)


def _invite(web: WebSection, token: str) -> None:
    from urllib.parse import urlencode

    import segno

    hosts = [web.bind]
    if ip_address(web.bind).is_unspecified:
        hosts = [str(own.ip) for _, own in addresses() if not own.ip.is_loopback]
        hosts.append(f"{socket.gethostname().partition('.')[0]}.local")
    urls = [f"http://{host}:{web.port}/" for host in hosts]
    # Not every phone knows .local, so the code has a number. A browser never sends what follows #.
    segno.make_qr(f"{urls[0]}#{urlencode({'token': token})}").terminal(compact=True)
    typer.echo("Scan this with a phone on the same network, or open:")
    typer.echo("\n".join(f"  {url}" for url in urls))
    typer.echo(f"Write the token down: {token}")


def set_up() -> None:
    """Change this Pi's files for the service's patch. systemd restarts the Pi if that succeeds."""
    from bridge.tools.doctor.examine import examine

    try:
        subjects = examine(load_patch(service.PATCH), as_service=True)
        findings = [finding for findings in subjects.values() for finding in findings]
        if left := [x for x in findings if x.severity is Severity.FATAL and not remedies_of(x)]:
            raise changes.ChangeError("\n".join(map(str, left)))
        for change in changes.plan(remedy for each in findings for remedy in remedies_of(each)):
            change.write()
            typer.echo(f"changed {change.path}", err=True)
    except (PatchError, changes.ChangeError) as error:
        # A mistake would be quoted, and root can read files that the caller may not.
        typer.echo("the patch has a mistake" if isinstance(error, PatchError) else str(error))
        raise typer.Exit(1) from None
    os.write(1, f"{DONE}\n".encode())
    caller = select.poll()
    caller.register(1, select.POLLHUP)
    caller.poll(HANG_UP_WAIT_MS)  # the bridge may have a backup's files to put in place
