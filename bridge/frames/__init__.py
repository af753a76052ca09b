"""Where a sender's frames begin and end when it sends no sync. Pure, and handed the time."""
