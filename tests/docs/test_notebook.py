"""The notebooks run in a kernel, and are stored without outputs."""

import nbformat
import pytest
from nbclient import NotebookClient
from support import ROOT

NOTEBOOKS = sorted((ROOT / "examples").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_a_notebook_is_stored_without_outputs(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert cells and not any(cell.outputs or cell.execution_count for cell in cells)


def test_the_notebook_runs_to_a_picture_of_the_frontier(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    # A kernel of the user's own could belong to another environment.
    for folder in ("JUPYTER_DATA_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(folder, str(tmp_path))
    notebook = nbformat.read(ROOT / "examples" / "idea_to_frontier.ipynb", 4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    shown = [[kind for out in cell.outputs for kind in out.get("data", ())] for cell in cells]
    assert all("text/html" in kinds for kinds in shown[1:-1]), shown
    assert "image/png" in shown[-1]
