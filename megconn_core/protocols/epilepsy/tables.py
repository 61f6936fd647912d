"""The epilepsy protocol's tables."""

from collections.abc import Iterator

import numpy as np

from ...anatomy.atlas import aal_name, region_name
from ...result import Column, Table, band_label
from .measurement import ZONES, Measurement
from .onset import CONTACT_REACH_MM
from .places import lobe_name
from .verdicts import SAME_PLACE_MM
from .wording import LEVELS

Row = tuple[str | int | float | None, ...]

_BAND = Column("band", "Band")
_POSITION = tuple(Column(f"{axis}_mm", axis, ".1f") for axis in "xyz")
_SHORT = 12  # rows


def all_tables(measurement: Measurement) -> dict[str, Table]:
    evidence, tables = measurement.evidence, {"peaks": _peaks(measurement)}
    if measurement.agreements:
        tables["agreement"] = _agreement(measurement)
    if measurement.peak_distances_mm or evidence.dipoles:
        tables["distances"] = _distances(measurement)
    tables |= {title.lower(): _places(measurement, level) for level, title in LEVELS.items()}
    if evidence.contacts:
        tables["contacts"] = _contacts(measurement)
    if evidence.dipoles:
        tables["dipoles"] = _dipoles(measurement)
    return tables


def _peaks(measurement: Measurement) -> Table:
    return Table(
        "Each band's maximum",
        "Every map has a maximum, even one of noise. “Noise” is the surrogates' typical maximum, and p how often "
        "theirs reaches this one. “Repeats” is the share of splits in which both halves of the recording peak within "
        f"{SAME_PLACE_MM:g} mm of it. “Halves” is the rank correlation of their maps, and “by chance” that of "
        "surrogates.",
        (
            _BAND,
            Column("verdict", "Verdict"),
            Column("region", "Highest in"),
            Column("degree", "Degree", "d"),
            Column("chance_degree", "Noise", ".0f"),
            Column("p", "p", ".3f"),
            Column("repeated", "Repeats", ".0%"),
            Column("split_half", "Halves", "z.2f"),
            Column("split_half_chance", "By chance", "z.2f"),
        ),
        tuple(
            (
                *(band_label(band), each.verdict.value, region_name(measurement.peak_label(band))),
                *(each.degree, each.chance, each.p, each.repeated, each.split_half, each.split_half_chance),
            )
            for band, each in measurement.results.items()
        ),
    )


def _agreement(measurement: Measurement) -> Table:
    numbers = (
        Column("ratio", "Inside : outside", ".2f"),
        Column("auc", "AUC", ".2f"),
        Column("chance_auc", "AUC of noise", ".2f"),
        Column("p", "p, shuffle", ".3f"),
        Column("p_fdr", "Corrected", ".3f"),
        Column("min_p", "Smallest", ".3f"),
        Column("p_surrogate", "p, surrogate", ".3f"),
        Column("p_surrogate_fdr", "Corrected", ".3f"),
        Column("min_p_surrogate", "Smallest", ".3f"),
    )
    return Table(
        "Agreement with the seizure onset zone",
        "The paper's shuffle takes all places as alike and independent, which flatters a zone of large or neighboring "
        "ones; the surrogates do not. Each p is followed by its correction across bands (false discovery rate), and by "
        "the smallest p that a perfect ranking can expect.",
        (Column("level", "Level"), _BAND, *numbers),
        tuple(
            (LEVELS[level], band_label(band), *(getattr(each, column.name) for column in numbers))
            for level, bands in measurement.agreements.items()
            for band, each in bands.items()
        ),
    )


def _dipoles_to_peaks_mm(measurement: Measurement) -> dict[str, list[float]]:
    positions = np.reshape([dipole.position for dipole in measurement.evidence.dipoles], (-1, 3))
    return {
        band: np.linalg.norm(positions - measurement.point(result.peak), axis=1).tolist()
        for band, result in measurement.results.items()
    }


def _zone_columns(measurement: Measurement) -> tuple[Column, ...]:
    return tuple(Column(f"to_{zone}_mm", ZONES[zone].capitalize(), ".0f") for zone in measurement.peak_distances_mm)


