"""The range of leaf sizes over which a tree stays the same."""

from collections.abc import Iterable
from dataclasses import replace

from dtr.cohort.cohort import Cohort
from dtr.regime.recursion import learn
from dtr.regime.rule import Rule
from dtr.regime.settings import Settings
from dtr.work import Work


def steady_sizes(
    cohort: Cohort, settings: Settings, work: Work, sizes: Iterable[int]
) -> tuple[tuple[int, int], ...]:
    """For each rule, the lowest and highest of `sizes` between which its tree keeps its questions
    and its advice. The rules are learned again at each size, outwards from the present one."""
    work, now, sizes = work.with_memo(), settings.min_leaf, sorted(sizes)

    def shapes(size: int) -> list[object]:
        own = replace(settings, min_leaf=size)
        return work.reuse(
            ("tree shapes", cohort.key, own),
            lambda: [_shape(rule) for rule in learn(cohort, own, work).regime.rules],
        )

    def reach(outwards: list[int]) -> list[int]:
        found, reached = [now] * len(shapes(now)), now
        for size in outwards:
            if reached not in found:
                break
            pairs = zip(found, shapes(now), shapes(size), strict=True)
            found, reached = [size if at == reached and a == b else at for at, a, b in pairs], size
        return found

    lower, higher = [s for s in sizes[::-1] if s < now], [s for s in sizes if s > now]
    return tuple(zip(reach(lower), reach(higher), strict=True))


def _shape(rule: Rule) -> object:
    if (model := rule.tree) is None:
        return None
    advice = (model.groups.why, model.groups.choice * model.groups.clear)
    return [part.tolist() for part in (model.tree.column, model.tree.mask, *advice)]
