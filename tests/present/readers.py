"""Drawings and sentences, followed from their printed words alone.

`values` has each feature under its printed name, in lower case. `covered` is the answer to the
first box. Both readers return the advice as printed, or None for usual care.
"""

import html
import re

USUAL_CARE = "Usual care"


def holds(condition, values):
    name, asked = re.fullmatch(r"(.*?) (?:is|was) (.*)", condition).groups()
    value = values[name.lower()]
    if value is None or asked == "not recorded":
        return value is None and asked.endswith("not recorded")
    asked = asked.removesuffix(" or not recorded")
    if bounds := re.fullmatch(r"(?:at least (\S+))?(?: and )?(?:below (\S+))?", asked):
        return float(bounds[1] or "-inf") <= value < float(bounds[2] or "inf")
    listed = re.split(", | or ", asked.removeprefix("anything but "))
    return asked == "recorded" or (value in listed) != asked.startswith("anything but ")


def all_hold(text, values):
    main, *exceptions = (
        part.removesuffix(")") if k else part for k, part in enumerate(text.split(" (unless "))
    )
    found = all(holds(condition, values) for condition in main.split(", and ") if condition)
    return found and not any(all_hold(exception, values) for exception in exceptions)


def by_sentences(lines, values, covered, arms):
    """`arms` are the options' names, which a shared rule's verbs refer to."""
    latest = values.get("latest care")
    for line in lines:
        if line.startswith("Otherwise"):
            return None
        if "do not cover" in line:
            if not covered:
                return None
        elif plain := re.fullmatch(r"(?:If (.*)|For everyone(?: else)?): (.*)", line):
            if all_hold(plain[1] or "", values):
                return None if plain[2] == USUAL_CARE else plain[2]
        else:
            verb, _, who = line.partition(" if ")
            if (meant := _meaning(verb, latest, arms)) and all_hold(who, values):
                return meant
    raise AssertionError(f"no sentence fits {values}")


def _meaning(verb, latest, arms):
    """The option that a verb gives this patient, or None if it cannot be said of them."""
    if verb == "Keep as is":
        return arms[0] if latest == "none yet" else latest
    if verb in ("Start", "Stop"):
        return arms[verb == "Start"] if (latest == arms[1]) == (verb == "Stop") else None
    kind, name = re.fullmatch("(Start|Switch to) (.*)", verb).groups()
    return name if name != latest and (latest == "none yet") == (kind == "Start") else None


class Drawing:
    def __init__(self, dot):
        def text(label):
            return " ".join(html.unescape(re.sub("<[^>]*>", " ", label)).split())

        self.boxes = {n: text(t) for n, t in re.findall(r"\t(\w+) \[label=<(.*)> color", dot)}
        arrows = re.findall(r"(\w+) -> (\w+) \[label=<(.*)> color", dot)
        self.arrows = [(a, b, text(label).split(", or ")) for a, b, label in arrows]

    def follow(self, values, covered):
        box = next(iter(self.boxes))
        while "?" in self.boxes[box]:
            question, note = self.boxes[box].split("?")
            if question == "Do the records cover this patient":
                answer = "yes" if covered else "no"
            else:
                answer = "yes" if holds(question, values) else "no"
                gap = values[re.match("(.*?) (is|was) ", question)[1].lower()] is None
                answer = "missing" if gap and not question.endswith("not recorded") else answer
            if answer == "missing" and note == " Missing: usual care":
                return None
            (box,) = (b for a, b, words in self.arrows if a == box and answer in words)
        label = re.sub(r"^\d+( to \d+)?\. ", "", self.boxes[box])
        exceptions = re.findall(r"Usual care if (.*?)\.(?= Usual|$)", label)
        if label.startswith(USUAL_CARE) or any(all_hold(text, values) for text in exceptions):
            return None
        return label
