import os
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import pytest

from tests.support import namespaces, warm

with suppress(OSError):  # the `network` fixture says so, if this was needed
    namespaces.become_root_inside()

from hypothesis import settings

import kernel
from tests.rig.fakepi import FakePi
from tests.support import running
from tests.support.browser import URL, chromium
from tests.support.running import Bridge, Console, need, unavailable, write_patch

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def warm_starts():
    with closing(warm.Parents()) as parents:
        running.warm_parents = None if os.environ.get("COLD") else parents
        yield


@pytest.fixture(autouse=True)
def runtime_directory(tmp_path_factory, monkeypatch):
    """Where a bridge keeps its blackout and its picked looks, as under systemd."""
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path_factory.mktemp("state")))
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(folder := tmp_path_factory.mktemp("run")))
    return folder


@pytest.fixture(params=[True, False], ids=["kernel", "plain"])
def either_path(request, monkeypatch):
    """Runs the test with the kernel and without it, in this process and in any that it starts."""
    assert kernel.is_built
    monkeypatch.setattr(kernel, "is_on", request.param)
    monkeypatch.setenv(kernel.SWITCH, "on" if request.param else "off")


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def network(request):
    """A network of the test's own, so that default ports are free and nothing gets out.

    The tests of one file that open the page take turns on their browser's network.
    """
    if "browser" in request.fixturenames:
        namespaces.enter(request.getfixturevalue("browser_network"))
    else:
        _enter_new_network()


def _enter_new_network():
    try:
        namespaces.enter_new_network()
    except OSError as error:
        unavailable(f"cannot make a network namespace ({error}); try as root")


@pytest.fixture
def host(network):
    need("ip")
    return namespaces.Host


@pytest.fixture
def make_pi(cleanup):
    return lambda *arguments, **options: cleanup.enter_context(FakePi(*arguments, **options))


@pytest.fixture
def pi(make_pi):
    return make_pi()


@pytest.fixture
def start(network, tmp_path, cleanup):
    """Starts `pixelbridge run` on a patch of these outputs."""

    def start(outputs, *arguments, pi=None, env=None, file="patch.yaml", **top):
        path = write_patch(tmp_path / file, outputs, **top)
        return cleanup.enter_context(Bridge(path, *arguments, env=pi.env if pi else env))

    return start


@pytest.fixture
def console(network, cleanup):
    return cleanup.enter_context(Console())


@pytest.fixture(scope="module")
def browser_network():
    _enter_new_network()
    with Path("/proc/thread-self/ns/net").open() as network:
        yield network


@pytest.fixture(scope="module")
def shared_browser(browser_network):
    namespaces.enter(browser_network)
    with chromium() as browser:
        yield browser


@pytest.fixture
def browser(network, shared_browser):
    yield shared_browser
    for context in shared_browser.contexts:
        context.close()


@pytest.fixture
def page(browser):
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on("request", lambda request: URL in request.url or faults.append(request))
    yield page
    assert faults == []
