"""How a broker's sheet writes treaties, and a board's its rules and plans."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..schema import Spellings, Written

UNLIMITED = ("unlimited", "unltd", "unl", "no_limit")
ENDLESS = 1_000_000
"""More reinstatements than any year can use."""


def _treaty_questions(row: Mapping[str, Any], written: Mapping[str, Written]) -> Iterator[tuple[str, str]]:
    cell, limit = written.get("aggregate_limit"), row.get("limit")
    if cell is None or not isinstance(limit, (int, float)):
        return
    aggregate = row.get("aggregate_limit")
    if "aal" in cell.header.lower() and isinstance(aggregate, (int, float)) and aggregate < limit:
        problem = "is below the limit, so it may be the average annual loss. If so, remove the column."
        yield "aggregate_limit", f"{problem} If it is the annual aggregate limit, head it aggregate_limit."
    is_unlimited = aggregate is None and str(cell.content).lower().startswith(("unl", "no limit"))
    if is_unlimited and row.get("per") == "event" and "reinstatements" not in row:
        problem = "is unlimited, but with no reinstatements the year pays one limit at most."
        yield "aggregate_limit", f"{problem} Give `reinstatements`, such as nil or unlimited free."


TREATY = Spellings(
    headers={
        "name": ("treaty", "treaty_name", "contract", "layer_name"),
        "layer": (
            "layer",
            "layers",
            "cover",
            "coverage",
            "structure",
            "limit_xs_attachment",
            "limit_xs_retention",
        ),
        "lines": ("class", "classes", "lob", "line_of_business", "lines_of_business", "subject_lines"),
        "perils": ("peril", "perils_covered"),
        "per": ("basis",),
        "attachment": (
            "deductible",
            "retention",
            "excess",
            "xs",
            "priority",
            "attachment_point",
            "excess_point",
        ),
        "limit": ("occurrence_limit", "event_limit", "layer_limit"),
        "aggregate_deductible": (
            "aad",
            "agg_deductible",
            "annual_aggregate_deductible",
            "aggregate_retention",
        ),
        "aggregate_limit": ("aal", "agg_limit", "annual_aggregate_limit", "annual_limit"),
        "reinstatements": (
            "reinstatement",
            "reinst",
            "reinsts",
            "no_of_reinstatements",
            "reinstatement_terms",
        ),
        "premium": ("premium_100", "100_premium", "premium_for_100", "premium_at_100"),
        "rate_on_line": ("rol",),
        "commission": ("ceding_commission", "provisional_commission"),
        "net_of": ("inuring", "inuring_treaties", "inuring_covers", "inuring_reinsurance"),
        "current_share": ("placed", "share_placed", "expiring_share"),
    },
    unclear={
        **dict.fromkeys(
            ("share", "order", "cession"),
            "Head it current_share (bought today), max_share (the most) or shares (those on offer).",
        ),
        "rate": "If it is a rate on line, head it rate_on_line. Otherwise give the `premium`.",
        **dict.fromkeys(
            ("inures_to", "inuring_to", "inuring_order"),
            "In a column net_of, name the treaties whose recoveries come off this one's loss first.",
        ),
    },
    remarks=("reinsurer", "reinsurers", "leader", "broker", "reference"),
    words={
        "limit": dict.fromkeys(UNLIMITED),
        "aggregate_limit": dict.fromkeys(UNLIMITED),
        "reinstatements": dict.fromkeys(UNLIMITED, ENDLESS),
        "reinstatement_rate": {"free": 0.0},
        "perils": dict.fromkeys(("all", "all_perils")),
        "per": {
            **dict.fromkeys(("per_event", "occurrence", "per_occurrence", "each_and_every_loss"), "event"),
            **dict.fromkeys(("per_year", "annual"), "year"),
        },
    },
    layer=("limit", "attachment"),
    reinstatements=("reinstatements", "reinstatement_rate"),
    questions=_treaty_questions,
)
RULE = Spellings(
    headers={
        "name": ("rule",),
        "perils": ("peril",),
        "level": ("confidence", "confidence_level"),
        "at_least": ("min", "minimum"),
        "at_most": ("max", "maximum"),
    },
    unclear={"limit": "Head it at_least, at_most or at_most_of_capital."},
    words={"perils": dict.fromkeys(("all", "all_perils"))},
)
PLAN = Spellings(headers={"name": ("plan", "option")})
