"""Dynamic treatment regimes from patient records, by causal trees and forests.

The names in `__all__` are the public interface. They load on first use, so that the command
line starts without importing the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dtr.version import VERSION

if TYPE_CHECKING:
    from dtr.analysis.analysis import Analysis
    from dtr.analysis.shortcuts import check, compare, drivers, evaluate, fit
    from dtr.cohort.cohort import Cohort
    from dtr.cohort.layout import FreeDays, Long, Ordered, Survival, Wide
    from dtr.errors import Cancelled, DataError, DataWarning
    from dtr.evaluation.comparison import Comparison
    from dtr.protocol.protocol import Protocol
    from dtr.regime.regime import Regime
    from dtr.regime.settings import Settings
    from dtr.storage.regimes import load
    from dtr.tables.limits import Limits
    from dtr.tables.reader import read_table

__version__ = VERSION
__all__ = [
    "Analysis",
    "Cancelled",
    "Cohort",
    "Comparison",
    "DataError",
    "DataWarning",
    "FreeDays",
    "Limits",
    "Long",
    "Ordered",
    "Protocol",
    "Regime",
    "Settings",
    "Survival",
    "Wide",
    "check",
    "compare",
    "drivers",
    "evaluate",
    "fit",
    "load",
    "read_table",
]

_HOMES = {
    "dtr.cohort.cohort": ("Cohort",),
    "dtr.cohort.layout": ("FreeDays", "Long", "Ordered", "Survival", "Wide"),
    "dtr.tables.limits": ("Limits",),
    "dtr.tables.reader": ("read_table",),
    "dtr.errors": ("Cancelled", "DataError", "DataWarning"),
    "dtr.analysis.analysis": ("Analysis",),
    "dtr.analysis.shortcuts": ("check", "compare", "drivers", "evaluate", "fit"),
    "dtr.evaluation.comparison": ("Comparison",),
    "dtr.protocol.protocol": ("Protocol",),
    "dtr.regime.regime": ("Regime",),
    "dtr.storage.regimes": ("load",),
    "dtr.regime.settings": ("Settings",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'dtr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
