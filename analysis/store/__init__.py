"""What a stored sweep is: schema, manifest, parts and reading.

A part is written hidden, synced and renamed. Its footer lists its ranges of runs, and the points
that have final states. `_parts.jsonl` repeats the ranges, so that a missing part is noticed. From
1,000 small graphs on, the manifest lists them as a `series` of ids and graph6 codes.

A long sweep writes a part every 50 seconds, or sooner at 96 MB, so a night leaves about 700. In the
first 30 seconds, and above 30 MB a second, a task's rows are a part of their own from 2 MB on.
Parts are not joined afterwards, since no reader could then be sure to see each run once. `settle`
replaces each part whole, under its own name. Every part has every column, because readers take the
schema from the first file; a null column takes no space.

`run` sets a truncated part aside as `_*.damaged`, and clears away a dead writer's unfinished files.
It accepts another sweep's part only if it asks for that part's points, and Explorer's `Thumbs.db`
and `desktop.ini` are no stray files to it. A byte of a file's name that is not UTF-8 appears in
tables and figures as an escape.

A folder gets format 4 whenever something is added to it, and its rows stay as they are. Formats 1
to 3 had other defaults. So a point's id and the manifest leave out `flow.relative=false`,
`flow.method=rk4` and `flow.horizon=1e6`, and have the number that `flow.t_max=null` stands for.
When such a folder is read, its commands get the keys that name their points today. Format 1 lacks
`fate` and the columns after it, and fastparquet can't read it. The first `run` or `settle` that
writes to it adds them, and Polars refuses the folder meanwhile.

The same numbered graph has the same point id, whether it comes from a family, a file or Python. If
two folders have other names for its vertices, together they show the vertices' numbers. The
manifest has a generator's name and arguments, but no code. A hash of its graphs for the seeds 0 to
15, or above 200 vertices for 0 and 1, is part of the point's id. For a function, so are the numbers
that it holds or refers to. A run's seed for the generator is the first four bytes of a SHA-256 of
the law's hash, `seed` and `run`. If it gives up on a seed s, its next ones come in the same way
from `again s 1`, `again s 2` and so on.

A submitted sweep's rows are in `_shards/` until they are merged. A function that draws its graphs
is saved in `_slurm/`, and only its jobs load it.
"""
