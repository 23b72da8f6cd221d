import os
import shutil
import sys
from pathlib import Path

import pytest

from optcap.runs import solve
from optcap.solvers import SolverUnavailable
from optcap.solvers.backends.ipopt_exe import find_program


@pytest.fixture
def nowhere(tmp_path, monkeypatch):
    places = {
        "IDAES_DATA": "data",
        "HOME": "home",
        "USERPROFILE": "home",
        "LOCALAPPDATA": "local",
        "PATH": "path",
    }
    for variable, folder in places.items():
        monkeypatch.setenv(variable, str(tmp_path / folder))
    return tmp_path


def test_idaes_folders_come_before_path(nowhere, ipopt_program):
    for folder in ("path", "local/idaes/bin", "home/.idaes/bin", "data/bin"):
        (nowhere / folder).mkdir(parents=True)
        shutil.copy(ipopt_program, nowhere / folder / f"ipopt{Path(ipopt_program).suffix}")
        assert find_program().parent == nowhere / folder
    assert find_program(ipopt_program) == Path(ipopt_program)


def test_a_missing_program_says_how_to_get_one(nowhere):
    with pytest.raises(SolverUnavailable, match="idaes get-extensions"):
        solve("eva", solver="ipopt-exe")


def test_a_program_that_is_not_ipopt_says_how_to_get_one():
    with pytest.raises(SolverUnavailable, match="did not run as IPOPT.*idaes get-extensions"):
        solve("eva", solver="ipopt-exe", ipopt_path=sys.executable)


@pytest.mark.skipif(os.name == "nt", reason="needs a shell script")
@pytest.mark.parametrize(
    "script", ["#!/bin/sh\nexit 0\n", "#!/bin/sh\necho no libgfortran >&2\nexit 127\n", "\0junk"]
)
def test_a_broken_program_says_how_to_get_one(tmp_path, script):
    program = tmp_path / "ipopt"
    program.write_text(script, encoding="utf-8")
    program.chmod(0o755)
    with pytest.raises(SolverUnavailable, match="idaes get-extensions"):
        solve("eva", solver="ipopt-exe", ipopt_path=program)


@pytest.mark.skipif(os.name == "nt", reason="needs a shell script")
def test_a_program_finds_the_libraries_beside_it_or_shows_the_loader_s_message(tmp_path, ipopt_program):
    program, before = tmp_path / "ipopt", dict(os.environ)
    program.write_text(
        "#!/bin/sh\nIFS=:\nfor folder in $LD_LIBRARY_PATH; do\n"
        f'  [ -e "$folder/libneeded.so" ] && exec "{ipopt_program}" "$@"\ndone\n'
        "echo 'error while loading shared libraries: libneeded.so' >&2\nexit 127\n",
        encoding="utf-8",
    )
    program.chmod(0o755)
    with pytest.raises(SolverUnavailable, match="shared libraries: libneeded.so. Put the library") as refusal:
        solve("frictional", solver="ipopt-exe", ipopt_path=program)
    assert "idaes get-extensions" not in str(refusal.value)
    (tmp_path / "libneeded.so").touch()
    assert solve("frictional", solver="ipopt-exe", ipopt_path=program).status == "optimal"
    written_by_pyomo = {"PYOMO_AMPLFUNC": ""}
    assert written_by_pyomo | dict(os.environ) == written_by_pyomo | before
