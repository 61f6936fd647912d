"""The site's name, logo and paper, which all reports on this computer carry."""

import base64
import io
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import get_args

import platformdirs

from ..errors import InputError
from ..result.report_context import Paper, Site
from ..store import write_bytes

_LOGO_PIXELS = (900, 300)
_LONGEST_NAME = 200


def site_path() -> Path:
    """MEGCONN_SITE may name a folder that a department shares."""
    return Path(os.environ.get("MEGCONN_SITE") or platformdirs.user_config_dir("megconn", False)) / "site.json"


def load_site() -> Site:
    try:
        stored = json.loads(site_path().read_text(encoding="utf-8-sig"))
        logo = base64.b64decode(stored.get("logo", ""), validate=True)
        return Site(str(stored.get("name", "")), logo and _as_png(logo), _paper(stored.get("paper", "a4")))
    except FileNotFoundError:
        return Site()
    except (OSError, ValueError, TypeError, AttributeError, InputError) as error:
        raise InputError(
            f"{site_path()}, which holds the site's name and logo, cannot be read. Delete it, and set them again."
        ) from error


def set_site(name: str | None = None, logo: Path | bytes | None = None, paper: str | None = None) -> Site:
    """None keeps a value, and an empty one clears it."""
    site = load_site()
    if name is not None:
        if len(name) > _LONGEST_NAME:
            raise InputError(f"The site's name has {len(name)} characters. Shorten it to {_LONGEST_NAME}.")
        site = replace(site, name=name)
    if logo is not None:
        site = replace(site, logo=read_logo(logo) if isinstance(logo, Path) else logo)
    if paper is not None:
        site = replace(site, paper=_paper(paper))
    stored = {"name": site.name, "paper": site.paper, "logo": base64.b64encode(site.logo).decode()}
    write_bytes(site_path(), json.dumps(stored, indent=2).encode())
    return site


def read_logo(path: Path) -> bytes:
    try:
        return _as_png(path.read_bytes())
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "it is not a PNG, JPEG, TIFF, GIF or BMP picture"
        raise InputError(f"The logo {path} cannot be read: {cause}. Choose it as a PNG or JPEG file.") from error


def _as_png(picture: bytes) -> bytes:
    """Small, in RGB, and without the metadata that PDF/A may refuse."""
    from PIL import Image, ImageOps

    try:
        with Image.open(io.BytesIO(picture), formats=("PNG", "JPEG", "TIFF", "GIF", "BMP", "WEBP")) as opened:
            image = ImageOps.exif_transpose(opened).convert("RGBA")
    except (Image.DecompressionBombError, SyntaxError) as error:
        raise ValueError(error) from error
    image.thumbnail(_LOGO_PIXELS)
    image.info, png = {}, io.BytesIO()
    image.save(png, "PNG")
    return png.getvalue()


def _paper(name: str) -> Paper:
    for paper in get_args(Paper):
        if paper == name.lower():
            return paper
    raise InputError(f"There is no paper “{name}”. Choose a4 or letter.")
