"""What a user can say about a table that does not say it itself."""

from dataclasses import dataclass

from cgx.bench._reading.headings import figures_of
from cgx.bench._rows import MEASURES, check_name


@dataclass(frozen=True)
class Options:
    """The keywords of `load`, which has their meanings."""

    encoding: str | None = None
    cells: str | None = None
    decimal: str | None = None
    failure: tuple[str, ...] = ()
    label: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")
        if not all(map(str.strip, self.failure)):
            raise ValueError("a mark of a failure cannot be empty")
        if self.label is not None:
            check_name("method", self.label)
        if self.cells is not None and not self.figures:
            raise ValueError(
                f"--cells {self.cells!r} must name what a cell holds, as in NI/NF/CPU or "
                f"{'/'.join(MEASURES)}, with - for a figure to leave out"
            )

    @property
    def figures(self) -> tuple[str | None, ...]:
        if not isinstance(self.cells, str):
            return ()
        return figures_of(self.cells.replace(",", "/"), strict=True)
