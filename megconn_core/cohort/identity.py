"""The identity gate for a cohort's rows. What a cohort says of a mismatch names no patient."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ..case.freshness import Snapshot
from ..case.identity.clearance import require_cleared
from ..case.identity.gate import IdentityError, in_words, is_persons_name
from ..case.identity.mismatches import possible_heads, within
from ..case.record import Record
from ..errors import InputError
from .subjects import plain

ACKNOWLEDGED = "acknowledge_identity"  # the column
_NO = {"no", "n", "false", "0", "none", "nein", "non", ""}
_YES = {"yes", "true", "ok", "okay", "checked", "confirmed", "acknowledged", "ja", "oui", "wahr"}


class InDoubtError(InputError):
    """An IdentityError without the names."""


def acknowledger(cell: str) -> str | None:
    """The person named in a cell of the column; None if it is empty or says no. Raises InputError for a mere yes."""
    if plain(cell) in _NO:
        return None
    if plain(cell) in _YES or not is_persons_name(cell):
        raise InputError(
            f"“{ACKNOWLEDGED}” takes the name of the person who checked the row's files. Give it, or empty the cell."
        )
    return " ".join(cell.split())


@contextmanager
def without_names(roles: Mapping[str, str]) -> Iterator[None]:
    """Turn an IdentityError into an InDoubtError that names no patient. `roles` gives each file's role, by name."""
    try:
        yield
    except IdentityError as error:
        aliases = {name: f"[{role}]" for name, role in roles.items()}
        nameless = (
            each.model_copy(update={"problem": each.problem.without_names(aliases)}) for each in error.mismatches
        )
        raise InDoubtError(
            f"{in_words(nameless)} Correct the row's files. If all are of one person, put your name in the row's "
            f"column “{ACKNOWLEDGED}”."
        ) from None


def require_one_person(now: Snapshot) -> None:
    """Raise InDoubtError if the case has an identity mismatch that nobody has acknowledged."""
    with without_names({source.name: role for role, source in now.record.inputs.by_role()}):
        require_cleared(now)


def roles_in(inputs: Mapping[str, tuple[str, ...]]) -> dict[str, str]:
    """The column of each of a row's files, such as "meg 2", by the file's name."""
    return {
        Path(part).name: f"{column} {number}" if len(cell) > 1 else column
        for column, cell in inputs.items()
        for number, part in enumerate(cell, start=1)
        if Path(part).is_absolute()
    }


def overruled_by(record: Record) -> tuple[str, ...]:
    """Those who acknowledged a mismatch that still bears on the case."""
    keys = {key for each in (*within(record), *possible_heads(record)) for key in (each.key, each.former_key)}
    names = (
        each.by or "an unnamed person" for key, each in record.acknowledged.items() if each.is_lasting or key in keys
    )
    return tuple(dict.fromkeys(names))
