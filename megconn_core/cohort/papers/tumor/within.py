"""Tumor and peritumor against the patient's own healthy tissue (sections 2.5.2, 3.2 and 3.3)."""

from dataclasses import dataclass, field, replace

import numpy as np

from ....arrays import Array
from ....protocols.tumor.compare import TumorSummary
from ....protocols.tumor.contrasts import CONTRASTS, MEASURES, Contrast
from ....protocols.tumor.judgment import GMIM_SHARE
from ....protocols.wording import SPELLED_OUT
from ....report.wording import band_words, capitalized
from ....result import band_label
from ....stats import relative_difference
from ....words import listed, lowered
from ...analysis import Outcome, Topic, Violins
from ...subjects import Cohort
from ..shared.notes import Notes
from ..shared.outcomes import Question, agrees, passed, starred
from .sizes import GroupSpectrum, as_ratio, sizes_in_words

_PAIRS = {
    "vs_mirror": replace(CONTRASTS["vs_mirror"], label="tumor and peritumor against their mirror"),
    "vs_rest": replace(CONTRASTS["vs_rest"], label="tumor and peritumor against the rest of the brain"),
    "mirror_vs_rest": replace(CONTRASTS["mirror_vs_rest"], label="mirror against the rest of the brain, as a control"),
    "vs_depth_matched": replace(CONTRASTS["vs_depth_matched"], label="tumor and peritumor against the same depth"),
    "core": Contrast("tumor against peritumor", "tumor", "peritumor"),
    "mirror_core": Contrast("mirror of the tumor against that of the peritumor", "mirror_tumor", "mirror_peritumor"),
}
_PAPERS = "nai", "gmim"
_LOWER = "lower_alpha", "upper_alpha", "beta"  # where the paper found less in the tumor
_GEOMETRY_SHARES = {"nai": 1.0, "gmim": GMIM_SHARE}  # the most of the geometric contrast that reaches each
_NEEDS = "two or more patients with a tumor mask (column “lesion”)"
_ONE_SIDED_SHARE = 0.75


@dataclass
class _Tests:
    patients: Cohort
    bands: list[str]
    notes: Notes
    rows: dict[tuple[str, str], list[Outcome]] = field(default_factory=dict)  # by contrast and measure

    def values(self, contrast: str, measure: str, band: str) -> Array:
        if contrast in CONTRASTS and measure != "gmim_debiased":
            return self.patients.values("contrasts", measure, band, contrast)
        pair = _PAIRS[contrast]
        x, y = (self.patients.values("regions", region, measure, band) for region in (pair.first, pair.second))
        return x - y if measure == "gmim_debiased" else relative_difference(x, y)

    def question(self, contrast: str, measure: str, band: str) -> Question:
        pair, is_published = _PAIRS[contrast], contrast.startswith("vs_") and band in _LOWER
        region = band_words(f"{pair.first} vs {pair.second}")
        return Question(pair.label, measure, band, region, "less" if is_published else "two-sided")

    def run(self, contrast: str, measures: tuple[str, ...]) -> tuple[Outcome, ...]:
        needs = _NEEDS + (", of a tumor that leaves a healthy mirror" if "mirror" in contrast else "")
        for measure in measures:
            effect = "mean difference" if measure == "gmim_debiased" else "mean relative difference"
            rows = (
                self.question(contrast, measure, band).paired_permutation(self.values(contrast, measure, band), effect)
                for band in self.bands
            )
            name = capitalized(_PAIRS[contrast].label)
            self.rows[contrast, measure] = self.notes.family(name, rows, "fdr_by", needs)
        return tuple(row for measure in measures for row in self.rows[contrast, measure])

    def beside(self, row: Outcome, contrast: str, measure: str) -> Outcome | None:
        return next((each for each in self.rows[contrast, measure] if each.band == row.band), None)

    def violins(self, contrast: str, measure: str) -> Violins:
        return Violins(
            f"{MEASURES[measure]}: {_PAIRS[contrast].label}",
            "relative difference",
            tuple(map(band_label, self.bands)),
            {"Patients": tuple(self.values(contrast, measure, band) for band in self.bands)},
            marked=starred(self.rows[contrast, measure]),
            reference=0,
        )

    def plots(self, *contrasts: str) -> tuple[Violins, ...]:
        return tuple(self.violins(it, measure) for it in contrasts for measure in _PAPERS if self.rows[it, measure])


def within_patients(patients: Cohort, bands: list[str], notes: Notes) -> None:
    """Add the tests of tumor and peritumor against their mirror, the rest of the brain and each other."""
    tests = _Tests(patients, bands, notes)
    mirror = tests.run("vs_mirror", (*_PAPERS, "relative_nai", "gmim_debiased"))
    text = "The mirror shares the tumor's depth and its place in the brain's rhythms, so the statements rest on it."
    notes.add(Topic("Tumor against its mirror", text, mirror, tests.plots("vs_mirror")))
    rest = [row for each in ("vs_rest", "mirror_vs_rest", "vs_depth_matched") for row in tests.run(each, _PAPERS)]
    text = (
        "Depth alone makes such contrasts. One that the mirror shows too, or that is gone against sources of the same "
        "depth, tells where the tumors lie, and not what they do."
    )
    plots = tests.plots("vs_rest", "mirror_vs_rest", "vs_depth_matched")
    notes.add(Topic("Tumor against the rest of the brain", text, tuple(rest), plots))
    cores = tests.run("core", _PAPERS) + tests.run("mirror_core", _PAPERS)
    text = "The paper pools the two since it found no difference. Their mirrors show what depth alone does."
    notes.add(Topic("Tumor against peritumor", text, cores, tests.plots("core")))

    lean, beyond = _geometry(tests)
    _state_mirror(tests, lean, beyond)
    _state_rest(tests)
    _warn_of_sides(patients, notes)
    rows = (row for measure in _PAPERS for row in tests.rows["vs_mirror", measure] if not agrees(lean, row))
    notes.warn_of_reversals(rows, SPELLED_OUT)


