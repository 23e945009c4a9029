"""The certificates with which the parts of a cluster know each other.

Whoever can talk to a Dask scheduler or worker can run code as its owner. So every cluster that we
start demands a certificate of both ends of each connection.
"""

import ssl
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dask
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from distributed import Security

from ...engine.errors import InputError

_SETTINGS = "distributed.comm.tls"
_ROLES = ("scheduler", "worker", "client")
# Before and after now, since a node's clock may be wrong. The key ends with its sweep anyway.
_VALIDITY = timedelta(days=3650)


def cluster_security() -> Security:
    """The site's certificates if Dask's settings have some for a cluster, and else new ones."""
    # A client's certificate alone is for someone else's cluster.
    if any(dask.config.get(f"{_SETTINGS}.{role}.cert") for role in ("scheduler", "worker")):
        return _site_security()
    return _new_security()


def worker_settings(security: Security) -> dict[str, str | None]:
    """The arguments of a worker's `Security`. Each is a path, or the text of such a file."""
    names = ("tls_ca_file", "tls_worker_cert", "tls_worker_key", "tls_ciphers")
    return {name: getattr(security, name) for name in names}


@contextmanager
def worker_files(security: Security, shared: Path) -> Iterator[dict[str, Path]]:
    """A worker's `ca-file`, `cert` and `key`, for workers on other machines.

    Those that are no files yet go into a private folder in `shared`, until the sweep ends.
    """
    given = security.get_tls_config_for_role("worker")
    texts = {"ca-file": given["ca_file"], "cert": given["cert"], "key": given["key"]}
    files = {name: Path(text).absolute() for name, text in texts.items() if text}
    unsaved = [name for name in files if "\n" in texts[name]]
    if not unsaved:
        yield files
        return
    with _private_folder(shared) as folder:
        for name in unsaved:
            files[name] = folder / f"{name}.pem"
            files[name].touch(0o600)
            files[name].write_text(texts[name], "ascii")
        yield files


@contextmanager
def _private_folder(parent: Path) -> Iterator[Path]:
    """A folder that only this user can open. It is deleted even if this process is killed."""
    advice = "Name another folder that the nodes see, as jobqueue.slurm.shared-temp-directory."
    try:
        folder = Path(tempfile.mkdtemp(prefix=".curvflow-key-", dir=parent.absolute()))
    except OSError as error:
        raise InputError(
            f"Cannot keep the workers' key in {parent}: {error.strerror}. {advice}"
        ) from None
    # The shell waits until its input closes, which it does however we end.
    remover = ["/bin/sh", "-c", 'trap "" TERM HUP INT; read line; rm -rf -- "$0"', str(folder)]
    with subprocess.Popen(remover, stdin=subprocess.PIPE, start_new_session=True) as shell:
        try:
            if folder.stat().st_mode & 0o077:
                raise InputError(f"Others could read the workers' key in {parent}. {advice}")
            yield folder
        finally:
            shell.communicate(b"\n")  # a forked process may be holding the pipe open


def _new_security() -> Security:
    """One self-signed certificate for all roles, which exists only in memory."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "curvflow")])
    now = datetime.now(UTC)
    certificate = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=(now - _VALIDITY).replace(tzinfo=None),
        not_valid_after=(now + _VALIDITY).replace(tzinfo=None),
    ).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    public = certificate.public_bytes(pem).decode()
    private = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    ).decode()
    return Security(
        require_encryption=True,
        tls_ca_file=public,
        tls_ciphers=None,  # the site's may suit only its own kind of key
        **{f"tls_{role}_cert": public for role in _ROLES},
        **{f"tls_{role}_key": private for role in _ROLES},
    )


def _site_security() -> Security:
    """The certificates that Dask's settings name, once all three are seen to work."""
    needed = [f"{_SETTINGS}.ca-file", *(f"{_SETTINGS}.{role}.cert" for role in _ROLES)]
    if missing := [name for name in needed if not dask.config.get(name)]:
        raise InputError(
            f"Dask's settings have certificates, but lack {', '.join(missing)}. "
            "Name those there, or remove the others, and curvflow makes its own."
        )
    for role in _ROLES:
        try:
            security = Security(require_encryption=True)
            accepting = security.get_listen_args("scheduler")["ssl_context"]
            _shake_hands(security.get_connection_args(role)["ssl_context"], accepting)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"Dask's TLS settings do not work for the {role} ({error}). Check that "
                f"{_SETTINGS}.{role} names a certificate and its key, signed by {needed[0]}."
            ) from None
    return security


def _shake_hands(connecting: ssl.SSLContext, accepting: ssl.SSLContext) -> None:
    """Try a connection in memory. A bad certificate would else show after hours in the queue."""
    there = ssl.MemoryBIO()
    back = ssl.MemoryBIO()
    ends = [connecting.wrap_bio(back, there), accepting.wrap_bio(there, back, server_side=True)]
    for end in ends * 3:  # they take turns, and a handshake needs at most three each
        try:
            end.do_handshake()
        except ssl.SSLWantReadError:
            continue
