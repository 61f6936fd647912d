"""Everything that the report says, as plain data. The layout decides only where it goes."""

import base64
import datetime
from dataclasses import asdict

from ..notice import NOTICE
from ..progress import Progress
from ..result import Result, Review
from ..result.paperwork import Paperwork, Signature, Site
from ..version import VERSION
from ..words import listed
from . import wording
from .appendix import appendix, provenance
from .details import details
from .figures import Figures
from .panels import Json
from .scene import Scene

STAGE = "Writing the report"
_BEHIND = "The results, the masks or the patient’s name have changed since this was written."


def build_document(review: Review, paperwork: Paperwork, today: datetime.date, progress: Progress) -> Json:
    scene, current, parts = Scene(review), list(review.current.values()), []
    for index, result in enumerate(current):
        progress(STAGE, 0.7 * index / len(current))
        parts.append(_part(scene, result, paperwork))
    clinical, draft = paperwork.clinical, paperwork.draft
    return {
        **marks(review),
        **letterhead(paperwork.site, today),
        "paper": draft.paper or paperwork.site.paper,
        "name": wording.patient_name(review.patient_name),
        "id": wording.patient_id(review.patient_id),
        "age": wording.one_line(clinical.age),
        "study": _study(review, paperwork),
        "question": wording.paragraphs(clinical.question),
        "referrer": wording.one_line(clinical.referrer),
        "interpretation": wording.paragraphs(draft.interpretation),
        "behind": _BEHIND if draft.is_behind(review.current_ids) else None,
        "signed": paperwork.signature and _signed(paperwork.signature),
        "number": paperwork.number,
        "replaces": next((_signed(it) for it in paperwork.earlier if it.number == paperwork.number - 1), None),
        "left_out": [_left_out(review, protocol, reason) for protocol, reason in review.stale.items()],
        "without": [wording.SECTIONS[each].lower() for each in draft.without],
        "parts": parts or [_part(scene, None, paperwork)],
        **appendix(review, paperwork),
    }


def marks(review: Review) -> Json:
    """What every page and picture must say."""
    return {
        "simulated": wording.SIMULATED if review.simulated else None,
        "template": wording.TEMPLATE_BADGE if review.is_template else None,
        "stamps": wording.stamps(review),
        "notice": NOTICE,
        "software": f"megconn {VERSION}",
    }


def letterhead(site: Site, today: datetime.date) -> Json:
    return {
        "date": today.isoformat(),
        "site": wording.paragraphs(site.name),
        "logo": _logo(site) if site.logo else None,
    }


def _logo(site: Site) -> str:
    """As SVG, which is how a picture reaches the layout without a file."""
    # A PNG file's header has its width and height at a fixed place.
    size = 'width="{}" height="{}"'.format(*(int.from_bytes(site.logo[at : at + 4]) for at in (16, 20)))
    image = f'<image {size} href="data:image/png;base64,{base64.b64encode(site.logo).decode()}"/>'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size}>{image}</svg>'


def _signed(signature: Signature) -> Json:
    time = datetime.datetime.fromisoformat(signature.time)
    return {"by": wording.one_line(signature.by), "time": f"{time:%Y-%m-%d %H:%M %Z}".strip()}


def _study(review: Review, paperwork: Paperwork) -> str:
    anatomy = "a template brain" if review.is_template else "the patient’s MRI"
    if not (runs := [each for _, each in paperwork.runs if each.n_sensors]):
        return f"MEG on {anatomy}" if review.results or paperwork.runs else f"{wording.capitalized(anatomy)} only"
    dates = listed(sorted({each.date for each in runs if each.date}))
    systems = " and ".join(sorted({f"{each.system}, {each.n_sensors} sensors" for each in runs}))
    length = f"{len(runs)} run{'s' * (len(runs) > 1)}, {sum(each.seconds for each in runs):.0f} s"
    return f"MEG{f' of {dates}' * bool(dates)} ({systems}; {length}) on {anatomy}"


def _left_out(review: Review, protocol: str, reason: str) -> str:
    title = review.results[protocol].title if protocol in review.results else wording.words(protocol)
    return f"The result “{title}” is out of date and was left out of this report. {reason}"


def _part(scene: Scene, result: Result | None, paperwork: Paperwork) -> Json:
    """Of one result, or with None of the anatomy alone."""
    review, figures = scene.review, Figures(scene, result)
    return {
        "title": result.title if result else "Anatomy only",
        "key": figures.key(),
        "statements": wording.statements(review, result),
        "gauges": [asdict(each) for each in result.gauges] if result else [],
        "verdict": result and wording.verdict(result),
        "warnings": wording.warnings_of(review, result),
        "details": result and details(scene, result, figures, paperwork.draft.without),
        **provenance(review, result, paperwork),
    }
