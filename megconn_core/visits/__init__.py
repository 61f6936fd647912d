"""Two visits of one patient compared: from a protocol's two results, by that protocol's rules, to one more."""

from collections.abc import Sequence
from dataclasses import replace

from ..findings import Finding, note, warning
from ..phrases import Phrase, say
from ..progress import Progress, silent
from ..protocols.comparison import visit_rules
from ..protocols.comparison.visits import Needs, Number, Visit, why_withheld, without_withheld
from ..protocols.summary import EARLIER_RELEASE, Kind, withholding
from ..result import Result
from ..words import listed
from . import outputs, wording
from .checks import differences, require_comparable
from .measurement import Measurement
from .pairing import align, find_regions, pair_maps

__all__ = ["Visit", "compare_visits", "visit_rules"]


def compare_visits(
    earlier: Visit, later: Visit, name: str, progress: Progress = silent, overruled: Sequence[Finding] = ()
) -> Result:
    """The change from one visit to the next, as a result of this name in the later visit's frame.

    `overruled` are the findings against their being one patient's. Raises InputError if the two cannot be compared.
    """
    protocol = later.result.protocol
    rules = visit_rules(protocol)
    require_comparable(earlier, later, rules)
    alignment = align(earlier, later, progress)
    masks = {f"earlier {kind}": alignment.volume(mask) for kind, mask in earlier.masks.items()}
    masks |= {f"later {kind}": mask for kind, mask in later.masks.items()}

    pairing = pair_maps(earlier, later, alignment, rules)
    regions = find_regions(earlier, later, masks, pairing.grid.points(), rules)
    own = rules.headlines(earlier, later, pairing, regions)
    numbers = (each for each in (*_volumes(earlier, later), *own.numbers) if (each.earlier, each.later) != (None, None))
    headlines = without_withheld(replace(own, numbers=tuple(numbers)), earlier, later)
    measurement = Measurement(earlier, later, rules, alignment, masks, pairing, regions, headlines)
    findings = (
        *overruled,
        *differences(earlier, later, alignment, rules),
        *_about_withheld(measurement),
        *_about_resection(measurement),
    )
    return Result(
        protocol=name,
        title=f"{protocol.capitalize()}: change between visits",
        summary=outputs.summarize(measurement, name, findings),
        maps=outputs.maps(measurement),
        key_maps=outputs.key_maps(measurement),
        mapped_findings=outputs.mapped_findings(measurement),
        statements=wording.statements(measurement),
        quality=wording.quality_rows(measurement),
        gauges=wording.gauges(measurement),
        findings=findings,
        methods=wording.methods(measurement),
        tables=outputs.all_tables(measurement),
        charts=outputs.charts(measurement),
        spectra=outputs.spectra(measurement),
        matrices=outputs.matrices(measurement),
        time_courses=headlines.time_courses,
        outlines=outputs.outlines(measurement),
        leads_with_peak=headlines.leads_with_peak,
    )


def _volumes(earlier: Visit, later: Visit) -> list[Number]:
    """A visit without a mask has no volume, which is not the same as none of the lesion."""
    before, after = ({kind: mask.volume_ml for kind, mask in visit.masks.items()} for visit in (earlier, later))
    return [
        Number(f"{kind}_ml", f"{kind.capitalize()} mask (mL)", before.get(kind), after.get(kind), ".1f")
        for kind in ("lesion", "resection")
    ]


def _about_withheld(measurement: Measurement) -> list[Finding]:
    """A warning for each reason to withhold single measures. Where all is withheld, the first statement says so."""
    earlier, later, labels = measurement.earlier, measurement.later, dict[tuple[str, Phrase], list[str]]()
    if why_withheld(earlier, later):
        return []
    for measure in measurement.by_measure:
        reserved = withholding((*earlier.reservations, *later.reservations), measure, up_to=Kind.AMBIGUOUS)
        if reserved and (because := why_withheld(earlier, later, measure)):
            label, action = measurement.full_name(measure), Phrase()
            if measurement.rules.measures[measure].needs is Needs.LIKE_NOISE:
                label = f"the absolute level of {label}"
            if any(each.key == f"{measure}_vs_mirror" for each in measurement.tested):
                action = say(
                    "Its contrast with the mirror region is still tested, with an allowance for head position."
                )
            if any(each.code == EARLIER_RELEASE for each in reserved):
                action = say("Analyze both visits again, and then compare.")
            labels.setdefault((because, action), []).append(label)
    return [
        warning(
            "withheld",
            say(
                "The difference in {measures} is not interpreted, because {because}.",
                measures=listed(dict.fromkeys(its)),
                because=because,
            ),
            action,
        )
        for (because, action), its in labels.items()
    ]


def _about_resection(measurement: Measurement) -> list[Finding]:
    if "later resection" in measurement.masks:
        problem = say("Removing tissue lowers the values beside it too, since each source also sees its neighbors.")
        return [note("resection", problem, say("The resection itself is left out of both visits' values."))]
    problem = say("The later visit has no mask with the role resection, so no tissue is left out as removed.")
    action = say(
        "After surgery, outline the cavity with that role: sources in it show only what leaks in from around it."
    )
    return (
        [note("no-resection", problem, action)] if any(name.startswith("earlier") for name in measurement.masks) else []
    )
