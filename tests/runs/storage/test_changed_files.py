"""What people, spreadsheets and disks do to a run folder."""

import csv
import errno
import hashlib
import io
import json
import os
import random
import shutil
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest

from optcap.runs import InputError, compare, read_run, solve, sweep, write_report
from optcap.runs.storage import disk, result_files
from optcap.runs.storage.resaved import first_difference

pytestmark = pytest.mark.filterwarnings("ignore::optcap.data.files.text.InputNote")
TESTS = Path(__file__).parents[2]


class Killed(BaseException):
    pass


def contents(folder, pattern="*"):
    return {path.name: path.read_bytes() for path in folder.glob(pattern) if path.is_file()}


def rewrite(path, cell=lambda text: text, delimiter=",", encoding="utf-8"):
    rows = list(csv.reader(io.StringIO(path.read_text(encoding="utf-8-sig"))))
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows([[cell(text) for text in row] for row in rows])


def as_excel_shows(text):
    try:
        number = float(text)
    except ValueError:
        return text.upper() if text in ("True", "False") else text
    return f"{number:.2E}" if "e" in text else f"{number:.9g}"


def resave_in_germany(path):
    def cell(text):
        return as_excel_shows(text).replace(".", ",") if text[:1] in "-0123456789" else text

    rewrite(path, cell, ";", "cp1252")


def overtype(path, row=1):
    rows = list(csv.reader(io.StringIO(path.read_text(encoding="utf-8-sig"))))
    rows[row][-2 if rows[0][-1] == "message" else -1] = "987654"
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def add_average(path):
    with path.open("a", encoding="utf-8") as file:
        file.write("Average,,optimal,,987654\n")


def drop_first_row(path):
    header, _, *rest = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join([header, *rest]))


def drop_last_row(path):
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-1]))


@pytest.fixture
def run(in_process, house_model, tmp_path):
    def again(count=6, folder=tmp_path / "run"):
        return sweep(house_model, {"target": f"1:{count}:{count}"}, out=folder)

    again.folder = tmp_path / "run"
    return again


@pytest.fixture(params=["sweep", "solve", "compare"])
def any_kind(request, run, house_model):
    command = {
        "sweep": run,
        "solve": lambda: solve(house_model, {"target": 5}, out=run.folder),
        "compare": lambda: compare(house_model, {"target": 5}, solvers=["ipopt"], out=run.folder),
    }[request.param]
    command()
    return command, run.folder


def stop_at(in_process, number):
    def before(cases):
        if cases[0][0] == number:
            in_process.before = lambda cases: None
            raise KeyboardInterrupt

    in_process.before = before


def test_the_manifest_has_the_checksum_of_each_file(any_kind):
    _, folder = any_kind
    listed = {name: entry["sha256"] for name, entry in read_run(folder).manifest["files"].items()}
    assert listed == {
        name: hashlib.sha256(data).hexdigest() for name, data in contents(folder, "*.csv").items()
    }


@pytest.mark.parametrize(
    "resave",
    [
        lambda path: rewrite(path, delimiter=";"),
        resave_in_germany,
        lambda path: rewrite(path, as_excel_shows, "\t", "utf-16"),
        lambda path: rewrite(path, lambda text: f"{float(text):,.6f}" if text[:1].isdigit() else text),
        lambda path: pd.read_csv(path).to_csv(path, index=False),
    ],
)
def test_a_file_that_was_only_saved_again_is_recognised_and_left(run, resave):
    results = run()
    lines = read_run(run.folder).tables["lines"]
    for name in ("lines.csv", "results.csv"):
        resave(run.folder / name)
    before = contents(run.folder)
    pd.testing.assert_frame_equal(run(), results, check_exact=True)
    pd.testing.assert_frame_equal(read_run(run.folder).tables["lines"], lines, check_exact=True)
    assert contents(run.folder) == before


@pytest.mark.parametrize(
    ("written", "saved", "same"),
    [
        ("0.0011883465589754478", "0.001188347", True),
        ("1.2345678e-05", "1.23E-05", True),
        ("131252.91312437013", '"131,252.91"', True),
        ("'=1+1", "=1+1", True),
        ("True", "WAHR", True),
        ("0.0011883465589754478", "0.001188348", False),
        ("0.0011883465589754478", "0.00", False),
        ("131252.91312437013", "131000", False),
        ("5.0", "-5", False),
        ("0.0", "", False),
        ("", "0", False),
        ("True", "FALSE", False),
        ("failed", "optimal", False),
    ],
)
def test_rounding_for_display_is_no_change_and_anything_more_is(tmp_path, written, saved, same):
    (ours := tmp_path / "a").write_text(f"case,x\n1,{written}\n", encoding="utf-8")
    (theirs := tmp_path / "b").write_text(f"case,x\n1,{saved}\n", encoding="utf-8")
    assert (first_difference(ours, theirs, 0) is None) == same


