import asyncio

from structlog.testing import capture_logs

from bridge.send.ports.thread_port import ThreadPort
from bridge.send.timing.pacer import Draft
from bridge.service.faults import Faults
from outputs import Driver, DriverSettings, Strip, Wire
from tests.support.running import until


class Buggy(Driver):
    def wire(self):
        return Wire(3, 1e-6)

    def open(self):
        self.frames = getattr(self, "frames", [])

    def write(self, frame):
        self.frames.append(frame)
        if len(self.frames) == 1:
            raise KeyError("oops")

    def close(self):
        raise RuntimeError("oops again")


def test_a_bug_in_a_driver_is_a_fault_like_any_other():
    driver = Buggy(DriverSettings(), Strip(1, 3, "RGB", None))
    port = ThreadPort(driver, "buggy", [])
    port.offer(Draft.of(b"abc"), True, 0)
    assert "KeyError('oops')" in until(lambda: port.health.fault)
    until(lambda: port.frames)
    port.stop(bytes(3), 0)
    until(lambda: not port.running)
    assert (driver.frames[1], driver.frames[-1], port.health.fault) == (b"abc", bytes(3), None)


def test_a_fault_on_the_event_loop_is_logged_once():
    async def fail_often():
        asyncio.get_running_loop().set_exception_handler(Faults().on_loop_error)
        for _ in range(5):
            asyncio.get_running_loop().call_soon(lambda: 1 / 0)
        await asyncio.sleep(0)

    with capture_logs() as lines:
        asyncio.run(fail_often())
    assert [line["problem"] for line in lines] == ["ZeroDivisionError('division by zero')"]
