"""What a result concludes and a named person must accept, such as a response or the side of language."""

from dataclasses import dataclass, field

from ..findings import Finding
from .waveforms import Landmark


@dataclass(frozen=True)
class Conclusion:
    """Its sentences, findings and landmarks stand in the result too. What two share needs both to be accepted."""

    name: str  # unique in its result, and fit for a command line, as "N20m_left"
    label: str  # as "N20m, left hemisphere"
    facts: tuple[str | int, ...]  # what is accepted, such as side and rounded place: other ones need accepting anew
    statements: tuple[str, ...] = ()  # the first one is marked with its standing
    findings: tuple[Finding, ...] = ()
    landmarks: tuple[Landmark, ...] = ()
    parts: tuple[str, ...] = ()  # the names of its maps, waveforms, tables, charts and other parts
    rows: dict[str, tuple[int, ...]] = field(default_factory=dict)  # its own, by the name of a table that it shares
    side: str = ""  # "left", "right" or "both", if it concludes a side and no place
    peaks: tuple[Landmark, ...] = ()  # of a blurred map: distances are taken from them, but no export marks them
