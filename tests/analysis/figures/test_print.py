"""Tables and figures that are ready to print: names, columns, scales, and no needless words."""

import io
import re
import shutil

import lettering
import numpy as np
import pandas as pd
import pytest

from curvflow import analysis
from curvflow.analysis.output.columns import number_cell

GRID = "graph=erdos_renyi graph.n=6,9,14 graph.p=0.5,0.8 runs=80 flow.t_max=100"
LONG = "a name so long that no column of a journal could ever hold it on a single line, $x^2$"


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.fixture
def folders(sweep, tmp_path):
    kinds = {"chain": "runs=400", "ring": "graph=cycle runs=300 seed=0"}
    return [shutil.copytree(sweep(keys), tmp_path / name) for name, keys in kinds.items()]


def test_points_have_brief_names_or_the_users(sweep, folders, command):
    options = {"kind": "ecdf", "width": "column"}
    assert legend_of(analysis.plot(sweep(GRID), **options))[0] == "n = 6, p = 0.5"
    assert legend_of(analysis.plot(*folders, **options)) == ["chain", "ring"]
    figure = analysis.plot(*folders, names={"ring": "$C_{12}$ for 5$", "time": "$T$"}, **options)
    assert legend_of(figure)[1] == r"$C_{12}$ for 5\$" and figure.axes[0].get_xlabel() == "$T$"
    assert command("compare", "chain", "ring")[1].startswith("chain converges later than ring")
    shutil.move("ring", "a")
    header, row = command("compare", "chain", "a", "--name", "a=C12", "--columns", "a,b")[1].split(
        "\n"
    )[:2]
    assert (header.split(), row.split()) == (["a", "b"], ["chain", "C12"])
    shutil.move("a", "ring")
    _, table, notes = command("table", "chain", "ring", "--name", "ring=C12", "--name", "rong=C")
    assert " C12 " in table and "graph" not in table and "Nothing here is called rong," in notes


def test_columns_are_chosen_and_named_in_every_format(sweep, command):
    options = (
        "--columns",
        "share,label,share_interval",
        "--name",
        "share=$p$ & q",
        "--name",
        "K5=big",
    )
    lines = command("table", sweep("runs=400"), *options, "--format", "latex")[1].splitlines()
    assert lines[2] == r"$p$ \& q & label & 95\% interval \\" and " & big & " in lines[4]
    rows = pd.read_csv(
        io.StringIO(command("table", sweep("runs=400"), *options, "--format", "csv")[1])
    )
    assert list(rows) == ["$p$ & q", "label", "$p$ & q_low", "$p$ & q_high"]
    frame = analysis.table(sweep("runs=400"), columns=["label", "count"], names={"K5": "big"})
    assert list(frame) == ["label", "count"] and frame["label"][0] == rows["label"][0] == "big"
    text = command("table", sweep("runs=400"), "--columns", "label,timed")[1]
    assert text.split()[:4] == ["label", "timed", "K5", str(frame["count"][0])]


def test_scales_and_ranges(sweep, drawn):
    folder = sweep(GRID)
    axes = analysis.plot(folder, kind="scaling", value="entropy", log="y", range="0.1,2").axes[0]
    assert (axes.get_xscale(), axes.get_yscale(), axes.get_ylim()) == ("linear", "log", (0.1, 2))
    axes = analysis.plot(folder, kind="survival", log="none", range=(0, 50)).axes[0]
    assert (axes.get_xscale(), axes.get_yscale(), axes.get_xlim()) == ("linear", "linear", (0, 50))
    axes = analysis.plot(folder, kind="heatmap", value="share:core", range=(0.2, 0.6)).axes[0]
    assert axes.collections[0].get_clim() == (0.2, 0.6)
    assert drawn(folder, "curvature", range="-1,1", log="y").axes[0].get_xlim() == (-1, 1)
    wedge = sweep("runs=400")
    density, edges, _ = (
        analysis.plot(wedge, kind="histogram", log="x").axes[0].patches[0].get_data()
    )
    assert density @ np.diff(np.log10(edges)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("table --columns label,shore", "no column 'shore'. Choose from"),
        ("table --name K5", "takes OLD=NEW"),
        (r"plot --name K5=$\nosuch$ -o a.png", "can't set the formula"),
        ("plot --kind ecdf --range 2,1 -o a.png", "the lower first"),
        ("plot --kind survival --range -1,9 -o a.png", "its axis is logarithmic"),
        ("plot --kind shares --log y -o a.png", "no numbers along y"),
        ("plot --kind support --log x -o a.png", "no axis of numbers"),
        ("plot --range 0,1 -o a.png", "choose a --kind"),
    ],
)
def test_bad_options_are_refused(sweep, command, arguments, message):
    name, *options = arguments.split()
    status, _, notes = command(name, sweep("runs=400"), *options)
    assert status == 2 and message in notes


