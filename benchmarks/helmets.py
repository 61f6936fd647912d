"""Each vendor's real sensors, for simulations."""

from functools import cache
from pathlib import Path

import mne

from megconn_core.simulate.recording import Helmet


@cache
def helmet(name: str, vendors: Path) -> Helmet | None:
    """None is Neuromag's. `vendors` holds 4d/c,rfDC and kit/test.sqd from MNE's test data, which give those two."""
    if name == "magnetometers":
        return Helmet.of(mne.channels.read_meg_canonical_info("neuromag"), ("mag",))
    if name == "ctf":
        return Helmet.of(mne.channels.read_meg_canonical_info("ctf275"))
    if name == "4d":
        return Helmet.of(mne.io.read_raw_bti(*(vendors / "4d" / each for each in ("c,rfDC", "config", "hs_file"))).info)
    return Helmet.of(mne.io.read_raw_kit(vendors / "kit/test.sqd").info) if name == "kit" else None
