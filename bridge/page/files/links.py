"""Short-lived links to files. A browser sends no token with a download that it saves itself."""

import secrets

LIFE_S = 60
"""A link may be followed more than once, since a phone hands it on to its download manager."""
MOST_LINKS = 64


class Links:
    def __init__(self) -> None:
        self._files: dict[str, tuple[str, float]] = {}
        """By key, oldest first: a file's name, and when the link ends."""

    def make(self, name: str, now: float) -> str:
        """Returns its key."""
        if len(self._files) >= MOST_LINKS:
            del self._files[next(iter(self._files))]
        key = secrets.token_urlsafe(24)
        self._files[key] = name, now + LIFE_S
        return key

    def file_of(self, key: str, now: float) -> str | None:
        name, ends_at = self._files.get(key, (None, now))
        return name if now < ends_at else None
