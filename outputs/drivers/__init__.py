"""A module for each driver, or a folder if it has several."""
