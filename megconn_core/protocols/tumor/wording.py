"""The tumor protocol in sentences: what was measured, and how."""

import numpy as np

from ...anatomy.atlas import region_name
from ...result import Methods
from ...study import Study
from ...words import lowered
from ..cleaning import cleaning_departure, cleaning_step, without_ica
from ..wording import anatomy_step, band_edges, band_name, state_departures, with_interval
from .contrasts import Comparisons
from .measurement import Measurement
from .settings import COVARIANCE_HZ, PASSBAND_HZ, TumorSettings
from .verdicts import BROADBAND_ALLOWANCE, GMIM_ALLOWANCE, GMIM_SHARE, PROMINENCE_ALLOWANCE, PROMINENCE_SHARE

REFERENCE = (
    "Shekoohishooli F, Chella F, Caulo M, Navarra R, Rapino M, Pizzella V, Marzetti L. The impact of gliomas on "
    "resting-state oscillatory activity and connectivity: a magnetoencephalography study. 2021. "
    "doi:10.1016/j.ynirp.2021.100051"
)
_DEEP_MM = 35.0
_QUANTITIES = {
    "nai": ("activity", "NAI"),
    "relative_nai": ("the share of activity", "relative NAI"),
    "gmim": ("connectivity", "GMIM"),
}


def statements(measurement: Measurement, settings: TumorSettings) -> tuple[str, ...]:
    lines = []
    if not measurement.quality.interpretable:
        lines.append("The recording is too short to interpret, so no finding is stated.")
    elif measurement.comparisons and measurement.verdicts:
        lines += _findings(measurement, measurement.comparisons)
    elif measurement.regions:
        lines.append("The tumor lies at the midline and has no mirror region to compare with, so no finding is stated.")

    if regions := measurement.regions:
        side = "both hemispheres" if regions.side == "both" else f"the {regions.side} hemisphere"
        counts = np.bincount(measurement.labels[regions.tumor], minlength=2)[1:]
        place = (
            f" The atlas region with most of it: {lowered(region_name(int(counts.argmax()) + 1))}."
            if counts.any()
            else ""
        )
        lines.append(f"The tumor mask measures {measurement.lesion_ml:.1f} mL and lies in {side}.{place}")
    else:
        lines.append("No tumor mask was given: the maps cover the whole brain, and no regions are compared.")

    if measurement.iaf_hz is None:
        lines.append(f"No occipital alpha peak was found at {settings.alpha_min_hz:g}–{settings.alpha_max_hz:g} Hz.")
    else:
        lines.append(f"The occipital alpha peak is at {measurement.iaf_hz:g} Hz.")
    return tuple(lines)


def _findings(measurement: Measurement, comparisons: Comparisons) -> list[str]:
    lines, bands = [], list(measurement.bands)
    for measure, (quantity, abbreviation) in _QUANTITIES.items():
        by_direction: dict[str, list[str]] = {}
        for band, verdict in measurement.verdicts.items():
            interval = comparisons.relative(measure, bands.index(band), "vs_mirror")
            if interval and measure in verdict.stated:
                numbers = with_interval(interval.value, *interval.bounds())
                by_direction.setdefault(verdict.stated[measure], []).append(f"{band_name(band)} ({numbers})")
        lines += [
            f"In and around the tumor, {quantity} ({abbreviation}) is {direction} than in the mirror region in "
            f"{' and in '.join(parts)}."
            for direction, parts in by_direction.items()
        ]
    if not lines:
        is_deep = (measurement.lesion_depth_mm or 0) > _DEEP_MM
        return [
            "No band's activity or connectivity in and around the tumor differs from the mirror region's by more than "
            "noise and head position can explain. This does not show that the tissue is normal: "
            + (
                "the tumor lies deep, where most changes are missed."
                if is_deep
                else "a loss in all bands alike is missed."
            )
            + measurement.quality.if_nothing_found
        ]
    return [
        *lines,
        "These are relative differences between the patient's own hemispheres, larger than noise and head position "
        "usually make. They were not compared with healthy people.",
    ]


