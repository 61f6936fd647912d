"""4D Neuroimaging (BTi) recordings. The config file is a run's own: it holds the sensors' places about the head."""

from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...findings import Finding, refusal
from ...geometry import apply_affine
from ...words import listed
from ..files import cut_off, files_in
from .head_coils import HeadCoils, settle_fit
from .headers import bti_coils, bti_header, bti_loops, check_extent
from .marks import mark_seams
from .side_files import SIDE_FILE, SideFileKind, SideFiles, side_kind


def data_file(path: Path) -> Path:
    """The 4D data file, given itself, one of its two side files, or their folder."""
    if not (path.is_dir() or side_kind(path)):
        return path
    data = [file for file in files_in(path if path.is_dir() else path.parent) if bti_header(file)]
    if len(data) > 1:
        raise InputError(
            f"{path.name} goes with several 4D data files: {listed([f.name for f in data], most=8)}. Give one."
        )
    if not data:
        raise InputError(f"{path.name} comes with no whole 4D data file. Give that file, usually named c,rfDC.")
    return data[0]


def open_bti(path: Path, sides: SideFiles, *, empty_room: bool) -> tuple[Any, tuple[Path, ...], list[Finding]]:
    """The raw recording, its data file and findings. Its config and head shape come from `sides`."""
    import mne
    from mne.io.constants import FIFF

    header = bti_header(path)
    if header:
        check_extent(path.name, header.n_channels, header.rate_hz, sum(header.epoch_samples))
    if not (header and header.is_whole):
        raise cut_off(path.name)
    config, rivals = sides.one(SideFileKind.BTI_CONFIG)
    if config is None:
        missing = (
            f"{path.name} is a 4D recording, and the config file that describes its sensors is missing or damaged."
        )
        problem = sides.ambiguity(SideFileKind.BTI_CONFIG, rivals) if rivals else missing
        raise InputError(
            f"{problem} Copy this run's config into its folder, or give it as a side file.", option=SIDE_FILE
        )
    shape, rivals = (None, []) if empty_room else sides.one(SideFileKind.BTI_HEAD_SHAPE)
    sides.use(SideFileKind.BTI_CONFIG, config)
    sides.use(SideFileKind.BTI_HEAD_SHAPE, shape)

    files = path.absolute(), config.absolute(), shape and shape.absolute()
    raw = mne.io.read_raw_bti(*files, verbose="error")
    own_names = mne.io.read_raw_bti(*files, rename_channels=False, verbose="error").ch_names
    loops = bti_loops(config)
    for channel, name in zip(raw.info["chs"], own_names, strict=True):
        if loops.get(name) == 2:  # MNE takes every 4D sensor for a magnetometer
            channel["coil_type"] = FIFF.FIFFV_COIL_MAGNES_GRAD
        if channel["kind"] == FIFF.FIFFV_REF_MEG_CH:  # the config has their gradiometers in tesla too; MNE says T/m
            channel["unit"] = FIFF.FIFF_UNIT_T
    # MNE counts the sensors off, so that one name would mean two sensors in runs that lack different ones.
    pairs = list(zip(raw.ch_names, own_names, strict=True))
    names = {counted: f"MEG {int(own[1:]):03}" for counted, own in pairs if own in loops}
    raw.rename_channels(names, verbose="error")
    raw.info["temp"] = {"aliases": {alias: names.get(pair[0], pair[0]) for pair in pairs for alias in pair}}

    findings = mark_seams(raw, path.name, np.cumsum(header.epoch_samples)[:-1])
    if not (shape or empty_room):
        missing = f"{path.name} does not say where the head was in the helmet: its head shape is missing."
        problem = sides.ambiguity(SideFileKind.BTI_HEAD_SHAPE, rivals) if rivals else missing
        remedy = "Copy its hs_file into its folder, or give it as a side file."
        findings.append(refusal("no-head-position", problem, remedy, SIDE_FILE))
    return raw, (path,), findings + (_settle_coils(raw, config, path.name) if shape else [])


def _settle_coils(raw: Any, config: Path, name: str) -> list[Finding]:
    if (stored := bti_coils(config)) is None:
        return []
    to_head, from_head = raw.info["ctf_head_t"]["trans"], np.linalg.inv(raw.info["dev_head_t"]["trans"])
    measured = apply_affine(from_head @ to_head @ stored.dewar_to_head, stored.measured)
    is_found = np.count_nonzero(stored.measured, axis=1) > 0
    coils = HeadCoils(
        measured * is_found[:, None], apply_affine(to_head, stored.digitized), is_found, np.ones(len(is_found))
    )
    return settle_fit(raw, coils, name)[0]