def test_a_deleted_file_is_restored_by_the_rerun_that_report_advises(any_kind):
    command, folder = any_kind
    name = min(contents(folder, "*.csv"))
    (folder / name).unlink()
    with pytest.raises(InputError, match=f"{name}: is missing. Run the same command again"):
        write_report(folder)
    command()
    assert len(read_run(folder).table(name.removesuffix(".csv"))) > 0


@pytest.mark.parametrize(
    ("edit", "said"),
    [(overtype, "cell .2 holds '987654'"), (add_average, "has been added"), (drop_last_row, "removed")],
)
def test_an_edited_file_is_neither_reported_nor_overwritten(any_kind, edit, said):
    command, folder = any_kind
    edit(folder / "results.csv")
    before = contents(folder)
    for use in (command, lambda: read_run(folder), lambda: write_report(folder)):
        with pytest.raises(InputError, match=f"results.csv: has been changed.*{said}.*Rename it"):
            use()
    assert contents(folder) == before
    (folder / "results.csv").rename(folder / "mine.csv")
    command()
    assert "987654" not in read_run(folder).results.to_string()
    assert (folder / "mine.csv").read_bytes() == before["results.csv"]


def test_an_edit_after_the_run_was_opened_or_to_the_manifest_is_refused(run):
    run()
    opened = read_run(run.folder)
    overtype(run.folder / "lines.csv")
    with pytest.raises(InputError, match=r"lines\.csv: has been changed"):
        opened.table("lines")
    path = run.folder / "manifest.json"
    manifest = json.loads(path.read_text(encoding="utf-8"))
    path.write_text(json.dumps(manifest, sort_keys=True), encoding="utf-16")
    with pytest.raises(InputError, match=r"lines\.csv: has been changed"):
        read_run(run.folder)
    path.write_text(json.dumps(manifest | {"inputs": {"target": 9}}), encoding="utf-8")
    with pytest.raises(InputError, match=r"manifest\.json: has been edited"):
        read_run(run.folder)


def test_the_visible_files_are_enough_without_the_hidden_copies(run):
    results = run()
    for path in run.folder.glob(".*"):
        path.unlink()
    pd.testing.assert_frame_equal(read_run(run.folder).results, results)
    overtype(run.folder / "results.csv")
    with pytest.raises(InputError, match="is lost too"):
        run()


def test_an_edit_while_the_sweep_runs_stops_it_and_is_kept(run, in_process):
    in_process.before = lambda cases: cases[0][0] == 4 and overtype(run.folder / "lines.csv")
    with pytest.raises(InputError, match=r"lines\.csv: has been changed"):
        run()
    assert b"987654" in (run.folder / "lines.csv").read_bytes()


def test_a_file_that_a_person_put_in_the_way_is_kept(house_model, tmp_path):
    solve("frictional", out=tmp_path / "run")
    (tmp_path / "run" / "sensitivity.csv").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match=r"sensitivity\.csv: is not optcap's"):
        solve("frictional", sensitivity=True, out=tmp_path / "run")
    assert (tmp_path / "run" / "sensitivity.csv").read_text(encoding="utf-8") == "mine"


def test_an_edited_sweep_that_wholly_failed_is_not_replaced(run, house_model):
    house_model.with_name("house.py").write_text("", encoding="utf-8")
    assert set(run().status) == {"failed"}
    add_average(run.folder / "results.csv")
    house_model.with_name("house.py").write_text("RATE = 1", encoding="utf-8")
    with pytest.raises(InputError, match="has been changed"):
        run()


def test_tables_whose_names_windows_would_confuse_get_a_file_each(tmp_path):
    names = ["T", "t", "a.b", "a_b", "aux", "Results", "results"]
    (tmp_path / "f.py").write_text(
        "from optcap.formulations.contract import Answer\ndef run(inputs, solve):\n"
        f"    return Answer('optimal', tables={{name: [{{'name': name}}] for name in {names}}})\n",
        encoding="utf-8",
    )
    solve(tmp_path / "f.py", out=tmp_path / "run")
    assert [table.name[0] for table in read_run(tmp_path / "run").tables.values()] == names
    assert len({name.lower() for name in contents(tmp_path / "run", "*.csv")} - {"aux.csv"}) == 8


