"""Measurements from outside the process. docs/performance.md has the methods and the figures."""
