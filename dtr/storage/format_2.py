"""Format 2 of a saved regime, and its migration to format 3.

Its rules came from one split of the patients, made no allowance for unrecorded severity, and were
saved without an assessment. The parts' newer keys are absent, and their defaults change no advice.
"""

from typing import Any


def migrate(document: dict[str, Any]) -> dict[str, Any]:
    """The settings say how the rules were really learned."""
    settings = document["settings"] | {"hidden_confounding": 0.0, "repeats": 1}
    return document | {"settings": settings, "assessment": None}
