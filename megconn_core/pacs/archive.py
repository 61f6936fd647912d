"""An archive, and the studies and series that it lists. This module needs no DICOM library."""

import re
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from ..words import count_of

OWN_TITLE = "MEGCONN"
TIMEOUT_S = 60.0

_ADDRESS = re.compile(r"(?P<title>.+)@(?:\[(?P<ipv6>[^\]]+)\]|(?P<host>[^@:]+)):(?P<port>[0-9]{1,9})")
_TITLE = re.compile(r"[ -\[\]-~]{1,16}")
_HOST = re.compile(r"[\w.:%-]{1,253}")
_LONGEST_NAME, _LONGEST_TIMEOUT_S = 40, 3600
# A series of these modalities holds no image and no outline.
_WITHOUT_IMAGES = {"SR", "DOC", "KO", "PR", "REG", "FID", "RTPLAN", "RTRECORD", "ECG", "EEG", "AU", "RWV"}


class ArchiveError(InputError):
    """An archive could not be reached, or did not do what was asked."""


class CanceledError(ArchiveError):
    """The user stopped the exchange."""


@dataclass(frozen=True, kw_only=True)
class Archive:
    """A PACS, or any other DICOM node. Making one checks the values, and connects to nothing."""

    title: str  # its AE title
    host: str
    port: int
    name: str = ""  # among the site's archives
    own_title: str = OWN_TITLE  # the AE title by which it knows this computer
    move_port: int | None = None  # the port on which it knows this computer, for C-MOVE; without one, C-GET is used
    tls: bool = False
    authority: str = ""  # a PEM file of the certificates to trust; without one, the system's
    certificate: str = ""  # a PEM file of this computer's own certificate, and its key unless that is in `key`
    key: str = ""
    timeout_s: float = TIMEOUT_S  # the longest silence that is waited for

    def __post_init__(self) -> None:
        if len(self.name) > _LONGEST_NAME or "@" in self.name or not self.name.isprintable():
            raise InputError(f"An archive's name has up to {_LONGEST_NAME} characters, and no @. Choose another.")
        for title in (self.title, self.own_title):
            if not (_TITLE.fullmatch(title) and title.strip()):
                raise InputError(
                    f"“{title}” is no AE title, which has 1 to 16 plain characters and no backslash. "
                    "Ask the archive's administrator for it."
                )
        if not _HOST.fullmatch(self.host):
            raise InputError(f"“{self.host}” is no host. Give the archive's host name or IP address alone.")
        for port in (self.port, *([] if self.move_port is None else [self.move_port])):
            if type(port) is not int or not 0 < port < 65536:
                raise InputError(f"There is no port {port}. Give a number from 1 to 65535.")
        if not 0 < self.timeout_s <= _LONGEST_TIMEOUT_S:
            raise InputError(f"The timeout cannot be {self.timeout_s} s. Give more than 0, up to {_LONGEST_TIMEOUT_S}.")
        if (self.authority or self.certificate or self.key) and not self.tls:
            raise InputError("Certificates are used only with TLS. Turn that on, or leave them out.", option="--tls")
        if self.key and not self.certificate:
            raise InputError("A key belongs to this computer's certificate. Give that too.", option="--certificate")
        if self.tls and self.move_port and not self.certificate:
            raise InputError(
                "To receive by C-MOVE with TLS, this computer needs a certificate. Give one, or fetch by C-GET.",
                option="--certificate",
            )

    @classmethod
    def at(cls, address: str, **settings: Any) -> "Archive":
        """From AE@HOST:PORT. An IPv6 address stands in brackets."""
        if not (match := _ADDRESS.fullmatch(address.strip())):
            raise InputError(f"“{address}” is no archive's address. Write it as AE@HOST:PORT, such as PACS@pacs:104.")
        return cls(title=match["title"], host=match["ipv6"] or match["host"], port=int(match["port"]), **settings)

    @property
    def address(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.title}@{host}:{self.port}"

    def __str__(self) -> str:
        return f"{self.name} ({self.address})" if self.name else self.address


@dataclass(frozen=True)
class FoundStudy:
    """As the archive lists it. Dates are ISO 8601, and what it does not tell is empty."""

    archive: Archive = field(repr=False)
    uid: str
    patient_name: str
    patient_id: str
    birth_date: str
    date: str
    description: str
    accession: str
    modalities: str

    @property
    def patient(self) -> str:
        born = f", born {self.birth_date}" if self.birth_date else ""
        return f"{self.patient_name or 'No name'}, ID {self.patient_id or 'none'}{born}"

    @property
    def text(self) -> str:
        facts = self.date or "no date", self.description, self.modalities, self.accession and f"no. {self.accession}"
        return ", ".join(filter(None, facts))


@dataclass(frozen=True)
class FoundSeries:
    """As the archive lists it. A case takes it in place of an image's path, and then fetches it."""

    study: FoundStudy
    uid: str
    number: str
    description: str
    modality: str
    n_objects: int | None  # None if the archive does not tell

    @property
    def has_images(self) -> bool:
        """Or outlines."""
        return self.modality not in _WITHOUT_IMAGES

    @property
    def title(self) -> str:
        return " ".join(filter(None, (self.number, self.description and f"“{self.description}”"))) or self.uid

    @property
    def text(self) -> str:
        facts = ", ".join(filter(None, (self.modality, count_of(self.n_objects, "object") if self.n_objects else "")))
        return f"{self.title} ({facts})" if facts else self.title
