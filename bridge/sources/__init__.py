"""Who is sending what: sequence, merge, sync and loss. Pure, and handed the time."""
