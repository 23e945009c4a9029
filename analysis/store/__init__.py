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
"""
