"""The consoles' released levels as one, and which universes are live. Pure, and handed the time."""
