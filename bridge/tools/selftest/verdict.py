"""What the self-test can say of anything."""

import enum


class Verdict(enum.StrEnum):
    """From the best to the worst."""

    PASS = "pass"
    WARNING = "warning"
    NOT_MEASURED = "not measured"
    FAULT = "fault"
