"""Seeds and file names that follow from names. Standard library only, as the Snakefile imports it."""

import hashlib
import json
import re
import unicodedata


def digest(*parts: object) -> str:
    """A short hash of values that JSON can hold, the same on every machine."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def seed_from(*parts: object) -> int:
    """A seed that depends on nothing but its parts, so no other member of a study can change it."""
    return int(digest(*parts)[:8], 16)


def system_name(number: int) -> str:
    return f"system-{number:02d}"


def file_name(name: str) -> str:
    """`name` if every file system and scheduler takes it, else a likeness with a hash to keep it unique."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    plain = re.sub(r"[^\w-]+", "_", letters).lstrip("-")[:60]
    return name if plain == name else f"{plain}_{digest(name)[:6]}"
