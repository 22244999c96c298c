"""What the results of all the standards have in common."""

from dataclasses import dataclass
from typing import Any

from bayes_adt.display import Block, Shown, warning_lines


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StandardResult(Shown):
    time_unit: str = "hours"
    time_factor: float = 1.0
    """What the data's times were multiplied by, to be in `time_unit`."""
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    def figures(self) -> list[Block]:
        """The lines and tables that come before the notes and warnings."""
        raise NotImplementedError

    def blocks(self) -> list[Block]:
        return [*self.figures(), *self.notes, *warning_lines(self.warnings)]

    def attributes(self, *names: str) -> dict[str, Any]:
        """Some attributes by name, with the unit of their times."""
        return {name: getattr(self, name) for name in (*names, "time_unit")}
