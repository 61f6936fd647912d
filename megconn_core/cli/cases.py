"""The command that lists cases. Its docstring is the help that users read."""

import json as json_format
from dataclasses import asdict
from pathlib import Path

from ..case_list import list_cases


def cases(folder: Path, /, *, search: str = "", json: bool = False) -> None:
    """List the cases in a folder and its subfolders, with each one's patient and status, the last changed first.

    Args:
        folder: The folder that holds the cases.
        search: Only those with all these words in their name, ID, dates, status or folder.
        json: Print JSON.
    """
    found = [each for each in list_cases(folder) if each.matches(search)]
    if json:
        print(json_format.dumps([asdict(each) for each in found], default=str, indent=2))
        return
    for each in found:
        who = f"{each.name or 'Name not given'} · ID {each.id or 'not given'}" if each.changed else "Unknown"
        print(" · ".join(filter(None, (who, each.date, each.status, str(each.path)))))
    if not found:
        print(f"{folder} holds no {'such ' if search else ''}case.")
