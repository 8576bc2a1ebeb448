"""How large an input may be. Each limit is checked before the memory is spent."""

from dataclasses import dataclass

from dtr.errors import DataError

MEGABYTE = 2**20
MARGIN = 200  # rows or columns that may lie around a table: titles, and empty ones


@dataclass(frozen=True)
class Limits:
    file_mb: int = 200
    unpacked_mb: int = 1024
    rows: int = 5_000_000
    columns: int = 1000
    steps: int = 100

    def check(self, limit: str, found: float, remedy: str = "") -> None:
        most = getattr(self, limit)
        if found > most:
            unit = {"file_mb": "MB for a file", "unpacked_mb": "MB once unpacked"}.get(limit, limit)
            raise DataError(
                f"The data are over the limit of {most:,} {unit}. "
                f"{remedy or 'Export only the patients and columns that you need'}, or raise the "
                f"limit on the command line with --limit {limit}=N."
            )

    def check_shape(self, rows: int, columns: int, cell_bytes: float = 4) -> None:
        self.check("columns", columns)
        self.check("rows", rows)
        self.check("unpacked_mb", rows * columns * cell_bytes / MEGABYTE)

    def check_sheet(self, rows: int, columns: int) -> None:
        """A sheet is loaded as a full rectangle, so one far cell could take all the memory."""
        self.check("columns", columns - MARGIN)
        self.check("rows", rows - MARGIN)
        self.check("unpacked_mb", rows * columns * 32 / MEGABYTE)


DEFAULT_LIMITS = Limits()