def test_a_changed_page_workbook_or_chart_is_left_and_the_new_one_is_numbered(run):
    run()
    first = write_report(run.folder, "svg", excel=True)
    assert write_report(run.folder, "svg", excel=True) == first
    for path in first:
        path.write_bytes(b"mine")
    second = write_report(run.folder, "svg", excel=True)
    assert [path.stem for path in second] == [f"{path.stem}-2" for path in first]
    assert {path.read_bytes() for path in first} == {b"mine"}
    assert len(first) > 2


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(TESTS / "released" / "a69d273" / "finished-sweep", tmp_path / "old")


def test_a_finished_released_sweep_is_left_as_it_is(released):
    (released / "report.html").write_text("the release's", encoding="utf-8")
    rewrite(released / "lines.csv", lambda text: text.replace(".", ","), ";")
    before = contents(released)
    with pytest.raises(InputError, match="another version of optcap"):
        sweep("eva", {"tax_rate": [0, 0.1, 0.2]}, out=released)
    assert contents(released) == before
    assert read_run(released).tables["lines"].price[0] == pytest.approx(278.2038611682964)
    assert write_report(released)[0].name == "report-2.html"
    assert before.items() <= contents(released).items()


@pytest.mark.parametrize(
    "edit",
    [
        add_average,
        drop_last_row,
        Path.unlink,
        lambda path: rewrite(path, lambda text: f"{float(text):,}" if "." in text else text),
    ],
)
def test_a_released_sweep_whose_shape_was_changed_gets_a_message(released, edit):
    edit(released / "results.csv")
    with pytest.raises(InputError, match=r"results\.csv: is (not as optcap wrote it|missing)"):
        write_report(released)


def lock(monkeypatch, name, is_held):
    """As Excel does on Windows: the file can be read, and not written, replaced or deleted."""
    open_file, replace = Path.open, Path.replace

    def refuse(path):
        if Path(path).name == name and Path(path).exists() and is_held():
            raise PermissionError(errno.EACCES, "Permission denied", str(path))

    def opening(path, mode="r", *more, **options):
        return (mode in ("r", "rb") or refuse(path), open_file(path, mode, *more, **options))[1]

    monkeypatch.setattr(Path, "open", opening)
    monkeypatch.setattr(Path, "replace", lambda path, to: refuse(to) or replace(path, to))


@pytest.mark.parametrize("name", ["results.csv", "manifest.json"])
def test_a_file_that_is_locked_for_a_while_is_waited_for(run, monkeypatch, tmp_path, name):
    run(folder=tmp_path / "calm")
    refusals = iter([False, *[True] * 8])
    lock(monkeypatch, name, lambda: next(refusals, False))
    run()
    assert next(refusals, "used up") == "used up"
    assert contents(run.folder, "*.csv") == contents(tmp_path / "calm", "*.csv")


def test_a_sweep_goes_on_behind_a_lock_that_stays(run, monkeypatch, in_process, capsys):
    with monkeypatch.context() as patch:
        patch.setattr(disk, "LOCK_WAIT", 0.1)
        lock(patch, "results.csv", lambda: True)
        with pytest.raises(InputError, match=r"results\.csv: is open in another program"):
            run()
    assert "will catch up" in capsys.readouterr().err
    resave_in_germany(run.folder / "results.csv")
    in_process.before = lambda cases: pytest.fail("Every case was solved already.")
    assert len(run()) == len(pd.read_csv(run.folder / "results.csv")) == 6


