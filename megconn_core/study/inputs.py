"""What the user gives beside runs and images: other evidence on an epilepsy, and the tables of a network study."""

from dataclasses import dataclass, field

from ..findings import Finding
from ..geometry import Volume
from ..readers.meg.events import Events
from ..readers.networks import BoldMatrix, Seeds
from ..result import Contact, Dipole

# What other methods say about a patient's epilepsy. It shapes no map; the maps are compared with it.


@dataclass(frozen=True, eq=False)
class Evidence:
    """The seizure onset zone is all of the mask, the named regions and the onset contacts together."""

    onset_mask: Volume | None = None  # on the T1's voxels, and not empty
    onset_regions: tuple[int, ...] = ()  # AAL labels
    contacts: tuple[Contact, ...] = ()
    dipoles: tuple[Dipole, ...] = ()
    resection: Volume | None = None


# What the user gives for a study of networks, beside the runs.


@dataclass(frozen=True, eq=False)
class NetworkInputs:
    seeds: Seeds | None = None
    bold: dict[str, BoldMatrix] = field(default_factory=dict)  # by condition
    events: dict[str, Events] = field(default_factory=dict)  # by the checksum of their run
    findings: tuple[Finding, ...] = ()
