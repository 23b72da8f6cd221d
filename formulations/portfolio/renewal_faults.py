"""What can be wrong with a treaty's terms and choices, a rule, or a named plan."""

import itertools
from collections.abc import Collection, Iterable
from typing import Any

from ...data.errors import Fault, Faults, suggest
from ..interface.wording import listed
from ..reinsurance.terms import inuring
from ..simulation.faults import event_lines, event_perils
from .book import column_named
from .treaties import alternatives_of, must_be_bought, offers_of, terms_by_name, treaties_of

MOST_ALTERNATIVES = 25
BEST_PLAN, TODAYS_PLAN = "Optimum", "Today"
PLAN_COLUMNS = (
    *(
        "name",
        "capital",
        "eva",
        "required_capital",
        "solvency_ratio",
        "ruin_probability",
        "reinsurance_spend",
    ),
    *("breaks", "eva_difference", "difference_error", "rank", "choice", "within_sampling_error"),
)
_ONLY_BY_TERMS = ("perils", "net_of", "aggregate_deductible", "aggregate_limit", "commission", "quoted_with")


def _unknown(place: str, names: Iterable[str] | None, known: Collection[str], what: str) -> Faults:
    for name in names or ():
        if name not in known:
            yield Fault(
                place, f"{name!r} is no {what}. {suggest(name, known) if known else 'There are none.'}"
            )


def term_faults(inputs: Any) -> Faults:
    for row in inputs.treaties or ():
        place, layers = f"treaties.{row.name}", alternatives_of(row)
        if column_named(inputs.scenarios, row.name) is not None:
            if stated := [key for key in _ONLY_BY_TERMS if getattr(row, key) is not None] + ["a list"] * (
                len(layers) > 1
            ):
                problem = f"has a column of recoveries, which is taken as given, and also {listed(stated)}."
                yield Fault(place, f"{problem} Remove one or the other.")
        elif row.per != "event" and (row.aggregate_deductible or row.aggregate_limit):
            advice = 'Add per = "event", or for the whole year give `attachment` and `limit`.'
            yield Fault(place, f"has aggregate terms, which apply to a treaty by event. {advice}")
        if row.rate_on_line is not None and row.limit is None:
            yield Fault(place, "has a rate_on_line and no `limit`. Give a limit, or a premium.")
        if row.commission is not None and (row.per == "event" or row.attachment or row.limit or row.perils):
            advice = "Remove `per`, `attachment`, `limit` and `perils`, or give a premium."
            yield Fault(
                place, f"has a commission, which is for a quota share of all its lines' claims. {advice}"
            )
        if row.quoted_with and row.premium is None and row.rate_on_line is None:
            yield Fault(f"{place}.quoted_with", "goes with a stated premium or rate_on_line. Remove it.")
        if len(layers) > MOST_ALTERNATIVES:
            yield Fault(place, f"has {len(layers):,} alternatives, and the limit is {MOST_ALTERNATIVES}.")
        elif len(layers) > 1 and row.loading is None:
            advice = "Price it by a `loading`, or give each quote a row of its own with the same `one_of`."
            yield Fault(place, f"has several attachments or limits, and one price. {advice}")
        if row.sliding_scale:
            yield from _scale_faults(f"{place}.sliding_scale", row)


def _scale_faults(place: str, row: Any) -> Faults:
    points = sorted(row.sliding_scale)
    if row.commission is None:
        yield Fault(place, "needs the provisional `commission`, which is paid at the start. Add it.")
    elif any(rate >= 1 or ratio > 10 for ratio, rate in points):
        yield Fault(
            place, "takes fractions. Write [0.45, 0.3] for a commission of 30% at a loss ratio of 45%."
        )
    elif any(low[0] == high[0] or low[1] < high[1] for low, high in itertools.pairwise(points)):
        problem = "must have one commission for each loss ratio, which does not rise with it."
        yield Fault(place, f"{problem} Write each point as [loss ratio, commission].")


def peril_faults(inputs: Any) -> Faults:
    events = inputs.events
    perils = [*(events.peril_names if events else ()), *event_perils(inputs)]
    for table, rows in (("treaties", inputs.treaties), ("rules", inputs.rules)):
        for row in rows or ():
            place = f"{table}.{row.name}.perils"
            if row.perils and (not perils or (events and events.perils is None)):
                yield Fault(place, "need `events` with a column `peril` that is filled in for every event.")
                continue
            for name in row.perils or ():
                if name.casefold() not in map(str.casefold, perils):
                    yield Fault(place, f"no event has the peril {name!r}. {suggest(name, perils)}")


def inuring_faults(inputs: Any) -> Faults:
    rows, terms = treaties_of(inputs), terms_by_name(inputs)
    known = [*(row.name for row in inputs.treaties or ()), *rows]
    circle = [name for name in terms if name in inuring(terms, name)]
    if circle:
        advice = "A treaty cannot inure to its own benefit: take one of them out of a `net_of`."
        yield Fault("treaties", f"`net_of` runs in a circle through {listed(circle)}. {advice}")
    for row in inputs.treaties or ():
        place, name = f"treaties.{row.name}.net_of", next(iter(alternatives_of(row)))
        yield from _unknown(place, row.net_of, known, "treaty")
        if name not in terms or circle:
            continue
        if given := [other for other in rows[name].net_of if other in rows and other not in terms]:
            problem = f"names {listed(given)}, whose column of recoveries cannot be split among losses."
            yield Fault(place, f"{problem} Give its terms in place of the column.")
        upstream = inuring(terms, name)
        stop_losses = [each for each in upstream if not (terms[each].by_event or terms[each].is_quota_share)]
        if terms[name].by_event and stop_losses:
            problem = (
                f"makes the stop loss {listed(stop_losses)} inure to a treaty by event, which it cannot."
            )
            yield Fault(place, f"{problem} Make the stop loss net of this treaty instead.")
        yield from _unknown(
            f"treaties.{row.name}.quoted_with", row.quoted_with, upstream, "treaty that inures to it"
        )