def methods(measurement: Measurement, study: Study, settings: TumorSettings) -> Methods:
    return Methods(
        _steps(measurement, study, settings), _departures(measurement, study, settings), settings.in_words(), REFERENCE
    )


def _steps(measurement: Measurement, study: Study, settings: TumorSettings) -> dict[str, str]:
    directions = "the two best-seen orientations" if settings.orientations == 2 else "three orientations in head axes"
    steps = {
        "Anatomy": anatomy_step(study),
        "Recordings": study.preparation(settings),
        "Cleaning": cleaning_step(PASSBAND_HZ, settings),
        "Sources": f"{len(measurement.grid):,} sources on a {settings.grid_mm:g} mm grid in the brain; "
        f"{settings.head_model_in_words}. "
        f"Data were whitened by {measurement.quality.numbers['noise_model']} within their "
        f"measured rank. Each run had its own unit-noise-gain vector beamformer on {directions}, from the "
        f"{COVARIANCE_HZ[0]:g}–{COVARIANCE_HZ[1]:g} Hz covariance with {settings.regularization:.3g} of its mean "
        "variance as loading.",
        "Measures": f"Cross-spectra came from 2 s epochs and three Slepian tapers, in "
        f"{'individual' if measurement.individual else 'fixed'} bands: {band_edges(measurement.bands)}. "
        "NAI is a source's power over the noise's, and relative NAI its share of the broadband NAI. "
        "GMIM is a source's mean multivariate interaction "
        f"measure with {'the rest of the' if measurement.regions else 'the whole'} brain; the debiased form multiplies "
        "two disjoint halves of the data. Runs were averaged by clean time.",
    }
    if measurement.regions:
        steps["Contrasts"] = (
            f"The tumor and a {settings.margin_mm:g} mm margin were pooled, and mirrored in the symmetric template. A "
            "relative difference is (x − y) / (x + y). Intervals come from a delete-one-block jackknife and cover "
            "recording noise only. Findings are stated against the mirror alone. Each must pass an allowance for "
            "anatomy and coregistration, added in squares to two standard errors. A band's share is judged by its "
            "prominence: through lightly loaded filters and without the sensors' noise, its contrast less the median "
            f"of the other rhythms'. Its allowance is {PROMINENCE_ALLOWANCE:g} and {PROMINENCE_SHARE:.0%} of the "
            "broadband contrast, and relative NAI must agree. The geometric contrast is the one that an evenly active "
            f"brain would give in this helmet. NAI must exceed it by {BROADBAND_ALLOWANCE:g}, in the band and in the "
            f"whole spectrum. GMIM must exceed {GMIM_SHARE:.0%} of it by {GMIM_ALLOWANCE:g}, "
            "with debiased GMIM agreeing."
        )
    return steps


def _departures(measurement: Measurement, study: Study, settings: TumorSettings) -> tuple[str, ...]:
    departures = [cleaning_departure(study, settings), *state_departures(settings)]
    if other := without_ica(settings):
        departures.append(other)
    else:
        departures.append("The ICA estimated its components together, not one by one.")
        if settings.ica_restarts != 40:
            departures.append(f"The number of ICA fits was {settings.ica_restarts}, not 40.")
    if settings.head_model == "single_shell":
        departures.append("One shell instead of three: for MEG, currents outside the skull add little.")
    elif settings.head_model == "sphere":
        departures.append("A sphere instead of three shells.")
    departures.append("Sources lie in the brain, not in the whole intracranial volume.")
    if settings.orientations == 2:
        departures.append(
            "Two source orientations instead of three. MEG hardly sees the third, which makes contrasts where there "
            "are none."
        )
    if measurement.individual:
        departures.append("The alpha frequency is a peak above the background, not just the maximum of its range.")
    else:
        departures.append("Fixed bands instead of individual ones.")
    departures.append(
        "The paper tested groups. The intervals, the depth-matched control, debiased GMIM, prominence and the rule "
        "for a finding in one patient are megconn's, and were tested on simulations only."
    )
    return tuple(departures)
