"""A renewal's main tables, cut down to what a screen or a board's page has room for."""

from collections.abc import Mapping

from ..contract import Row
from ..interface.briefing import View

Tables = Mapping[str, list[Row]]
_COLUMNS = {
    "plans": ("name", "capital", "eva", "solvency_ratio", "reinsurance_spend", "breaks"),
    "placements": ("rank", "choice", "capital", "eva", "within_sampling_error"),
    "rules": ("rule", "limit", "value", "slack", "binding", "eva_cost"),
    "prices": (
        *("plan", "line", "claims_cost", "expense_cost", "reinsurance_cost", "capital_charge"),
        *("technical_premium", "rate", "rate_adequacy"),
    ),
    "returns": (
        *("plan", "line", "combined_ratio", "net_combined_ratio", "capital_share", "return_on_capital"),
        "cost_of_capital",
    ),
    "programme": (
        *("plan_name", "name", "share", "attachment", "treaty_limit"),
        *("ceded_premium", "attachment_period", "exhaustion_period"),
    ),
}
_TITLES = {
    "min_solvency_ratio": "Minimum solvency ratio",
    "max_ruin_probability": "Maximum ruin probability",
    "max_default_ratio": "Maximum default ratio",
    "capital": "Capital",
}
_NOTHING = 1e-5


def is_renewal(tables: Tables) -> bool:
    """Whether the case has named plans, rules of its own or yes-or-no choices."""
    return bool(tables.keys() & {"plans", "placements"})


def rule_title(name: str) -> str:
    """A rule that is an input goes by its key. Any other has the user's own name."""
    return _TITLES.get(name, name)


def view_of(tables: Tables, table: str, title: str, *more: str) -> View:
    """With the table's main columns, and then `more`."""
    columns = (*_COLUMNS.get(table, ()), *more)
    rows: list[Row] = [{key: row.get(key) for key in columns} for row in tables.get(table, ())]
    if table == "placements" and rows:
        rows[0]["within_sampling_error"] = None  # it is the one that the others are compared with
    for row in (row for row in rows if row.get("breaks")):
        row["breaks"] = "; ".join(map(rule_title, row["breaks"].split("; ")))
    return View(table, title, rows)


def rules_by_plan(tables: Tables) -> View:
    """In `plans`, the columns that are named for the rules lie between these two."""
    columns = list(tables["plans"][0]) if tables.get("plans") else ["reinsurance_spend", "breaks"]
    rules = columns[columns.index("reinsurance_spend") + 1 : columns.index("breaks")]
    rows = [{key: row[key] for key in ("name", *rules)} for row in tables["plans"]] if rules else []
    return View("plans", "Each rule's figure in each plan", rows)


def plan_view(tables: Tables, title: str) -> View:
    """Without the treaties and assets that neither plan has."""
    plan = [
        row
        for row in tables.get("plan", ())
        if " of " not in row["figure"] or max(abs(row["today"] or 0), abs(row["best"] or 0)) > _NOTHING
    ]
    return View("plan", title, plan)


def screen(tables: Tables) -> list[View]:
    if not is_renewal(tables):
        return []
    return [
        plan_view(tables, "Plan"),
        view_of(tables, "plans", "Plans"),
        view_of(tables, "placements", "The best placements"),
        view_of(tables, "rules", "Rules", "shadow_price") if "rules" in tables else rules_by_plan(tables),
    ]
