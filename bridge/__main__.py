"""The `pixelbridge` command."""

import os
import signal


def main() -> None:
    # We multiply no matrices, so numpy's pool of threads would only cost memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        from bridge.cli import app
    except KeyboardInterrupt:
        raise SystemExit(128 + signal.SIGINT) from None
    app(prog_name="pixelbridge")


if __name__ == "__main__":
    main()