def _geometry(tests: _Tests) -> tuple[Outcome, list[Outcome]]:
    """Whether the heads lie alike in the helmet; if so, what is left of the contrasts without the most it can make."""
    geometry = tests.patients.values("geometry_vs_mirror")
    question = Question("an evenly active brain against its mirror", "geometry_vs_mirror", region="affected vs mirror")
    lean = question.paired_permutation(geometry, "mean relative difference")
    beyond: list[Outcome] = []
    if not tests.rows["vs_mirror", "nai"]:
        return lean, beyond
    shown = tests.notes.family("Head position", [lean], "none", _NEEDS)
    for measure, share in _GEOMETRY_SHARES.items() if agrees(lean, lean) else ():
        rows = (
            replace(
                tests.question("vs_mirror", measure, band),
                comparison="against the mirror, beyond the geometric contrast",
                region="affected vs mirror beyond geometry",
            ).paired_permutation(tests.values("vs_mirror", measure, band) - share * geometry, "mean excess")
            for band in tests.bands
        )
        beyond += tests.notes.family("Contrasts beyond head position", rows, "fdr_by", _NEEDS)
    text = (
        "The side nearer to the sensors looks more active. The geometric contrast is the most that this can make of "
        "NAI; a third of it is allowed for GMIM. It averages out unless the tumors tend to lie nearer or farther."
    )
    tests.notes.add(Topic("Head position", text, (*shown, *beyond)))
    return lean, beyond


def _state_mirror(tests: _Tests, lean: Outcome, beyond: list[Outcome]) -> None:
    contrasts = np.column_stack([tests.values("vs_mirror", "nai", band) for band in tests.bands])
    spectrum = GroupSpectrum.of(tests.bands, np.log(as_ratio(contrasts)))
    # Head position moves all bands alike. A share is spared that, but echoes the other bands' changes.
    has_shares = any(map(passed, tests.rows["vs_mirror", "relative_nai"]))
    change = spectrum.change(bias=2 * abs(np.nan_to_num(lean.effect))) if spectrum and has_shares else None

    def doubt(row: Outcome) -> str:
        at = tests.bands.index(row.band)
        if row.measure == "gmim" and not agrees(tests.beside(row, "vs_mirror", "gmim_debiased"), row):
            return "debiased GMIM does not show it, so it may be the chance floor"
        checks = [each for each in beyond if (each.measure, each.band) == (row.measure, row.band)]
        is_named = row.measure == "nai" and change and change.directions[at] * row.effect > 0
        if agrees(lean, row) and not is_named and not any(passed(each) and agrees(each, row) for each in checks):
            return "the heads' position in the helmet could account for it"
        if row.measure == "nai" and spectrum and spectrum.is_spill(row.band):
            return "it may have spilled over from the larger change in a neighboring band"
        return ""

    for measure in _PAPERS:
        rows, name = tests.rows["vs_mirror", measure], SPELLED_OUT[measure]
        subject = f"{name} of tumor and peritumor against their mirror"
        stated = tests.notes.without_doubtful(subject, rows, doubt)
        # Where the heads lean, the plain contrasts have the wrong size.
        if measure == "nai" and spectrum and change and agrees(lean, lean) and (change.named or not stated):
            tests.notes.statements.append(f"{subject} is {spectrum.in_words(change)}")
        elif stated:
            tests.notes.statements.append(
                f"{name} of tumor and peritumor, against their mirror in {stated[0].n} patients, is {_sized(stated)}."
            )
        elif not any(map(passed, rows)):
            tests.notes.nothing_passed(subject, rows)


def _sized(rows: list[Outcome]) -> str:
    return sizes_in_words(rows, lambda row, effects: as_ratio(effects))


def _state_rest(tests: _Tests) -> None:
    def doubt(row: Outcome) -> str:
        if agrees(tests.beside(row, "mirror_vs_rest", row.measure), row):
            return "the healthy mirror shows it too"
        deep = tests.beside(row, "vs_depth_matched", row.measure)
        return "" if deep and passed(deep) and agrees(deep, row) else "depth could account for it"

    for measure in _PAPERS:
        name = lowered(SPELLED_OUT[measure])
        subject = f"{SPELLED_OUT[measure]} against the rest of the brain"
        stated = tests.notes.without_doubtful(subject, tests.rows["vs_rest", measure], doubt)
        mirrored = {each.band for each in tests.rows["vs_mirror", measure] if passed(each)}
        if only := [each for each in stated if each.band not in mirrored]:
            tests.notes.statements.append(
                f"Against the rest of the brain, at the same depth too, {name} is {_sized(only)}. The "
                "mirror does not confirm this, and healthy brains also differ from place to place."
            )
        cores = filter(passed, tests.rows["core", measure])
        if differing := [it.band for it in cores if not agrees(tests.beside(it, "mirror_core", measure), it)]:
            tests.notes.warnings.append(
                f"Tumor and peritumor differ in {name} in {listed(map(band_words, differing))}, yet are "
                "pooled, as in the paper."
            )


def _warn_of_sides(patients: Cohort, notes: Notes) -> None:
    for side in ("left", "right"):
        count = sum(each.read(TumorSummary).lesion_side == side for each in patients.subjects)
        if count > 1 and count >= _ONE_SIDED_SHARE * len(patients):
            notes.warnings.append(
                f"{count} of {len(patients)} tumors are on the {side}, so a normal difference between the hemispheres "
                "would pass for one against the mirror."
            )
