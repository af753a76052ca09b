"""Which clip plays, at what frame, and how far it has faded in. Pure, and handed the time."""
