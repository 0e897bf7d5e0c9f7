"""Real S3 servers on loopback. moto's can also be taken down or made to refuse; SeaweedFS checks keys and signatures.

`tests/pipeline/conftest.py` offers the fixtures `s3`, which is moto's, and `any_s3`, which is each in turn. They point
this process and its children at the server.
"""

import io
import json
import logging
import secrets
import shutil
import socket
import subprocess
import threading
from contextlib import ExitStack, contextmanager

import boto3
import pytest
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from commands import wait_for
from needs import require
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response
from werkzeug.wsgi import get_input_stream

KEY_ID, SECRET = "made-up-key-id", "made/up+secret"


def refusal(status, code):
    """An answer for `Server.before` or `Server.after` to give."""
    return Response(f"<Error><Code>{code}</Code><Message>{KEY_ID}</Message></Error>", status, mimetype="text/xml")


class Bucket:
    """A new, empty bucket on a server."""

    def __init__(self, endpoint):
        self.endpoint, self.bucket = endpoint, f"bucket-{secrets.token_hex(4)}"
        self.environment = {
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_ACCESS_KEY_ID": KEY_ID,
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        session = boto3.Session(KEY_ID, SECRET, region_name="us-east-1")
        self.client = session.client("s3", endpoint_url=endpoint, config=Config(retries={"total_max_attempts": 1}))
        self.client.create_bucket(Bucket=self.bucket)

    def address(self, folder="results"):
        return f"s3://{self.bucket}/{folder}"

    def listing(self, start=""):
        pages = self.client.get_paginator("list_objects_v2").paginate(Bucket=self.bucket, Prefix=start)
        return [found["Key"] for page in pages for found in page.get("Contents", ())]

    def read(self, key):
        return self.client.get_object(Bucket=self.bucket, Key=key)["Body"].read()

    def write(self, key, contents):
        self.client.put_object(Bucket=self.bucket, Key=key, Body=contents)

    def delete(self, key):
        self.client.delete_object(Bucket=self.bucket, Key=key)

    def upload(self, folder, to="results"):
        for path in (path for path in folder.rglob("*") if path.is_file()):
            self.write(f"{to}/{path.relative_to(folder).as_posix()}", path.read_bytes())

    def download(self, folder, of="results"):
        for key in self.listing(f"{of}/"):
            (path := folder / key.removeprefix(f"{of}/")).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(self.read(key))
        return folder


class Server(Bucket):
    """moto's, with one bucket. `before` and `after` are given each request, and may answer in the server's place."""

    def __init__(self):
        from moto.moto_server.werkzeug_app import create_backend_app

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.before = self.after = lambda request: None
        self._moto, self._turn, self._port = create_backend_app("s3"), threading.Lock(), 0
        self.start()
        super().__init__(f"http://127.0.0.1:{self._port}")

    def start(self):
        self._server = make_server("127.0.0.1", self._port, self._answer, threaded=True)
        self._port = self._server.server_port
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self):
        """Connections are refused until `start`. The bucket keeps its objects."""
        self._server.shutdown()
        self._server.server_close()

    @contextmanager
    def down(self):
        self.stop()
        try:
            yield
        finally:
            self.start()

    def _answer(self, environ, start_response):
        # The body is read first, so that a client that is suspended while it sends holds up no other.
        environ["wsgi.input"] = io.BytesIO(get_input_stream(environ).read())
        request = Request(environ, populate_request=False, shallow=True)
        if (answer := self.before(request)) is None:
            with self._turn:  # moto tests a condition and then writes, which S3 does in one step
                answer = Response.from_app(self._moto, environ, buffered=True)
            answer = self.after(request) or answer
        return answer(environ, start_response)


@contextmanager
def seaweedfs(folder):
    """A bucket on a SeaweedFS server of its own, which keeps its files in `folder`."""
    require(shutil.which("weed"), "the program weed, of conda-forge's package seaweedfs")
    keys = [{"accessKey": KEY_ID, "secretKey": SECRET}]
    identity = {"name": "tests", "credentials": keys, "actions": ["Admin", "Read", "Write", "List"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
    names = [f"{part}.port{kind}" for part in ("master", "volume", "filer", "s3") for kind in ("", ".grpc")]
    with ExitStack() as stack:
        ports = {name: stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for name in names}
    options = ports | {"ip": "127.0.0.1", "ip.bind": "127.0.0.1", "master.telemetry": "false", "dir": folder}
    options |= {"s3": "true", "s3.config": folder / "s3.json", "s3.port.iceberg": 0}
    options |= {"master.volumeSizeLimitMB": 64, "volume.max": 500, "volume.minFreeSpace": "100MiB"}
    options |= {f"{part}.localSocket": folder / f"{part}.sock" for part in ("filer", "s3")}

    def new_bucket():
        assert server.poll() is None, (folder / "log").read_text()[-2000:]
        try:
            bucket = Bucket(f"http://127.0.0.1:{ports['s3.port']}")
            bucket.write("ready", bytes(10_000))  # which needs the volume server too
            bucket.delete("ready")
        except (BotoCoreError, ClientError):
            return None
        return bucket

    with open(folder / "log", "w") as log:
        command = ["weed", "server", *(f"-{name}={value}" for name, value in options.items())]
        server = subprocess.Popen(command, stdout=log, stderr=log, cwd=folder)
    try:
        yield wait_for(new_bucket)
    finally:
        server.kill()
        server.wait()


@pytest.fixture
def s3(monkeypatch):
    server = Server()
    for name, value in server.environment.items():
        monkeypatch.setenv(name, value)
    yield server
    server.stop()


@pytest.fixture(scope="module")
def seaweed(tmp_path_factory):
    with seaweedfs(tmp_path_factory.mktemp("weed")) as bucket:
        yield bucket.endpoint


@pytest.fixture(params=["moto", pytest.param("seaweedfs", marks=[pytest.mark.slow, pytest.mark.server])])
def any_s3(request, monkeypatch):
    if request.param == "moto":
        return request.getfixturevalue("s3")
    bucket = Bucket(request.getfixturevalue("seaweed"))
    for name, value in bucket.environment.items():
        monkeypatch.setenv(name, value)
    return bucket
