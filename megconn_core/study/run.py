"""One run in the patient's head. Runs differ in head position, bad channels and rank, so each is modeled by itself."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import sources
from ..anatomy import Coregistration, Digitization, coregister
from ..arrays import Array
from ..choices import RunChoices
from ..errors import InputError
from ..geometry import Grid, Surface, Transform
from ..geometry.coils import Coils
from ..interference import stimulus
from ..interference.system import most_after_sss
from ..readers import Recording
from ..readers.meg.sensors import read_digitized_points
from ..result.seed_model import FilterRecipe
from ..sources import Band
from ..sources.dipoles import DipoleModel
from ..sources.forward import ForwardModel
from ..sources.spectra import BIN_HZ, EPOCH_S
from ..stats.rank import data_subspace
from ..store import key_of
from . import preparation
from .anatomy import PatientAnatomy
from .noise import EmptyRoom
from .sensor_run import MIN_EPOCHS, SensorRun
from .settings import AnalysisSettings, BeamformerSettings
from .workspace import Workspace

_SCANNED_MM = 8.0


@dataclass(frozen=True, eq=False)
class Whitened:
    """What any inverse method starts from."""

    whitener: Array  # (rank, sensors): cleaning and whitening in one, for data and lead fields alike
    covariance: Array  # (rank, rank), of the whitened data
    epochs: sources.Epochs  # the time that is used
    high_hz: float  # the highest frequency that the data hold


@dataclass(frozen=True, eq=False)
class Beamformed(Whitened):
    filters: Array  # (sources, orientations, rank), on whitened data
    even_nai: Array  # (sources,): the NAI that geometry alone would give
    even_brain: sources.EvenBrain
    frequencies_hz: Array
    fine_spectra: Array  # (frequencies, rank, rank), real
    key: str
    data_key: str  # of the whitened data alone, which know nothing of anatomy or grid
    recipe: FilterRecipe | None


class Run(SensorRun):
    """One run with its coregistration: its lead field, whitener, beamformer and spectra, as cached steps."""

    def __init__(
        self,
        recording: Recording,
        checksum: str,
        choices: RunChoices,
        anatomy: PatientAnatomy,
        trans: Transform | None,
        empty_room: EmptyRoom | None,
        workspace: Workspace,
    ) -> None:
        super().__init__(recording, checksum, choices, empty_room, workspace)
        self.anatomy, self.trans = anatomy, trans

    def bridged(self, anchors: Array) -> "Run":
        """The run with a straight line between each pair of samples (n, 2), before all other treatment."""
        raw, edit = stimulus.bridged(self.recording.raw, anchors), f"bridged{key_of(anchors)[:8]}"
        recording = replace(self.recording, raw=raw, edit=edit)
        run = Run(recording, self.checksum, self.choices, self.anatomy, self.trans, self._empty_room, self.workspace)
        run._tracking = self._tracking  # from the head coils' unbroken tones
        return run

    @cached_property
    def digitization(self) -> Digitization:
        points = read_digitized_points(self.recording.raw.info)
        return Digitization(points.landmarks, points.head_shape, self.sensors.centers, points.electrodes)

    @cached_property
    def coregistration(self) -> Coregistration:
        head, digitization = self.anatomy.marked_head, self.digitization

        def compute() -> Coregistration:
            try:
                return coregister(head, digitization, self.trans)
            except InputError as error:
                raise InputError(
                    f"{self.recording.name} with {self.anatomy.t1.name}: {error}", option="--trans"
                ) from error

        key = key_of(self.anatomy.key, head.landmarks, head.has_placed_landmarks, digitization, self.trans)
        return self.workspace.step("anatomy", "coregistration", key, Coregistration, compute)

    @property
    def sensors_ras(self) -> Array:
        return self.coregistration.head_to_ras(self.sensors.centers)

    def lead_field(self, grid: Grid, settings: AnalysisSettings) -> Array:
        """(sources, 3, sensors) along the scanner's axes, after the system's noise handling."""
        coils, head_model = self._coils(settings), settings.head_model

        def compute() -> Array:
            return sources.lead_field(self.anatomy.conductor(head_model), coils, grid.points(), self.workspace.progress)

        key = key_of(self.anatomy.key, coils, grid, head_model)
        return self.workspace.step("forward", "lead-field", key, Array, compute)

    @property
    def scanned_grid(self) -> Grid:
        """The points from which the search for a dipole starts."""
        return self.anatomy.grid(_SCANNED_MM)

    def dipole_model(self, passband_hz: Band, settings: AnalysisSettings) -> DipoleModel:
        """For the cleaned data. Its noise is the sensors' nominal one, until `with_noise` gives it the true one."""
        cleaned = self.cleaned(passband_hz, settings)
        return self.model_of(cleaned.good, cleaned.operator, settings)

    def model_of(self, good: Array, operator: Array, settings: AnalysisSettings) -> DipoleModel:
        """For data that `operator` (good, sensors) has made of the `good` (sensors,) ones."""
        sensors, grid = self.treated(settings).sensors, self.scanned_grid
        return DipoleModel(
            ForwardModel.of(self.anatomy.conductor(settings.head_model), self._coils(settings)),
            self.anatomy.head.inner_skull,
            grid.points(),
            self.lead_field(grid, settings),
            operator,
            sensors.nominal_noise[good],
            self.coregistration.head_to_ras(sensors.centers[good]),
            np.eye(good.sum()),
        )

    def _coils(self, settings: AnalysisSettings) -> Coils:
        """In scanner RAS, with the system's noise handling as their mixing."""
        treated = self.treated(settings)
        coils = treated.sensors.coils.moved(self.coregistration.head_to_ras)
        return coils if treated.transfer is None else replace(coils, mixing=treated.transfer)

    def source_axes(self, settings: BeamformerSettings) -> Array | None:
        """(3, 3): the head's axes in RAS, for three orientations. None for the two that the sensors see best."""
        return self.coregistration.head_to_ras.rotate(np.eye(3)) if settings.orientations == 3 else None

    def source_key(self, grid: Grid, passband_hz: Band, settings: AnalysisSettings) -> str:
        """A cache key of all that the cleaned data, the whitener and the lead field depend on."""
        return key_of(
            (self._data_key(passband_hz, settings), settings.head_model),
            (self.anatomy.key, self.coregistration.head_to_ras, grid, self._empty_room and self._empty_room.key),
        )

    def beamform(self, grid: Grid, passband_hz: Band, covariance_hz: Band, settings: BeamformerSettings) -> Beamformed:
        """The run's vector beamformer on a grid, from its covariance in `covariance_hz`."""
        data = self.source_key(grid, passband_hz, settings)
        key = key_of(data, covariance_hz, settings.orientations, settings.regularization)
        return self.workspace.step(
            "sources",
            "filters",
            key,
            Beamformed,
            lambda: self._beamform(grid, passband_hz, covariance_hz, settings, key),
        )

    def band_spectra(
        self, beamformed: Beamformed, passband_hz: Band, bands: list[Band], n_blocks: int, settings: AnalysisSettings
    ) -> tuple[Array, Array]:
        """Whitened cross-spectra (bands, blocks, rank, rank), each summed over its epochs, and the epoch counts."""

        def compute() -> tuple[Array, Array]:
            read = self.cleaned(passband_hz, settings).filtered.sensors
            whitener = beamformed.whitener.astype(beamformed.filters.dtype)
            return sources.block_cross_spectra(read, beamformed.epochs, whitener, bands, n_blocks)

        key = key_of(beamformed.data_key, bands, n_blocks, beamformed.filters.dtype.name)
        return self.workspace.step("sources", "spectra", key, tuple[Array, Array], compute)

    def covariance(self, beamformed: Beamformed, passband_hz: Band, band_hz: Band, settings: AnalysisSettings) -> Array:
        """(rank, rank): the whitened covariance in another band than the beamformer's."""

        def compute() -> Array:
            read, whitener = self.cleaned(passband_hz, settings).filtered.sensors, beamformed.whitener
            return whitener @ sources.band_covariance(read, beamformed.epochs, band_hz) @ whitener.T

        return self.workspace.step("sources", "covariance", key_of(beamformed.data_key, band_hz), Array, compute)

    def lagged_spectra(
        self, data: Whitened, passband_hz: Band, bands: list[Band], n_blocks: int, settings: AnalysisSettings
    ) -> sources.LaggedSpectra:
        """Whitened cross-spectra, with Im(S) by block of time. They are large and quickly made, so are not cached."""
        read = self.cleaned(passband_hz, settings).filtered.sensors
        with self.workspace.timing("sources"):
            return sources.lagged_spectra(read, data.epochs, data.whitener, bands, n_blocks)

    def whitened(
        self, passband_hz: Band, band_hz: Band, settings: AnalysisSettings, most_epochs: int | None = None
    ) -> Whitened:
        """The run's whitener within its rank: by the empty room's noise in `band_hz`, or else by sensor type.

        A method that needs the covariance only for that rank may take it from `most_epochs`, spread over the run.
        """
        run = self.cleaned(passband_hz, settings)
        epochs = sources.cut_epochs(run.clean_stretches(), run.filtered.rate_hz)
        if len(epochs.starts) < MIN_EPOCHS:
            moved = any(each.reason == preparation.MOVED for each in self.decisions(settings).segments)
            remedy = (
                f"The head was over {settings.max_movement_mm:g} mm away: raise the limit of head movement"
                if moved
                else None
            )
            raise InputError(
                f"{self.recording.name} has only {len(epochs.starts)} stretches of {EPOCH_S:g} s without artifacts, "
                f"and at least {MIN_EPOCHS} are needed. {remedy or 'Check its cleaning'}, or use another run.",
                option="--set max_movement_mm" if moved else "",
            )
        band_hz = band_hz[0], min(band_hz[1], run.filtered.high_hz)
        nominal = self.sensors.nominal_noise
        scaled = run.operator / nominal[run.good, None]
        some = replace(epochs, starts=epochs.starts[:: -(-len(epochs.starts) // (most_epochs or len(epochs.starts)))])
        covariance = scaled @ sources.band_covariance(run.filtered.sensors, some, band_hz) @ scaled.T
        room, treated, line_hz = self._empty_room, self.treated(settings), self.decisions(settings).line_hz
        noise = room.covariance(treated, self.checksum, band_hz, line_hz) if room else np.diag(nominal**2)
        # What lies beyond the rank of an earlier SSS is rounding.
        subspace = data_subspace(covariance)[:, : most_after_sss(self.recording.raw.info)]
        white = sources.whitener(subspace, scaled @ noise @ scaled.T)
        return Whitened(white @ scaled, white @ covariance @ white.T, epochs, run.filtered.high_hz)

    def _beamform(
        self, grid: Grid, passband_hz: Band, band_hz: Band, settings: BeamformerSettings, key: str
    ) -> Beamformed:
        def spectra() -> tuple[Whitened, Array, Array]:
            data, read = (
                self.whitened(passband_hz, band_hz, settings),
                self.cleaned(passband_hz, settings).filtered.sensors,
            )
            frequencies_hz = np.arange(band_hz[0], min(band_hz[1], data.high_hz) + BIN_HZ / 2, BIN_HZ)
            return data, frequencies_hz, sources.fine_cross_spectra(read, data.epochs, data.whitener, frequencies_hz)

        workspace, room = self.workspace, self._empty_room
        data_key = key_of(self._data_key(passband_hz, settings), band_hz, room and room.key)
        data, frequencies_hz, fine = workspace.step(
            "sources", "whitened", data_key, tuple[Whitened, Array, Array], spectra
        )
        oriented = sources.oriented_lead_field(
            self.lead_field(grid, settings), data.whitener, self.source_axes(settings)
        )
        workspace.progress("Beamformer", 0.3)
        even_nai = sources.even_brain_nai(oriented, settings.regularization)
        filters = sources.vector_beamformer(oriented, data.covariance, settings.regularization)
        even_brain = sources.EvenBrain.of(oriented, filters, *self.anatomy.cortex_and_brainstem(grid.points()))
        workspace.progress("Beamformer", 1)
        whitened = data.whitener, data.covariance, data.epochs, data.high_hz
        recipe = self._recipe(data, settings, workspace.cache.path("filters", key).name)
        return Beamformed(*whitened, filters, even_nai, even_brain, frequencies_hz, fine, key, data_key, recipe)

    def _recipe(self, data: Whitened, settings: BeamformerSettings, cached: str) -> FilterRecipe | None:
        """None for three shells, which take long to solve, and whose skin a de-identified copy must not hold."""
        if settings.head_model == "three_shell":
            return None
        head, coils, axes = self.anatomy.head, self._coils(settings), self.source_axes(settings)
        shell: Surface | None = head.inner_skull
        center = np.zeros(3)
        if settings.head_model == "sphere":
            shell, center = None, sources.fit_sphere(head.scalp, head.landmarks).center
        parts = coils.points, coils.normals, coils.starts, coils.mixing
        return FilterRecipe(shell, center, parts, data.whitener, data.covariance, axes, settings.regularization, cached)
