"""The short story of a failure."""

from tests.model.compare import compare
from tests.model.shrinker import shrink
from tests.model.story import story


def report(show, judge=compare):
    """For a show that fails."""
    short, verdict = shrink(show, judge)
    again = f"python -m tests.model --first {show.seed} --shows 1"
    return f"Seed {show.seed} ({again}), cut down:\n{story(short)}\n{verdict.fault}"
