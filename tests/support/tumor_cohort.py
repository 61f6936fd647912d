"""Simulated summaries of tumor patients and controls, with the biases of depth and of GMIM's floor in them."""

import numpy as np

from megconn_core.protocols.tumor.contrasts import CONTRASTS
from megconn_core.protocols.tumor.settings import FIXED_BANDS
from support.cohorts import cohort_of

BANDS = tuple(FIXED_BANDS)
ALPHAS = np.array([0, 0, 1, 1, 0])
# Planted in tumor and peritumor, as relative differences; and in the whole brain.
NAI_LOSS, GMIM_LOSS, SLOWING_HZ, LOWER_ALPHA_GAIN = -0.15, -0.15, -1.7, 1.4
DEPTH = 0.15  # of tumor and mirror alike against the rest, planted or not


def simulated_cohort(folder, n, planted, seed=0, lean=0.0, control_s=300.0):
    """Half are controls. `lean` is the mean geometric contrast, and `control_s` the controls' clean time."""
    generator = np.random.default_rng(seed)
    rows = []
    for number in range(n):
        is_patient = number % 2 == 0
        seconds = 300.0 if is_patient else control_s
        summary = _summary(generator, is_patient, planted and is_patient, lean, seconds)
        if is_patient:
            summary["lesion_side"] = "left" if number % 4 else "right"
        rows.append(("glioma" if is_patient else "control", {"age": round(generator.normal(55, 14), 0)}, summary))
    return cohort_of("tumor", rows, folder)


def _summary(generator, has_mask, planted, lean, seconds):
    def scatter(size):
        return np.exp(generator.normal(0, size, len(BANDS)))

    def factor(contrast):
        return (1 + contrast) / (1 - contrast)

    power = np.array([12, 5, 8, 8, 12]) * scatter(0.15) * np.where(np.arange(5) == 2, LOWER_ALPHA_GAIN**planted, 1)
    coupling, floor = np.array([1, 2, 8, 8, 2]) * 1e-3 * scatter(0.3), 1.2 / seconds
    volume, geometry = generator.lognormal(2.7, 0.8), generator.normal(lean, 0.06)
    tilt = 0.03 * scatter(0.4)
    tilt[1] *= (15 / volume) ** (0.7 * planted)
    regions = {"brain": (power, coupling + floor)}
    if has_mask:
        deep = power * factor(DEPTH) * scatter(0.1)
        lost = factor(NAI_LOSS * ALPHAS * planted) * factor(0.6 * geometry), factor(GMIM_LOSS * ALPHAS * planted)
        for pooled, prefix, (nai, gmim) in (("affected", "", lost), ("mirror", "mirror_", (1, 1))):
            parts = [(deep * nai * scatter(0.15), (coupling + floor) * gmim * scatter(0.15)) for _ in range(2)]
            regions |= {f"{prefix}tumor": parts[0], f"{prefix}peritumor": parts[1], pooled: np.mean(parts, axis=0)}
        regions["rest"], regions["depth_matched"] = regions["brain"], (deep * scatter(0.05), coupling + floor)
    values = {
        name: {"nai": nai, "relative_nai": nai / nai.sum(), "gmim": gmim, "gmim_debiased": gmim - floor}
        for name, (nai, gmim) in regions.items()
    }

    def contrasts(measure, at):
        found = {
            name: (values[it.first][measure][at], values[it.second][measure][at]) for name, it in CONTRASTS.items()
        }
        return {name: (x - y) / (x + y) for name, (x, y) in found.items()}

    measures = ("nai", "relative_nai", "gmim") * has_mask
    return {
        "seconds_used": seconds,
        "bands": FIXED_BANDS,
        "iaf_hz": round(2 * generator.normal(10.5 + SLOWING_HZ * planted, 1)) / 2,
        "lesion_ml": volume if has_mask else None,
        "geometry_vs_mirror": geometry if has_mask else None,
        "contrasts": {it: {band: contrasts(it, at) for at, band in enumerate(BANDS)} for it in measures},
        "regions": {
            name: {measure: dict(zip(BANDS, each.tolist(), strict=True)) for measure, each in region.items()}
            for name, region in values.items()
        },
        "hemispheres": {
            band: {"laterality_index": tilt[at], "gmim_difference": 2 * tilt[at] * (coupling[at] + floor)}
            for at, band in enumerate(BANDS)
        },
    }
