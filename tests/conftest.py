"""In CI, with the real files at hand, no test has a reason to skip: one that does counts as failed."""

import gc
import os
from pathlib import Path

import pytest

from support.data import DATA

# Two test processes with one thread each are much quicker than either with more.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Whatever site the computer has stays out of the tests' reports.
os.environ["MEGCONN_SITE"] = str(Path(__file__).parent / "no-site")

# With so many libraries loaded, the collector's usual rounds take a twentieth of the time.
gc.set_threshold(50_000, 20, 50)

pytest_plugins = ["support.patients", "support.spikes", "support.mapping", "support.archives"]


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="the slow tests too")


def pytest_collection_modifyitems(config, items):
    """A slow test runs with --all, and whenever it is asked for by its file, name or mark."""
    names_file = any(".py" in argument for argument in config.args)
    if not (config.getoption("all") or config.option.keyword or config.option.markexpr or names_file):
        config.hook.pytest_deselected(items=[each for each in items if each.get_closest_marker("slow")])
        items[:] = [each for each in items if not each.get_closest_marker("slow")]


def _forbid_skip(report):
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("CI") == "true" and DATA.is_dir():
        report.outcome = "failed"
        report.longrepr = f"No test may skip in CI. {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _forbid_skip((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _forbid_skip((yield))
