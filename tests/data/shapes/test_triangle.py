"""mw2008.csv is the cumulative triangle of Merz and Wüthrich (2008), with nominal origin years.

The expected figures are those in the documentation of R's ChainLadder package.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from optcap.runs import InputError, calibrate, solve

WIDE = pd.read_csv(Path(__file__).with_name("mw2008.csv"), index_col=0).rename(columns=int)
INCREMENTS = WIDE.diff(axis=1).fillna({1: WIDE[1]})
BY_YEAR = [81080.5468, 52222.0516, 38517.4943, 29104.1066, 10109.0020, 3876.0093, 1281.3024, 399.4584]


def long(frame):
    return frame.reset_index().melt("origin", var_name="dev").dropna().sample(frac=1, random_state=0)


def schedule_p():
    square = long(WIDE.ffill(axis=1) + WIDE.isna().cumsum(axis=1) * 50)
    mine = pd.DataFrame(
        {
            "GRCODE": 86,
            "GRNAME": "Ours",
            "AccidentYear": square.origin,
            "DevelopmentYear": square.origin + square.dev - 1,
        }
    )
    mine = mine.assign(
        DevelopmentLag=square.dev, IncurLoss_D=4e6, CumPaidLoss_D=square.value, EarnedPremNet_D=5e6
    )
    return pd.concat([mine, mine.assign(GRCODE=7, GRNAME="Theirs", CumPaidLoss_D=1)]).to_csv(index=False)


@pytest.fixture
def calibrated(tmp_path):
    def run(text, **choices):
        (tmp_path / "triangle.csv").write_text(text, encoding="utf-8")
        return calibrate(tmp_path / "triangle.csv", tmp_path / "out.toml", **choices)

    return run


LAYOUTS = {
    "wide": (WIDE.to_csv(), {}),
    "months, sorted as text": (
        WIDE.rename(columns=lambda age: f"{12 * age}m").sort_index(axis=1).to_csv(),
        {},
    ),
    "newest first": (WIDE[::-1].rename(index="AY{}".format).to_csv(sep=";"), {}),
    "padded with zeros": (WIDE.fillna(0).to_csv(), {}),
    "with a title and totals": (
        "Paid claims\n" + pd.concat([WIDE, WIDE.sum().to_frame("Total").T]).to_csv(),
        {},
    ),
    "incremental": (INCREMENTS.to_csv(), {}),
    "long": (long(WIDE).to_csv(index=False), {}),
    "long, incremental, by calendar year": (
        long(INCREMENTS).assign(dev=lambda rows: rows.origin + rows.dev - 1).to_csv(index=False),
        {},
    ),
    "Schedule P": (schedule_p(), {"company": "86", "line": "wkcomp"}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_published_answers_from_every_layout(calibrated, layout):
    result = calibrated(LAYOUTS[layout][0], **LAYOUTS[layout][1])
    assert result.outputs == pytest.approx(
        {"expected_loss": 2_237_826.107, "mack_error": 108_401.3875}, abs=5e-4
    )
    assert result.tables["periods"].volatility.tolist() == pytest.approx(BY_YEAR, abs=5e-5)


def mack(triangle):
    """The reserve and Mack's standard error by his recursion, which the yearly formula does not use."""
    values, process, estimation, reserve = triangle[:, 0].copy(), 0.0, 0.0, 0.0
    variances = []
    for now, then in zip(triangle.T, triangle.T[1:], strict=False):
        seen = ~np.isnan(then)
        factor, ratios = then[seen].sum() / now[seen].sum(), seen & (now > 0)
        if ratios.sum() > 1:
            variances.append(
                (now[ratios] * (then[ratios] / now[ratios] - factor) ** 2).sum() / (ratios.sum() - 1)
            )
        else:
            variances.append(min(variances[-2:]) and min(variances[-1] ** 2 / variances[-2], *variances[-2:]))
        open_total = values[~seen].sum()
        process = process * factor**2 + variances[-1] * open_total
        estimation = estimation * factor**2 + variances[-1] * open_total**2 / now[seen].sum()
        reserve, values = reserve + open_total * (factor - 1), np.where(seen, then, values * factor)
    return reserve, np.sqrt(process + estimation)


def changed(cells):
    frame = WIDE.copy()
    for (origin, age), value in cells.items():
        frame.loc[origin, age] = value
    return frame


AWKWARD = {
    "a zero in the first column": changed({(2003, 1): 0}),
    "a zero on the diagonal": changed({(2009, 1): 0}),
    "a negative increment": changed({(2002, 6): 3_800_000}),
    "no late development": WIDE.mask(WIDE.notna() & (WIDE.columns > 6), WIDE[6], axis=0),
    "more origins than ages": WIDE.loc[:, :5],
    "no origin in the last year": WIDE[:-1],
    "no origin in a middle year": WIDE.drop(index=2004),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_triangles_agree_with_macks_recursion_and_solve(calibrated, tmp_path, name):
    found = calibrated(AWKWARD[name].to_csv()).outputs
    assert (found["expected_loss"], found["mack_error"]) == pytest.approx(mack(AWKWARD[name].to_numpy()))
    assert solve(tmp_path / "out.toml").status == "optimal"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (changed({(2003, 2): None}).to_csv(), r"cell C4 \(2\): is empty, but not in the future"),
        (WIDE.drop(columns=4).to_csv(), "unevenly spaced"),
        (WIDE.rename(columns=lambda age: 3 * age).to_csv(), "yearly origins, and ages 3 months apart"),
        (WIDE.ffill(axis=1).to_csv(), "full rectangle"),
        (pd.concat([long(WIDE), long(WIDE)]).to_csv(index=False), "same origin and age"),
        (schedule_p(), "Pick one with --company: Ours, Theirs"),
        ("origin,1,2,3\n1,10,8,6\n2,10,7,\n3,9,,\n", "--cumulative or --incremental"),
    ],
)
def test_unclear_triangles_are_refused(calibrated, text, message):
    with pytest.raises(InputError, match=message):
        calibrated(text)


def test_assumptions_are_marked_and_edits_are_not_overwritten(calibrated, tmp_path):
    calibrated(WIDE.loc[:, :5].to_csv())
    calibrated(WIDE.to_csv())
    text = (tmp_path / "out.toml").read_text(encoding="utf-8")
    assert text.count("ASSUMPTION") == 2
    (tmp_path / "out.toml").write_text(text.replace("0.02", "0.03"), encoding="utf-8")
    with pytest.raises(InputError, match="--force"):
        calibrated(WIDE.to_csv())


@pytest.mark.parametrize(
    "origins",
    [
        [f"{year % 100:02}" for year in range(1996, 2005)],
        pd.date_range("2023-08", periods=9, freq="MS").strftime("%b-%y"),
        pd.date_range("2022-01", periods=9, freq="QE").strftime("%d/%m/%Y"),
    ],
)
def test_origins_are_put_in_order_of_time(calibrated, origins):
    assert calibrated(WIDE.set_axis(origins)[::-1].to_csv()).outputs == calibrated(WIDE.to_csv()).outputs


def test_a_title_says_that_rising_figures_are_increments_and_a_dash_is_zero(calibrated):
    rising = calibrated("Incremental paid\nYear,1,2,3\n2021,100,-,580\n2022,120,300,-\n2023,90,-,-\n").outputs
    assert (
        rising
        == calibrated(
            "Year,1,2,3\n2021,100,100,680\n2022,120,420,#N/A\n2023,90,,\n", incremental=False
        ).outputs
    )
