"""Runs each page's `sh` and `python` blocks in order, in an empty folder."""

import inspect
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from optcap import runs

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_CODE = [
    page for page in PAGES if re.search(r"^```(sh|python)$", page.read_text(encoding="utf-8"), re.MULTILINE)
]


@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_the_commands_and_code_run(page, optcap, tmp_path):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    printed = ""
    for language, file, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if file:
            (tmp_path / file).write_text(text, encoding="utf-8")
        elif language == "sh":
            for line in text.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert program == "optcap"
                printed = optcap(*arguments).stdout
        elif language == "python":
            subprocess.run([sys.executable, "-c", text], cwd=tmp_path, check=True)
        elif language == "output":
            for paragraph in text.split("\n\n"):
                assert " ".join(paragraph.split()) in " ".join(printed.split())


def test_the_notebook_goes_from_dataframes_to_a_chart(tmp_path):
    cells = json.loads((ROOT / "docs" / "examples" / "dataframes.ipynb").read_text(encoding="utf-8"))["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    checks = "assert {result.status, *standards.status} == {'optimal'} and figure._repr_png_()"
    subprocess.run([sys.executable, "-c", "\n".join([*code, checks])], cwd=tmp_path, check=True)
    assert (tmp_path / "standards.png").read_bytes().startswith(b"\x89PNG")


def test_the_python_page_names_every_public_function_and_argument():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in runs.__all__:
        found = getattr(runs, name)
        arguments = inspect.signature(found).parameters if inspect.isfunction(found) else ()
        assert [word for word in (name, *arguments) if not re.search(rf"\b{word}\b", page)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
