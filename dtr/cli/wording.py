"""The library's notes in the command line's own words: flags in place of arguments."""

import shlex
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass

from dtr.errors import Argument, Note

_FLAGS = {
    "higher_is_better": "--lower-is-better",
    "limits": "--limit",
    "Survival": "--status and --horizon",
    "FreeDays": "--free-days",
    "Ordered": "--ordered",
}
_SWITCHES = {
    ("higher_is_better", True): "--higher-is-better",
    ("higher_is_better", False): "--lower-is-better",
    ("day_first", False): "--no-day-first",
}


def worded(message: str) -> str:
    """A note with its remedies after it, each as flags to add to the command."""
    if not isinstance(message, Note):
        return message
    text = message.worded(_named)
    for remedy in message.remedies:
        if words := [word for change in remedy.changes.items() for word in _flags(*change)]:
            text += f" [{remedy.label}: {shlex.join(words)}]"
    return text


def _flag(name: str) -> str:
    return _FLAGS.get(name, f"--{name.replace('_', '-')}")


def _named(argument: Argument) -> str:
    return str(argument).replace(argument.name, _flag(argument.name), 1)


def _flags(name: str, value: object) -> list[str]:
    """The words of a command that give an argument this value."""
    if isinstance(value, bool):
        return [_SWITCHES.get((name, value), _flag(name))] * (value or (name, value) in _SWITCHES)
    if isinstance(value, Mapping):
        return [word for k, own in value.items() for word in (_flag(name), f"{k}={_listed(own)}")]
    if isinstance(value, list | tuple) and name in ("rows", "eligible", "covariates"):
        return [word for own in value for word in (_flag(name), _listed(own))]
    if is_dataclass(value) and not isinstance(value, type):
        (_, column), *others = asdict(value).items()
        if (kind := type(value).__name__) == "Ordered":
            others = [("ordered", {column: others[0][1] or ()})]
        words = [word for other in others for word in _flags(*other)]
        return ["--outcome", column, *["--free-days"] * (kind == "FreeDays"), *words]
    return [] if value is None or value in ((), []) else [_flag(name), _listed(value)]


def _listed(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