def _distances(measurement: Measurement) -> Table:
    dipoles = _dipoles_to_peaks_mm(measurement) if measurement.evidence.dipoles else None
    columns = Column("to_nearest_dipole_mm", "Nearest dipole", ".0f"), Column("to_dipoles_mm", "Dipoles, median", ".0f")
    return Table(
        "Distances from each band's maximum",
        "In mm, to the nearest part; 0 is inside. The distance of a maximum that is not reproducible means little.",
        (_BAND, Column("verdict", "Verdict"), *_zone_columns(measurement), *(columns if dipoles else ())),
        tuple(
            (
                *(band_label(band), result.verdict.value),
                *(distances[band] for distances in measurement.peak_distances_mm.values()),
                *((min(dipoles[band]), float(np.median(dipoles[band]))) if dipoles else ()),
            )
            for band, result in measurement.results.items()
        ),
    )


def _places(measurement: Measurement, name: str) -> Table:
    level, onset = measurement.layout.levels[name], measurement.onset

    def rows(band: str) -> Iterator[Row]:
        standing = measurement.results[band].standings[name]
        numbers = standing.degree, standing.chance, standing.p, standing.top_share
        ranked = [
            (level.places[index], (rank, *(values[index].item() for values in numbers)))
            for rank, index in enumerate(standing.order, start=1)
        ]
        for place, cells in [*ranked, *((place, (None,) * 5) for place in level.not_sampled)]:
            inside = ("yes" if set(place.labels) & set(onset.labels) else "no") if onset.given else None
            lobe = (lobe_name(place.labels[0]),) if name == "sublobar" else ()
            yield band, place.name, *lobe, len(place.nodes) or "not sampled", inside, *cells

    return Table(
        LEVELS[name],
        "Each place's highest node degree, ranked by how rarely surrogates reach it in that same place.",
        (
            _BAND,
            *([Column("region", "Region")] if name == "sublobar" else []),
            Column("lobe", "Lobe"),
            Column("nodes", "Nodes"),
            Column("soz", "Seizure onset zone"),
            Column("rank", "Rank"),
            Column("degree", "Degree"),
            Column("chance_degree", "95% of surrogates stay below", ".0f"),
            Column("p", "p", ".3f"),
            Column("top_share", "Top in subsets", ".0%"),
        ),
        tuple(row for band in measurement.bands for row in rows(band)),
        in_report=False,
    )


def _contacts(measurement: Measurement) -> Table:
    contacts = measurement.evidence.contacts
    return Table(
        "Implanted contacts",
        f"Positions are scanner RAS in mm. A contact takes the nearest atlas region within {CONTACT_REACH_MM:g} mm.",
        (
            *(Column(name, name.capitalize()) for name in ("contact", "onset", "region", "lobe")),
            *_POSITION,
        ),
        tuple(
            (
                *(contact.name, "yes" if contact.onset else "no"),
                *((aal_name(label), lobe_name(label)) if label else ("unassigned", None)),
                *contact.ras,
            )
            for contact, label in zip(contacts, measurement.onset.contact_labels, strict=True)
        ),
        in_report=len(contacts) <= _SHORT,
    )


def _dipoles(measurement: Measurement) -> Table:
    dipoles, to_peaks = measurement.evidence.dipoles, _dipoles_to_peaks_mm(measurement)
    return Table(
        "Spike dipoles",
        "Positions are scanner RAS. The other numbers are distances in mm, to each band's maximum, reproducible or "
        "not, and to the nearest part of each zone.",
        (
            Column("dipole", "Dipole"),
            *_POSITION,
            Column("goodness", "Fit", ".0%"),
            *(Column(f"to_{band}_peak_mm", band_label(band), ".0f") for band in to_peaks),
            *_zone_columns(measurement),
        ),
        tuple(
            (
                *(index + 1, *dipole.position, dipole.goodness),
                *(distances[index] for distances in to_peaks.values()),
                *(float(distances[index]) for distances in measurement.dipole_distances_mm.values()),
            )
            for index, dipole in enumerate(dipoles)
        ),
        in_report=len(dipoles) <= _SHORT,
    )
