"""The numbers that a report prints, against those of summary.json."""

import json
import re

from support.review import page_texts


def printed(value, form):
    return "n/a" if value is None else format(value, form.replace(".", "z.")).replace("-", "−")


def stated_numbers(folder, protocol):
    """Each decimal fraction under "What was measured", and whether a number of the summary rounds to it."""
    leaves = []
    text = (folder / "results" / protocol / "summary.json").read_text(encoding="utf-8")
    json.loads(text, parse_float=lambda number: leaves.append(float(number)))
    stated = page_texts(folder / "report.pdf")[0].partition("What was measured")[2].partition("Data quality")[0]
    return {
        number: any(number == printed(leaf, f".{len(digits)}f") for leaf in leaves)
        for number, digits in re.findall(r"(−?\d+\.(\d+))", stated)
    }


def unprinted_statements(case, result):
    """Those that a new report lacks. Line breaks may fall anywhere, so only letters and digits count."""
    text = re.sub(r"\W", "", "".join(page_texts(case.report())))
    return [each for each in result.statements if re.sub(r"\W", "", each) not in text]
