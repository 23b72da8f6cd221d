import ast
import gc
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A shell starts a background job with Ctrl-C ignored, and the tests that press it would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """As the command line does, since rescanning the libraries' long-lived objects slows every test."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture(scope="session", autouse=True)
def own_home(tmp_path_factory):
    """optcap keeps a record in the home folder, which the tests must leave alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OPTCAP_HOME", str(tmp_path_factory.mktemp("home")))
        yield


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


TOKEN = re.compile(r"""'[^'\n]*'|"[^"\n]*"|\d+\.?\d*(?:e[-+]?\d+)?|\w+|\S""")


def tokens_in(code):
    """Each with its place. A number or a string is its value, however it is spelt."""
    for match in TOKEN.finditer(code):
        is_literal = match[0][0].isdigit() or (len(match[0]) > 1 and match[0][0] in "'\"")
        yield (repr(ast.literal_eval(match[0])) if is_literal else match[0]), *match.span()


@pytest.fixture(scope="session")
def edit_code():
    """Makes (old, new) replacements in Python source, however that is laid out.

    The source is first rewritten as `ast.unparse` writes it, so `old` has no comment or needless bracket.
    """

    def edit(source, *replacements):
        code = ast.unparse(ast.parse(source)) + "\n"
        for old, new in replacements:
            wanted, tokens = [token for token, _, _ in tokens_in(old)], list(tokens_in(code))
            texts, count = [token for token, _, _ in tokens], len(wanted)
            firsts = [first for first in range(len(texts)) if texts[first : first + count] == wanted]
            assert firsts, f"The source has no {old!r}"
            for first in reversed(firsts):
                code = code[: tokens[first][1]] + new.strip() + code[tokens[first + count - 1][2] :]
        return code

    return edit


@pytest.fixture(scope="session")
def to_last_digit():
    """A reference figure, as written: equal to its last digit, or to 1e-5."""

    def figure(text):
        digits = text.removesuffix("%").replace(",", "")
        scale = 0.01 if text.endswith("%") else 1
        half_unit = 0.5 * 10.0 ** -len(digits.partition(".")[2])
        return pytest.approx(float(digits) * scale, rel=1e-5, abs=half_unit * scale)

    return figure
