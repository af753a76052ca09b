"""`pixelbridge play` and `stop`, and the client by which commands reach a bridge's page."""

import json
import os
from contextlib import suppress
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

import typer

from bridge.cli.common import fail, reporting
from bridge.patch.loader import load_patch
from bridge.patch.model import TOKEN_VARIABLE, WebSection
from bridge.patch.problems import PatchError
from bridge.text import printable
from bridge.tools.doctor import service

TIMEOUT_S = 10
DIRECT, BEHIND_A_PROXY = (HTTPConnection, 8080), (HTTPSConnection, 443)

PatchOption = Annotated[
    Path | None,
    typer.Option(
        "--patch",
        metavar="PATCH",
        readable=False,
        help="The bridge's patch, for its page's port and token. Default: the service's.",
    ),
]
UrlOption = Annotated[
    str | None, typer.Option(help="The page of another bridge, as in http://stage.local:8080.")
]
TokenOption = Annotated[str | None, typer.Option(help=f"Default: ${TOKEN_VARIABLE}.")]


class Client:
    def __init__(self, patch: Path | None, url: str | None, token: str | None = None) -> None:
        section = WebSection.model_validate({}) if url else _web_section(patch)
        host = "127.0.0.1" if section.bind == "0.0.0.0" else section.bind
        self._url = url or f"http://{host}:{section.port}"
        if not url and (patch is None or service.runs(patch)):
            service.adopt_token()
        self._token = token or section.token or os.environ.get(TOKEN_VARIABLE)
        if self._token and not (self._token.isascii() and self._token.isprintable()):
            fail("a token is one line of ASCII characters; check how it was pasted")

    def request(self, route: str, body: dict[str, Any] | None = None) -> HTTPResponse:
        """Ends the command if the bridge cannot be reached, or refuses."""
        headers = {"Content-Type": "application/json"}
        if self._token:
            headers["Authorization"] = f"Bearer {self._token}"
        method, payload = ("POST", json.dumps(body)) if body else ("GET", None)
        try:
            parts = urlsplit(self._url if "//" in self._url else f"//{self._url}")
            connect, port = BEHIND_A_PROXY if parts.scheme == "https" else DIRECT
            link = connect(parts.hostname or "", parts.port or port, timeout=TIMEOUT_S)
            link.request(method, route, payload, headers)
            response = link.getresponse()
            reason = None if response.status == 200 else _reason(response)
        except (OSError, HTTPException, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            fail(f"no bridge answers at {self._url} ({cause}); start it, or give --patch or --url")
        if reason:
            fix = f"; give --token, or set {TOKEN_VARIABLE}" if response.status == 401 else ""
            fail(reason + fix)
        return response


def _reason(response: HTTPResponse) -> str:
    with suppress(ValueError, TypeError, KeyError):
        return str(json.loads(response.read(10_000))["error"])
    return f"what answers there is no pixelbridge (status {response.status})"


def _web_section(patch: Path | None) -> WebSection:
    section: WebSection | None = WebSection.model_validate({})
    if patch:
        with reporting():
            section = load_patch(patch).web
    else:
        with suppress(PatchError):
            section = load_patch(service.PATCH).web
    return section or fail("the patch turns `web` off, and this command reaches the bridge by it")


def play(
    name: Annotated[str, typer.Argument(help="A name under `clips` in the patch.")],
    zone: Annotated[str | None, typer.Option(help="Play it in this zone alone.")] = None,
    patch: PatchOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
) -> None:
    """Start a clip on the running bridge. It plays over the console until it ends or is stopped."""
    Client(patch, url, token).request("/api/play", {"clip": name} | _in_zone(zone))
    typer.echo(f"Playing {name}.")


def stop(
    zone: Annotated[str | None, typer.Option(help="Stop this zone's scene instead.")] = None,
    patch: PatchOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
) -> None:
    """Stop that clip, or a picked look. The console, or else the idle clip, comes back."""
    client = Client(patch, url, token)
    client.request("/api/play", {"clip": None} | _in_zone(zone))
    typer.echo("Stopped.")
    if zone is None:
        with suppress(OSError, HTTPException, ValueError):
            for row in json.load(client.request("/api/status")).get("zones", ()):
                if row["scene"]:
                    text = f"Zone `{row['name']}` still plays {row['scene']}; `--zone` stops that."
                    typer.echo(printable(text))


def _in_zone(zone: str | None) -> dict[str, Any]:
    """A bridge of an earlier release refuses the key, so it is sent only when it is needed."""
    return {} if zone is None else {"zone": zone}
