"""C-GET and C-MOVE: one series into a folder, whole and unmixed, or else not at all."""

import hashlib
import threading
from contextlib import nullcontext
from pathlib import Path

from pydicom import Dataset, uid
from pynetdicom import build_context, build_role, evt

from ..errors import writing_to
from ..progress import Progress, silent
from ..readers.dicom.headers import text
from ..words import count_of
from .archive import ArchiveError, FoundSeries
from .connection import ASK, PENDING, SUCCESS, Link, connected, status_words
from .search import FIND, objects_of, query

STAGE = "Fetching"
GET, MOVE = "1.2.840.10008.5.1.4.1.2.2.3", "1.2.840.10008.5.1.4.1.2.2.2"  # Study Root
CLASSES = (
    *(uid.MRImageStorage, uid.EnhancedMRImageStorage, uid.LegacyConvertedEnhancedMRImageStorage),
    *(uid.CTImageStorage, uid.EnhancedCTImageStorage, uid.LegacyConvertedEnhancedCTImageStorage),
    *(uid.PositronEmissionTomographyImageStorage, uid.EnhancedPETImageStorage, uid.NuclearMedicineImageStorage),
    *(uid.SecondaryCaptureImageStorage, uid.ParametricMapStorage, uid.SegmentationStorage, uid.RTStructureSetStorage),
    # Scanners put these beside a series' images. The readers pass over them.
    *(uid.RawDataStorage, uid.GrayscaleSoftcopyPresentationStateStorage),
)
PLAIN = (uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian)
# No lossy syntax is offered, so that no archive degrades an image on its way.
LOSSLESS = (uid.JPEGLosslessSV1, uid.JPEGLossless, uid.JPEGLSLossless, uid.JPEG2000Lossless, uid.RLELossless)

_UNKNOWN_DESTINATION, _OUT_OF_RESOURCES, _NOT_AUTHORIZED = 0xA801, 0xA700, 0x0124


def fetch(
    series: FoundSeries, folder: Path, progress: Progress = silent, cancel: threading.Event | None = None
) -> None:
    """Write its files into an empty folder. After an InputError, the caller removes what has arrived."""
    archive, receiver = series.study.archive, _Receiver(series, folder, progress)
    contexts = [build_context(FIND), build_context(MOVE if archive.move_port else GET)]
    options = {}
    if not archive.move_port:
        # An archive takes one syntax of each context, and not every one can convert what it holds.
        contexts += [build_context(each, list(PLAIN)) for each in CLASSES]
        contexts += [build_context(each, syntax) for each in CLASSES for syntax in LOSSLESS]
        roles = [build_role(each, scp_role=True) for each in CLASSES]
        options = {"ext_neg": roles, "evt_handlers": [(evt.EVT_C_STORE, receiver.store)]}
    progress(STAGE, 0.0)
    with connected(archive, contexts, cancel, **options) as link:
        _require_service(link)
        receiver.listed = objects_of(link, series)
        status = _retrieve(link, series, receiver)
    receiver.require_whole(status)
    progress(STAGE, 1.0)


def _require_service(link: Link) -> None:
    if link.archive.move_port:
        link.require(MOVE, "C-MOVE")
    elif not link.accepts(GET):
        raise ArchiveError(
            f"{link.archive} does not offer C-GET. To fetch by C-MOVE, have its administrator register this computer "
            f"as {link.archive.own_title} with a port, and give that port in the archive's settings.",
            option="megconn archive add --move-port",
        )


def _retrieve(link: Link, series: FoundSeries, receiver: "_Receiver") -> Dataset:
    """Gives the archive's last status."""
    archive, asked = link.archive, query("SERIES", StudyInstanceUID=series.study.uid, SeriesInstanceUID=series.uid)
    contexts = [build_context(each, [*PLAIN, *LOSSLESS]) for each in CLASSES]
    with link.listening(contexts, receiver.store) if archive.move_port else nullcontext():
        if archive.move_port:
            answers = link.association.send_c_move(asked, archive.own_title, MOVE)
        else:
            answers = link.association.send_c_get(asked, GET)
        for status, _ in answers:
            receiver.raise_if_failed()
            if link.answered(status).Status in PENDING:
                receiver.announced = max(receiver.announced, _total(status))
    return status


