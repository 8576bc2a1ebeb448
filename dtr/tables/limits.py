"""How large an input may be. Each limit is checked before the memory is spent."""

from dataclasses import dataclass
from numbers import Real

from dtr.errors import Argument, DataError, Note

MEGABYTE = 2**20
MARGIN = 200  # rows or columns that may lie around a table: titles, and empty ones


@dataclass(frozen=True)
class Limits:
    """The most that is read, for `read_table` and `Cohort.from_table`: `Limits(rows=8_000_000)`."""

    file_mb: int = 200  # the size of a file as it is, in megabytes
    unpacked_mb: int = 1024  # the size of its data once they are loaded, in megabytes
    rows: int = 5_000_000  # the rows of a table
    columns: int = 1000  # the columns of a table
    steps: int = 100  # the steps of any one patient

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, bool) or not (isinstance(value, Real) and float(value) >= 0):
                raise DataError(f"The limit {name} must be a number, 0 or more, not {value!r}.")
            most = min(float(value), 2.0**40)  # infinity too
            object.__setattr__(self, name, most if most % 1 else int(most))

    def check(self, limit: str, found: float, remedy: str = "") -> None:
        """Refuse more than the named limit allows."""
        most = getattr(self, limit)
        if found > most:
            unit = {"file_mb": "MB for a file", "unpacked_mb": "MB once unpacked"}.get(limit, limit)
            raise DataError(
                Note(
                    f"The data are over the limit of {most:,} {unit}. ",
                    remedy or "Export only the patients and columns that you need",
                    ", or ",
                    Argument("limits", f"raise it ({limit}=N in limits)"),
                    ".",
                    kind=f"limit {limit}",
                )
            )

    def check_shape(self, rows: int, columns: int, cell_bytes: float = 4) -> None:
        """Refuse a table of this size, if it is over any limit."""
        self.check("columns", columns)
        self.check("rows", rows)
        self.check("unpacked_mb", rows * columns * cell_bytes / MEGABYTE)

    def check_sheet(self, rows: int, columns: int) -> None:
        """A sheet is loaded as a full rectangle, so one far cell could take all the memory."""
        self.check("columns", columns - MARGIN)
        self.check("rows", rows - MARGIN)
        self.check("unpacked_mb", rows * columns * 32 / MEGABYTE)


DEFAULT_LIMITS = Limits()
