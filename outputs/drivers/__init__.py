"""One module for each driver, and beside it the helpers that carry its name."""
