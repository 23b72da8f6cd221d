"""The HTML templates, for the report and for Jupyter."""

import functools
from pathlib import Path
from typing import Any


@functools.cache
def template(name: str) -> Any:
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template(name)
