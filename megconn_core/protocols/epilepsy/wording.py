"""The epilepsy protocol in sentences: what was measured, and how."""

import math

from ...anatomy.atlas import region_name
from ...result import Methods
from ...study import Study
from ...words import listed, lowered
from ..wording import (
    BESIDE_NORMS,
    anatomy_step,
    band_edges,
    cleaning_departure,
    cleaning_step,
    state_departures,
    without_ica,
)
from .measurement import ALPHA, SAME_PLACE_MM, TOWERING, ZONES, Measurement, Verdict, passes
from .network import N_SPLITS
from .onset import CONTACT_REACH_MM, NEAR_MM, PARTS, SHARE_OF_MASK, SHARE_OF_REGION, Part, Relation
from .settings import COVARIANCE_HZ, N_SHUFFLES, PASSBAND_HZ, EpilepsySettings

REFERENCE = (
    "Rampp S, Kaltenhäuser M, Müller-Voggel N, Doerfler A, Kasper BS, Hamer HM, Brandner S, Buchfelder M. MEG node "
    "degree for focus localization: comparison with invasive EEG. Biomedicines 2023, 11, 438. "
    "doi:10.3390/biomedicines11020438"
)
LEVELS = {"lobar": "Lobes", "sublobar": "Regions"}
UNIT = "connections"
NOISE_LIMIT = "95% of noise maps stay below"
AUC = "The AUC (area under the curve) is how often a place inside the zone has more connections than one outside."
_RELATIONS = {
    Relation.NEAR: "",
    Relation.SAME_LOBE: ", in the same lobe",
    Relation.OTHER_LOBE: ", in another lobe",
    Relation.OTHER_SIDE: ", on the opposite side",
}
VERDICTS = {
    Verdict.REPRODUCIBLE: "This band has a reproducible maximum.",
    Verdict.NONE: "This band has no reproducible maximum.",
    Verdict.USUAL_ALPHA: "This band's maximum belongs to the posterior alpha rhythm, as in healthy people: no finding.",
    Verdict.IN_CAVITY: "This band's maximum lies in what may be a resection cavity, and is not stated.",
    Verdict.TOO_SHORT: "The recording is too short to tell this band's maximum from noise.",
    Verdict.WITHHELD: "The head's place is too unsure to state this band's maximum.",
}


def map_caption(measurement: Measurement, band: str) -> str:
    result = measurement.results[band]
    verdict = VERDICTS[result.verdict]
    if result.verdict is Verdict.REPRODUCIBLE:
        verdict = f"{verdict[:-1]}, in the {_peak_place(measurement, band)}."
    return (
        f"{verdict} Each point's number of strong lagged connections; noise alone peaks at about {result.chance:.0f}."
        + _higher_outside(measurement, band)
    )


def _higher_outside(measurement: Measurement, band: str) -> str:
    """The peak is sought in the ten lobes, but what it shows may have spread there from a node outside them."""
    result, layout = measurement.results[band], measurement.layout
    highest = int(result.network.degree.argmax())
    if result.network.degree[highest] == result.degree:
        return ""
    label, apart_mm = int(layout.labels[highest]), math.dist(*map(measurement.point, (highest, result.peak)))
    place = f"the {lowered(region_name(label))}, which this method leaves out" if label else "no atlas region"
    return f" The map's very highest point lies {apart_mm:.0f} mm from the cortical maximum, in {place}."


def if_pooled(measurement: Measurement) -> str:
    """A sentence for a caption if the onset zone's parts disagree; otherwise empty."""
    return " This pools parts of the onset zone that disagree." if measurement.onset.conflicts else ""


def statements(measurement: Measurement, has_norms: bool = False) -> tuple[str, ...]:
    if not measurement.quality.interpretable:
        lines = [measurement.quality.why_no_finding]
    else:
        lines = [*(_maximum(measurement, band) for band in measurement.reproducible), *_other_bands(measurement)]
    return (
        *lines,
        _zone(measurement),
        "Node degree is each point's number of strong connections with the rest of the brain. It adds to spike "
        "analysis and does not replace it. "
        + (BESIDE_NORMS if has_norms else "It was not compared with healthy people."),
    )


def _zone(measurement: Measurement) -> str:
    """Where each part lies, whether they agree, and only then what the maps say of the whole."""
    onset = measurement.onset
    if not onset.given:
        return "No seizure onset zone was given, so the maps were not compared with one."
    if onset.conflicts:
        named = {part.kind for each in onset.conflicts for part in (each.first, each.second)}
        others = "".join(f" It also has the {part.title}." for part in onset.parts if part.kind not in named)
        return (
            f"The parts of the seizure onset zone disagree: {'; '.join(each.words for each in onset.conflicts)}."
            f"{others} So no agreement is stated with the zone as a whole."
        )
    lines = []
    if onset.parts:
        both = ", so it lies on both sides" if len({side for part in onset.parts for side in part.sides}) > 1 else ""
        lines.append(f"The seizure onset zone is {listed(f'the {part.title}' for part in onset.parts)}{both}.")
    if measurement.quality.interpretable or not lines:
        lines.append(_agreement(measurement))
    return " ".join(lines)


