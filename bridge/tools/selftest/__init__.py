"""Has a Pi measure its own signal and speed, with no instruments. See docs/selftest.md."""
