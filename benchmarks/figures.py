"""The statistics of docs/paper.md, each from the command that it prints."""

from harness import scratch

from curvflow import analysis, sweeps

COMMANDS = [
    "sweep=wedge runs=2e6",
    "graph=wedge runs=2e6",
    "graph=cycle runs=5e5",
    "graph=path runs=2e5",
    "graph=complete runs=2e5",
    "graph=octahedron runs=2e5",
    "graph=hypercube runs=5e5",
    "graph=product runs=3e4",
    "graph=erdos_renyi runs=3e4",
]

for arguments in COMMANDS:
    with scratch() as folder:
        table = sweeps.run(arguments.split(), "store.limits=false", output=folder, progress=False)
        times = analysis.load(folder, columns=["convergence_time"])["convergence_time"]
    print(f"\ncurvflow run {arguments}")
    print(
        table[["label", "count", "share", "mean_time", "mean_time_se"]]
        .head(8)
        .to_string(index=False)
    )
    print(
        f"all labels: mean {times.mean():.3f}, median {times.median():g}, timeouts "
        f"{times.isna().sum()}",
        flush=True,
    )
