"""Study and results files that a release wrote still open, and give the same figures."""

import json

import numpy as np
import pytest
from support import ROOT

import dosefinding as df

STORED = ROOT / "tests" / "stored"


@pytest.mark.parametrize("folder", sorted(STORED.glob("v*")), ids=lambda path: path.name)
def test_files_of_every_released_format_still_open_and_repeat(folder):
    stored = df.load_results(folder)
    assert stored.to_dict() == json.loads((folder / "results.json").read_text())
    assert stored.study["title"] in df.render_report(stored)
    assert stored.to_csv() and str(stored) and df.render_workbook(stored)
    for plugin in (name for name in stored.versions if name.startswith("dosefinding-")):
        pytest.importorskip(plugin.replace("-", "_"))
    for study in (df.read_study(folder / "study.toml"), df.parse_study(stored.study_file())):
        for old, new in zip(stored.results, df.run_study(study).results, strict=True):
            # For two drugs, the stored mean selected dose is a mean of the cells' numbers.
            wrong = ["selected_dose_mean"] if isinstance(old.truth[0], list) else []
            names = [name for name in old.metrics if name not in wrong]
            assert [new[name] for name in names] == pytest.approx([old[name] for name in names])
            for name in ("selection", "patients"):
                assert np.ravel(new[name]) == pytest.approx(np.ravel(old[name]))
