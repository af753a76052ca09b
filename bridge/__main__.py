"""The `pixelbridge` command."""

import os
import signal

from bridge.lean import OPENSSL, import_without, may_need_tls


def main() -> None:
    # We multiply no matrices, so numpy's pool of threads would only cost memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        unused = () if may_need_tls() else OPENSSL
        # We print no tracebacks and run no greenlets: 6 MB.
        import_without("structlog", "rich", "greenlet", *unused)
        app = import_without("bridge.cli", *unused).app
    except KeyboardInterrupt:
        raise SystemExit(128 + signal.SIGINT) from None
    app(prog_name="pixelbridge")


if __name__ == "__main__":
    main()
