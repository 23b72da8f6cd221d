from pathlib import Path

import pytest

from optcap.runs.commands.reproduce import reproduce

PAPER = """
paper = "A test"
[cases]
one = { target = "frictional" }
[[figures]]
where = "Table 1"
what = "K*"
value = "one.expected_capital"
"""


def test_every_printed_result_is_accounted_for(optcap):
    found = optcap("reproduce", "--json").json
    manual = (Path(__file__).parents[3] / "docs" / "papers.md").read_text(encoding="utf-8")
    assert set(found["outputs"]) == {"agrees", "misprint", "other_definition", "not_reconciled"}
    assert all(
        f"| {verdict.replace('_', ' ')} | {count} |" in manual for verdict, count in found["outputs"].items()
    )
    assert all(row["reason"] for row in found["tables"]["figures"] if row["verdict"] != "agrees")


@pytest.mark.parametrize(
    ("entry", "verdict"),
    [
        ('printed = "7.53"', "agrees"),
        ('printed = "7.52"', "unexplained"),
        (
            'printed = "7.53"\nverdict = "other definition"\nreason = "r"\ncomputed = "7.5253"',
            "other definition",
        ),
        ('printed = "9"\nverdict = "other definition"\nreason = "r"\ncomputed = "7.5253"', "unexplained"),
        ('printed = "9"\nverdict = "misprint"\nreason = "r"\ncomputed = "7.5253"', "misprint"),
        ('printed = "9"\nverdict = "misprint"\nreason = "r"\ncomputed = "7.5250"', "moved"),
        ('printed = "9"\nverdict = "misprint"\nreason = "r"\ncomputed = "none"', "moved"),
    ],
)
def test_a_difference_needs_a_reason_and_must_not_move(tmp_path, entry, verdict):
    (tmp_path / "paper.toml").write_text(PAPER + entry, encoding="utf-8")
    reproduction = reproduce(tmp_path)
    assert reproduction.rows[0]["verdict"] == verdict
    assert bool(reproduction.problems) == (verdict in ("unexplained", "moved"))
