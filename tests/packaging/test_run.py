import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.version import Version

PROJECT = Path(__file__).resolve().parents[2]


@pytest.fixture
def run(tmp_path):
    """The script, as if it lay in another checkout."""
    spec = importlib.util.spec_from_file_location("run", PROJECT / "packaging" / "run.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.ROOT = tmp_path / "check out"
    (module.ROOT / "packaging").mkdir(parents=True)
    (module.ROOT / "pyproject.toml").write_text("[project]\n")
    (module.ROOT / "packaging" / "constraints.txt").write_text("numpy==2.1\n")
    return module


class Machine:
    """Stands in for venv, pip and apt, and records which of them were called."""

    def __init__(self, run):
        self.run, self.commands, self.failing, self.installed = run, [], set(), set()

    def succeeds(self, command, **_):
        self.commands.append(command)
        tool = self.tool(command)
        if tool in self.failing:
            return False
        if tool == "venv":
            shutil.rmtree(self.run.ROOT / ".venv", ignore_errors=True)
            self.run.program("python").parent.mkdir(parents=True)
            self.installed = {"pip"}
        if tool == "pip":
            assert Path(command[command.index("--constraint") + 1]).is_file()
            self.run.program("megconn").touch()
            self.installed |= {"numpy", "numpy-2.1.dist-info"}
        return True

    @staticmethod
    def tool(command):
        return command[command.index("-m") + 1] if "-m" in command else command[1]

    def set_up(self):
        self.commands.clear()
        self.run.set_up_environment()
        return [self.tool(command) for command in self.commands]


@pytest.fixture
def machine(run):
    machine = Machine(run)
    run.succeeds, run.inventory = machine.succeeds, lambda: machine.installed
    return machine


@pytest.fixture
def debian(run, machine, monkeypatch):
    """A system with apt that lacks one library."""
    run.can_load, run.FILES = lambda library: library != "libEGL.so.1", {}
    run.TEST_FILES = {"locales": (run.ROOT, ("de_DE",))}
    monkeypatch.setattr(shutil, "which", lambda name: name if name == "apt-get" else None)
    monkeypatch.setattr(os, "geteuid", lambda: 0, raising=False)
    return machine


def test_installs_once_and_keeps_the_working_directory(machine):
    before = Path.cwd()
    assert machine.set_up() == ["venv", "pip"]
    assert machine.commands[1][-2:] == ["--editable", ".[dev]"]
    assert Path.cwd() == before
    machine.installed.add("extra")
    assert machine.set_up() == []


@pytest.mark.parametrize("name", ["pyproject.toml", "packaging/constraints.txt"])
def test_changed_requirements_are_installed_into_the_same_environment(run, machine, name):
    machine.set_up()
    (run.ROOT / name).write_text("# changed\n")
    assert (machine.set_up(), machine.set_up()) == (["pip"], [])


@pytest.mark.parametrize("left", [set(), {"pip", "numpy-2.1.dist-info"}])
def test_broken_environment_is_made_anew(machine, left):
    machine.set_up()
    machine.installed = left
    assert machine.set_up() == ["venv", "pip"]


def test_moved_checkout_gets_a_new_environment(run, machine):
    machine.set_up()
    run.ROOT = run.ROOT.rename(run.ROOT.with_name("moved"))
    assert machine.set_up() == ["venv", "pip"]


def test_environment_made_by_hand_is_kept(run, machine):
    machine.succeeds(["python", "-m", "venv"])
    assert machine.set_up() == ["pip"]


def test_failed_installation_is_explained_and_tried_again(run, machine, capsys):
    machine.failing = {"pip"}
    assert run.main(["demo"]) == 1
    assert "installation failed" in capsys.readouterr().err
    machine.failing = set()
    assert machine.set_up() == ["pip"]


def test_inventory_of_a_real_environment_and_of_none(run):
    assert run.inventory() == set()
    run.program = lambda _: Path(sys.executable)
    assert {"numpy", "pytest"} <= run.inventory()


def test_windows_keeps_its_programs_elsewhere(run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        program = run.program("megconn")
    assert program == run.ROOT / ".venv" / "Scripts" / "megconn.exe"


def test_root_installs_only_what_is_missing_and_test_programs_only_for_tests(run, debian):
    run.set_up_linux(for_tests=False)
    run.set_up_linux(for_tests=True)
    installed = [command[4:] for command in debian.commands if "install" in command]
    assert installed == [
        ["libegl1"],
        ["libegl1", "locales", "xvfb", "dicom3tools", "dcm2niix", "dcmtk", "openssl", "gcc"],
    ]


@pytest.mark.parametrize("failing", [set(), {"install"}])
def test_orthanc_is_not_left_running_as_a_service_unless_it_was_there_before(run, debian, capsys, failing):
    run.set_up_linux(for_tests=True)
    assert not any("orthanc" in command for command in debian.commands)
    run.TEST_FILES, debian.failing = {"orthanc": (run.ROOT, ("Orthanc",))}, failing
    run.set_up_linux(for_tests=True)
    assert debian.commands[-2:] == [["service", "orthanc", "stop"], ["update-rc.d", "orthanc", "disable"]]
    assert ("&& sudo service orthanc stop && sudo update-rc.d" in capsys.readouterr().err) == bool(failing)


def test_complete_system_is_left_alone(run, debian, capsys):
    run.can_load = lambda _: True
    run.set_up_linux(for_tests=False)
    assert (debian.commands, capsys.readouterr().err) == ([], "")


def test_missing_font_is_noticed(run, debian, tmp_path):
    run.FILES = {"fonts": (tmp_path, ("**/*.[ot]tf",))}
    assert "fonts" in run.missing_packages(for_tests=False)
    (run.ROOT / "a.ttf").touch()
    assert "fonts" not in run.missing_packages(for_tests=False)


@pytest.mark.parametrize("user", [1000, 0])
def test_without_the_libraries_the_command_is_printed_and_megconn_still_runs(run, debian, monkeypatch, capsys, user):
    debian.failing = {"install"}
    monkeypatch.setattr(os, "geteuid", lambda: user)
    started = []
    run.run_megconn = lambda arguments: started.append(arguments) or 2
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "linux")
        assert run.main(["run", "tumor", "--out", "my case"]) == 2
    output = capsys.readouterr()
    assert started == [["run", "tumor", "--out", "my case"]]
    assert "sudo apt-get install -y --no-install-recommends libegl1\n" in output.err
    assert output.out == ""
    assert any("apt-get" in command for command in debian.commands) == (user == 0)


def test_megconn_gets_the_arguments_as_they_are(run, monkeypatch):
    def start(*arguments):
        raise SystemExit(arguments[-1])

    monkeypatch.setattr(os, "execv", start)
    monkeypatch.setattr(subprocess, "call", start)
    with pytest.raises(SystemExit) as started:
        run.run_megconn(["inspect", "../a b.fif"])
    assert started.value.code == [str(run.program("megconn")), "inspect", "../a b.fif"]


def test_pytest_is_sent_to_the_checkouts_tests_unless_the_user_names_some(run, monkeypatch, tmp_path):
    calls = []
    monkeypatch.setattr(shutil, "which", lambda _: None)
    monkeypatch.setattr(subprocess, "call", lambda command, **_: calls.append(command[-1]) or 5)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "test_a.py").touch()
    assert [run.run_tests(arguments) for arguments in (["-k", "x" * 300], ["test_a.py::test_b"])] == [5, 5]
    assert calls == [str(run.ROOT / "tests"), "test_a.py::test_b"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux runs the tests on Xvfb")
@pytest.mark.parametrize("display", ["77", ""])
def test_virtual_screen_is_stopped_whatever_happens(run, monkeypatch, tmp_path, display):
    server = tmp_path / "Xvfb"
    server.write_text(f'#!/bin/bash\necho $$ > "$0.pid"\necho {display} >&$2\nexec sleep 60\n')
    server.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    with pytest.raises(KeyboardInterrupt if display else run.SetupError), run.virtual_screen() as variables:
        assert (variables["DISPLAY"], variables["QT_QPA_PLATFORM"]) == (":77", "xcb")
        raise KeyboardInterrupt
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "Xvfb.pid").read_text()), 0)


