"""An S3 server on loopback for tests and benchmarks. It counts, delays and fails requests."""

import io
import logging
import os
import random
import threading
import time
import uuid
from collections import Counter
from dataclasses import dataclass
from functools import cache
from http import HTTPStatus
from pathlib import Path
from urllib.parse import parse_qs

import botocore.session
import pytest
import s3fs
from moto.core import DEFAULT_ACCOUNT_ID
from moto.s3.models import s3_backends
from moto.server import create_backend_app
from werkzeug.exceptions import ClientDisconnected
from werkzeug.serving import WSGIRequestHandler, make_server
from werkzeug.wsgi import get_input_stream

SECRET = "dummy-secret-that-must-not-travel"
_ERROR_CODES = {500: "InternalError", 501: "NotImplemented", 503: "SlowDown"}

# Each test makes a new client, which would parse the description of S3's API again.
_shared_loader = cache(botocore.session.create_loader)


@dataclass
class Request:
    """A request as a hook sees it. The hook chooses a fault by setting one of the last fields."""

    kind: str  # put, copy, head, get, list, delete or batch delete
    method: str
    path: str  # /bucket/key
    query: str
    range: str | None
    body: bytes
    status: int | None = None  # 500 or 503: answer so, and change nothing
    shorten_to: int | None = None  # send so many bytes of the body, with a Content-Length to match
    stall_after: int | None = None  # send so many bytes of the body, then nothing; 0: no reply

    @classmethod
    def of(cls, environ):
        method, path, query = (environ[k] for k in ("REQUEST_METHOD", "PATH_INFO", "QUERY_STRING"))
        parameters = parse_qs(query, keep_blank_values=True)
        if method == "POST":  # or the start or the end of an upload in parts
            kind = "batch delete" if "delete" in parameters else "put"
        elif "HTTP_X_AMZ_COPY_SOURCE" in environ:
            kind = "copy"
        elif method == "GET" and "/" not in path.strip("/"):
            kind = "list"
        else:
            kind = method.lower()
        body = environ["wsgi.input"].getvalue()
        return cls(kind, method, path, query, environ.get("HTTP_RANGE"), body)


class _KeepingConnections(WSGIRequestHandler):
    """werkzeug takes a connection and a thread for each request, which doubles a request's cost."""

    disable_nagle_algorithm = True

    def run_wsgi(self):
        environ = self.make_environ()
        try:
            environ["wsgi.input"] = io.BytesIO(get_input_stream(environ).read())
        except ClientDisconnected:
            self.close_connection = True
            return
        request = Request.of(environ)
        status, headers, body = self.server.app(request, environ)
        if self.command != "HEAD":
            headers = [header for header in headers if header[0].lower() != "content-length"]
            headers.append(("Content-Length", len(body)))
        lines = [f"HTTP/1.1 {status}", *(f"{name}: {value}" for name, value in headers), "", ""]
        if request.stall_after != 0:
            self.wfile.write("\r\n".join(lines).encode("latin-1") + body[: request.stall_after])
        if request.stall_after is not None:
            self.rfile.read()  # until the client hangs up
            self.close_connection = True


