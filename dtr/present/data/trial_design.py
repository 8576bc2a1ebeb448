"""A trial's design as it was found in the data: who was offered what, and how many had it."""

import html
import textwrap
import zlib
from dataclasses import dataclass

import graphviz
import numpy as np
import pandas as pd

from dtr.arrays import Bools
from dtr.cohort.cohort import Cohort
from dtr.cohort.decisions import ANY, BLANK, Decision, decisions_by_step
from dtr.cohort.schema import Schema
from dtr.present.style import colours, words

MOST_BOXES = 40  # beyond which the table reads better than the flow


@dataclass(frozen=True, eq=False)
class Offer:
    """One decision, and the patients who faced it."""

    step: int
    who: str
    given: dict[int, Bools]  # for each option


def has_design(cohort: Cohort) -> bool:
    """Whether the options may differ between steps or patients, so that they need confirming."""
    schema = cohort.schema
    varied = schema.randomised or schema.n_options > 2
    return bool(schema.options_by) or (varied and schema.n_steps > 1)


def offers(cohort: Cohort) -> list[Offer]:
    schema, histories, found = cohort.schema, cohort.histories, []
    for decision in decisions_by_step(schema, histories):
        step = decision.step or 1
        covered, given = decision.covers(schema, histories, step), histories.treatments[:, step - 1]
        had = {option: covered & (given == option) for option in decision.options}
        if any(rows.any() for rows in had.values()):
            found.append(Offer(step, _who(schema, decision), had))
    return found


def _who(schema: Schema, decision: Decision) -> str:
    def group(level: int, before: int) -> str:
        parts = []
        if schema.options_by and (level != BLANK or before == ANY):
            variable = schema.variables[schema.options_by]
            parts.append(f"{variable.label}: {variable.levels[level] if level >= 0 else 'blank'}")
        if before != ANY:
            earlier = schema.treatment.levels[before] if before >= 0 else "no decision"
            parts.append(f"after {earlier}")
        return ", ".join(parts)

    return "; or ".join(group(*own) for own in decision.groups) or "everyone with a decision"


def design_table(cohort: Cohort) -> pd.DataFrame:
    """A row for each decision: who faced it, and how many had each option."""
    names = cohort.schema.treatment.levels
    rows = [
        (
            words.step_name(cohort.schema, offer.step),
            words.capital(offer.who),
            ", ".join(f"{names[k]} ({had.sum():,})" for k, had in offer.given.items()),
        )
        for offer in offers(cohort)
    ]
    return pd.DataFrame(rows, columns=["Step", "Who", "Options, with how many had each"])


def design_dot(cohort: Cohort) -> str | None:
    """The flow from each option to the next decision; None where it would be too large to read."""
    found, names = offers(cohort), cohort.schema.treatment.levels
    if sum(1 + len(offer.given) for offer in found) > MOST_BOXES:
        return None
    graph = graphviz.Digraph(f"design_{zlib.crc32(cohort.digest.encode()):08x}")
    graph.attr(rankdir="LR", bgcolor="transparent", nodesep="0.15", ranksep="0.3", tooltip=" ")
    graph.attr("node", shape="box", style="rounded,filled", fontname="Helvetica", fontsize="11")
    graph.attr("node", fontcolor=colours.INK, color=colours.USUAL_CARE, tooltip=" ")
    graph.attr("edge", color=colours.USUAL_CARE, arrowsize="0.6", tooltip=" ")
    earlier: dict[str, Bools] = {}
    for step in cohort.schema.steps:
        undecided = np.isnan(cohort.histories.treatments[:, step - 1])
        entered, now = {f"none{step}": undecided} if undecided.any() else {}, {}
        if undecided.any():
            label = _label(f"No decision at step {step}", "", undecided)
            graph.node(f"none{step}", label, fillcolor=colours.PAPER, style="rounded,filled,dashed")
        for k, offer in ((k, offer) for k, offer in enumerate(found) if offer.step == step):
            faced = entered[f"d{k}"] = np.any(list(offer.given.values()), axis=0)
            label = _label(words.step_name(cohort.schema, step), words.capital(offer.who), faced)
            graph.node(f"d{k}", label, fillcolor=colours.PAPER)
            for option, had in offer.given.items():
                graph.node(
                    f"d{k}o{option}",
                    _label(names[option], "", had),
                    color=colours.option_colour(cohort.schema, option),
                    fillcolor=colours.pale_option_colour(cohort.schema, option),
                )
                graph.edge(f"d{k}", f"d{k}o{option}")
                now[f"d{k}o{option}"] = had
        for source, had in earlier.items():
            graph.edges((source, target) for target, rows in entered.items() if (had & rows).any())
        earlier = now | ({f"none{step}": undecided} if undecided.any() else {})
    return str(graph.source)


def _label(heading: str, detail: str, patients: Bools) -> str:
    def lines(text: str) -> list[str]:
        wrapped = textwrap.wrap(text, 28, max_lines=4, placeholder=" …")
        return [html.escape(line).replace("\\", "\\\\") for line in wrapped]

    count = words.count(int(patients.sum()), "patient")
    return f"<{'<BR/>'.join([*(f'<B>{t}</B>' for t in lines(heading)), *lines(detail), count])}>"
