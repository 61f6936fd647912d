"""The comparison, step by step."""

from collections.abc import Sequence

from ..findings import Finding, note, warning
from ..phrases import Phrase, say
from ..progress import Progress, silent
from ..protocols.reservations import EARLIER_RELEASE, Kind, withholding
from ..result import Result
from ..words import listed
from . import pictures, tables, wording
from .alignment import align
from .checks import differences, require_comparable
from .epilepsy import find_hubs
from .headlines import find_headlines
from .measurement import Measurement
from .measures import SPELLED_OUT
from .pairing import BY_NAME, find_regions, pair_maps
from .visit import Visit, why_withheld, without_withheld


def compare_visits(
    earlier: Visit, later: Visit, name: str, progress: Progress = silent, overruled: Sequence[Finding] = ()
) -> Result:
    """A result of this name in the later visit's frame. Raises InputError if the two cannot be compared.

    `overruled` is what speaks against their being one patient's.
    """
    require_comparable(earlier, later)
    alignment = align(earlier, later, progress)
    masks = {f"earlier {kind}": alignment.volume(mask) for kind, mask in earlier.masks.items()}
    masks |= {f"later {kind}": mask for kind, mask in later.masks.items()}
    # A resection in the earlier case may be a plan, or drawn there afterward. Only the later case says what is gone.
    resection, protocol = later.masks.get("resection"), later.result.protocol

    pairing = pair_maps(earlier, later, alignment, resection)
    regions = find_regions(earlier, later, masks, pairing.grid.points(), with_margin=protocol not in BY_NAME)
    headlines = without_withheld(find_headlines(earlier, later, pairing, regions), earlier, later)
    hubs = find_hubs(earlier, later, alignment, resection)
    measurement = Measurement(earlier, later, alignment, masks, pairing, regions, headlines, hubs)

    findings = (
        *overruled,
        *differences(earlier, later, alignment),
        *_about_withheld(measurement),
        *_about_resection(measurement),
    )
    return Result(
        protocol=name,
        title=f"{protocol.capitalize()}: change between visits",
        summary=tables.summarize(measurement, name, findings),
        maps=pictures.maps(measurement),
        key_maps=pictures.key_maps(measurement),
        mapped_findings=pictures.mapped_findings(measurement),
        statements=wording.statements(measurement),
        quality=wording.quality_rows(measurement),
        gauges=wording.gauges(measurement),
        findings=findings,
        methods=wording.methods(measurement),
        tables=tables.all_tables(measurement),
        charts=pictures.charts(measurement),
        spectra=pictures.spectra(measurement),
        matrices=pictures.matrices(measurement),
        time_courses=pictures.time_courses(measurement),
        outlines=pictures.outlines(measurement),
        leads_with_peak=protocol != "tumor" or not later.masks,
    )


def _about_withheld(measurement: Measurement) -> list[Finding]:
    """Of single measures. Where all is withheld the first statement says so, and chance is told by each visit."""
    earlier, later, labels = measurement.earlier, measurement.later, dict[tuple[str, Phrase], list[str]]()
    if why_withheld(earlier, later):
        return []
    for measure, names in measurement.by_measure.items():
        reserved = withholding((*earlier.reservations, *later.reservations), measure, up_to=Kind.AMBIGUOUS)
        if reserved and (because := why_withheld(earlier, later, measure)):
            label, action = (
                pictures.within_sentence(SPELLED_OUT.get(measure, measurement.map(names[0]).label)),
                Phrase(),
            )
            if measure == "nai":
                label = f"the absolute level of {label}"
            if any(each.key == f"{measure}_vs_mirror" for each in measurement.tested):
                action = say(
                    "Its contrast with the mirror region is still tested, with an allowance for head position."
                )
            if EARLIER_RELEASE in reserved:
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
