"""What a stored sweep is: schema, manifest, parts and reading.

A part is written hidden, synced and renamed. Its footer lists its ranges of runs, and the points
that have final states. `_parts.jsonl` repeats the ranges, so that a missing part is noticed. From
1,000 small graphs on, the manifest lists them as a `series` of ids and graph6 codes.

A long sweep writes a part every 50 seconds, or sooner at 96 MB, so a night leaves about 700. In the
first 30 seconds, and above 30 MB a second, each batch of 2 MB or more is a part of its own. Parts
are not merged afterwards, since no reader could then be sure to see each run once. `settle`
replaces each part whole, under its own name. Every part has every column, because readers take the
schema from the first file; a null column takes no space.

`run`, `settle` and `check` lock the folder with `_lock`. Some cluster file systems give every node
its own lock, so a writer also rewrites a heartbeat file, `.curvflow-*`, every second. A new writer
is refused while another is alive, on any machine. It goes on at once if the other was killed on
this machine. If the other is on another machine and silent, it waits until the silence has lasted
30 s, and at least 4 s. A writer that was only suspended for that long stops when it wakes, and
stores nothing more. Releases without the heartbeat are kept out by the lock alone.

`run` sets a truncated part aside as `_*.damaged`, and clears away a dead writer's unfinished files.
It accepts another sweep's part only if it asks for that part's points, and Explorer's `Thumbs.db`
and `desktop.ini` are no stray files to it. Pages carry checksums, which are tested when they are
read; `status` reads all of them in a folder of up to 100 MB.

On Windows, a file that another program has open can't be replaced; curvflow waits 10 s for it, then
says so. A byte of a file's name that is not UTF-8 appears in tables and figures as an escape.
"""
