"""The released patterns for a triangle's headers, from today's preset."""

import re

from ..files.tables import Table
from ..shapes.headers import Role, phrase_of, plain_key
from ..shapes.presets import TRIANGLE

_PATTERNS = {role: re.compile(pattern) for pattern, role in TRIANGLE.roles.items()}
ORIGIN, DEVELOPMENT, ANY_PERIOD = (_PATTERNS[role] for role in (Role.ORIGIN, Role.DEVELOPMENT, Role.PERIOD))
key = plain_key


def words(header: str) -> str:
    return phrase_of(header)


def columns_like(table: Table, kind: re.Pattern[str]) -> list[int]:
    return [j for j, header in enumerate(table.headers) if kind.fullmatch(plain_key(header))]
