"""A learned regime: a rule for each decision, and what is needed to apply them to new patients."""

import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dtr.arrays import Floats, Ints
from dtr.cohort.cohort import read_new_patients
from dtr.cohort.columns.options import option_values
from dtr.cohort.decisions import ANY, options_feature
from dtr.cohort.histories import Histories
from dtr.cohort.layout import Layout
from dtr.cohort.reshape.parsed import Expected
from dtr.cohort.schema import Feature, Schema
from dtr.errors import DataWarning, Note
from dtr.files import write_atomically
from dtr.learners.inference.evidence import Signal, Why
from dtr.regime.assessment import Assessment
from dtr.regime.rule import Advice, Rule
from dtr.regime.settings import Settings
from dtr.tables.cells import number_text
from dtr.tables.frames import Tables, listed
from dtr.tables.legacy import as_released
from dtr.tables.names import quoted
from dtr.tables.table import TODAY
from dtr.work import serial_blas

USUAL_CARE = {
    Why.NO_EVIDENCE: "Usual care: no clear evidence",
    Why.NEVER_ADVISED: "Usual care: the data favour an option that is never advised",
    Why.GAP: "Usual care: a value that the rule needs is missing",
    Why.SIGNAL: "Usual care: a signal to test, not advice",
    Why.UNSUPPORTED: "Usual care: nearly all similar patients got the same treatment",
    Why.MISSING: "Usual care: a value that the rule needs is missing",
    Why.UNSEEN_CATEGORY: "Usual care: a category was never seen in training",
    Why.NO_RULE: "Usual care: the data support no rule at this step",
    Why.NO_DECISION: "Usual care: such patients had no choice of treatment at this step",
    Why.INELIGIBLE: "Not eligible",
}
A_SIGNAL = "Usual care, with a signal to test: "
SIGNALS = {  # in the order of their numbers
    Signal.CHANCE: "with so many steps and groups tested, this could be chance",
    Signal.UNSTEADY: "most other splits of the patients do not find it",
    Signal.SEVERITY: "severity that was not recorded could explain it",
    Signal.MARKER: "the treatment shows who is ill better than all the records do",
    Signal.NO_OUTCOME: "more patients end up with no outcome, so it may only remove the frail",
    Signal.COMPETING: "more patients have the competing event",
    Signal.IMMORTAL_TIME: "the treated had to live long enough to be treated",
}
TOO_RARE = "Usual care: too few similar patients had the option that looks best"
LEFT_OPEN = "Usual care: the protocol leaves it open"
OUT_OF_RANGE = " (caution: a value is outside the training range)"
BEYOND = " (caution: this step is later than any in training)"


