"""One run's steps. Runs differ in head position, bad channels and rank, so each is modeled by itself."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import cleaning, interference, sources, store
from ..anatomy import Coregistration, Digitization, coregister
from ..arrays import Array
from ..choices import RunChoices, State
from ..cleaning.line import survey
from ..cleaning.spectra import sensor_spectra
from ..errors import InputError
from ..findings import Finding, note
from ..geometry import Grid, Transform
from ..interference import Movement, Tracking, Treated
from ..readers import Recording
from ..readers.sensors import Sensors, read_digitized_points
from ..result import Spectrum
from ..sources import Band
from ..sources.spectra import BIN_HZ, EPOCH_S
from ..store import key_of
from . import preparation
from .anatomy import PatientAnatomy
from .noise import EmptyRoom
from .settings import AnalysisSettings, BeamformerSettings
from .workspace import Workspace

_MIN_EPOCHS = 5
MIN_SECONDS = _MIN_EPOCHS * EPOCH_S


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
    frequencies_hz: Array
    fine_spectra: Array  # (frequencies, rank, rank), real
    key: str
    data_key: str  # of the whitened data alone, which know nothing of anatomy or grid


class Run:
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
        self.recording, self.checksum, self.choices, self._anatomy = recording, checksum, choices, anatomy
        self.trans, self._empty_room, self._workspace = trans, empty_room, workspace
        self._recorded = interference.as_recorded(recording)
        self._treated: dict[str, Treated] = {}
        self._cleaned: dict[str, cleaning.CleanRun] = {}
        self.sensors: Sensors = self._recorded.sensors  # as recorded; `treated` has those that model the data
        if empty_room:
            empty_room.check_against(recording)

    @property
    def duration_s(self) -> float:
        return self.recording.raw.n_times / self.recording.raw.info["sfreq"]

    @cached_property
    def digitization(self) -> Digitization:
        points = read_digitized_points(self.recording.raw.info)
        return Digitization(points.landmarks, points.head_shape, self.sensors.centers, points.electrodes)

    @cached_property
    def coregistration(self) -> Coregistration:
        head, digitization = self._anatomy.marked_head, self.digitization

        def compute() -> Coregistration:
            try:
                return coregister(head, digitization, self.trans)
            except InputError as error:
                raise InputError(f"{self.recording.name} with {self._anatomy.t1.name}: {error}") from error

        key = key_of(self._anatomy.key, head.landmarks, digitization, self.trans)
        return self._workspace.step("anatomy", "coregistration", key, Coregistration, compute)

    @property
    def sensors_ras(self) -> Array:
        return self.coregistration.head_to_ras(self.sensors.centers)

    @property
    def movement(self) -> Movement | None:
        """None if the recording does not follow the head."""
        return self._tracking.movement

    @cached_property
    def _tracking(self) -> Tracking:
        given = self.recording.head_positions
        key = key_of(self.checksum, given and store.file_digest(given))
        return self._workspace.step(
            "cleaning", "movement", key, Tracking, lambda: interference.track_head(self.recording)
        )

    def holds(self, state: State) -> bool:
        return self._seconds_in(state) >= MIN_SECONDS - 0.01

    def treated(self, settings: AnalysisSettings) -> Treated:
        """After the system's own noise handling, which comes before all other cleaning."""
        if (key := key_of(settings.noise_handling, self.unused(settings))) not in self._treated:
            plan, workspace = interference.make_plan(self.recording, settings.noise_handling), self._workspace
            bad = list(self._before_sss(settings).bad_channels) if plan.is_sss else []
            with workspace.timing("cleaning"):
                self._treated[key] = interference.treat(
                    self.recording, self.checksum, plan, bad, workspace.cache, workspace.progress
                )
        return self._treated[key]

    def unused(self, settings: AnalysisSettings) -> list[cleaning.Segment]:
        """The time outside the settings' range."""
        unused = preparation.outside(settings.start_s, settings.stop_s, self.duration_s)
        preparation.check_range(self.recording.name, unused, self.duration_s, MIN_SECONDS)
        return unused

    def found(self, settings: AnalysisSettings) -> cleaning.Decisions:
        """All that is automatic, with the time in which the head was too far away."""
        treated = self.treated(settings)
        ica = cleaning.IcaSettings(settings.ica_components, settings.ica_restarts, settings.seed, settings.cleaning)
        found = self._examined(treated, ica, self.unused(settings))
        if treated.plan.is_sss:
            found = preparation.after_sss(self._before_sss(settings), found)
        moved = preparation.moved(self.movement, settings.max_movement_mm, self.duration_s)
        return replace(found, segments=(*found.segments, *moved))

    def _before_sss(self, settings: AnalysisSettings) -> cleaning.Decisions:
        """SSS would spread a bad sensor over all others, so those are found first."""
        ica = cleaning.IcaSettings(0, 1, 0, "off" if settings.cleaning == "off" else "ica")
        return self._examined(self._recorded, ica, self.unused(settings))

    def _examined(
        self, treated: Treated, ica: cleaning.IcaSettings, unused: list[cleaning.Segment]
    ) -> cleaning.Decisions:
        """Found once and kept in the case, where neither a new release nor a lost cache changes them."""
        channels = dict(sorted(self.choices.channels.items()))
        method = ica.method + f"-{ica.n_components}x{ica.restarts}-seed{ica.seed}" * ica.method.startswith("ica")
        parts = (
            self.checksum[:16],
            treated.key,
            method,
            channels and key_of(channels)[:8],
            unused and key_of(unused)[:8],
        )
        path = self._workspace.decisions_folder / f"{'-'.join(str(part) for part in parts if part)}.npz"
        with self._workspace.timing("cleaning"):
            try:
                return store.load(path, cleaning.Decisions)
            except store.UnreadableError:
                line = self._line
                filtered = self.filtered(treated, cleaning.EXAMINED_BAND_HZ, line.hz)
                recording = preparation.with_marks(treated.recording, unused)
                decisions = cleaning.examine(
                    recording, treated.sensors, filtered, line, ica, channels, self._workspace.progress
                )
                decisions = preparation.without_marks(decisions, unused)
                store.save(path, decisions)
                return decisions

    @cached_property
    def _survey(self) -> tuple[cleaning.LineFrequency, Array, Array]:
        raw, name, kind = self.recording.raw, self.recording.name, tuple[cleaning.LineFrequency, Array, Array]
        return self._workspace.step("cleaning", "survey", key_of(self.checksum, name), kind, lambda: survey(raw, name))

    @property
    def _line(self) -> cleaning.LineFrequency:
        return self._survey[0]

    def decisions(self, settings: AnalysisSettings) -> cleaning.Decisions:
        """What was found, less what the protocol spares, with the user's choices over it."""
        return cleaning.reviewed(self.found(settings), self.choices, settings.spared_artifacts)

    def preparation_findings(self, settings: AnalysisSettings) -> list[Finding]:
        """Those that no choice in the Cleaning step changes."""
        findings = [*self.treated(settings).plan.findings, *self._tracking.findings]
        if self.unused(settings):
            stop_s = min(settings.stop_s or self.duration_s, self.duration_s)
            problem = f"Only {settings.start_s:g}–{stop_s:.0f} s of {self.recording.name} were chosen."
            findings.append(note("time-range", problem, "The rest was left out."))
        return findings

    def cleaning_findings(self, settings: AnalysisSettings) -> list[Finding]:
        name, size = self.recording.name, (len(self.sensors.names), self.duration_s)
        decisions = self.decisions(settings)
        findings = self.preparation_findings(settings) + cleaning.describe(decisions, self.choices, name, *size)
        findings += preparation.movement_findings(
            name, self.movement, settings.max_movement_mm, decisions, self.duration_s
        )
        if self._empty_room:
            findings += self._empty_room.findings(self.treated(settings), self.checksum)
        if (in_state_s := self._seconds_in(settings.state)) and (other_s := self.duration_s - in_state_s) > 0.01:
            problem = f"{other_s:.0f} s of {name} are marked as another state than {settings.state}."
            findings.append(note("other-state", problem, "They were left out."))
        return findings

    def cleaned(self, passband_hz: Band, settings: AnalysisSettings) -> cleaning.CleanRun:
        """Time in another state than the settings', or outside their range, counts as not clean."""
        decisions = self.decisions(settings)
        others = (each for each in cleaning.states(self.choices, self.duration_s) if each.reason != settings.state)
        decisions = replace(decisions, segments=(*decisions.segments, *others, *self.unused(settings)))
        treated = self.treated(settings)
        if (key := key_of(self.checksum, treated.key, passband_hz, decisions)) not in self._cleaned:
            filtered = self.filtered(treated, passband_hz, decisions.line_hz)
            with self._workspace.timing("cleaning"):
                path = self._workspace.cache.path("run", key, ".npy")
                self._cleaned[key] = cleaning.clean_run(filtered, treated.sensors, decisions).stored(path)
        return self._cleaned[key]

    @property
    def recorded_spectrum(self) -> tuple[Array, Array]:
        """Frequencies, and power (sensors, frequencies) before any filter."""
        return self._survey[1:]

    def sensor_spectra(self, settings: AnalysisSettings) -> tuple[Spectrum, ...]:
        passband_hz = settings.passband_hz

        def compute() -> tuple[Spectrum, ...]:
            kinds = self.treated(settings).sensors.kinds
            return tuple(sensor_spectra(self.cleaned(passband_hz, settings), kinds, *self.recorded_spectrum))

        key = self._data_key(passband_hz, settings)
        return self._workspace.step("cleaning", "sensor-spectra", key, tuple[Spectrum, ...], compute)

    def _data_key(self, passband_hz: Band, settings: AnalysisSettings) -> str:
        return key_of(
            (self.checksum, self.decisions(settings), passband_hz),
            (cleaning.states(self.choices, self.duration_s), settings.state),
            (self.treated(settings).key, self.unused(settings)),
        )

    def _seconds_in(self, state: State) -> float:
        stretches = cleaning.states(self.choices, self.duration_s)
        return sum(each.stop_s - each.start_s for each in stretches if each.reason == state)

    def lead_field(self, grid: Grid, settings: AnalysisSettings) -> Array:
        """(sources, 3, sensors) along the scanner's axes, after the system's noise handling."""
        treated, head_model = self.treated(settings), settings.head_model
        coils = treated.sensors.coils.moved(self.coregistration.head_to_ras)
        if treated.transfer is not None:
            coils = replace(coils, mixing=treated.transfer)

        def compute() -> Array:
            return sources.lead_field(
                self._anatomy.conductor(head_model), coils, grid.points(), self._workspace.progress
            )

        key = key_of(self._anatomy.key, coils, grid, head_model)
        return self._workspace.step("forward", "lead-field", key, Array, compute)

    def source_axes(self, settings: BeamformerSettings) -> Array | None:
        """The head's, for three orientations; None for the two that the sensors see best."""
        return self.coregistration.head_to_ras.rotate(np.eye(3)) if settings.orientations == 3 else None

    def source_key(self, grid: Grid, passband_hz: Band, settings: AnalysisSettings) -> str:
        """Of all that the cleaned data, the whitener and the lead field depend on."""
        return key_of(
            (self._data_key(passband_hz, settings), settings.head_model),
            (self._anatomy.key, self.coregistration.head_to_ras, grid, self._empty_room and self._empty_room.key),
        )

    def beamform(self, grid: Grid, passband_hz: Band, covariance_hz: Band, settings: BeamformerSettings) -> Beamformed:
        data = self.source_key(grid, passband_hz, settings)
        key = key_of(data, covariance_hz, settings.orientations, settings.regularization)
        return self._workspace.step(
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
        return self._workspace.step("sources", "spectra", key, tuple[Array, Array], compute)

    def covariance(self, beamformed: Beamformed, passband_hz: Band, band_hz: Band, settings: AnalysisSettings) -> Array:
        """Whitened, in another band than the beamformer's."""

        def compute() -> Array:
            read, whitener = self.cleaned(passband_hz, settings).filtered.sensors, beamformed.whitener
            return whitener @ sources.band_covariance(read, beamformed.epochs, band_hz) @ whitener.T

        return self._workspace.step("sources", "covariance", key_of(beamformed.data_key, band_hz), Array, compute)

    def lagged_spectra(
        self, data: Whitened, passband_hz: Band, bands: list[Band], n_blocks: int, settings: AnalysisSettings
    ) -> sources.LaggedSpectra:
        """Whitened. They are large and quickly made, so it is what follows from them that is cached."""
        read = self.cleaned(passband_hz, settings).filtered.sensors
        with self._workspace.timing("sources"):
            return sources.lagged_spectra(read, data.epochs, data.whitener, bands, n_blocks)

    def filtered(self, treated: Treated, passband_hz: Band, line_hz: float | None) -> cleaning.FilteredRun:
        raw = treated.recording.raw
        path = self._workspace.cache.path("run", key_of(self.checksum, treated.key, passband_hz, line_hz), ".npy")
        with self._workspace.timing("cleaning"):
            stored = cleaning.open_filtered(raw, passband_hz, path)
            return stored or cleaning.filter_to_disk(
                raw, passband_hz, line_hz, path, self._workspace.progress, self._line.tones_hz
            )

    def whitened(
        self, passband_hz: Band, band_hz: Band, settings: AnalysisSettings, most_epochs: int | None = None
    ) -> Whitened:
        """By the empty room's noise in `band_hz`, or else by sensor type, within the cleaned data's rank.

        A method that needs the covariance only for that rank may take it from `most_epochs`, spread over the run.
        """
        run = self.cleaned(passband_hz, settings)
        epochs = sources.cut_epochs(run.clean_stretches(), run.filtered.rate_hz)
        if len(epochs.starts) < _MIN_EPOCHS:
            moved = any(each.reason == preparation.MOVED for each in self.decisions(settings).segments)
            remedy = f"The head was over {settings.max_movement_mm:g} mm away: raise max_movement_mm" if moved else None
            raise InputError(
                f"{self.recording.name} has only {len(epochs.starts)} stretches of {EPOCH_S:g} s without artifacts, "
                f"and at least {_MIN_EPOCHS} are needed. {remedy or 'Check its cleaning'}, or use another run."
            )
        band_hz = band_hz[0], min(band_hz[1], run.filtered.high_hz)
        nominal = self.sensors.nominal_noise
        scaled = run.operator / nominal[run.good, None]
        some = replace(epochs, starts=epochs.starts[:: -(-len(epochs.starts) // (most_epochs or len(epochs.starts)))])
        covariance = scaled @ sources.band_covariance(run.filtered.sensors, some, band_hz) @ scaled.T
        room, treated = self._empty_room, self.treated(settings)
        noise = room.covariance(treated, self.checksum, band_hz) if room else np.diag(nominal**2)
        white = sources.whitener(sources.data_subspace(covariance), scaled @ noise @ scaled.T)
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

        workspace, room = self._workspace, self._empty_room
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
        workspace.progress("Beamformer", 1)
        whitened = data.whitener, data.covariance, data.epochs, data.high_hz
        return Beamformed(*whitened, filters, even_nai, frequencies_hz, fine, key, data_key)