def _peak_place(measurement: Measurement, band: str) -> str:
    return lowered(region_name(measurement.peak_label(band)))


def _maximum(measurement: Measurement, band: str) -> str:
    result, lobe = measurement.results[band], measurement.peak_lobe(band)
    if first := _told_before(measurement, band):
        bands = list(measurement.bands)
        overlap = " One rhythm can show in neighboring bands."
        return (
            f"In {band}, there is a reproducible maximum at the same place as in {first}: {result.degree} connections, "
            f"where noise peaks at about {result.chance:.0f}."
            + (overlap if abs(bands.index(band) - bands.index(first)) == 1 else "")
            + _caveat(measurement, band)
        )
    return (
        f"In {band}, node degree has a reproducible maximum in the {_peak_place(measurement, band)}"
        + ("" if lobe.endswith("insula") else f" ({lobe} lobe)")
        + f": {result.degree} connections, where noise peaks at about {result.chance:.0f}."
        + _distances(measurement, band)
        + _higher_outside(measurement, band)
        + _caveat(measurement, band)
    )


def _told_before(measurement: Measurement, band: str) -> str | None:
    """A band stated earlier whose maximum is in the same region, near by, and lies alike to the onset zone."""

    def place(of: str) -> tuple:
        return measurement.peak_label(of), *(measurement.relation(of, part) for part in measurement.onset.parts)

    stated, mni = measurement.reproducible, measurement.layout.mni
    for other in stated[: stated.index(band)]:
        apart_mm = math.dist(*(mni[measurement.results[each].peak] for each in (band, other)))
        if place(other) == place(band) and apart_mm <= SAME_PLACE_MM:
            return other
    return None


def _distances(measurement: Measurement, band: str) -> str:
    """To each part of the onset zone by itself, since the nearest would hide one that disagrees."""

    def distance(zone: str) -> str:
        mm = measurement.peak_distances_mm[zone][band]
        return f"{mm:.0f} mm from the {ZONES[zone]}" if mm else f"inside the {ZONES[zone]}"

    def to_part(part: Part) -> str:
        return f"{distance(f'soz_{part.kind}')} ({part.place}){_RELATIONS.get(measurement.relation(band, part), '')}"

    parts = measurement.onset.parts
    against = [part for part in parts if measurement.relation(band, part).disagrees]
    close = [to_part(part) for part in parts if part not in against]
    close += [distance(zone) for zone in ("lesion", "resection") if zone in measurement.peak_distances_mm]
    lines = [f" It lies {listed(close)}."] if close else []
    if against:
        names = listed(f"the {PARTS[part.kind]}" for part in against)
        lines.append(f" It disagrees with {names}: it lies {', and '.join(map(to_part, against))}.")
    return "".join(lines)


def _caveat(measurement: Measurement, band: str) -> str:
    """What else than epilepsy can make this maximum."""
    result = measurement.results[band]
    if band == "alpha":
        return " Healthy people have alpha networks too, and in the paper this band was no guide to the lobe."
    if result.network.stronger_in_alpha[result.peak]:
        return " Its connections are stronger in alpha, where healthy people have networks too."
    if band == "theta" and measurement.layout.posterior[result.peak]:
        return " A posterior rhythm under 8 Hz, as in a child or in drowsiness, can make such a maximum."
    return " Muscle can make such a maximum, and in the paper this band was a weak guide." if band == "gamma" else ""


def _other_bands(measurement: Measurement) -> list[str]:
    lines = []
    if doubted := measurement.with_verdict(Verdict.IN_CAVITY):
        lines.append(
            f"No maximum is stated in {listed(doubted, 'or')}: it lies in what may be a resection cavity, where a "
            "source shows only what leaks in from around it. Accept or reject that cavity, and analyze again."
        )
    if none := measurement.with_verdict(Verdict.NONE):
        line = f"There is no reproducible maximum in {listed(none, 'or')}."
        caution = f" This does not speak against focal epilepsy.{measurement.quality.if_nothing_found}"
        lines.append(line if measurement.reproducible or doubted else line + caution)
    if usual := measurement.with_verdict(Verdict.USUAL_ALPHA):
        lines.append(
            f"In {listed(usual)}, the map shows the network of the posterior alpha rhythm. Healthy people have it "
            "too, and it is not a finding."
        )
    return lines


