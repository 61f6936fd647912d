"""docs/evidence/validation.md: the words of page.md around the measured tables."""

from collections.abc import Sequence
from pathlib import Path
from string import Template

import numpy as np

from . import groups, tables
from .figures import draw_all
from .outcomes import analyses_of, own_hubs
from .trial import Record


def page_text(patients: Sequence[Record], references: dict[str, dict[str, str]]) -> str:
    analyses = analyses_of(patients)
    hubs = [hub for each in analyses if each["planted"] == "hub" and "hubs" in each for hub in own_hubs(each)]
    return Template(Path(__file__).with_name("page.md").read_text("utf-8")).substitute(
        count=len(patients),
        n_probes=len(groups.probes(patients)),
        n_bent=sum(each["warp"] is not None for each in patients),
        n_refused=sum("refused" in each for each in analyses),
        hub_mm=f"{np.median([each['mm'] for each in hubs]):.0f}",
        false_findings=tables.false_findings(patients),
        found=tables.found(patients),
        hubs=tables.hubs(patients),
        by_helmet=tables.rates("Helmet", groups.by_helmet(patients)),
        by_head=tables.rates("Head", groups.by_head(patients)),
        by_depth=tables.rates("Tumor's center under the skull", groups.by_tumor_depth(patients)),
        by_offset=tables.rates("Head off center", groups.by_offset(patients)),
        by_variant=tables.rates("Recording", groups.by_variant(patients)),
        offset_scatter=tables.scatter("Head off center", groups.by_offset(patients)),
        variant_scatter=tables.scatter("Recording", groups.by_variant(patients)),
        coverage=tables.coverage(patients),
        peaks=tables.peaks(patients),
        warp=tables.warp(patients),
        references=tables.references(references),
    )


def write_page(patients: Sequence[Record], references: dict[str, dict[str, str]], docs: Path) -> None:
    draw_all(patients, docs / "images")
    (docs / "evidence/validation.md").write_text(page_text(patients, references), "utf-8")
