"""An unfinished sweep gives a fair sample or no number."""

import pytest
from matplotlib.text import Text

from curvflow import analysis, sweeps
from curvflow.analysis.store.schema import SCHEMA
from curvflow.analysis.store.spans import Span
from curvflow.analysis.store.sweep import Sweep
from curvflow.analysis.store.writer import writing
from curvflow.engine import InputError

CYCLE = "graph=cycle graph.n=6 runs=100"
CENSUS = "graph=atlas graph.n=5 runs=10"


@pytest.fixture
def interrupted(sweep, tmp_path):
    """A folder for this command, in which only some runs of its first points have arrived."""

    def make(arguments, *ranges, points=1, **of_request):
        whole = Sweep.open(sweep(arguments))
        [manifest] = whole.manifests.values()
        vars(manifest.requests[0]).update(of_request)
        folder = tmp_path / "out"
        with writing(folder) as writer:
            writer.register(manifest.points, manifest.requests, {})
            for point in list(whole.points)[:points]:
                for span in (Span(point, 0, *each) for each in ranges):
                    writer.add([span], {point}, whole.read(span, SCHEMA.names))
            writer.flush()
        return folder

    return make


def words_in(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


def test_runs_beyond_a_gap_are_stored_but_not_counted(interrupted, sweep, client, tmp_path, caplog):
    folder = interrupted(CYCLE, (0, 30), (40, 90))
    assert analysis.table(folder).equals(analysis.table(sweep(CYCLE.replace("100", "30"))))
    assert "Partial: 30 of 100 runs" in " ".join(analysis.table(folder).attrs["notes"])
    assert analysis.limits(folder)["count"].sum() == 30
    quietly = {"client": client, "progress": False}
    assert len(sweeps.measure(folder, "entropy", **quietly)) == 30
    assert sweeps.check(folder, conjectures=["convergence"], **quietly)["tested"].item() == 30
    assert len(analysis.load(folder)) == 80 and "50 of these runs lie beyond a gap" in caplog.text
    assert analysis.show(folder, 50).status == "converged"
    assert len(analysis.load(analysis.merge([folder], tmp_path / "copy"))) == 80


@pytest.mark.parametrize(
    ("request_fields", "counted"),
    [
        ({"shard": (None, 2)}, 20 + 10),
        ({"submitted": [2, 0]}, 20 + 10),
        ({"submitted": [2, 60]}, 30),
    ],
)
def test_each_shard_counts_up_to_its_own_gap(interrupted, request_fields, counted):
    folder = interrupted(CYCLE, (0, 20), (30, 40), (50, 60), (75, 90), **request_fields)
    assert analysis.table(folder)["count"].sum() == counted


def test_figures_are_marked(interrupted, sweep):
    folder = interrupted(CYCLE, (0, 30))
    assert "Partial: 30 of 100 runs" in words_in(analysis.plot(folder, kind="ecdf"))
    assert "Partial" in words_in(analysis.gallery(analysis.limits(folder)[:1]))
    assert "Partial" not in words_in(analysis.plot(sweep(CYCLE), kind="ecdf"))


def test_no_census_is_pooled_while_a_graph_has_no_runs(interrupted, command, tmp_path):
    folder = interrupted(CENSUS, (0, 10), points=15)
    for pool in (
        lambda: analysis.table(folder, by="core"),
        lambda: analysis.table(folder, by="edges"),
        lambda: analysis.plot(folder),
        lambda: analysis.compare(folder, by="spread"),
    ):
        with pytest.raises(InputError, match="6 of the 21 points have no runs"):
            pool()
    assert len(analysis.table(folder, by="graph")) == 15
    page = analysis.report(folder, output=tmp_path / "report.html").read_text()
    assert "Partial: 150 of 210" in page and "over 21 points" not in page and " plot" not in page
    status, text, _ = command("table", folder)
    assert status == 0 and "Partial: 150 of 210" in text and "over 21 points" not in text


def test_a_census_is_pooled_once_every_graph_has_runs(interrupted):
    table = analysis.table(interrupted(CENSUS, (0, 4), points=21), by="core")
    assert table["count"].sum() == 84 and table["share"].sum() == pytest.approx(1)
