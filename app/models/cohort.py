"""The Cohort page's state: a table, the choices for its analysis, and what its folder holds."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from megconn_core.cohort.pooling import usable
from megconn_core.cohort.rows import CohortTable
from megconn_core.cohort.stored import COHORT_NAME, load_cohort
from megconn_core.cohort.subjects import Cohort
from megconn_core.cohort.table import read_cohort
from megconn_core.errors import InputError
from megconn_core.protocols import PROTOCOLS
from megconn_core.readers.cells import is_number
from megconn_core.readers.table import read_table

Rows = tuple[list[str], list[list[str]]]  # headers and cells
_STATISTICS = ("test", "comparison", "measure", "band", "region", "n", "effect", "low", "high", "p", "p_corrected")


@dataclass(frozen=True, eq=False)
class Finished:
    """What the latest run has left in a folder."""

    cohort: Cohort
    statistics: Rows

    @classmethod
    def of(cls, out: Path) -> "Finished | None":
        if not (out / COHORT_NAME).is_file():
            return None
        headers, rows = list(_STATISTICS), []
        try:
            table = read_table(out / "statistics.tsv", header=True)
            rows = [[_short(row[table.columns.index(name)] or "") for name in headers] for row in table.rows]
        except (InputError, ValueError):
            pass  # the run was stopped before its statistics
        return cls(usable(load_cohort(out)), (headers, rows))


@dataclass
class CohortModel:
    table: CohortTable | None = None
    out: Path | None = None
    finished: Finished | None = None
    protocol: str = next(iter(PROTOCOLS))
    control: str | None = None
    scheduler: str = ""
    settings: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    def read(path: Path, out: Path | None) -> tuple[CohortTable, Path, Finished | None]:
        """Slow. Without a folder, the results go beside the table."""
        table = read_cohort(path)
        beside = table.path / "derivatives/megconn" if table.path.is_dir() else None
        out = out or beside or table.path.with_name(f"{table.path.stem}-results")
        return table, out, Finished.of(out)

    def take(self, table: CohortTable, out: Path, finished: Finished | None) -> None:
        """A folder's earlier run gives its choices, so that running again repeats nothing."""
        self.table, self.out, self.finished = table, out, finished
        if finished:
            earlier = finished.cohort
            self.protocol, self.settings, self.control = earlier.protocol, dict(earlier.settings), earlier.control
        self.control = self.control if self.control in table.groups else None

    @property
    def schema(self) -> dict[str, Any]:
        """Of the settings that all subjects share."""
        model = PROTOCOLS[self.protocol].settings
        schema = model.model_json_schema()
        return schema | {
            "properties": {key: it for key, it in schema["properties"].items() if key not in model.personal}
        }

    @property
    def subjects(self) -> Rows:
        earlier = self.finished.cohort if self.finished else Cohort("", ())
        statuses = {each.id: "Done" for each in earlier.subjects} | earlier.left_out
        rows = self.table.rows if self.table else ()
        return ["ID", "Group", "Status"], [[it.id, it.group, it.problem or statuses.get(it.id, "To do")] for it in rows]

    @property
    def order(self) -> dict[str, Any]:
        """For the worker. Settings left at their defaults are not imposed on rows that are finished cases."""
        assert self.table is not None
        protocol = PROTOCOLS[self.protocol]
        usual, chosen = protocol.shared_settings({}), protocol.shared_settings(self.settings)
        earlier = self.finished.cohort.settings if self.finished else {}
        changed = {key: it for key, it in chosen.items() if it != usual[key] or it != earlier.get(key, it)}
        choices = {"control": self.control, "scheduler": self.scheduler.strip() or None, "workers": None}
        return {"table": str(self.table.path), "protocol": self.protocol, "settings": changed, **choices}


def _short(cell: str) -> str:
    return f"{float(cell):.3g}" if is_number(cell) and not cell.isdigit() and "," not in cell else cell
