import json
import os
import shutil
import subprocess
import sys
import sysconfig

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def ipopt_program():
    """pounce speaks IPOPT's protocol and installs from a wheel. Set OPTCAP_TEST_IPOPT to test another."""
    found = os.environ.get("OPTCAP_TEST_IPOPT") or shutil.which("pounce", path=sysconfig.get_path("scripts"))
    assert found, "Install the test extra, which brings pounce-solver."
    return found


@pytest.fixture
def optcap(tmp_path):
    """Runs the command line in a process of its own, in an empty folder."""

    def run(*arguments, status=0, **environment):
        done = subprocess.run(
            [sys.executable, "-m", "optcap.runs", *map(str, arguments)],
            cwd=tmp_path,
            env={**os.environ, "PYTHONIOENCODING": "utf-8", **environment},
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stdout + done.stderr
        done.json = json.loads(done.stdout) if "--json" in arguments and done.stdout else None
        return done

    return run


@pytest.fixture(scope="session")
def to_last_digit():
    """A reference figure, as written: equal to its last digit, or to 1e-5."""

    def figure(text):
        digits = text.removesuffix("%").replace(",", "")
        scale = 0.01 if text.endswith("%") else 1
        half_unit = 0.5 * 10.0 ** -len(digits.partition(".")[2])
        return pytest.approx(float(digits) * scale, rel=1e-5, abs=half_unit * scale)

    return figure
