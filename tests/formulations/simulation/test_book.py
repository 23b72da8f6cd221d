"""Sources inside a book: their streams, their dependence, their faults and the check on fresh years."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from optcap.data.inputs.calibration import Calibration
from optcap.formulations.portfolio import Inputs, book_of
from optcap.formulations.portfolio.book import years_of
from optcap.formulations.schema import Frame
from optcap.formulations.simulation.review import review
from optcap.runs import InputError, solve

pytestmark = pytest.mark.filterwarnings("ignore::optcap.data.files.text.InputNote")
RATES = {"risk_free_rate": 0.03, "tax_rate": 0.25, "capital_cost_rate": 0.06, "seed": 3}
CLEARED = dict.fromkeys(("scenarios", "events", "treaties", "asset_mix", "current_capital"))
MOTOR = {"name": "Motor", "premium": 100.0, "expected_loss": 70.0, "cv": 0.2}
HOME = {"name": "Home", "premium": 60.0, "expected_loss": 40.0, "cv": 0.4}
RESERVES = {"name": "Reserves", "premium": 200.0, "expected_loss": 200.0, "reserve_error": 9.0}
GIVEN = {"name": "Given", "premium": 50.0}
LARGE = {"line": "Motor", "frequency": 0.7, "severity": "pareto", "threshold": 3, "alpha": 1.5, "cap": 50}
STORMS = pd.DataFrame(
    {"event": [5, 9, 9], "line": ["Home", "Home", "Motor"], "rate": [0.3, 0.02, 0.02], "mean": [4, 50, 9]}
).assign(sd=3, exposure=400, peril="Storm")


def columns(count=500):
    k = np.arange(float(count))
    return {"Shares": 1.05 + 0.1 * np.cos(k), "Given": 30 + 10 * np.sin(k * k)}


def book(lines, pairs=(), count=500, **more):
    """Inputs with those correlations between lines, and given columns if a line needs them."""
    names = [line["name"].casefold() for line in lines]
    matrix = np.eye(len(lines))
    for first, second, value in pairs:
        i, j = names.index(first.casefold()), names.index(second.casefold())
        matrix[i, j] = matrix[j, i] = value
    years = {"scenarios": Frame(columns(count)), "asset_mix": [{"name": "Shares", "weight": 1.0}]}
    return (
        RATES
        | {"lines": lines, "correlation": matrix.tolist()}
        | (years if "given" in names else {"years": count})
        | more
    )


def checked(values):
    return Calibration(Inputs, "book").override(values).inputs()


def claims(values):
    years = years_of(checked(values))
    return {name.casefold(): years.total_claims(name) for name in years.given.lines}


@pytest.mark.parametrize(
    ("lines", "motor", "home"),
    [
        (
            [MOTOR, HOME],
            [76.213061039, 56.390345365, 87.919475822],
            [40.408406685, 37.374590672, 32.666212966],
        ),
        (
            [MOTOR, HOME, GIVEN],
            [74.444268057, 65.013136147, 104.22590364],
            [32.001398932, 26.181769845, 77.210595429],
        ),
    ],
)
def test_a_released_calibration_keeps_its_draws_whatever_joins_it(lines, motor, home):
    """The figures are release e9587e7's."""
    released = book(lines, [("Motor", "Home", 0.5)])
    joined = book([RESERVES, *lines], [("Motor", "Home", 0.5)], event_rates=STORMS, large_losses=[LARGE])
    for values in (released, joined):
        drawn = years_of(checked(values)).claims
        assert drawn["Motor"][[0, 250, 499]] == pytest.approx(motor, rel=1e-10)
        assert drawn["Home"][[0, 250, 499]] == pytest.approx(home, rel=1e-10)


@pytest.mark.parametrize("own_streams", [False, True])
@pytest.mark.parametrize("lines", [[MOTOR, GIVEN], [MOTOR]])
def test_a_treatys_column_or_an_unused_asset_changes_no_draw(lines, own_streams):
    plain = book(lines, own_streams=own_streams, large_losses=[LARGE])
    given = {"Cover": np.arange(500.0) % 7, "Bonds": 1 + np.arange(500) % 5 / 100} | (
        columns() if GIVEN in lines else {}
    )
    more = {
        "scenarios": Frame(given),
        "asset_mix": [
            *plain.get("asset_mix", [{"name": "Cash", "risk_free": True, "weight": 1.0}]),
            {"name": "Bonds"},
        ],
    }
    for max_share in (0.0, 1.0):
        treaties = [{"name": "Cover", "premium": 4.0, "max_share": max_share}]
        assert (claims(plain | more | {"treaties": treaties})["motor"] == claims(plain)["motor"]).all()