def choice_faults(inputs: Any) -> Faults:
    rows = inputs.treaties or ()
    known = [*(row.name for row in rows), *treaties_of(inputs)]
    unlimited = {
        line.name
        for line in inputs.lines
        if line.min_volume is not None and line.max_volume is line.elasticity is None
    }
    for line in inputs.lines:
        if line.may_close and line.name in unlimited:
            yield Fault(
                f"lines.{line.name}", "may close, so it needs a max_volume or an elasticity. Add one."
            )
    for group in dict.fromkeys(row.one_of.casefold() for row in rows if row.one_of):
        members = [row for row in rows if (row.one_of or "").casefold() == group and must_be_bought(row)]
        if len(members) > 1:
            problem = f"{listed([row.name for row in members])} must each be bought, and share a `one_of`."
            yield Fault("treaties", f"{problem} Put 0 among their `shares`, or remove their min_share.")
    required = {name for row in rows for name in row.requires or ()}
    for row in rows:
        place = f"treaties.{row.name}"
        yield from _unknown(f"{place}.requires", row.requires, known, "treaty")
        if row.name in (row.requires or ()):
            yield Fault(f"{place}.requires", "names the treaty itself. Name the one that it needs.")
        if 0 < row.max_share < (row.min_line or 0):
            problem = f"is {row.min_line:g}, above max_share of {row.max_share:g}. Correct one of them."
            yield Fault(f"{place}.min_line", problem)
        elif must_be_bought(row) and not offers_of(row) and row.min_share <= row.max_share:
            yield Fault(
                place,
                "must be bought, and has no share on offer within its limits. Correct `shares` or those.",
            )
        is_choice = row.shares or row.min_line or row.one_of or row.requires or row.fixed_cost
        is_choice = is_choice or row.name in required or len(alternatives_of(row)) > 1
        if is_choice and len(row.lines or ()) == 1 and row.lines[0] in unlimited:
            yield Fault(
                f"lines.{row.lines[0]}",
                f"needs a max_volume or an elasticity, as {row.name} is a yes-or-no choice on it.",
            )


def rule_faults(inputs: Any) -> Faults:
    for rule in inputs.rules or ():
        place, is_ratio = f"rules.{rule.name}", rule.measure == "solvency_ratio"
        wanted = ["at_least"] if is_ratio else ["at_most", "at_most_of_capital"]
        stated = [
            key for key in ("at_least", "at_most", "at_most_of_capital") if getattr(rule, key) is not None
        ]
        if len(stated) != 1 or stated[0] not in wanted:
            yield Fault(
                place, f"limits {rule.measure}, so it needs {' or '.join(wanted)}, and no other limit."
            )
        if rule.measure in ("event_loss", "reinsurance_spend") and (rule.at_most or 0) < 0:
            yield Fault(
                f"{place}.at_most", "is negative, which no plan can meet. Write it as a positive amount."
            )
        if rule.perils and rule.measure != "event_loss":
            yield Fault(f"{place}.perils", "apply only to an event_loss. Remove them.")
        if rule.measure == "reinsurance_spend" and (rule.risk_measure or rule.level):
            yield Fault(place, "limits a known amount, which has no risk_measure or level. Remove them.")
        if rule.measure == "event_loss" and inputs.events is None and not event_lines(inputs):
            yield Fault(place, "limits the loss from one event, so it needs `events`. Add them.")
        if rule.name in (*PLAN_COLUMNS, *type(inputs).model_fields):
            yield Fault(place, "has the name of an input, or of a column in the table of plans. Rename it.")


def plan_faults(inputs: Any) -> Faults:
    if not (inputs.optimise or inputs.plans or inputs.current_capital is not None):
        yield Fault("optimise", "is false, and there is no plan to value. Give `plans` or current_capital.")
    treaties, today = list(treaties_of(inputs)), {row.name: row.weight for row in inputs.asset_mix or ()}
    for plan in inputs.plans or ():
        place = f"plans.{plan.name}"
        if plan.name == BEST_PLAN and inputs.optimise:
            yield Fault(place, "has the name that the best plan is given. Rename it.")
        if plan.capital is None and inputs.current_capital is None:
            yield Fault(place, "has no capital, and there is no current_capital to take its place. Give one.")
        yield from _unknown(f"{place}.volumes", plan.volumes, [line.name for line in inputs.lines], "line")
        yield from _unknown(f"{place}.shares", plan.shares, treaties, "treaty")
        yield from _unknown(f"{place}.weights", plan.weights, list(today), "asset")
        weights = today | (plan.weights or {})
        if weights.keys() == today.keys() and today and abs((total := sum(weights.values())) - 1) > 1e-6:
            problem = f"add to {total:.7g}, with today's for the assets that are left out."
            yield Fault(f"{place}.weights", f"{problem} Make them add to 1.")
