"""docs/validation.md: the words of page.md around the measured tables."""

from collections.abc import Sequence
from pathlib import Path
from string import Template

import numpy as np

from . import groups, tables
from .figures import draw_all
from .outcomes import analyses_of
from .trial import Record


def page_text(patients: Sequence[Record], references: dict[str, dict[str, str]]) -> str:
    fits_mm = [each["coregistration_mm"] for each in analyses_of(patients) if "stated" in each]
    return Template(Path(__file__).with_name("page.md").read_text("utf-8")).substitute(
        count=len(patients),
        n_probes=len(groups.probes(patients)),
        fit_mm=f"{np.median(fits_mm):.1f}",
        headline=tables.headline(patients),
        by_length=tables.rates("Length", groups.by_length(patients)),
        by_helmet=tables.rates("Helmet", groups.by_helmet(patients)),
        by_depth=tables.rates("Tumor's center under the skull", groups.by_tumor_depth(patients)),
        by_offset=tables.rates("Head off center", groups.by_offset(patients)),
        by_fault=tables.rates("Coregistration", groups.by_fault(patients)),
        offset_scatter=tables.scatter("Head off center", groups.by_offset(patients)),
        fault_scatter=tables.scatter("Coregistration", groups.by_fault(patients)),
        coverage=tables.coverage(patients),
        localization=tables.localization(patients),
        peaks=tables.peaks(patients),
        displacement=tables.displacement(patients),
        warp=tables.warp(patients),
        references=tables.references(references),
    )


def write_page(patients: Sequence[Record], references: dict[str, dict[str, str]], docs: Path) -> None:
    draw_all(patients, docs / "images")
    (docs / "validation.md").write_text(page_text(patients, references), "utf-8")
