"""The statistics of docs/paper.md, each from the command that it prints."""

from harness import scratch

from curvflow import analysis, sweeps

COMMANDS = [
    "sweep=wedge runs=5e5",
    "graph=wedge runs=5e5",
    "graph=cycle runs=1e5",
    "graph=path runs=1e5",
    "graph=complete runs=1e5",
    "graph=octahedron runs=1e5",
    "graph=hypercube runs=1e5",
    "graph=product runs=3e4",
    "graph=erdos_renyi runs=3e4",
]

for arguments in COMMANDS:
    with scratch() as folder:
        table = sweeps.run(arguments.split(), "store.limits=false", output=folder, progress=False)
        rule = analysis.table(folder, labels="rule").set_index("label")["share"].head(5)
        runs = analysis.load(folder, columns=["convergence_time", "settling_time"])
    times = runs["convergence_time"]
    settling = runs["settling_time"]
    print(f"\ncurvflow run {arguments}")
    print(
        table[["label", "count", "share", "relabelled", "drifting", "mean_time", "mean_time_se"]]
        .head(8)
        .to_string(index=False)
    )
    print(
        f"all labels: mean {times.mean():.3f}, median {times.median():g}, timeouts "
        f"{times.isna().sum()}; settling: mean {settling.mean():.1f}, median {settling.median():g}",
        f"the rule's shares: {rule.round(5).to_dict()}",
        *table.attrs["notes"],
        sep="\n",
        flush=True,
    )
