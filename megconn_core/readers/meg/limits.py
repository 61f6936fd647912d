"""The largest recording that is read. Check it with the header's word, before any memory or disk is taken."""

from ...errors import InputError

MOST_CHANNELS = 2048  # of all kinds
HIGHEST_RATE_HZ = 30_000
LONGEST_HOURS = 12


def check_extent(name: str, n_channels: int, rate_hz: float, n_samples: int) -> None:
    """Raise InputError if the extent that a header claims is impossible or too large. Call it before allocating."""
    if n_channels < 1 or not rate_hz > 0 or n_samples < 0:
        raise InputError(
            f"{name} is damaged: it claims {n_channels:,} channels at {rate_hz:g} Hz and {n_samples:,} samples. "
            "Export it again."
        )
    hours = n_samples / rate_hz / 3600
    for is_over, claim, limit, remedy in (
        (n_channels > MOST_CHANNELS, f"{n_channels:,} channels", f"{MOST_CHANNELS:,}", "save only its MEG channels"),
        (rate_hz > HIGHEST_RATE_HZ, f"{rate_hz:,.0f} Hz", f"{HIGHEST_RATE_HZ:,} Hz", "resample it"),
        (hours > LONGEST_HOURS, f"to last {hours:,.1f} hours", f"{LONGEST_HOURS} hours", "save a part of it"),
    ):
        if is_over:
            raise InputError(f"{name} claims {claim}, and megconn reads up to {limit}. If it is not damaged, {remedy}.")
