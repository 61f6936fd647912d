"""The seconds that the latest command spent, in summary.json."""

from collections.abc import Mapping
from pathlib import Path

from .. import store
from ..result import Result
from ..steps import STAGES
from .basis import read_facts
from .folder import result_folder
from .review import RESULT_NAME


def publish_timings(folder: Path, protocol: str, seconds: Mapping[str, float]) -> None:
    path = result_folder(folder, protocol) / "summary.json"
    summary = read_facts(path) or store.load(path.with_name(RESULT_NAME), Result).summary
    store.write_json(path, summary | {"timings": {stage: round(seconds.get(stage, 0.0), 3) for stage in STAGES}})