@pytest.mark.parametrize("kind", ["overview", "shares", "qq", "scaling", "heatmap", "traps"])
def test_no_text_is_clipped_or_overprinted_in_a_column(sweep, kind):
    names = {"graph.p": "the chance of an edge", "time": LONG, "none": "no edge survives at all"}
    figure = analysis.plot(sweep(GRID), kind=kind, width="column", names=names)
    assert lettering.faults(figure) == []
    assert not figure.get_suptitle() and not any(axes.get_title("right") for axes in figure.axes)


def test_long_names_and_measures_fit_a_column(sweep, folders, drawn):
    figure = analysis.plot(*folders, kind="survival", width="column", names={"ring": LONG})
    assert lettering.faults(figure) == []
    for options in ({"against": "degree"}, {"at": "0,1,10"}):
        figure = drawn(
            sweep(GRID), "occupation", width="column", names={"occupation": LONG}, **options
        )
        assert lettering.faults(figure) == []
    figure.axes[0].set_xlabel(LONG)
    assert lettering.faults(figure) == [LONG]


def test_letters_that_the_font_lacks_get_one_note(sweep, command, recwarn):
    options = "--kind", "shares", "--name", "K5=北京", "--name", "K4=$x$ 海", "-o", "a.pdf"
    status, _, notes = command("plot", sweep("runs=400"), *options)
    assert status == 0 and len(notes.splitlines()) == 1 and set("北京海") <= set(notes)
    assert not [each for each in recwarn if "Glyph" in str(each.message)]


def test_a_plain_table_has_no_notes_and_no_quantile_beyond_its_runs(sweep, command):
    header, *rows = command("table", sweep("runs=400"))[1].split("\n\n")[0].splitlines()
    counts = [int(row.split()[1]) for row in rows]
    assert "99%" not in header and max(counts) < 368 and "90%" in header
    assert [row.split()[-2] != "–" for row in rows] == [count >= 36 for count in counts]
    assert "\n\n" not in command("table", sweep("sweep=wedge runs=20000"))[1]


def test_a_start_that_is_not_random_has_no_interval(sweep, command):
    folder = sweep("graph=path graph.n=4,5 start=srw runs=20")
    for arguments in ("table", "table --by point --value entropy", "table --by vertex", "compare"):
        name, *options = arguments.split()
        assert not re.search(r"interval|±|\*|p [=<]", command(name, folder, *options)[1])
    assert analysis.table(folder)["share_low"].isna().all()
    assert not analysis.plot(folder, kind="ecdf").axes[0].collections
    random_graphs = sweep("graph=erdos_renyi graph.n=5 start=srw runs=20")
    assert analysis.table(random_graphs)["share_low"].notna().all()


def test_rounding_makes_nothing_certain():
    shares = [0, 1 / 300, 299 / 300, 1]
    assert [number_cell(share, ".0%") for share in shares] == ["0%", "<1%", ">99%", "100%"]
    assert number_cell(2999 / 3000, ".1%") == ">99.9%"


def test_a_figure_of_final_states_says_where_runs_drift(sweep, command):
    folder = sweep("graph=erdos_renyi graph.n=6,16 graph.p=0.5 runs=40")
    rows = analysis.load(folder, where={"graph.n": 16})
    worst = f"At n = 16, {(rows['fate'] == 'drifting').mean():.0%} do."
    options = "plot", folder, "--kind", "scaling", "-o", "s.png"
    assert worst in command(*options, "--value", "trap_size")[2]
    assert worst in command("table", folder)[1] and "drift" not in command(*options)[2]


def test_the_axis_of_shares_takes_a_name_and_a_wrong_one_lists_the_others(sweep, caplog):
    figure = analysis.plot(sweep("runs=400"), kind="survival", names={"share": "$S$", "y": "z"})
    assert figure.axes[0].get_ylabel() == "$S$"
    assert re.search("Nothing here is called y, .* There are .*share.*time", caplog.text)


def test_a_mean_has_the_digits_that_its_interval_supports(sweep, command):
    table = command("table", sweep(GRID), "--by", "point", "--value", "trap_size")[1]
    assert re.search(r"\d\.\d\d\*? +\d+\.\d\d – \d+\.\d\d\n", table)


def test_a_gallery_for_print_fits_a_page(sweep):
    classes = analysis.limits(sweep("graph=atlas graph.n=5 runs=4"))
    for width in ("column", "page"):
        assert analysis.gallery(classes, width=width).get_figheight() < 9.5


def test_a_width_without_a_figure_or_latex_is_refused(sweep, command):
    assert "--format latex" in command("table", sweep("runs=400"), "--width", "column")[2]
    status, _, said = command("run", "runs=8", "output=x", "--format", "latex", "--width", "wide")
    assert status == 2 and "column or page" in said and "Flows" not in said
