"""Who is sending what, and in which order. Pure, and handed the time."""