def test_every_requirement_is_pinned_to_a_plain_version():
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    lines = (PROJECT / "packaging" / "constraints.txt").read_text().splitlines()
    pins = [re.fullmatch(r"([a-z0-9-]+)==[\w.]+", line) for line in lines if not line.startswith("#")]
    assert all(pins)
    required = [*project["dependencies"], *project["optional-dependencies"]["dev"]]
    assert {re.match(r"[\w-]+", name)[0].lower() for name in required} <= {pin[1] for pin in pins}


def test_every_requirement_has_a_minimum_that_lowest_can_install_and_the_pinned_version_meets():
    lines = (PROJECT / "packaging" / "constraints.txt").read_text().splitlines()
    pinned = dict(line.split("==") for line in lines if not line.startswith("#"))
    for requirement in tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]["dependencies"]:
        name, minimum = requirement.split(">=")
        assert Version(minimum) <= Version(pinned[name.lower()]), name


def test_the_manual_lists_the_system_packages_that_are_installed(run):
    listed = (PROJECT / "docs/guide/install.md").read_text("utf-8").split("```")[1].split()
    assert sorted(listed) == sorted({*run.LIBRARIES.values(), *run.FILES})


def test_the_bundle_can_start_every_child_process():
    sources = [path for name in ("app", "megconn_core") for path in (PROJECT / name).rglob("*.py")]
    parents = [path for path in sources if "sys.executable" in path.read_text("utf-8")]
    children = re.findall(
        r'"megconn_\w+\.([\w.]+)"', (PROJECT / "packaging/frozen.py").read_text("utf-8").partition("def ")[0]
    )
    assert len(parents) == len(children)
    for child in children:
        assert any(f'.{child.rpartition(".")[2]}"' in path.read_text("utf-8") for path in parents)
