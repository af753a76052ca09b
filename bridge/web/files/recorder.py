"""Runs `pixelbridge record` for the page. Its own process packs and writes, and no frame waits."""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

NICENESS = 5
STOP_WAIT_S = 15


class Recorder:
    def __init__(self, file: Path, url: str, seconds: float | None) -> None:
        """It blocks, and raises OSError."""
        self.name = file.name
        self._folder, self._message = file.parent, "Starting"
        limit = ["--seconds", str(seconds)] if seconds else []
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "bridge", "record", "--url", url, *limit, str(file)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
            umask=0o022,
        )
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, self._process.pid, NICENESS)
        self._listener = threading.Thread(target=self._listen, name="recorder", daemon=True)
        self._listener.start()

    @property
    def is_running(self) -> bool:
        return self._listener.is_alive()

    def status(self) -> dict[str, Any]:
        is_running = self.is_running
        has_failed = not is_running and bool(self._process.returncode)
        return {
            "file": self.name,
            "is_running": is_running,
            "has_failed": has_failed,
            "message": self._message,
        }

    def stop(self) -> None:
        """It blocks until the file is whole."""
        self._process.terminate()
        self._listener.join(STOP_WAIT_S)

    def _listen(self) -> None:
        with self._process as process:
            for line in filter(None, map(str.strip, process.stdout or ())):
                line = line.removesuffix(" Ctrl-C ends it.")
                self._message = line.replace(f"{self._folder}/", "")
        if process.returncode < 0:
            self._message = "It was stopped before it had begun."
