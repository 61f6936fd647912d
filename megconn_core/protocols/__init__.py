"""One protocol for each paper: its settings, and the steps from a Study to a Result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from ..choices import ExtraInputs
from ..errors import InputError
from ..geometry import Volume, Warp
from ..result import Preview, Result, SeedModel
from ..result.masks import MaskRole
from ..study import AnalysisSettings, Study
from . import dementia, epilepsy, evoked, language, networks, spikes, stroke, tumor
from .evoked import aid as evoked_aid
from .mapping import EventUse, ResponseAid
from .reading import ReadingAid

if TYPE_CHECKING:
    from .comparison import Compare


@dataclass(frozen=True)
class Protocol:
    name: str
    title: str
    purpose: str
    settings: type[AnalysisSettings]
    run: Callable[[Study, Any], Result]
    method: str = ""  # in a sentence, for the report's part for the surgeon
    # Made from a result, its seed model, the warp and the settings. It then gives the numbers for any other mask.
    preview: Callable[[Result, SeedModel, Warp, Any], Callable[[Volume], Preview]] | None = None
    reads: tuple[ExtraInputs, ...] = ()  # a change of these makes its result stale
    mask_role: MaskRole | None = None  # what a mask most likely is, in a case of this protocol, if its names do not say
    needs_sound: bool = False  # of a BIDS subject, it takes the runs with a sound stimulus rather than those at rest
    compare: str = ""  # the module that holds its `COMPARE`; it is imported when a stored result is first compared
    # Gives the study with its runs' samples changed, before they are examined and cleaned.
    edit_runs: Callable[[Study, Any], Study] | None = None
    reads_averages: bool = False  # those that another program has made, in place of continuous runs
    reading: Callable[[Any], ReadingAid] | None = None  # made from the settings, for a protocol that reads marks
    uses: tuple[EventUse, ...] = ()  # what an event may have been, for a protocol that reads events
    fitting: Callable[[Path, Result, Any], ResponseAid] | None = None  # made from a case, a result and its settings

    @property
    def is_about_seizures(self) -> bool:
        """Whether it takes other evidence of where seizures begin. A mask is then no more likely a lesion than that."""
        return ExtraInputs.EVIDENCE in self.reads

    def parse_settings(self, values: Mapping[str, Any]) -> AnalysisSettings:
        """Validated settings, from Python values or from text as it is typed after --set. Raises InputError."""
        fields = self.settings.model_fields
        for key in values:
            if key not in fields:
                options = get_close_matches(key, fields) or fields
                raise InputError(f"The {self.name} protocol has no setting {key!r}. Try {', '.join(options)}.")
        try:
            return self.settings(**values)
        except ValidationError as error:
            first = error.errors()[0]
            cause = first["msg"].removeprefix("Value error, ")
            subject = (
                f"The setting {first['loc'][0]} cannot be {first['input']!r}" if first["loc"] else "Settings clash"
            )
            raise InputError(f"{subject}: {cause[0].lower()}{cause[1:]}.") from None

    def shared_settings(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The settings that must agree for two patients' numbers to be comparable, in full and as JSON values."""
        return self.parse_settings(values).model_dump(mode="json", exclude=set(self.settings.personal))


PROTOCOLS = {
    each.name: each
    for each in (
        Protocol(
            "tumor",
            "Tumor",
            tumor.PURPOSE,
            tumor.TumorSettings,
            tumor.run,
            "Activity and coupling around the lesion were set against its mirror image, by a beamformer.",
            preview=tumor.TumorPreview,
            reads=(ExtraInputs.LESION_ROLE,),
            mask_role=MaskRole.TUMOR,
            compare=".tumor.compare",
        ),
        Protocol(
            "epilepsy",
            "Epilepsy",
            epilepsy.PURPOSE,
            epilepsy.EpilepsySettings,
            epilepsy.run,
            "Hubs of lagged coupling were sought in five bands, by a beamformer, and tested against chance.",
            reads=(ExtraInputs.EVIDENCE, ExtraInputs.FITTED_DIPOLES),
            compare=".epilepsy.compare",
        ),
        Protocol(
            "stroke",
            "Stroke",
            stroke.PURPOSE,
            stroke.StrokeSettings,
            stroke.run,
            "The phase consistency of the response to a 40 Hz tone was compared between the sides.",
            mask_role=MaskRole.LESION,
            needs_sound=True,
            compare=".stroke.compare",
        ),
        Protocol(
            "dementia",
            "Dementia",
            dementia.PURPOSE,
            dementia.DementiaSettings,
            dementia.run,
            "The spectrum and the coupling of 90 regions were measured, by a beamformer.",
            compare=".dementia.compare",
        ),
        Protocol(
            "networks",
            "Networks",
            networks.PURPOSE,
            networks.NetworkSettings,
            networks.run,
            "Band-limited power was correlated within and between networks of seeds.",
            reads=(ExtraInputs.NETWORKS,),
            compare=".networks.compare",
        ),
        Protocol(
            "spikes",
            "Spikes",
            spikes.PURPOSE,
            spikes.SpikeSettings,
            spikes.run,
            "Spikes that a person marked or accepted were fitted with dipoles, and those clustered.",
            reads=(ExtraInputs.EVIDENCE, ExtraInputs.MARKS, ExtraInputs.LESION_ROLE),
            reading=spikes.SpikeAid,
        ),
        Protocol(
            "evoked",
            "Evoked fields",
            evoked.PURPOSE,
            evoked.EvokedSettings,
            evoked.run,
            "Trials were averaged, and each response that odd and even trials share was placed.",
            reads=(ExtraInputs.EVENTS, ExtraInputs.LESION_ROLE),
            edit_runs=evoked.bridge_stimuli,
            reads_averages=True,
            uses=evoked_aid.USES,
            fitting=evoked_aid.EvokedAid,
        ),
        Protocol(
            "language",
            "Language",
            language.PURPOSE,
            language.LanguageSettings,
            language.run,
            "The decrease of power after each stimulus was compared between the sides, by a beamformer.",
            reads=(ExtraInputs.EVENTS, ExtraInputs.LESION_ROLE),
            edit_runs=language.check_events,
            uses=language.USES,
        ),
    )
}


def find_protocol(name: str) -> Protocol:
    if name not in PROTOCOLS:
        raise InputError(f"This version of megconn has no protocol {name!r}. It runs: {', '.join(PROTOCOLS)}.")
    return PROTOCOLS[name]


def compare_of(protocol: str) -> "Compare":
    """How the protocol's results are compared. One that does not say gets a `Compare` without visits or norms."""
    from .comparison import Compare

    module = PROTOCOLS[protocol].compare if protocol in PROTOCOLS else ""
    return import_module(module, __name__).COMPARE if module else Compare()
