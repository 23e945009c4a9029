"""The command line's arguments and help."""

import argparse
from functools import partial
from typing import Any, NoReturn

from ..config.builtin_options import describe_all, describe_option, other_keys
from .output_options import (
    add_axis_options,
    add_names,
    add_table_options,
    add_width,
    with_joined_range,
)

FORMATS = ("text", "csv", "json", "markdown", "latex")
TIMES = ("convergence", "settling")
STRUCTURES = ("vertices", "edges", "triangles", "clique_number")
FLOW_PLOTS = ("overview", "start", "end", "rates", "curvatures")
CLASSES_IN_TEXT = 12

_FOLDERS = "sweeps' folders; runs of the same point are counted together"
_VALUES = (
    "time, share:NAME of a label or a fate, share:core, or a measure of a run, as NAME or NAME@T"
)

_EXAMPLES = {
    "curvflow": """\
  curvflow run sweep=wedge                     the paper's table, from 100,000 flows
  curvflow run graph=cycle graph.n=5,6,7 runs=1e5
  curvflow table results/wedge --format latex
  curvflow report results/wedge -o wedge.html
  curvflow flow my-graph.csv -o flow.png
  curvflow run --help                          all presets and keys""",
    "run": """\
  curvflow run sweep=wedge                     the paper's table
  curvflow run sweep=wedge runs=1e6            extend it; only the missing runs are computed
  curvflow run graph=erdos_renyi graph.p=0.5,0.6,0.7 precision=0.01
  curvflow run graph=path 'graph.n=range(4,9)' output=paths
  curvflow run graph=file graph.path=my-graph.csv budget=8h
  curvflow run sweep=census cluster=remote cluster.address=tcp://HOST:8786""",
    "settle": "  curvflow settle results/wedge cluster.workers=4",
    "status": "  curvflow status results/wedge\n  curvflow status results/wedge --recompute 100",
    "merge": "  curvflow merge results/wedge-shard-* -o results/wedge\n"
    "  curvflow merge results/grid --where graph.p=0.5,0.6 -o results/kept",
    "submit": "  curvflow submit sweep=wedge runs=1e8 cluster.jobs=16 cluster.cores=32",
    "cancel": "  curvflow cancel results/wedge",
    "table": """\
  curvflow table results/dumbbell --by support
  curvflow table results/grid --by point --value share:K3 --value entropy
  curvflow table a b --format latex --columns folder,label,share --name 'share=$p$'""",
    "compare": """\
  curvflow compare results/wedge
  curvflow compare karate rewired --value trap_size
  curvflow compare results/sizes --trend graph.n""",
    "plot": "  curvflow plot results/wedge --kind survival -o tails.pdf\n"
    "  curvflow plot results/grid --kind heatmap --value share:core -o map.pdf",
    "report": "  curvflow report results/wedge -o wedge.html",
    "show": """\
  curvflow show results/wedge 17 -o run17.png
  curvflow show results/wedge slowest
  curvflow show results/wedge --label K3""",
    "flow": "  curvflow flow my-graph.csv --tolerance 1e-5 -o flow.png",
    "measure": """\
  curvflow measure results/wedge min_curvature core_size -o histograms.pdf
  curvflow measure results/wedge max_curvature -o values.parquet
  curvflow measure results/wedge occupation --against curvature@0 -o where.pdf
  curvflow measure results/wedge entropy min_curvature --at 0.1:1e6:30 -o course.pdf""",
    "check": "  curvflow check results/census cluster.workers=4",
    "limits": "  curvflow limits results/wedge -o gallery.png\n"
    "  curvflow limits results/census --where graph.n=5 --top 3 --format json",
    "equilibria": """\
  curvflow equilibria graph=octahedron -o gallery.png
  curvflow equilibria graph=file graph.path=my-graph.csv start.laziness=0.5
  curvflow equilibria graph=atlas graph.n=6 --positive -o positive.parquet""",
    "basins": "  curvflow basins results/wedge -o basins.png\n"
    "  curvflow basins results/wedge 1 4 0 --by support --side 600 -o basins.pdf",
    "boundary": "  curvflow boundary results/wedge 1 0 -o boundary.png",
    "prove": """\
  curvflow prove docs/starts/mixed-periodic.txt -o proof.json
  curvflow prove results/mixed 17 --point ID
  curvflow prove --verify proof.json""",
}


