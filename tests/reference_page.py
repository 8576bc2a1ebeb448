"""Write docs/reference.md from the docstrings: python -m tests.reference_page"""

import dataclasses
import inspect
import re
from pathlib import Path

import dtr

PAGE = Path(__file__).parent.parent / "docs/reference.md"
HEAD = """# Reference

Every public name, from its docstring. [The library's tutorial](library.md) shows them in use.
`python -m tests.reference_page` writes this page.
"""
MEMBERS = {
    "Analysis": "regime compare check drivers evaluate with_settings table_one subgroups report "
    "save load",
    "Cohort": "from_table",
    "Long": "to_json",
    "Regime": "recommend to_frame graph export save",
}
BUILT_BY_USERS = ("Long", "Wide", "Survival", "FreeDays", "Ordered", "Settings", "Limits")


def call(name, function):
    """Its signature, without the annotations."""
    signature = inspect.signature(function)
    plain = [
        own.replace(annotation=own.empty)
        for own in signature.parameters.values()
        if own.name != "self"
    ]
    text = str(signature.replace(parameters=plain, return_annotation=signature.empty))
    return name + re.sub(r"Limits\(.*?\)", "Limits()", text)


def remarks(kind):
    """The comment above or beside each field of a dataclass."""
    found = {}
    for base in filter(dataclasses.is_dataclass, kind.__mro__):
        above = []
        for line in inspect.getsource(base).splitlines():
            if line.startswith("    # "):
                above.append(line[6:])
                continue
            if field := re.match(r"    (\w+): [^#]*(?:# (.*))?", line):
                found.setdefault(field[1], " ".join([*above, field[2] or ""]).strip())
            above = []
    return found


def arguments(kind, skip=()):
    said, rows = remarks(kind), []
    for field in sorted(dataclasses.fields(kind), key=lambda field: field.kw_only):
        default = field.default
        if field.default_factory is not dataclasses.MISSING:
            default = field.default_factory()
        shown = "required" if default is dataclasses.MISSING else f"`{default!r}`"
        if field.name not in skip:
            rows.append(f"| `{field.name}` | {shown} | {said[field.name].replace('|', '/')} |")
    return "\n".join(["| Argument | Default | Meaning |", "| --- | --- | --- |", *rows])


def entry(name):
    own, parts = getattr(dtr, name), [f"## {name}"]
    if inspect.isfunction(own) or name in ("Analysis", "Protocol"):
        parts.append(f"`dtr.{call(name, own)}`")
    parts.append(inspect.getdoc(own))
    if name == "Wide":
        shared = {field.name for field in dataclasses.fields(dtr.Long.__base__)}
        parts += [arguments(own, shared), "It also takes those of `Long` that both shapes share:"]
        parts.append(", ".join(f"`{name}`" for name in sorted(shared)) + ".")
    elif name in BUILT_BY_USERS:
        parts.append(arguments(own))
    for member in MEMBERS.get(name, "").split():
        found = getattr(own, member)
        title = call(member, found) if callable(found) else member
        parts += [f"### {name}.{member}", f"`{title}`", inspect.getdoc(found)]
    return "\n\n".join(parts)


def page():
    return "\n".join([HEAD, *(f"{entry(name)}\n" for name in sorted(dtr.__all__, key=str.lower))])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
