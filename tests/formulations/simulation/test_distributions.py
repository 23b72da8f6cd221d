"""Each source against closed forms and SciPy's distributions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

from optcap.data.shapes.losses.event_rates import read_event_rates
from optcap.formulations.reserving import tails
from optcap.formulations.simulation.beta import beta_quantiles
from optcap.formulations.simulation.large_losses import LargeLosses, LargeLossSource
from optcap.formulations.simulation.review import largest_events, review
from optcap.formulations.simulation.sources import Sources
from optcap.formulations.simulation.years import Given, draw_years

pytestmark = pytest.mark.filterwarnings("ignore::optcap.data.files.text.InputNote")
TABLE = pd.DataFrame(
    {
        "event": [1, 2, 3, 4],
        "rate": [0.6, 0.05, 0.2, 0.003],
        "mean": [4.0, 60, 15, 300],
        "sd": [5.0, 30, 9, 0],
        "exposure": [200, 400, None, 900],
    }
)


def from_table(table):
    return read_event_rates(table, "event_rates", Path(), (), "")[0].catalogues


def from_row(**row):
    return (LargeLossSource.of(LargeLosses(line="Loss", **row), 0),)


def drawn(events, years=50_000, seed=0, lines=("Loss",)):
    return draw_years(Given(None, None, years, lines), Sources(seed, events=events))


def beta(mean, sd, exposure):
    m, s = mean / exposure, sd / exposure
    a = m * (m * (1 - m) / s**2 - 1)
    return stats.beta(a, a * (1 - m) / m, scale=exposure)


def test_beta_quantiles_are_scipys_also_outside_their_table():
    random = np.random.default_rng(0)
    a, b = np.exp(random.uniform(-6, 8, 110_000)), np.exp(random.uniform(-4, 15, 110_000))
    levels = special.ndtr(random.uniform(-6.5, 6.5, 110_000))
    np.testing.assert_allclose(beta_quantiles(a, b, levels), special.betaincinv(a, b, levels), 1e-4, 1e-200)


def test_a_table_has_its_exact_mean_deviation_and_largest_events():
    years = drawn(from_table(TABLE))
    (row,) = review(years)[0]["sources"]
    mean, deviation = TABLE.rate @ TABLE["mean"], np.sqrt(TABLE.rate @ (TABLE["mean"] ** 2 + TABLE.sd**2))
    assert (row["exact_mean"], row["exact_deviation"]) == pytest.approx((mean, deviation))
    totals = years.total_claims("Loss")
    assert (row["simulated_mean"], row["simulated_deviation"]) == pytest.approx((totals.mean(), totals.std()))
    assert totals.mean() == pytest.approx(mean, rel=2e-3)
    assert totals.std() == pytest.approx(deviation, rel=0.01)

    severities = [beta(4, 5, 200), beta(60, 30, 400), stats.gamma((15 / 9) ** 2, scale=81 / 15)]

    def passed(x):
        return 1 - np.exp(-TABLE.rate @ [*(each.sf(x) for each in severities), x < 300])

    for row in largest_events(years)["largest_event"]:
        exact = optimize.brentq(lambda x, row=row: passed(x) - 1 / row["return_period"], 1, 900)
        assert row["exact_loss"] == pytest.approx(exact, rel=1e-5)
        assert row["simulated_loss"] == pytest.approx(exact, rel=0.02)


def test_the_lines_of_an_occurrence_share_a_quantile():
    table = {"event": [7, 7], "line": ["A", "B"], "rate": 0.5, "mean": [10, 3], "sd": [8, 1], "exposure": 90}
    years = drawn(from_table(pd.DataFrame(table)), 2000, lines=("A", "B"))
    first, second = beta(10, 8, 90), beta(3, 1, 90)
    assert years.events.length == pytest.approx(1000, abs=3)
    assert first.cdf(years.events.lines["A"]) == pytest.approx(second.cdf(years.events.lines["B"]))
    level = 1 + np.log(0.99) / 0.5
    exact = {row["return_period"]: row["exact_loss"] for row in largest_events(years)["largest_event"]}
    assert exact[100] == pytest.approx(first.ppf(level) + second.ppf(level), rel=1e-5)


def test_a_deviation_that_no_beta_has_is_capped_and_keeps_the_mean():
    table = pd.DataFrame({"event": [1, 2], "rate": 1, "mean": [10, 50], "sd": [40, 5], "exposure": 50})
    with pytest.warns(UserWarning, match="2 of 2 rows have a deviation that no beta"):
        losses = drawn(from_table(table), 20_000).events.lines["Loss"]
    assert losses.min() >= 0 and losses.max() <= 50
    assert losses.mean() == pytest.approx(30, rel=2e-3)


@pytest.mark.parametrize(
    ("row", "severity"),
    [
        ({"severity": "pareto", "threshold": 5, "alpha": 0.8, "cap": 200}, stats.pareto(0.8, scale=5)),
        ({"severity": "pareto", "threshold": 5, "alpha": 2, "cap": 200}, stats.pareto(2, scale=5)),
        (
            {"severity": "lognormal", "mean": 8, "cv": 1, "cap": 60},
            stats.lognorm(np.log(2) ** 0.5, scale=8 / 2**0.5),
        ),
    ],
)
@pytest.mark.parametrize("variance", [None, 6])
def test_large_losses_follow_their_frequency_and_severity(row, severity, variance):
    years = drawn(from_row(frequency=2, frequency_variance=variance, **row))
    counts = np.bincount(years.placement.rows, minlength=years.count)
    assert (counts.mean(), counts.var()) == pytest.approx((2, variance or 2), rel=3e-3)
    assert set(years.events.days) == set(range(1, 366)) and years.events.peril_names == ("Large",)

    mean, square = (
        integrate.quad(lambda x, k=k: k * x ** (k - 1) * severity.sf(x), 0, row["cap"], points=[5])[0]
        for k in (1, 2)
    )
    (found,) = review(years)[0]["sources"]
    exact = 2 * mean, np.sqrt(2 * (square - mean**2) + (variance or 2) * mean**2)
    assert (found["exact_mean"], found["exact_deviation"]) == pytest.approx(exact)
    assert (found["simulated_mean"], found["simulated_deviation"]) == pytest.approx(exact, rel=0.015)
    for each in largest_events(years)["largest_event"]:
        assert each["simulated_loss"] == pytest.approx(each["exact_loss"], rel=0.02)


def test_a_pareto_with_no_variance_says_so():
    tables, notes = review(drawn(from_row(frequency=1, severity="pareto", threshold=1, alpha=1.5), 1000))
    assert tables["sources"][0]["exact_mean"] == pytest.approx(3)
    assert tables["sources"][0]["exact_deviation"] is None and "no finite deviation" in notes[0]


def test_a_source_too_rare_to_occur_leaves_empty_years():
    years = drawn(from_table(TABLE.assign(rate=1e-9)), 100)
    assert years.events.length == 0 and not years.total_claims("Loss").any()
    assert [row["exact_loss"] for row in largest_events(years)["largest_event"]] == [0] * 4
    assert "Use more years" in review(years)[1][0]


def test_the_tail_has_under_half_the_error_of_plain_draws():
    sources, severity = from_table(TABLE[1:2]), beta(60, 30, 400)

    def plain(random):
        year = np.repeat(np.arange(4000), random.poisson(0.05, 4000))
        return np.bincount(year, severity.rvs(len(year), random), 4000)

    ours = [np.sort(drawn(sources, 4000, seed).total_claims("Loss"))[-40:].mean() for seed in range(60)]
    theirs = [np.sort(plain(np.random.default_rng(seed)))[-40:].mean() for seed in range(60)]
    assert np.mean(ours) == pytest.approx(np.mean(theirs), rel=0.025)
    assert np.std(ours) < 0.5 * np.std(theirs)


def test_historys_tail_has_its_stated_points():
    points = tails.historical_change(special.ndtri([0.75, 0.9, 0.95, 0.99, 0.995]))
    assert points == pytest.approx([0.73, 1.97, 3.03, 6.07, 7.69], abs=0.005)
    assert tails.deviation("history", 1e6, 1) == pytest.approx(1.84, abs=0.005)


@pytest.mark.parametrize("error", [0, 5, 80])
@pytest.mark.parametrize("tail", ["history", "lognormal"])
def test_a_reserve_keeps_its_mean_and_is_never_negative(tail, error):
    scores = np.linspace(-10, 10, 20_001)
    chances = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
    outcomes = tails.outcomes(tail, 100, error, scores)
    assert outcomes.min() >= 0 and chances @ outcomes == pytest.approx(100)
    assert np.sqrt(chances @ (outcomes - 100) ** 2) == pytest.approx(
        tails.deviation(tail, 100, error), abs=1e-4
    )


def test_a_long_table_has_its_exact_largest_events():
    random = np.random.default_rng(0)
    mean = random.lognormal(0, 1.5, 12_000)
    table = pd.DataFrame({"event": range(12_000), "rate": 1e-3 / (1 + mean), "mean": mean, "sd": mean / 2})
    for row in largest_events(drawn(from_table(table), 1000))["largest_event"]:
        rate = table.rate @ stats.gamma.sf(row["exact_loss"], 4, scale=mean / 4)
        assert 1 - np.exp(-rate) == pytest.approx(1 / row["return_period"], rel=1e-3)