_TERMS = """\
terms (docs/glossary.md has them all):
  run            one flow from a random start
  point          a graph with its settings; a sweep makes many runs at each of its points
  final state    a run's rates at t = 1,000,000
  label          the name of the graph of the edges that survive in it, such as K4, or none
  trap           a set of vertices that its random walk never leaves
  stopping rule  the paper's test that the rates barely change; it gives the convergence time"""


class _Parser(argparse.ArgumentParser):
    """A parser whose errors are one line, without the usage."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See {self.prog} --help.\n")


class _Version(argparse.Action):
    """The action of --version, which works out the digests only when asked."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from ..versions import release  # noqa: PLC0415 (--help must be quick)

        print(f"curvflow {release()}")
        parser.exit()


class _Where(argparse.Action):
    """The action of --where, which gathers a dict. A key that is repeated gets a list."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        key, equals, value = values.partition("=")
        if not equals:
            parser.error(f"--where takes KEY=VALUE, such as graph.p=0.6, not {values!r}")
        where = namespace.where or {}
        key = key.strip()
        if key in where:
            value = [where[key], value]
        namespace.where = where | {key: value}


def _truth(text: str) -> bool:
    """The value of an option that takes true or false."""
    if text.lower() not in ("true", "false"):
        raise argparse.ArgumentTypeError(f"{text!r} is neither true nor false")
    return text.lower() == "true"


FILE_OPTIONS: dict[str, dict[str, Any]] = {
    "read_as": {
        "choices": ("auto", "matrix", "edges", "arcs"),
        "help": "for a plain table; arcs are one-sided edges",
    },
    "columns": {
        "metavar": "A,B[,W]",
        "help": "of a table, the two ends and perhaps the weight: names, or numbers from 1",
    },
    "header": {"type": _truth, "metavar": "true|false", "help": "whether line 1 is no data"},
    "decimal": {"choices": ("point", "comma"), "help": "the decimal mark of a table"},
    "exact_names": {
        "type": _truth,
        "nargs": "?",
        "const": True,
        "metavar": "true",
        "help": "names such as Ada and ada are two vertices",
    },
}


def _number_or_null(text: str) -> float | None:
    try:
        return None if text == "null" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no number") from None


def _run(text: str) -> int | str:
    """The run that `show` is given: a number, or else the word as it is."""
    try:
        return int(text)
    except ValueError:
        return text  # a word, which `show` checks


def _list_of_measures() -> str:
    """The end of a command's help. It is made only for that command, since it imports NumPy."""
    from ...engine.observables.measures import MEASURES_OF  # noqa: PLC0415 (--help must be quick)

    lines = []
    for of, measures in MEASURES_OF.items():
        lines += ["", f"measures of each {of}:"]
        lines += [f"  {name:<14}  {each.description}" for name, each in measures.items()]
    return "\n" + "\n".join(lines)


def _add_where(command: _Parser) -> None:
    purpose = "only the points with this parameter; repeatable"
    command.add_argument("--where", action=_Where, metavar="KEY=VALUE", help=purpose)


def _add_selection(command: _Parser) -> None:
    purpose = "only this point; repeatable"
    command.add_argument("--point", action="append", metavar="ID", help=purpose)
    _add_where(command)


def parse_command(argv: list[str]) -> argparse.Namespace:
    """The parsed arguments, with the command's name as `command`. Help and errors exit."""
    parser, commands = _build(argv)
    if not argv:
        parser.print_help()
        parser.exit()
    if argv[0] not in commands:
        parser.parse_args(argv)  # exits, with the help, the version or an error
    # Intermixed, so that options may stand between key=value arguments.
    return commands[argv[0]].parse_intermixed_args(
        with_joined_range(argv[1:]), argparse.Namespace(command=argv[0])
    )


