"""Taking identifiers out of the texts that megconn has written."""

import dataclasses
import re
from collections.abc import Collection, Mapping
from enum import Enum
from typing import Any, TypeVar

from ...findings import Finding
from .identifiers import Identifiers, is_telling, longest_first
from .vocabulary import WORD, is_own_phrase, is_own_word, without_coauthors, words_of

T = TypeVar("T")

REMOVED = "[removed]"

_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*\.?"
_DATE = re.compile(
    r"(?<![\d.])(?:(?:19|20)\d\d([-./])\d\d?\1\d\d?|\d\d?([-./])\d\d?\2(?:19|20)?\d\d)(?:[T ]\d\d:[\d:]+)?(?!\d)"
    rf"|\b(?:\d\d?[-. ]*{_MONTH}[-, ]*|{_MONTH} \d\d?,? )(?:19|20)\d\d\b"
)
_EXTENSION = re.compile(r"\.[A-Za-z]\w{0,4}$")
_QUOTED = re.compile(r"“[^“]*”|“[^”]*”|\"[^\"]*\"")
_FILE = re.compile(r"(?<![^\s(])(?:(?:[A-Za-z]:|~)?[/\\]\S*[^\s.,;:)]|[^\s(]*\w\w\.[A-Za-z]\w{0,4}\b)")
_TOKEN = re.compile(r"(?:MEG|EEG|EOG|ECG|STI) \d{3,4}\b|[\w\u0300-\u036f]+(?:[-^.'’][\w\u0300-\u036f]+)*")
_SENSOR = re.compile(r"(?:MEG|EEG|EOG|ECG|STI|UPPT|UADC) ?\d{1,4}|A\d{1,3}|M[LRZ][A-Z]\d\d(?:-\d{1,4})?")
_SERIAL = re.compile(r"(?<![\d.])(?:\d{5,}|(?:19|20)\d\d(?!\d))|\d+\.\d+\.\d+")  # also a year, or a UID
_UNIT = re.compile(r" (?:Hz|s|ms|mm|mL|fT|samples|voxels|points)\b")
_OF_FINDINGS = ("findings", "warnings")


class Scrubber:
    def __init__(self, known: Identifiers, renamed: Mapping[str, str], harmless: Collection[str]) -> None:
        """`renamed` has the new name of each file, label and contact. `harmless` are names that stay."""
        self._known, self._harmless = known, {*harmless, *renamed.values()}
        self._tokens = {token for name in self._harmless for token in _TOKEN.findall(name)}
        # A folder called "right temporal" must not take the place of the lobe.
        self._renamed = {
            old: new for old, new in renamed.items() if is_telling(old) or _EXTENSION.search(old) or old[:1] == "“"
        }
        options = "|".join(map(re.escape, longest_first(self._renamed))) or "(?!)"
        self._old_names = re.compile(rf"(?<![\w.-])(?:{options})(?!\w)")

    def text(self, text: str) -> str:
        """For megconn's statements, captions and cells, which quote only what the record knows."""
        return self._without_known(self._with_new_names(without_coauthors(text)))

    def message(self, text: str) -> str:
        """For a finding, which may quote anything that was in or beside a file. Only megconn's own words stay."""
        text = _QUOTED.sub(lambda at: at[0] if at[0] in self._harmless else REMOVED, self._with_new_names(text))
        text = _FILE.sub(lambda at: at[0] if is_own_phrase(at[0]) and not is_telling(at[0]) else REMOVED, text)
        text = _TOKEN.sub(lambda at: at[0] if self._may_stay(at) else REMOVED, self._without_known(text))
        return re.sub(r"\[removed\](?:[\s^_-]*\[removed\])+", REMOVED, text)

    def whole(self, value: T, *, of_findings: bool = False) -> T:
        """Every text within dataclasses, dicts and sequences."""
        item: Any = value
        if isinstance(item, str) and not isinstance(item, Enum):
            item = self.message(item) if of_findings else self.text(item)
        elif isinstance(item, Finding):
            item = Finding(item.severity, item.code, self.message(item.problem), self.message(item.action))
        elif dataclasses.is_dataclass(item) and not isinstance(item, type):
            old = {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}
            item = type(item)(**{name: self.whole(each) for name, each in old.items()})
        elif isinstance(item, dict):
            item = self._entries(item, of_findings)
        elif isinstance(item, tuple | list):
            item = type(item)(self.whole(each, of_findings=of_findings) for each in item)
        return item

    def _entries(self, entries: dict[Any, Any], of_findings: bool) -> dict[Any, Any]:
        made: dict[Any, Any] = {}
        for key, value in entries.items():
            new = self.whole(key)
            quotes = key in _OF_FINDINGS or (of_findings and key == "message")
            made[f"{new} {len(made) + 1}" if new in made else new] = self.whole(value, of_findings=quotes)
        return made

    def _with_new_names(self, text: str) -> str:
        return self._old_names.sub(lambda at: self._renamed[at[0]], text)

    def _without_known(self, text: str) -> str:
        return self._known.pattern.sub(REMOVED, _DATE.sub(REMOVED, text))

    def _may_stay(self, at: re.Match[str]) -> bool:
        token, words = at[0], words_of(at[0])
        if token in self._tokens or token == REMOVED[1:-1] or _SENSOR.fullmatch(token):
            return True
        before, after = at.string[: at.start()], at.string[at.end() :]
        is_serial = _SERIAL.search(token) or (len(token) > 2 and token.isdigit() and token in self._known.patient_ids)
        if (is_serial and not _UNIT.match(after)) or not all(map(_is_own_form, words)):
            return False
        if self._known.name_words.isdisjoint(words):
            return True
        # A name that is also one of megconn's words stays only in megconn's own company.
        pairs = [f"{word} {token}" for word in WORD.findall(before)[-1:]]
        pairs += [f"{token} {word}" for word in WORD.findall(after)[:1]]
        return any(map(is_own_phrase, pairs))


def _is_own_form(word: str) -> bool:
    """Plurals are often put together."""
    return is_own_word(word) or is_own_word(word.removesuffix("s"))