@dataclass(frozen=True, eq=False, repr=False)
class Regime:
    """Rules for every step. One comes from `fit`, `Analysis.regime` or `load`.

    `print(regime)` gives them in words, and `regime.recommend(table)` applies them. Also public:
    `to_frame`, `graph`, `export`, `save`, `assessment`, `settings`, `layout` and `n_steps`.
    """

    settings: Settings
    layout: Layout
    schema: Schema
    rules: tuple[Rule, ...]  # in the order of their steps
    digest: str  # of the cohort that it was learned from
    simulated: bool = False
    reader: int = TODAY  # the release whose way of reading tables it was learned under
    tested: Assessment | Callable[[], Assessment] | None = None  # see `assessment`

    @property
    def n_steps(self) -> int:
        """The steps of the records that it was learned from."""
        return self.schema.n_steps

    @cached_property
    def assessment(self) -> Assessment | None:
        """How the rules did on held-out patients, or None if they were not tested. A regime that
        was just learned is tested when this is first asked for."""
        return self.tested() if callable(self.tested) else self.tested

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds no patients, so it cannot hold the means of testing on them."""
        return vars(self) | {"tested": self.assessment}

    def recommend(self, table: Tables) -> pd.DataFrame:
        """A row for each patient and step in a table that has the training layout.

        The columns are `id`, `step`, `effect` (treated minus untreated), `treat` (missing for
        usual care) and `recommendation`. With more than two options `treat` is missing, `option`
        is added, and `effect` is against the usual mix. The outcome, later steps and the latest
        step's treatment may be absent from the table.

        A value outside the training range keeps its advice, with a caution. One far outside it
        also raises a `DataWarning`.
        """
        notes: list[str] = []
        histories = self.read(table, notes)
        for note in (*notes, *self.questioned(histories)):
            warnings.warn(note, DataWarning, stacklevel=2)
        return self.advice_table(histories)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file for `dtr.load`. It holds no patient's row."""
        write_atomically(path, self.to_bytes())

    def to_frame(self) -> pd.DataFrame:
        """The rules as a table, with a row for each group of patients."""
        from dtr.export.formats import to_frame

        return to_frame(self)

    def graph(self, step: int = 1) -> Any:
        """A step's tree, as a `graphviz.Source`."""
        from dtr.export.formats import graph

        return graph(self, step)

    def export(self, form: str, **options: Any) -> str | bytes:
        """The rules in any format of `dtr export`, as in `export("sql", dialect="postgres")`."""
        from dtr.export.formats import export

        return export(self, form, **options)

    def to_bytes(self) -> bytes:
        """What `save` writes."""
        from dtr.storage.regimes import pack

        return pack(self)

    def readable(self) -> "Regime":
        """The regime that can be written down: forests give way to their summary trees."""
        return replace(self, rules=tuple(rule.readable() for rule in self.rules))

    def deciding_features(self, rule: Rule) -> list[Feature]:
        """What says whether a patient has this rule's decision at all."""
        groups, step = rule.decision.groups, rule.decision.step
        if not groups or step is None:
            return []
        level = options_feature(self.schema, step)
        after = any(before != ANY for _, before in groups)
        return ([level] if level else []) + [self.schema.earlier_treatment(1)] * after

    def read(self, table: Tables, notes: list[str]) -> Histories:
        """New patients, read as the training table was."""
        needed: list[set[str]] = [set() for _ in self.schema.steps]
        for rule in self.rules:
            features = [*(rule.features[j] for j in rule.inputs), *self.deciding_features(rule)]
            for step in filter(rule.decision.at, self.schema.steps):
                variables = [
                    f.variable for f in features if f.role != "step" and (f.lag or 0) < step
                ]
                needed[step - 1] |= {variable.name for variable in variables}
                needed[step - 1] |= {name for v in variables if v.fill for name in v.fill.slopes}
        known = repr((self.layout, self.schema))
        table = [as_released(own, self.reader, known) for own in listed(table)]
        expected = Expected(self.schema, needed, open_ended=self.settings.shared)
        return read_new_patients(table, self.layout, expected, notes)

    def advise(
        self, histories: Histories, step: int
    ) -> Iterator[tuple[Rule, Ints, Floats, Advice]]:
        """Each of the step's rules, with its patients, their histories and its advice."""
        for rule, rows, x in self._histories(histories, step):
            with serial_blas():
                advice = rule.advise(x)
            advice.why[~histories.eligible[rows]] = Why.INELIGIBLE
            yield rule, rows, x, advice

    def _histories(self, histories: Histories, step: int) -> Iterator[tuple[Rule, Ints, Floats]]:
        for rule in self.rules:
            if rule.decision.at(step):
                covered = rule.decision.covers(self.schema, histories, step)
                rows = np.flatnonzero(covered & histories.present[:, step - 1])
                yield rule, rows, histories.matrix(self.schema, rule.features, step, rows)

    def choose(self, histories: Histories, step: int) -> Floats:
        """For each patient, the option's place in the treatment's levels; NaN for usual care."""
        chosen = np.full(len(histories), np.nan)
        for rule, rows, _, advice in self.advise(histories, step):
            advised = advice.why == Why.ADVISED
            chosen[rows[advised]] = np.take(rule.decision.options, advice.leaning[advised])
        return chosen

    def questioned(self, histories: Histories) -> list[Note]:
        """A note for each variable that has values far outside its training range."""
        found: dict[str, Note] = {}
        for step in range(1, histories.present.shape[1] + 1):
            for rule, rows, x in self._histories(histories, step):
                far = rule.far_outside(x) & histories.eligible[rows, None]
                for j in np.flatnonzero(far.any(axis=0)).tolist():
                    name, first = rule.features[j].variable.name, int(far[:, j].argmax())
                    value, low, high = map(number_text, (x[first, j], rule.low[j], rule.high[j]))
                    text = (
                        f"{quoted([name])} is {value} for patient "
                        f"{quoted([histories.ids[rows[first]]])}, far outside the {low} to {high} "
                        "that the rules were learned from. Check its values and its unit."
                    )
                    found.setdefault(name, Note(text, kind="far outside", columns=[name]))
        return list(found.values())

    def advice_table(self, histories: Histories) -> pd.DataFrame:
        """`recommend`, for patients who have been `read`."""
        schema, several = self.schema, self.schema.n_options > 2
        reasons = USUAL_CARE | ({Why.UNSUPPORTED: TOO_RARE} if several else {})
        if any(rule.typed for rule in self.rules):
            reasons[Why.NO_EVIDENCE] = LEFT_OPEN
        words = ["", *reasons.values(), *(f"{A_SIGNAL}{text}" for text in SIGNALS.values())]
        first_action = len(words)
        words += [action + text for text in ("", OUT_OF_RANGE, BEYOND) for action in schema.actions]
        effect, chosen = np.full((2, *histories.present.shape), np.nan)
        wording = np.full(effect.shape, int(Why.NO_DECISION))
        for t in range(effect.shape[1]):
            for rule, rows, x, advice in self.advise(histories, t + 1):
                effect[rows, t] = advice.advantage if several else advice.effects[:, 1]
                wording[rows, t], advised = advice.why, advice.why == Why.ADVISED
                if self.reader >= 3:  # earlier releases gave a figure there
                    effect[rows[np.isin(advice.why, (Why.GAP, Why.MISSING))], t] = np.nan
                if rule.groups is not None and rule.groups.signal is not None:
                    signal = advice.why == Why.SIGNAL
                    wording[rows[signal], t] = max(Why) + rule.groups.signal[advice.group[signal]]
                option = np.take(rule.decision.options, advice.leaning[advised])
                beyond = rule.outside(x[advised])
                if self.reader >= 3:  # an older regime keeps its wording, and still warns
                    beyond |= rule.far_outside(x[advised])
                caution = 2 if t >= self.n_steps else beyond.any(axis=1)
                chosen[rows[advised], t] = option
                wording[rows[advised], t] = first_action + caution * schema.n_options + option
        if histories.ineligible is not None:
            out = ~histories.eligible
            criteria, place = np.unique(np.asarray(histories.ineligible)[out], return_inverse=True)
            wording[out], effect[out] = len(words) + place[:, None], np.nan
            words += [f"{USUAL_CARE[Why.INELIGIBLE]}: {criterion}" for criterion in criteria]
        patient, index = np.nonzero(histories.present)
        weighed = any(self.settings.trade_off.values())
        span, chosen = np.inf if weighed else schema.outcome.span, chosen[patient, index]
        table = pd.DataFrame(
            {
                "id": histories.ids[patient],
                "step": index + 1,
                "effect": np.clip(schema.outcome.sign * effect[patient, index], -span, span) + 0.0,
                "treat": pd.Series(chosen * np.nan if several else chosen).astype("boolean"),
                "recommendation": pd.array(words, dtype="str").take(wording[patient, index]),
            }
        )
        if several:
            places = np.nan_to_num(chosen, nan=-1).astype(int)
            table["option"] = pd.array(list(option_values(schema))).take(places, allow_fill=True)
        return table

    def __str__(self) -> str:
        from dtr.export.formats import to_sentences

        return to_sentences(self).rstrip()

    def _repr_html_(self) -> str:
        from dtr.export.formats import to_html

        return to_html(self)

    def __repr__(self) -> str:
        return f"<Regime of {self.n_steps} steps, learned by {self.settings.method!r}>"