def _build(argv: list[str]) -> tuple[_Parser, dict[str, _Parser]]:
    """The program's parser, and each command's by name."""
    parser = _Parser(
        prog="curvflow",
        description="Monte Carlo experiments with the Bakry-Émery curvature flow on graphs.",
        epilog=f"examples:\n{_EXAMPLES['curvflow']}\n\n{_TERMS}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    command = partial(_add_command, subparsers)

    run = command("run", "run, resume or extend a sweep, then print its table", formats=FORMATS)
    run.epilog += f"\n\n{describe_all()}"
    run.add_argument("--cfg", "-c", choices=("job",), help="print the config, and run nothing")
    settle = command("settle", "add the final states that stored runs lack", "one", FORMATS)
    status = command("status", "verify a folder; say what is missing, and how to continue", "one")
    status.add_argument("--quick", action="store_true", help="count the runs, and verify no rows")
    status.add_argument(
        "--recompute",
        type=int,
        metavar="N",
        help="also compute N stored runs of each point again, and fail if one differs",
    )
    merge = command("merge", "join shards or other sweeps into one folder, each run once")
    merge.add_argument("folders", metavar="DIR", nargs="+", help="sweeps; they stay as they are")
    merge.add_argument("-o", "--output", required=True, metavar="OUT", help="new, or added to")
    _add_selection(merge)
    submit = command("submit", "queue a sweep as a Slurm job array, and return")
    submit.epilog += f"\n\n{describe_option('cluster', 'slurm')}"
    submit.add_argument("--dry-run", action="store_true", help="only print the job scripts")
    command("cancel", "end a submitted sweep's jobs, and keep what is done", "one")

    table = command(
        "table", "how often each label occurs, and how long its runs take", "many", FORMATS
    )
    table.add_argument(
        "--by",
        default="label",
        help="what gets a row: label (the default), support, trap, vertex, edge or point; "
        f"for a census also graph, core, {', '.join(STRUCTURES)}",
    )
    table.add_argument(
        "--value",
        action="append",
        metavar="V",
        help=f"with --by point: {_VALUES}. With --by vertex or edge, a measure of one. Repeatable",
    )
    if argv[:1] == ["table"]:
        table.epilog += _list_of_measures()
    folding = table.add_mutually_exclusive_group()
    folding.add_argument(
        "--all", action="store_true", help="in text, list every row; in LaTeX, every column"
    )
    folding.add_argument(
        "--fold", action="store_true", help="in Markdown and LaTeX, shorten a long table as in text"
    )

    compare = command(
        "compare", "whether times, or any value, differ between sides", "many", FORMATS
    )
    compare.add_argument(
        "--by",
        choices=("label", "trap", "point", "folder", "spread"),
        help="what is compared: points if there are several, else folders, else labels",
    )
    compare.add_argument("--value", metavar="V", help=f"what is compared: {_VALUES}")
    compare.add_argument(
        "--trend", metavar="KEY", help="only neighbours along this key, with exponents of growth"
    )
    compare.add_argument(
        "--all", action="store_true", help="list every pair, with differences and distances"
    )
    compare.add_argument(
        "--min-runs", type=int, default=1, metavar="N", help="leave out groups of fewer runs"
    )

    plot = command("plot", "draw times, shares, supports or traps", "many")
    plot.add_argument("-o", "--output", required=True, metavar="FILE", help=".png, .pdf or .svg")
    plot.add_argument(
        "--kind",
        default="overview",
        help="overview, histogram, ecdf, survival, qq, shares, support, scaling, heatmap, traps, "
        "trap_shares or occupation; "
        f"for a census also cores, outcomes, slowest, {', '.join(STRUCTURES)}",
    )
    plot.add_argument("--by", choices=("label", "point"), help="what gets a curve of times")
    plot.add_argument("--x", metavar="KEY", help="the swept key along the horizontal axis")
    plot.add_argument("--y", metavar="KEY", help="the second key of a heat map")
    plot.add_argument("--value", metavar="V", help=f"for heatmap and scaling: {_VALUES}")
    add_names(plot)
    add_axis_options(plot)

    report = command("report", "write a self-contained HTML report", "many")
    report.add_argument("-o", "--output", required=True, metavar="FILE.html")

    show = command("show", "one stored run in detail", "one", ("text", "json"))
    show.add_argument(
        "run", metavar="RUN", type=_run, nargs="?", help="the run's number, or the word slowest"
    )
    show.add_argument("--label", help="take the first run with this label, or its slowest")
    show.add_argument("--point", metavar="ID", help="needed if the folder has several")
    _add_where(show)
    show.add_argument("--seed", type=int, help="needed if the run has several")

    flow = command("flow", "one flow on your own graph, in detail", formats=("text", "json"))
    flow.add_argument("file", metavar="FILE", help="a matrix, an edge list or a graph format")
    _add_file_options(flow)
    for key, default, purpose in other_keys():
        if key.startswith("flow."):
            option = key.replace("flow.", "--").replace("_", "-")
            kind = {"flow.method": str, "flow.relative": _truth}.get(key, _number_or_null)
            flow.add_argument(option, type=kind, help=f"{purpose} ({default})")
    for sub in (show, flow):
        sub.add_argument("-o", "--output", metavar="FILE", help="draw it, as .png, .pdf or .svg")
        sub.add_argument("--kind", choices=FLOW_PLOTS, default="overview", help="what to draw")
        sub.add_argument("--all", action="store_true", help="in text, list every vertex and rate")
    limits = command("limits", "the distinct limits of the runs, up to symmetry", formats=FORMATS)
    basins = command("basins", "map which starts lead to which limit", "one", FORMATS)
    boundary = command(
        "boundary", "find the equilibrium between two runs' limits", "one", ("text", "json")
    )
    _add_limit_arguments(limits, basins, boundary)
    for sub in (limits, basins, boundary):
        _add_where(sub)

    equilibria = command(
        "equilibria", "list a graph's curvature sharp schemes, up to symmetry", formats=FORMATS
    )
    _add_equilibria_arguments(equilibria)

    for sub in (plot, report, show, flow, limits, boundary, equilibria):
        sub.add_argument(
            "--positions",
            metavar="FILE",
            help="of the vertices: lines name,x,y; or the word circle",
        )
    for sub in (plot, show, flow, boundary):
        add_width(sub)

    prove = command("prove", "prove an attracting periodic orbit", formats=("text", "json"))
    _add_prove_arguments(prove)

    check = command("check", "test the paper's conjectures on a sweep", "one", FORMATS)
    check.add_argument(
        "--conjecture", action="append", metavar="NAME", help="only this one; repeatable"
    )
    measure = command(
        "measure", "curvature and other measures, at the end or over time", "one", FORMATS
    )
    if argv[:1] == ["measure"]:
        measure.epilog += _list_of_measures()
    measure.add_argument(
        "measure",
        metavar="NAME",
        help="a measure, time or share:NAME; more may follow. NAME@T has its own time",
    )
    measure.add_argument("--point", action="append", metavar="ID", help="only this; repeatable")
    _add_where(measure)
    measure.add_argument(
        "--at",
        metavar="TIMES",
        help="such as 0,1,50, or 1:1e6:25 for 25 that are evenly spaced in log t; by default, the "
        "final state is measured, and curvature ignores its dead rates",
    )
    measure.add_argument(
        "--against", metavar="M", help="correlate with this measure, and draw the means against it"
    )
    measure.add_argument("--by", choices=("label", "point"), help="what gets a row and a curve")
    measure.add_argument("--all", action="store_true", help="in text, list every row")
    measure.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="a figure (.png, .pdf, .svg) or all values (.parquet)",
    )
    add_axis_options(measure)

    about_keys = {run: "the keys below", submit: "the keys of run, with cluster=slurm"}
    about_keys[equilibria] = "run's keys for the graph and the cluster; start.laziness; seed"
    for sub in (run, submit, check, settle, measure, equilibria):
        keys = about_keys.get(sub, "cluster keys, as for run")
        sub.add_argument("settings", nargs="*", metavar="key=value", default=[], help=keys)
        sub.add_argument(
            "--config-dir", "-cd", metavar="DIR", help="your own presets, in DIR/sweep/"
        )
        sub.add_argument("--config-name", "-cn", metavar="NAME", help="start from this YAML file")
    return parser, subparsers.choices


