"""`reproduce` gives the tables of the SKBD paper, within their tolerances."""

import attrs
import pytest

import dosefinding as df
from dosefinding import reproduction
from dosefinding.reproduction import tables


@pytest.fixture
def as_many_trials_as_the_paper(monkeypatch):
    """Simulate the first 10,000 of each study's 40,000 trials, and keep to the same tolerances."""
    parse = reproduction.parse_study

    def shortened(*arguments, **options):
        study = parse(*arguments, **options)
        return attrs.evolve(study, trials=min(study.trials, 10_000))

    monkeypatch.setattr(reproduction, "parse_study", shortened)


def assert_reproduced(found, judged):
    assert [cell for cell in found.cells if not cell.ok] == []
    assert sum(cell.tolerance is not None for cell in found.cells) == judged


@pytest.mark.parametrize(
    ("table", "judged"),
    [
        ("decision_table", 105),
        ("fixed", 220),
        ("cohorts_of_1", 176),
        ("random", 48),
        ("kernels", 96),
        ("late_onset", 176),
        ("insertion", 90),
    ],
)
def test_the_published_table_is_reproduced(as_many_trials_as_the_paper, table, judged):
    assert_reproduced(df.reproduce([table], jobs=1, progress=False), judged)


def test_a_figure_past_its_tolerance_fails_the_command(cli, monkeypatch):
    rows = tables.packaged_rows("published_fixed.csv")
    rows[0]["pcs"] = str(float(rows[0]["pcs"]) + 2)
    monkeypatch.setattr(tables, "packaged_rows", lambda name: rows)
    ran = cli("reproduce --only fixed --jobs 1")
    assert ran.status == 1
    assert "49.0/51.2 -2.2 !" in ran.out


def test_reproduce_saves_figures_and_studies_that_run(cli, tmp_path):
    assert cli("reproduce --only fixed --jobs 1 --out", tmp_path).status == 0
    assert {path.stem for path in (tmp_path / "figures").iterdir()} == {
        "kernels",
        "example_trial",
        "fixed",
    }
    again = df.run_study(tmp_path / "studies" / "fixed.toml")
    assert again == df.load_results(tmp_path / "results" / "fixed.json")
    assert "--overwrite" in cli("reproduce --only fixed --out", tmp_path).err


def test_adm_is_reproduced_with_its_own_tolerances_and_figure(tmp_path):
    pytest.importorskip("dosefinding_adm")
    found = df.reproduce(["insertion_adm"], jobs=1, out=tmp_path)
    assert_reproduced(found, 90)
    tolerances = {(cell.row, cell.column): cell.tolerance for cell in found.cells}
    assert (tolerances["adm 4", "selected_1"], tolerances["adm 5", "selected_1"]) == (2.5, 4)
    assert tolerances["adm 1", "dose_mean"] == pytest.approx(0.08 * 12)
    assert "adm 6" in str(found)
    assert (tmp_path / "figures" / "insertion_adm.png").stat().st_size > 10_000