def test_adding_a_source_changes_no_other():
    floods = STORMS.assign(peril="Flood", line=["Extra", "Extra", "Motor"])[:2]
    extra = MOTOR | {"name": "Extra"}
    sources = {"own_streams": True, "copula": "t", "event_rates": STORMS, "large_losses": [LARGE]}
    before = claims(book([MOTOR, HOME, RESERVES, GIVEN], [("Motor", "Given", 0.4)], **sources))
    sources |= {"event_rates": [floods, STORMS], "large_losses": [LARGE | {"line": "Extra"}, LARGE]}
    after = claims(book([extra, MOTOR, HOME, RESERVES, GIVEN], [("Motor", "Given", 0.4)], **sources))
    for name, values in before.items():
        assert after[name] == pytest.approx(values, rel=1e-12)


def test_order_and_letter_case_change_nothing():
    lines, pairs = [MOTOR, HOME, RESERVES, GIVEN], [("Motor", "Given", 0.4), ("Home", "Reserves", 0.3)]
    large, shuffle = [LARGE, LARGE | {"line": "Home"}], np.random.default_rng(0).permutation(500)
    first = claims(book(lines, pairs, own_streams=True, event_rates=STORMS, large_losses=large))
    changes = {
        "scenarios": Frame({name.lower(): values[shuffle] for name, values in reversed(columns().items())}),
        "event_rates": STORMS[::-1].assign(peril="STORM"),
        "large_losses": large[::-1],
    }
    shouted = [line | {"name": line["name"].upper()} for line in reversed(lines)]
    for name, values in claims(book(shouted, pairs, own_streams=True, **changes)).items():
        assert values == pytest.approx(first[name][shuffle], rel=1e-12)
    assert (claims(book(lines, pairs, own_streams=True, seed=4))["reserves"] != first["reserves"]).all()


def test_simulated_events_join_given_ones():
    given = pd.DataFrame({"year": [2, 2, 400], "day": [9, 3, 70], "peril": "storm", "home": [5.0, 6, 7]})
    found = book_of(checked(book([MOTOR, HOME], events=given, event_rates=STORMS, large_losses=[LARGE])))
    events = found.events
    assert events.peril_names == ("storm", "Large") and events.days[:3].tolist() == [9, 3, 70]
    assert found.placement.rows[:3].tolist() == [1, 1, 399] and events.lines["Home"][:3].tolist() == [5, 6, 7]
    assert np.bincount(events.perils) == pytest.approx([3 + 0.32 * 500, 0.7 * 500], abs=3)
    assert found.claims["Home"].average == pytest.approx(40 + events.lines["Home"].sum() / 500)


@pytest.mark.parametrize("copula", ["normal", "t"])
@pytest.mark.parametrize("own_streams", [False, True])
def test_correlations_are_met_by_reordering(copula, own_streams):
    lines, options = [MOTOR, RESERVES, GIVEN], {"count": 20_000, "own_streams": own_streams}
    pairs = [("Motor", "Given", 0.5), ("Motor", "Reserves", 0.3)]
    shares = [{"line": "reserves", "asset": "shares", "correlation": -0.4}]
    values = book(lines, pairs, copula=copula, asset_correlations=shares, **options)
    found, apart = claims(values) | {"shares": columns(20_000)["Shares"]}, claims(book(lines, **options))
    assert (found["given"] == apart["given"]).all()
    for name in ("motor", "reserves"):
        assert np.sort(found[name]) == pytest.approx(np.sort(apart[name]))
    rows = review(years_of(checked(values)))[0]["correlations"]
    assert sorted(row["asked"] for row in rows) == [-0.4, 0.3, 0.5]
    for row in rows:
        pair = found[row["line"].casefold()], found[row["with"].casefold()]
        assert np.sin(np.pi / 2 * stats.kendalltau(*pair)[0]) == pytest.approx(row["asked"], abs=0.025)
        assert row["achieved"] == pytest.approx(row["asked"], abs=0.03)
        assert row["rank_correlation"] == pytest.approx(stats.spearmanr(*pair)[0], abs=1e-6)


@pytest.mark.parametrize("other", [HOME, GIVEN])
def test_a_t_copula_joins_the_tails_as_the_bivariate_t_does(other):
    def both_high(**copula):
        found = claims(book([MOTOR, other], [("Motor", other["name"], 0.3)], 60_000, **copula))
        return np.mean(np.all([each > np.quantile(each, 0.98) for each in found.values()], axis=0))

    exact = stats.multivariate_t(shape=[[1, 0.3], [0.3, 1]], df=3, seed=0).cdf(
        [stats.t.ppf(0.02, 3)] * 2, maxpts=50_000
    )
    assert both_high(copula="t", degrees_of_freedom=3) == pytest.approx(exact, rel=0.12)
    assert both_high() < exact / 2


def test_a_correlated_line_keeps_its_distribution_where_bad_years_are_oversampled():
    scores = np.linspace(-4, 4, 8000)
    chances = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
    given = Frame(columns(8000) | {"Given": 30 + 5 * scores, "probability": chances})
    tables, _ = review(years_of(checked(book([MOTOR, GIVEN], [("Motor", "Given", 0.7)], scenarios=given))))
    assert tables["sources"][0]["simulated_deviation"] == pytest.approx(14, rel=0.01)
    assert tables["correlations"][0]["achieved"] == pytest.approx(0.7, abs=0.02)


