"""`pixelbridge doctor`."""

import typer

from bridge.cli.common import PatchArgument, reporting
from bridge.monitor.doctor import examine
from bridge.patch.loader import load_patch
from bridge.text import plural, printable
from outputs import Severity

_MARKS = {
    Severity.OK: ("ok  ", "green"),
    Severity.WARNING: ("warn", "yellow"),
    Severity.ABSENT: ("FAIL", "red"),
    Severity.FATAL: ("FAIL", "red"),
}


def doctor(patch: PatchArgument) -> None:
    """Check this machine against a patch, and print the fix for each fault."""
    with reporting():
        subjects = examine(load_patch(patch))
    for subject, findings in subjects.items():
        typer.secho(subject, bold=True)
        for finding in findings:
            mark, colour = _MARKS[finding.severity]
            typer.echo(f"  {typer.style(mark, fg=colour)}  {printable(finding.text)}")
            if finding.fix:
                typer.echo(f"        fix: {printable(finding.fix)}")
    severities = [finding.severity for findings in subjects.values() for finding in findings]
    faults = severities.count(Severity.ABSENT) + severities.count(Severity.FATAL)
    typer.echo(
        f"\n{plural(faults, 'fault')}, {plural(severities.count(Severity.WARNING), 'warning')}"
    )
    raise typer.Exit(1 if faults else 0)
