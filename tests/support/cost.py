"""The cost of some work, counted so that a busy machine cannot change it."""

import cProfile


def calls_of(work):
    """Of functions, Python's and built-in ones alike."""
    with cProfile.Profile() as profile:
        work()
    return sum(entry.callcount for entry in profile.getstats())
