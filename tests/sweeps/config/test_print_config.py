from processes import rows


def test_the_printed_config_runs_by_name(command, sweep, tmp_path):
    settings = "graph=path graph.n=5,6,7 seed=${graph.n} runs=10"
    status, printed, _ = command("run", *settings.split(), "cluster.workers=1", "--cfg", "job")
    assert status == 0 and not list(tmp_path.iterdir())
    (tmp_path / "mine.yaml").write_text(printed)
    assert command("run", "--config-name", "mine")[0] == 0
    assert rows(tmp_path / "results/mine") == rows(sweep(settings))
    assert command("run", "-cd", ".", "-cn", "mine", "-c", "job")[1] == printed