def _agreement(measurement: Measurement) -> str:
    if not measurement.agreements:
        return "The seizure onset zone could not be compared with other regions."
    level = "sublobar" if "sublobar" in measurement.agreements else "lobar"
    # Surrogates alone would pass an AUC of a half where noise gives less, once a hub elsewhere has taken the edges.
    p = {band: max(each.p_fdr, each.p_surrogate_fdr) for band, each in measurement.agreements[level].items()}
    doubted = measurement.with_verdict(Verdict.IN_CAVITY)
    agreeing = [
        f"{band} (in {each.auc:.0%} of comparisons, against {each.chance_auc:.0%} in noise; "
        f"corrected p = {p[band]:.2g})"
        for band, each in measurement.agreements[level].items()
        if p[band] <= ALPHA and not measurement.results[band].posterior_alpha and band not in doubted
    ]
    places = LEVELS[level].lower()
    if agreeing:
        return f"Its {places} have more connections than the other {places} in {listed(agreeing)}."
    if doubted:
        return "No agreement with it is stated until the possible cavity is accepted or rejected."
    # One band that is right cannot outweigh the correction for the others unless its p can fall this low.
    if not passes(min(each.min_p_surrogate for each in measurement.agreements[level].values()), len(measurement.bands)):
        return f"It has so few {places} that even their coming first in one band could be chance."
    aside = ", the posterior alpha rhythm aside" if min(p.values()) <= ALPHA else ""
    return f"In no band do its {places}, taken together, have more connections than chance could give them{aside}."


def methods(measurement: Measurement, study: Study, settings: EpilepsySettings) -> Methods:
    return Methods(
        _steps(measurement, study, settings), _departures(measurement, study, settings), settings.in_words(), REFERENCE
    )


def _steps(measurement: Measurement, study: Study, settings: EpilepsySettings) -> dict[str, str]:
    steps = {
        "Anatomy": anatomy_step(study),
        "Recordings": study.preparation(settings),
        "Cleaning": cleaning_step(PASSBAND_HZ, settings),
        "Sources": f"{len(measurement.grid):,} nodes of a {settings.grid_mm:g} mm grid in MNI space were warped to the "
        f"patient; {settings.head_model_in_words}. "
        f"Data were whitened by {measurement.quality.numbers['noise_model']}. "
        f"Cross-spectra came from 2 s epochs and three Slepian tapers, in 1 Hz steps: {band_edges(measurement.bands)}. "
        f"Each run and band had its own PCC beamformer, with {settings.regularization:.3g} of the mean variance as "
        "loading, along each node's dominant orientation.",
        "Node degree": "Imaginary coherence between all pairs of nodes was averaged over runs by clean time. A pair "
        f"whose absolute value is above percentile {settings.percentile:g} is a connection (an edge), and a node's "
        "degree is its number of them. Each AAL region and lobe has the maximum of its nodes; deep nuclei and "
        "cerebellum are left out. The neural activity index (NAI) and the global multivariate interaction measure "
        f"(GMIM) come from a vector beamformer on the {COVARIANCE_HZ[0]:g}–{COVARIANCE_HZ[1]:g} Hz covariance. "
        "Activity is the NAI over that of an evenly active brain.",
        "Reliability": f"In each of {settings.surrogates} surrogates, the imaginary cross-spectrum was negated in a "
        "random half of the recording's blocks of time, which cancels lagged coupling and keeps power and leakage. A "
        f"maximum is reproducible if the surrogates' maxima reach it with p ≤ {ALPHA:g} / {len(measurement.bands)} "
        f"bands, and both halves peak within {SAME_PLACE_MM:g} mm of it in most of {N_SPLITS} random halvings. A "
        "posterior maximum in alpha is not a finding, nor is one in theta or beta whose connections are stronger in "
        f"alpha. A map is at chance unless its maximum repeats so, or passes that p at {TOWERING:g} times the "
        "surrogates' typical peak. A GMIM map must pass that p against surrogates with a random sign for each block.",
    }
    if measurement.onset.given:
        steps["Agreement"] = (
            "The seizure onset zone has the named regions, the nearest region within "
            f"{CONTACT_REACH_MM:g} mm of each onset contact, and the regions that hold {SHARE_OF_MASK:.0%} of a mask's "
            f"gray matter or are {SHARE_OF_REGION:.0%} covered by it. The ratio is that of the mean maxima inside and "
            f"outside. Each area under the ROC curve (AUC) was compared with {N_SHUFFLES:,} shuffles and with the "
            "surrogates, and corrected across bands by false discovery rate. Agreement is stated only where both hold, "
            f"and no two parts of the zone lie on opposite sides or more than {NEAR_MM:g} mm apart."
        )
    return steps


def _departures(measurement: Measurement, study: Study, settings: EpilepsySettings) -> tuple[str, ...]:
    departures = [cleaning_departure(study, settings), *state_departures(settings)]
    departures.append(without_ica(settings) or "FastICA instead of Infomax.")
    if settings.percentile != 95:
        departures.append(f"Connections lie above percentile {settings.percentile:g}, not 95.")
    model = "A sphere" if settings.head_model == "sphere" else "Boundary elements"
    return (
        *departures,
        "All clean data were used, not ten minutes.",
        f"{len(measurement.grid):,} nodes, all in the template's brain, instead of 3,294. Degrees grow with the number "
        "of nodes, so they cannot be set beside the paper's.",
        f"{model} instead of Nolte's single shell, and whitened data, so that sensor types combine.",
        "The paper does not place the cingulate gyrus: here its anterior and middle parts are frontal, and its "
        "posterior part is parietal.",
        "The paper tested a group. The surrogates, the ranks against them and the rule for a reproducible maximum in "
        "one patient are megconn's, and were tested on simulations only.",
    )