def test_correlations_that_the_given_columns_rule_out_are_refused():
    given = columns() | {"Shares": 1 + columns()["Given"] / 1000}
    against = [{"line": "Motor", "asset": "Shares", "correlation": -0.5}]
    values = book(
        [MOTOR, GIVEN], [("Motor", "Given", 0.5)], scenarios=Frame(given), asset_correlations=against
    )
    with pytest.raises(InputError, match="cannot hold together"):
        claims(values)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (
            {"large_losses.1.cap": None, "large_losses.1.alpha": 1},
            "large_losses.1.alpha: is 1, so with no cap",
        ),
        ({"large_losses.1.frequency": -1}, "large_losses.1.frequency: must be at least 0"),
        ({"large_losses.1.frequency": 1e9}, "large_losses: would bring the events to 1e+09 a year"),
        ({"large_losses.1.frequency_variance": 0.5}, "must be from 1 to 1,000 times the frequency"),
        ({"large_losses.1.cap": 2}, "must be above the threshold"),
        ({"large_losses.1.severity": "lognormal"}, "needs mean and cv"),
        ({"large_losses.1.line": "Moter"}, "Did you mean Motor?"),
        ({"event_rates": STORMS.assign(rate=1e5)}, "event_rates: would bring the events to"),
        ({"event_rates": STORMS[:1].assign(line="House")}, "has losses for 'House', which is no line"),
        ({"lines.Reserves.cv": 0.1}, "has a cv, and a triangle or a reserve_error"),
        ({"lines.Reserves.expected_loss": None}, "needs the reserve as expected_loss"),
        ({"lines.Motor.reserve_tail": "history"}, "needs a triangle or a reserve_error"),
        ({"degrees_of_freedom": 5}, 'has no meaning without copula = "t"'),
        (
            {"asset_correlations": [{"line": "Given", "asset": "Shares", "correlation": 0.1}]},
            "is no lognormal line",
        ),
        (
            {"treaties": [{"name": "X", "lines": "Motor", "perils": "Hail", "per": "event", "loading": 0}]},
            "no event has the peril 'Hail'",
        ),
    ],
)
def test_bad_sources_name_their_place(changes, expected):
    with pytest.raises(InputError) as error:
        checked(book([MOTOR, RESERVES, GIVEN], large_losses=[LARGE]) | changes)
    assert expected in str(error.value)


def test_two_given_lines_cannot_be_correlated():
    lines = [MOTOR, GIVEN, {"name": "Cat", "premium": 5.0}]
    values = book(lines, [("Given", "Cat", 0.2)], large_losses=[LARGE | {"line": "Cat"}])
    with pytest.raises(InputError, match="cannot be imposed on Given with Cat"):
        Inputs.checked(values)


def test_a_layer_on_large_losses_has_sundts_premium():
    large = {
        "line": "Fire",
        "frequency": 0.5,
        "severity": "pareto",
        "threshold": 100,
        "alpha": 1.2,
        "cap": 1000,
    }
    layer = {
        "lines": "Fire",
        "perils": "Large",
        "per": "event",
        "attachment": 100,
        "limit": 100,
        "loading": 0,
    }
    values = {"lines": [{"name": "Fire", "premium": 200}], "large_losses": [large], "years": 50_000}
    values |= {"treaties": [layer | {"name": "XL", "reinstatements": 1, "reinstatement_rate": 1}]}
    found = solve(
        "portfolio", CLEARED | RATES | values, risk_free_rate=0, optimise=False, current_capital=900
    )
    assert found.rows["treaties"][0]["treaty_premium"] == pytest.approx(24.980, rel=2e-3)


def test_the_best_plan_is_checked_on_fresh_years():
    values = CLEARED | book([MOTOR, RESERVES], count=2000, large_losses=[LARGE], min_solvency_ratio=1.5)
    verdicts = set()
    for seed in range(4):
        found = solve("portfolio", values, seed=seed)
        plan = {
            "seed": seed + 2**32,
            "optimise": False,
            "plans": [{"name": "Best", "capital": found.outputs["capital"]}],
        }
        fresh = solve("portfolio", values | plan).outputs
        assert found.outputs["held_out_eva"] == pytest.approx(fresh["eva"]) != found.outputs["eva"]
        rows = {row["figure"]: row for row in found.rows["sampling"]}
        assert rows["solvency_ratio"]["fresh_years"] == pytest.approx(fresh["solvency_ratio"])
        says_so = any(
            "On fresh years the best plan breaks min_solvency_ratio" in note for note in found.notes
        )
        assert says_so == (fresh["solvency_ratio"] < 1.5)
        verdicts.add(says_so)
    assert verdicts == {True, False}
