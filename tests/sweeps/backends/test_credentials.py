"""Only those who hold a sweep's key can talk to its scheduler and workers."""

import socket
import ssl
from datetime import UTC, datetime, timedelta

import dask
import psutil
import pytest
from cryptography import x509
from processes import COMM, parts, tls_settings, wait_until

from curvflow.engine import InputError
from curvflow.sweeps.backends.credentials import cluster_security


def first_answer(port, context):
    """What a port says, after we have said something. Dask greets whoever it lets in."""
    with socket.create_connection(("127.0.0.1", port), timeout=30) as plain:
        try:
            with context.wrap_socket(plain) if context else plain as connection:
                if not context:
                    connection.sendall(b"GET /health HTTP/1.0\r\n\r\n")
                return connection.recv(100)
        except (ssl.SSLError, ConnectionError):
            return b""


def stranger(*files):
    """The TLS context of a client that trusts any server, with these files or no certificate."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    if files:
        context.load_cert_chain(*files)
    return context


@pytest.mark.parametrize("has_site_keys", [False, True])
def test_no_port_of_a_local_sweep_lets_a_stranger_in(processes, tmp_path, has_site_keys):
    settings = tls_settings(tmp_path / "site")
    keys = ("sweep=wedge", "runs=1e9", "output=out", "cluster.workers=1")
    command = processes.curvflow("run", *keys, env=settings if has_site_keys else {})
    wait_until(lambda: parts(tmp_path / "out"))
    family = [command, *command.children(recursive=True)]
    sockets = (each for process in family for each in process.net_connections())
    addresses = {each.laddr for each in sockets if each.status == psutil.CONN_LISTEN}
    assert len(addresses) == 2  # the scheduler's and the worker's
    with_site_key = stranger(tmp_path / "site/cert.pem", tmp_path / "site/key.pem")
    for host, port in addresses:
        assert host == "127.0.0.1"
        assert not first_answer(port, stranger())
        assert len(first_answer(port, None)) < 10  # at most an alert of TLS
        assert bool(first_answer(port, with_site_key)) == has_site_keys
    for process in family:
        assert "PRIVATE KEY" not in str([process.cmdline(), process.environ()])


def test_each_sweep_has_its_own_key_which_a_wrong_clock_does_not_spoil():
    first, second = cluster_security(), cluster_security()
    assert first.tls_worker_key != second.tls_worker_key
    certificate = x509.load_pem_x509_certificate(first.tls_ca_file.encode())
    assert certificate.not_valid_before_utc < datetime.now(UTC) - timedelta(days=2)


def test_a_sites_settings_are_checked_before_any_job(tmp_path):
    good, foreign = (tls_settings(tmp_path / name) for name in ("good", "foreign"))
    for settings, message in [
        (good | {f"{COMM}TLS__CA_FILE": "None"}, "lack distributed.comm.tls.ca-file"),
        (good | {f"{COMM}TLS__WORKER__CERT": "None"}, "lack distributed.comm.tls.worker.cert"),
        (good | {f"{COMM}TLS__CLIENT__KEY": "absent.pem"}, "for the client"),
        (good | {k: v for k, v in foreign.items() if "WORKER" in k}, "for the worker"),
    ]:
        merged = dask.config.merge(dask.config.config, dask.config.collect_env(settings))
        own = {"distributed.comm": merged["distributed"]["comm"]}
        with dask.config.set(own), pytest.raises(InputError, match=message):
            cluster_security()
