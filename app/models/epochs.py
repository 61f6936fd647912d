"""The review of a result's epochs: which one is looked at, and which are to be used."""

from typing import Any

import numpy as np

from megconn_core.result import Epoch, EpochChoice, Spectrum


class EpochsModel:
    def __init__(self, choice: EpochChoice, chosen: set[str] | None = None) -> None:
        """`chosen` starts as the result has it, and is changed in place, so that it can outlast the page."""
        self.choice, self.current = choice, choice.epochs[0]
        self.chosen = self.used if chosen is None else chosen

    @property
    def used(self) -> set[str]:
        return {each.name for each in self.choice.epochs if each.used}

    @property
    def can_update(self) -> bool:
        return bool(self.chosen) and self.chosen != self.used

    @property
    def is_automatic(self) -> bool:
        return not self.choice.amendments(self.chosen)

    @property
    def state(self) -> str:
        if not self.chosen:
            return "No epoch is chosen. Take at least one in."
        count = f"{len(self.chosen)} of {len(self.choice.epochs)} chosen"
        if len(self.chosen) != self.choice.wanted:
            count += f", where {self.choice.wanted} are usual"
        return f"{count}. The result still shows the earlier choice." if self.can_update else f"{count}."

    def title(self, epoch: Epoch) -> str:
        stop_s = epoch.start_s + self.choice.seconds
        reasons = "".join(f" {reason}." for reason in epoch.reasons)
        return f"{epoch.recording}, {epoch.start_s:.1f}–{stop_s:.1f} s. Score {epoch.score}.{reasons}"

    def choose(self, epoch: Epoch, is_in: bool) -> None:
        (self.chosen.add if is_in else self.chosen.discard)(epoch.name)

    def restore_automatic(self) -> None:
        for each in self.choice.epochs:
            self.choose(each, each.automatic)

    def settings(self, stored: dict[str, Any]) -> dict[str, Any]:
        """Those with which the protocol uses the chosen epochs."""
        return stored | {self.choice.setting: self.choice.amendments(self.chosen)}

    def spectrum(self) -> Spectrum:
        lines = {"This epoch": self.current.spectrum}
        if chosen := [each.spectrum for each in self.choice.epochs if each.name in self.chosen]:
            lines["Chosen epochs"] = np.mean(chosen, axis=0)
        return Spectrum("Spectrum", self.choice.spectrum_unit, self.choice.frequencies_hz, lines)