def fail_at(monkeypatch, step, error):
    """The step-th change to the disk, and all later ones, raise. A write gets halfway first."""
    steps, open_file = iter(range(step)), Path.open

    def tick():
        if next(steps, None) is None:
            raise error

    class Failing(io.FileIO):
        def write(self, content):
            content = bytes(content)
            super().write(content[: len(content) // 2])
            tick()
            super().write(content[len(content) // 2 :])

    def opening(path, mode="r", *more, **options):
        return Failing(path, mode) if mode in ("wb", "ab") else open_file(path, mode, *more, **options)

    monkeypatch.setattr(Path, "open", opening)
    for name in ("replace", "unlink"):
        action = getattr(Path, name)
        monkeypatch.setattr(Path, name, lambda *args, action=action, **more: tick() or action(*args, **more))


@pytest.mark.parametrize("step", [0, 3, 8, 13, 21, 34])
def test_a_full_disk_is_a_message_and_the_sweep_resumes(run, monkeypatch, tmp_path, step):
    run(folder=tmp_path / "calm")
    with monkeypatch.context() as patch:
        fail_at(patch, step, OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)))
        with pytest.raises(InputError, match="the disk is full"):
            run()
    run()
    assert contents(run.folder, "*.csv") == contents(tmp_path / "calm", "*.csv")


def test_an_interrupted_sweep_reports_what_it_has(run, in_process):
    stop_at(in_process, 4)
    with pytest.raises(KeyboardInterrupt):
        run()
    assert read_run(run.folder).results.case.tolist() == [1, 2, 3]
    assert "stopped before its 6" in write_report(run.folder)[0].read_text(encoding="utf-8")


def test_a_long_sweep_survives_a_power_cut(run, in_process, monkeypatch, tmp_path):
    run(folder=tmp_path / "calm")
    on_disk = {}
    monkeypatch.setattr(
        os, "fsync", lambda file: on_disk.update({os.fstat(file).st_ino: os.fstat(file).st_size})
    )
    run(folder=tmp_path / "short")
    assert not on_disk
    monkeypatch.setattr(result_files, "DURABLE_AFTER", 0)
    stop_at(in_process, 4)
    with pytest.raises(KeyboardInterrupt):
        run()
    for path in run.folder.iterdir():  # what was not forced to the disk comes back as zeros
        size = path.stat().st_size
        kept = size // 2 if path.suffix == ".csv" else on_disk[path.stat().st_ino]
        path.write_bytes(path.read_bytes()[:kept].ljust(size, b"\0"))
    in_process.before = lambda cases: cases[0][0] >= 4 or pytest.fail("It was solved already.")
    run()
    assert contents(run.folder, "*.csv") == contents(tmp_path / "calm", "*.csv")


@pytest.mark.parametrize("torn", [["manifest.json"], ["results.csv", ".results.original"]])
def test_a_short_sweep_that_a_power_cut_tore_is_refused(run, torn):
    run()
    for name in torn:
        (run.folder / name).write_bytes(bytes(100))
    with pytest.raises(InputError, match=f"{torn[0]}.*another `out`"):
        run()


def test_a_solve_that_ran_out_of_time_gives_way_to_one_with_longer(tmp_path):
    assert solve("eva", time_limit=1e-9, out=tmp_path).status == "failed"
    solve("frictional", time_limit=600, out=tmp_path)
    assert read_run(tmp_path).results.status[0] == "optimal"
    with pytest.raises(InputError, match="different run"):
        solve("eva", time_limit=1e-9, out=tmp_path)


# The first cases fail, so columns are added late. Case 9 runs out of memory while `short` exists.
UNEVEN = """
import os
RATE = 1000 / 3
def before(target):
    if target < 3:
        raise ValueError("too low")
    if target == 9 and os.path.exists(__file__ + ".short"):
        raise MemoryError
"""


@pytest.mark.parametrize("seed", range(int(os.environ.get("OPTCAP_TEST_SEEDS", "8"))))
def test_random_kills_and_edits_end_in_the_undisturbed_files_or_a_refusal(
    run, house_model, monkeypatch, tmp_path, seed
):
    chance, house = random.Random(seed), house_model.with_name("house.py")
    house.write_text(UNEVEN, encoding="utf-8")
    run(34, tmp_path / "calm")
    (short := house.with_name("house.py.short")).touch()

    def attempt(step):
        with monkeypatch.context() as patch, suppress(Killed):
            fail_at(patch, step, Killed())
            run(34)

    for _ in range(5):
        attempt(chance.choice([chance.randrange(30), chance.randrange(200)]))
        if chance.random() < 0.3:
            short.unlink(missing_ok=True)
        files = [path for path in sorted(run.folder.glob("*.csv")) if path.read_bytes().count(b"\n") > 2]
        if not files:
            continue
        path, edit = chance.choice(files), chance.choice([overtype, add_average, drop_first_row, *"dhrs"])
        if edit == "d":
            path.unlink()
        elif edit == "h" and read_run(run.folder).manifest["statuses"].get("optimal"):
            house.write_text(UNEVEN + "RATE = 1\n", encoding="utf-8")
            with pytest.raises(InputError, match=r"different run.*house"):
                run(34)
            house.write_text(UNEVEN, encoding="utf-8")
        elif edit == "r" and path.read_bytes().endswith(b"\n") and b";" not in path.read_bytes():
            if not read_run(run.folder).manifest["complete"]:
                resave_in_germany(path)
                try:
                    attempt(chance.randrange(30))
                except InputError as error:  # a file that was a step behind cannot be compared
                    assert path.name in str(error)
                    path.unlink()
        elif callable(edit) and b";" not in path.read_bytes():
            edit(path)
            before = contents(run.folder, "*.csv")
            with pytest.raises(InputError, match=f"{path.name}: (has been changed|is not optcap's)"):
                run(34)
            assert contents(run.folder, "*.csv") == before
            path.unlink()
    short.unlink(missing_ok=True)
    run(34)
    assert contents(run.folder, "*.csv") == contents(tmp_path / "calm", "*.csv")
    ours, calm = (read_run(folder).manifest for folder in (run.folder, tmp_path / "calm"))
    assert ours | {"timings": None} == calm | {"timings": None}
