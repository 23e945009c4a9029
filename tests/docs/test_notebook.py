"""The getting-started notebook, in a real Jupyter kernel."""

from pathlib import Path

import nbformat
import pytest
from refresh import NOTEBOOK, executed_notebook

from curvflow import analysis


def texts(notebook):
    """Each output as plain text, and whether it has a picture, whose bytes vary with the fonts."""
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    return [
        (each.text, False)
        if "text" in each
        else (each.data["text/plain"], "image/png" in each.data)
        for each in outputs
    ]


@pytest.mark.manual
def test_the_notebook_shows_a_table_a_comparison_and_a_figure(tmp_path, monkeypatch):
    for variable in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # leaves out the user's own set-up
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    notebook = executed_notebook(tmp_path)
    assert texts(nbformat.read(NOTEBOOK, as_version=4)) == texts(notebook), "run make docs"

    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    _, [table], [sentence, comparison], [_, figure], [flow] = (cell.outputs for cell in cells)

    stored = analysis.table("results/two_cliques")
    assert set(stored["label"]) == {"K3", "K4"} and stored["count"].sum() == 2000
    assert all(f"<td>{count}</td>" in table.data["text/html"] for count in stored["count"])
    assert sentence.text.strip() == analysis.compare("results/two_cliques")["summary"].item()
    assert "<td>K3</td>" in comparison.data["text/html"]
    assert "image/png" in figure.data
    assert Path("results/two_cliques.pdf").read_bytes().startswith(b"%PDF")
    assert "converged" in flow.data["text/plain"]
