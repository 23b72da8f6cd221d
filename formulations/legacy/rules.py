"""Releases knew a rule by a description that starts "Rule:", and its direction by its name."""

import re

from ..schema import Record, about, tables_of


def declare_described_rules(schema: type[Record], bundled: type[Record] | None) -> None:
    """A rule that the `bundled` inputs also have is declared as it is there."""
    for name, field in schema.model_fields.items():
        extra = field.json_schema_extra
        if isinstance(extra, dict) and not extra.get("rule") and str(field.description).startswith("Rule:"):
            known = about(bundled, name, "rule") if bundled and name in bundled.model_fields else None
            sense = "at_most" if re.search(r"^max_|_cap$", name) else "at_least"
            extra["rule"] = known or {"sense": sense, "figure": "", "constraint": ""}
    for table, rows in tables_of(schema).items():
        declare_described_rules(rows, tables_of(bundled).get(table) if bundled else None)
