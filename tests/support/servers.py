"""Storage other than S3, on loopback. Each fixture gives the URL of an empty folder.

Every driver gets its endpoint and made-up credentials before its first use.
"""

import asyncio
import base64
import logging
import os
import shutil
import socket
import subprocess
import threading
import uuid
from contextlib import contextmanager

import fsspec
import pytest
from werkzeug.serving import make_server
from werkzeug.utils import send_from_directory
from werkzeug.wrappers import Request

HOST = "127.0.0.1"
PASSWORD = "dummy-password"


@contextmanager
def settings(scheme, **options):
    """As the variables FSSPEC_<SCHEME>_<OPTION> give them to a new process."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NO_PROXY", HOST)
        patch.setitem(fsspec.config.conf, scheme, options)
        yield
    fsspec.get_filesystem_class(scheme).clear_instance_cache()


def in_background(action, *arguments):
    thread = threading.Thread(target=action, args=arguments, daemon=True)
    thread.start()
    return thread


@pytest.fixture
def served(tmp_path):
    """The folder behind a file server."""
    (tmp_path / "served").mkdir()
    return tmp_path / "served"


@pytest.fixture
def sftp(served):
    asyncssh = pytest.importorskip("asyncssh")

    class Gate(asyncssh.SSHServer):
        def password_auth_supported(self):
            return True

        def validate_password(self, username, password):
            return password == PASSWORD

    async def listen():
        key = asyncssh.generate_private_key("ssh-ed25519")
        return await asyncssh.create_server(
            Gate, HOST, 0, server_host_keys=[key], sftp_factory=True, gss_host=None, config=None
        )

    loop = asyncio.new_event_loop()
    in_background(loop.run_forever)
    server = asyncio.run_coroutine_threadsafe(listen(), loop).result()
    with settings("sftp", password=PASSWORD, allow_agent=False, look_for_keys=False):
        yield f"sftp://ada@{HOST}:{server.get_port()}{served}"
    loop.call_soon_threadsafe(server.close)
    loop.call_soon_threadsafe(loop.stop)


@pytest.fixture
def ftp(served):
    pytest.importorskip("pyftpdlib")
    from pyftpdlib import authorizers, handlers, ioloop, servers

    class Handler(handlers.FTPHandler):
        authorizer = authorizers.DummyAuthorizer()
        auth_failed_timeout = 0

    Handler.authorizer.add_user("ada", PASSWORD, str(served), perm="elradfmw")
    (served / "top").mkdir()
    logging.getLogger("pyftpdlib").addHandler(logging.NullHandler())
    server = servers.FTPServer((HOST, 0), Handler, ioloop.IOLoop())
    stopped = threading.Event()

    def serve():
        while not stopped.is_set():
            server.ioloop.loop(0.01, blocking=False)
        server.close_all()

    thread = in_background(serve)
    with settings("ftp", password=PASSWORD):
        yield f"ftp://ada@{HOST}:{server.address[1]}/top"
    stopped.set()
    thread.join()


@pytest.fixture
def web(served):
    """It sends parts of files, and ETags."""
    answer = Request.application(lambda r: send_from_directory(served, r.path[1:], r.environ))
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server(HOST, 0, answer, threaded=True)
    in_background(server.serve_forever, 0.01)
    with settings("http"):
        yield f"http://{HOST}:{server.port}"
    server.shutdown()
    server.server_close()


def free_port():
    with socket.create_server((HOST, 0)) as listener:
        return listener.getsockname()[1]


@pytest.fixture
def gcs(monkeypatch):
    emulator = pytest.importorskip("gcp_storage_emulator.server")
    port = free_port()
    monkeypatch.setenv("STORAGE_EMULATOR_HOST", f"http://{HOST}:{port}")
    assert pytest.importorskip("gcsfs").GCSFileSystem.__name__ == "GCSFileSystem"
    server = emulator.create_server(HOST, port, in_memory=True, default_bucket="lake")
    server.start()
    with settings("gcs", token="anon", project="test"):
        yield "gs://lake/top"
    server.stop()


@pytest.fixture(scope="session")
def azurite(tmp_path_factory):
    """Its connection string. `npm install -g azurite` brings the server."""
    pytest.importorskip("adlfs")
    if not shutil.which("azurite-blob"):
        pytest.skip("Azurite is not installed")
    key, port = base64.b64encode(PASSWORD.encode()).decode(), free_port()
    command = ["azurite-blob", "--blobHost", HOST, "--blobPort", str(port), "--silent"]
    with subprocess.Popen(
        [*command, "--disableTelemetry", "--inMemoryPersistence", "--skipApiVersionCheck"],
        env=os.environ | {"AZURITE_ACCOUNTS": f"account:{key}"},
        cwd=tmp_path_factory.mktemp("azurite"),
        stdout=subprocess.PIPE,
    ) as server:
        try:
            assert any(b"successfully listens" in line for line in server.stdout)
            yield f"AccountName=account;AccountKey={key};BlobEndpoint=http://{HOST}:{port}/account"
        finally:
            server.kill()


@pytest.fixture
def azure(azurite, monkeypatch):
    """The connection string overrules the host in the URL."""
    monkeypatch.setenv("AZURE_STORAGE_CONNECTION_STRING", azurite)
    container = f"lake{uuid.uuid4().hex[:8]}"
    with settings("abfs", connection_string=azurite):
        fsspec.filesystem("abfs").mkdir(container)
        yield f"abfss://{container}@account.dfs.core.windows.net/top"