def _add_command(
    subparsers: Any, name: str, purpose: str, folders: str = "", formats: tuple[str, ...] = ()
) -> Any:
    """Add a command with its examples, and give its parser.

    `folders` is "one" or "many" if it reads sweeps. Many come with the options that choose points,
    labels and times.
    """
    sub = subparsers.add_parser(
        name,
        help=purpose,
        description=purpose,
        epilog=f"examples:\n{_EXAMPLES[name]}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    if folders == "one":
        sub.add_argument("folder", metavar="DIR", help="a sweep's folder")
    elif folders:
        sub.add_argument("folders", metavar="DIR", nargs="+", help=_FOLDERS)
        _add_selection(sub)
        labels = ["final", "rule"]
        about_labels = "read labels from the final state (the default) or at the convergence time"
        if name != "report":
            labels.append("trap")
            about_labels += "; or take traps for labels"
        sub.add_argument("--labels", choices=labels, default="final", help=about_labels)
        sub.add_argument(
            "--time",
            choices=TIMES,
            default="convergence",
            help="until the rates barely change (the default), or until they stay near the "
            "final state",
        )
    if formats:
        sub.add_argument("--format", choices=formats, default="text")
    if formats == FORMATS:
        add_table_options(sub)
    return sub


def _add_file_options(command: _Parser) -> None:
    for key, details in FILE_OPTIONS.items():
        command.add_argument(f"--{key.replace('_', '-')}", **details)
    command.add_argument("--index", type=int, help="which graph of a file with several, from 0")


def file_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options that say how to read a file, as the keywords of `Reading`."""
    return {key: getattr(arguments, key) for key in FILE_OPTIONS}


def _add_prove_arguments(prove: _Parser) -> None:
    prove.add_argument("source", metavar="FILE|DIR", nargs="?", help="a start, or a sweep's folder")
    prove.add_argument("run", metavar="RUN", type=int, nargs="?", help="a run in that folder")
    prove.add_argument("-o", "--output", metavar="FILE.json", help="write the certificate")
    prove.add_argument("--verify", metavar="FILE.json", help="check a certificate instead")
    _add_file_options(prove)
    prove.add_argument("--point", metavar="ID", help="needed if the folder has several")
    _add_where(prove)
    prove.add_argument("--seed", type=int, help="needed if the run has several")


def _add_equilibria_arguments(equilibria: _Parser) -> None:
    equilibria.add_argument(
        "--positive", action="store_true", help="only the schemes with every rate positive"
    )
    equilibria.add_argument(
        "--faces",
        type=float,
        metavar="N",
        help="search all faces of a graph with up to N, and else a sample (20,000; fewer if large)",
    )
    equilibria.add_argument(
        "--effort",
        type=float,
        default=1,
        metavar="K",
        help="take K times the usual starts in a face",
    )
    equilibria.add_argument("--all", action="store_true", help="in text, list every class's rates")
    equilibria.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="the gallery (.png, .pdf, .svg) or the whole table (.parquet)",
    )


def _add_limit_arguments(limits: _Parser, basins: _Parser, boundary: _Parser) -> None:
    limits.add_argument("folders", metavar="DIR", nargs="+", help=_FOLDERS)
    limits.add_argument("--point", action="append", metavar="ID", help="only this one; repeatable")
    amount = limits.add_mutually_exclusive_group()
    amount.add_argument("--top", type=int, metavar="N", help="list only N classes of each point")
    amount.add_argument(
        "--all", action="store_true", help=f"in text, list more than {CLASSES_IN_TEXT} of each"
    )
    limits.add_argument("--first", type=float, metavar="N", help="use only N runs of each point")

    basins.add_argument(
        "runs",
        metavar="RUN",
        type=int,
        nargs="*",
        help="three; by default, ones that end differently",
    )
    basins.add_argument("--side", type=int, default=300, metavar="N", help="starts to a side (300)")
    boundary.add_argument("runs", metavar="RUN", type=int, nargs=2, help="two that end differently")
    for sub, by in ((basins, "label"), (boundary, "support")):
        sub.add_argument("--point", metavar="ID", help="needed if the folder has several")
        sub.add_argument("--seed", type=int, help="needed if the runs have several")
        sub.add_argument(
            "--by",
            choices=("label", "support", "pattern"),
            default=by,
            help=f"what must differ for two runs to end differently ({by}); a pattern is the set "
            "of surviving rates",
        )
    for sub in (limits, basins, boundary):
        sub.add_argument("-o", "--output", metavar="FILE", help="draw it, as .png, .pdf or .svg")
