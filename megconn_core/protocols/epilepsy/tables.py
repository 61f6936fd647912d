"""The epilepsy protocol's tables."""

from collections.abc import Iterator

import numpy as np

from ...anatomy.atlas import aal_name, region_name
from ...result import Column, Table, band_label
from ...words import listed
from .measurement import SAME_PLACE_MM, ZONES, Agreement, Measurement
from .network import N_SPLITS, lobe_name
from .onset import CONTACT_REACH_MM, NEAR_MM, PARTS, Part
from .wording import AUC, LEVELS, NOISE_LIMIT, if_pooled

Row = tuple[str | int | float | None, ...]

_BAND = Column("band", "Band")
_POSITION = tuple(Column(f"{axis}_mm", axis, ".1f") for axis in "xyz")
_AGREEMENT = (
    Column("ratio", "Inside : outside", ".2f"),
    Column("auc", "AUC", ".2f"),
    Column("chance_auc", "AUC of noise", ".2f"),
    Column("p", "p, shuffle", ".3f"),
    Column("p_fdr", "Corrected", ".3f"),
    Column("min_p", "Smallest", ".3f"),
    Column("p_surrogate", "p, noise", ".3f"),
    Column("p_surrogate_fdr", "Corrected", ".3f"),
    Column("min_p_surrogate", "Smallest", ".3f"),
)
_SHORT = 12  # rows


def all_tables(measurement: Measurement) -> dict[str, Table]:
    evidence, tables = measurement.evidence, {"peaks": _peaks(measurement)}
    if measurement.onset.parts:
        tables["onset_parts"] = _parts(measurement)
    if measurement.agreements:
        tables["agreement"] = _agreement(measurement)
    if any(measurement.part_agreements.values()):
        tables["agreement_by_part"] = _agreement_by_part(measurement)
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
        "Every map has a maximum, even one of noise. “Degree” is its number of connections, “Noise” the typical "
        "maximum of maps without coupling (surrogates), and p how often theirs reaches this one. The recording was "
        f"halved in {N_SPLITS} random ways: “Repeats” is how often both halves peak within {SAME_PLACE_MM:g} mm of "
        "it. “Halves” is the correlation of their maps, and “By chance” that of two maps of noise.",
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


def _parts(measurement: Measurement) -> Table:
    onset, bands = measurement.onset, measurement.reproducible

    def row(part: Part) -> Row:
        conflicts = (each for each in onset.conflicts if part in (each.first, each.second))
        others = listed(PARTS[(each.second if each.first is part else each.first).kind] for each in conflicts)
        distances = measurement.peak_distances_mm[f"soz_{part.kind}"]
        hubs = (cell for band in bands for cell in (distances[band], measurement.relation(band, part).value))
        return PARTS[part.kind].capitalize(), part.side, ", ".join(part.lobes) or None, others or "none", *hubs

    hubs = [
        (Column(f"to_{band}_peak_mm", f"To {band} (mm)", ".0f"), Column(f"{band}_relation", f"{band_label(band)} lies"))
        for band in bands
    ]
    return Table(
        "Parts of the seizure onset zone",
        f"Two parts disagree if they lie on opposite sides, or more than {NEAR_MM:g} mm apart."
        + (f" Each reproducible maximum is set against each part; “near” is within {NEAR_MM:g} mm." if bands else ""),
        (
            *(Column("part", "Part"), Column("side", "Side"), Column("lobes", "Lobes")),
            Column("conflicts_with", "Disagrees with"),
            *(column for pair in hubs for column in pair),
        ),
        tuple(map(row, onset.parts)),
    )


def _agreement(measurement: Measurement) -> Table:
    return Table(
        "Agreement with the seizure onset zone",
        f"{AUC} The paper's shuffle takes all places as alike and independent, which flatters a zone of large or "
        "neighboring ones; maps of noise (surrogates) do not. Each p is followed by its correction across bands (false "
        f"discovery rate), and by the smallest p that a perfect result can expect.{if_pooled(measurement)}",
        (Column("level", "Level"), _BAND, *_AGREEMENT),
        tuple(_agreement_rows(measurement.agreements)),
        in_report=not measurement.onset.conflicts,
    )


def _agreement_by_part(measurement: Measurement) -> Table:
    return Table(
        "Agreement with each part of the seizure onset zone",
        f"{AUC} Each part is set against all other places, those of the other parts too. Each p is followed by its "
        "correction across bands, but not across parts, and by the smallest p that a perfect result can expect.",
        (Column("part", "Part"), Column("level", "Level"), _BAND, *_AGREEMENT),
        tuple(
            (kind.capitalize(), *row)
            for kind, agreements in measurement.part_agreements.items()
            for row in _agreement_rows(agreements)
        ),
        in_report=bool(measurement.onset.conflicts),
    )


def _agreement_rows(agreements: dict[str, dict[str, Agreement]]) -> Iterator[Row]:
    for level, bands in agreements.items():
        for band, each in bands.items():
            yield LEVELS[level], band_label(band), *(getattr(each, column.name) for column in _AGREEMENT)


def _dipoles_to_peaks_mm(measurement: Measurement) -> dict[str, list[float]]:
    positions = np.reshape([dipole.position for dipole in measurement.evidence.dipoles], (-1, 3))
    return {
        band: np.linalg.norm(positions - measurement.point(result.peak), axis=1).tolist()
        for band, result in measurement.results.items()
    }


def _zones(measurement: Measurement) -> list[str]:
    """A zone of one part needs one column."""
    is_whole = len(measurement.onset.parts) < 2
    return [zone for zone in measurement.peak_distances_mm if not (is_whole and zone.startswith("soz_"))]


def _zone_columns(measurement: Measurement) -> tuple[Column, ...]:
    names = ZONES | ({"soz": "nearest onset part"} if len(measurement.onset.parts) > 1 else {})
    return tuple(Column(f"to_{zone}_mm", names[zone].capitalize(), ".0f") for zone in _zones(measurement))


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
                *(measurement.peak_distances_mm[zone][band] for zone in _zones(measurement)),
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
            parts = ", ".join(part.kind for part in onset.parts if set(place.labels) & set(part.labels))
            yield band, place.name, *lobe, len(place.nodes) or "not sampled", inside, *cells, parts or None

    return Table(
        LEVELS[name],
        "Each place's highest node degree, in the order of how rarely noise reaches it in that same place.",
        (
            _BAND,
            *([Column("region", "Region")] if name == "sublobar" else []),
            Column("lobe", "Lobe"),
            Column("nodes", "Nodes"),
            Column("soz", "Seizure onset zone"),
            Column("rank", "Order"),
            Column("degree", "Degree"),
            Column("chance_degree", NOISE_LIMIT, ".0f"),
            Column("p", "p", ".3f"),
            Column("top_share", "First in halves", ".0%"),
            Column("soz_parts", "Part of the onset zone"),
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
                *(float(measurement.dipole_distances_mm[zone][index]) for zone in _zones(measurement)),
            )
            for index, dipole in enumerate(dipoles)
        ),
        in_report=len(dipoles) <= _SHORT,
    )
