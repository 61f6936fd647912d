"""The comparison, step by step."""

from ...findings import Finding, note
from ...progress import Progress, silent
from ...result import Result
from . import pictures, tables, wording
from .alignment import align
from .checks import differences, require_comparable
from .headlines import find_headlines
from .hubs import find_hubs
from .measurement import Measurement
from .pairing import BY_NAME, pair_maps
from .regions import find_regions
from .visit import Visit


def compare_visits(earlier: Visit, later: Visit, name: str, progress: Progress = silent) -> Result:
    """A result of this name in the later visit's frame. Raises InputError if the two cannot be compared."""
    require_comparable(earlier, later)
    alignment = align(earlier, later, progress)
    masks = {f"earlier {kind}": alignment.volume(mask) for kind, mask in earlier.masks.items()}
    masks |= {f"later {kind}": mask for kind, mask in later.masks.items()}
    # A resection in the earlier case may be a plan, or drawn there afterward. Only the later case says what is gone.
    resection, protocol = later.masks.get("resection"), later.result.protocol

    pairing = pair_maps(earlier, later, alignment, resection)
    regions = find_regions(earlier, later, masks, pairing.grid.points(), with_margin=protocol not in BY_NAME)
    headlines, hubs = find_headlines(earlier, later, pairing, regions), find_hubs(earlier, later, alignment, resection)
    measurement = Measurement(earlier, later, alignment, masks, pairing, regions, headlines, hubs)

    findings = (*differences(earlier, later, alignment), *_about_resection(measurement))
    return Result(
        protocol=name,
        title=f"{protocol.capitalize()}: change between visits",
        summary=tables.summarize(measurement, name, findings),
        maps=pictures.maps(measurement),
        key_maps=tuple(pictures.change_name(measurement, each) for each in pictures.leading(measurement)),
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


def _about_resection(measurement: Measurement) -> list[Finding]:
    if "later resection" in measurement.masks:
        problem = "Removing tissue lowers the values beside it too, since each source also sees its neighbors."
        return [note("resection", problem, "The resection itself is left out of both visits' values.")]
    problem = "The later visit has no mask with the role resection, so no tissue is left out as removed."
    action = "After surgery, outline the cavity with that role: sources in it show only what leaks in from around it."
    return [note("no-resection", problem, action)] * any(name.startswith("earlier") for name in measurement.masks)
