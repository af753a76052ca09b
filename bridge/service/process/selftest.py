"""Runs the `selftest` command for the page. It needs the outputs, so the bridge rests meanwhile."""

import asyncio
import json
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import structlog

LONGEST_S = 300

log = structlog.get_logger()


class SelfTest:
    def __init__(self) -> None:
        self.wanted = asyncio.Event()
        self.result: dict[str, Any] | None = None
        """The last one's `text`, and its `report` if it came to an end."""

    async def run(self, patch: Path) -> None:
        self.wanted.clear()
        log.info("resting for the self-test")
        try:
            with TemporaryDirectory() as folder:
                file = Path(folder, "report.json")
                async with asyncio.timeout(LONGEST_S):
                    text = await _run("selftest", "--output", str(file), "--", str(patch))
                self.result = {"text": text, "report": _report_in(file)}
        except OSError as error:  # which includes TimeoutError
            text = f"The self-test did not finish: {error.strerror or 'it took too long'}"
            self.result = {"text": text, "report": None}


async def _run(*arguments: str) -> str:
    pipe = asyncio.subprocess.PIPE
    command = [sys.executable, "-P", "-m", "bridge", *arguments]
    process = await asyncio.create_subprocess_exec(*command, stdout=pipe, stderr=pipe)
    try:
        report, complaint = await process.communicate()
    finally:
        with suppress(ProcessLookupError):
            process.terminate()  # it darkens the strips before it goes
        await process.wait()
    return (report or complaint).decode(errors="replace")


def _report_in(file: Path) -> Any:
    return json.loads(file.read_text()) if file.exists() else None