def _total(status: Dataset) -> int:
    kinds = "Remaining", "Completed", "Failed", "Warning"
    return sum(status.get(f"NumberOf{kind}Suboperations") or 0 for kind in kinds)


class _Receiver:
    """With C-MOVE, `store` is called on other threads."""

    def __init__(self, series: FoundSeries, folder: Path, progress: Progress) -> None:
        self._series, self._folder, self._progress = series, folder, progress
        self.listed: set[str] = set()  # the objects that a search has named
        self.announced = 0  # how many the archive has said that it would send
        self._arrived: set[str] = set()
        self._n_repeated = 0
        self._error: Exception | None = None

    @property
    def _n_expected(self) -> int:
        """An archive that holds an object twice counts it twice. Only with its list is that told from a loss."""
        counted = max(self._series.n_objects or 0, self.announced) - (self._n_repeated if self.listed else 0)
        return max(counted, len(self.listed | self._arrived))

    def store(self, event: evt.Event) -> int:
        try:
            instance = self._checked(event.dataset)
            # The UID comes from outside, and so names no file.
            path = self._folder / f"{hashlib.sha256(instance.encode()).hexdigest()[:24]}.dcm"
            with writing_to(self._folder):
                path.write_bytes(event.encoded_dataset())
            self._n_repeated += instance in self._arrived
            self._arrived.add(instance)
            self._progress(STAGE, len(self._arrived) / (self._n_expected + 1))
        except Exception as error:  # pynetdicom would only log it
            self._error = self._error or error
            return _NOT_AUTHORIZED if isinstance(error, ArchiveError) else _OUT_OF_RESOURCES
        return SUCCESS

    def _checked(self, dataset: Dataset) -> str:
        series, study = self._series, self._series.study
        keywords = "StudyInstanceUID", "SeriesInstanceUID", "PatientID", "SOPInstanceUID"
        try:
            study_uid, series_uid, patient_id, instance = (text(dataset, keyword) for keyword in keywords)
        except MemoryError:
            raise
        except Exception as error:  # parsers fail on damaged bytes with every type of error there is
            raise self._refusal("an object that is damaged") from error
        if (study_uid, series_uid) != (study.uid, series.uid):
            raise self._refusal("an object of another series")
        if patient_id.casefold() != study.patient_id.casefold():
            raise self._refusal("an object with another patient's ID")
        return instance

    def _refusal(self, what: str) -> ArchiveError:
        return ArchiveError(
            f"Asked for series {self._series.title}, {self._series.study.archive} sent {what}. Nothing was kept. {ASK}."
        )

    def raise_if_failed(self) -> None:
        if self._error:
            raise self._error

    def require_whole(self, status: Dataset) -> None:
        self.raise_if_failed()
        series, archive, n_arrived = self._series, self._series.study.archive, len(self._arrived)
        self.announced = max(self.announced, _total(status))
        n_expected = self._n_expected
        is_done = status.Status == SUCCESS and not status.get("NumberOfFailedSuboperations")
        if is_done and n_arrived == n_expected > 0:
            return
        if archive.move_port and (status.Status == _UNKNOWN_DESTINATION or not n_arrived):
            remedy = f"{ASK} whether it knows this computer as {archive.own_title} on port {archive.move_port}, and "
            remedy += "check that the firewall lets it in."
        else:
            remedy = "Try again, or ask its administrator for the series as files."
        came = f"{n_arrived} of {count_of(n_expected, 'object')}" if n_expected > n_arrived else f"{n_arrived} objects"
        ending = "" if status.Status == SUCCESS else f", and ended with {status_words(status)}"
        raise ArchiveError(
            f"Series {series.title} did not arrive whole: {archive} sent {came}{ending}. Nothing was kept. {remedy}"
        )