class S3Server:
    """Moto's S3 on a free port. A process reaches it with the variables of `environment`."""

    def __init__(self):
        self.reset()
        self._moto = create_backend_app("s3")
        self._one_at_a_time = threading.Lock()  # moto's conditional put is not atomic by itself
        self._server = make_server(
            "127.0.0.1", 0, self._answer, threaded=True, request_handler=_KeepingConnections
        )
        self.environment = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self._server.port}",
            "AWS_ACCESS_KEY_ID": "dummy-key",
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            # So that the package's own retries are what is tested.
            "AWS_MAX_ATTEMPTS": "1",
            "NO_PROXY": "127.0.0.1",
        }
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        threading.Thread(target=self._server.serve_forever, args=[0.1], daemon=True).start()

    def reset(self):
        """Take away every delay, hook and fault, and set the counts to zero."""
        self.delay = 0.0  # seconds that each request waits, side by side with the others
        self.hook = None  # is given each `Request` first, on its own thread; may block to pause it
        self.fails = None  # a function of the method and the path; true gives a 500
        self.before = None  # the same, but it may make requests of its own
        self.has_conditional_writes = True
        self.refuse(0)
        self.clear_counts()

    def clear_counts(self):
        self.requests = []  # the method and the path of each, failed ones too
        self.kinds = Counter()  # requests, by `Request.kind`
        self.received = Counter()  # bytes in the requests' bodies ("up"), by path
        self.sent = Counter()  # bytes in the answers' bodies ("down"), by path
        self.refused = 0  # answers of 500 and 503

    def refuse(self, share, seed=0):
        """Answer a random share of the requests with 503 from now on."""
        self._refused_share, self._random = share, random.Random(seed)

    def traffic(self, url):
        """The counts for the bucket of `url`, in the form of a stage's `storage`."""
        bucket = url.removeprefix("s3://").partition("/")[0]

        def total(by_path):
            return sum(n for path, n in list(by_path.items()) if path.split("/")[1] == bucket)

        return {
            "requests": total(Counter(path for _, path in self.requests)),
            "bytes_read": total(self.sent),
            "bytes_written": total(self.received),
        }

    def create_bucket(self, name):
        """Create a bucket without a request, and return its URL."""
        s3_backends[DEFAULT_ACCOUNT_ID]["aws"].create_bucket(name, "us-east-1")
        return f"s3://{name}"

    def _answer(self, request, environ):
        if self.hook:
            self.hook(request)
        if self.before and self.before(request.method, request.path):
            request.status = 500
        if self.delay:
            time.sleep(self.delay)
        with self._one_at_a_time:
            self.requests.append((request.method, request.path))
            self.kinds[request.kind] += 1
            self.received[request.path] += len(request.body)
            status, headers, body = self._failure(request, environ) or self._from_moto(environ)
            body = b"" if request.method == "HEAD" else body[: request.shorten_to]
            self.sent[request.path] += len(body[: request.stall_after])
            return status, headers, body

    def _failure(self, request, environ):
        if "HTTP_IF_NONE_MATCH" in environ and not self.has_conditional_writes:
            request.status = 501
        elif self.fails and self.fails(request.method, request.path):
            request.status = 500
        elif self._random.random() < self._refused_share:
            request.status = 503
        if request.status is None:
            return None
        self.refused += request.status != 501
        code = _ERROR_CODES[request.status]
        body = f"<Error><Code>{code}</Code><Message>Try again.</Message></Error>".encode()
        status = f"{request.status} {HTTPStatus(request.status).phrase}"
        return status, [("Content-Type", "text/xml")], body

    def _from_moto(self, environ):
        head = []
        body = b"".join(self._moto(environ, lambda *given: head.extend(given)))
        return *head, body

    def close(self):
        self._server.shutdown()
        self._server.server_close()


def objects_under(url):
    """The bytes of each object below `url`, by relative name. This takes no request."""
    name, _, prefix = f"{url.removeprefix('s3://').rstrip('/')}/".partition("/")
    objects = s3_backends[DEFAULT_ACCOUNT_ID]["aws"].get_bucket(name).keys
    keys = [key for key in list(objects) if key.startswith(prefix)]
    return {key.removeprefix(prefix): objects[key].value for key in keys}


def put_folder(folder, url):
    """Copy the files below a local folder to `url`, and return that. This takes no request."""
    name, _, prefix = url.removeprefix("s3://").partition("/")
    for file in filter(Path.is_file, Path(folder).rglob("*")):
        key = f"{prefix}/{file.relative_to(folder)}"
        s3_backends[DEFAULT_ACCOUNT_ID]["aws"].put_object(name, key, file.read_bytes())
    return url


def bytes_under(url):
    """The size of all the objects below `url`. This takes no request."""
    name, _, prefix = url.removeprefix("s3://").partition("/")
    objects = s3_backends[DEFAULT_ACCOUNT_ID]["aws"].get_bucket(name).keys
    return sum(objects[key].size for key in list(objects) if key.startswith(f"{prefix}/"))


def empty_bucket(url):
    backend, name = s3_backends[DEFAULT_ACCOUNT_ID]["aws"], url.removeprefix("s3://")
    for key in list(backend.get_bucket(name).keys):
        backend.delete_object(name, key)


@pytest.fixture(scope="session")
def s3_server():
    server = S3Server()
    yield server
    server.close()


@pytest.fixture
def bucket(s3_server, monkeypatch):
    """The URL of a new bucket. This process and its children have the server's settings."""
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_S3"))]:
        monkeypatch.delenv(name)
    for name, value in s3_server.environment.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(botocore.session, "create_loader", _shared_loader)
    s3fs.S3FileSystem.clear_instance_cache()
    s3_server.clear_counts()
    yield s3_server.create_bucket(f"bucket-{uuid.uuid4().hex[:8]}")
    s3_server.reset()
    s3fs.S3FileSystem.clear_instance_cache()
