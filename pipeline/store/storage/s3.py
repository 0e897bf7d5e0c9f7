"""Requests to an S3 server, through boto3. They outlast a short outage, and their errors say what to do.

The endpoint and the credentials come from boto3's usual sources. No error repeats the words of the server or of
boto3, which can hold a key.
"""

import math
import os
import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from email.utils import parsedate_to_datetime
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

from marue.model.errors import InputError
from marue.pipeline.common.errors import RunError
from marue.pipeline.common.location import BucketPath

FIRST_RETRY_SECONDS = 8.0  # seconds of retries before the server has ever answered, when the address may well be wrong
RETRY_SECONDS = 300.0  # the same afterwards
_QUIET_SECONDS = 10.0  # a shorter outage is not mentioned
_CONNECTIONS = 16
_MOST_DELETED = 1000  # in one request, by S3's own limit

_PASSING = ("RequestTimeout", "SlowDown", "ConditionalRequestConflict", "OperationAborted", "BadDigest")
_BAD_KEYS = ("InvalidAccessKeyId", "SignatureDoesNotMatch", "InvalidToken", "ExpiredToken", "TokenRefreshRequired")
_GIVE_KEYS = "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE"

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class Fetched(NamedTuple):
    contents: bytes
    etag: str  # the server's name for this version of the object
    age: float  # seconds since it was written, by the server's clock alone


class ConditionFailed(Exception):
    """A conditional write found another version of the object than it expected."""


class Objects:
    """The objects under one folder of a bucket, by their paths within it. Several threads may use it at once."""

    def __init__(self, folder: BucketPath) -> None:
        self.folder = folder
        self.warn: Callable[[str], None] | None = None  # a writer's, who is told of an outage
        self.patience: float | None = None  # in place of the usual
        self._prefix = f"{folder.key}/" if folder.key else ""
        self._client: Any = None
        self._answered = self._warned = False
        self._down_since = math.inf

    def get(self, path: str, span: tuple[int, int] | None = None) -> Fetched | None:
        """None if there is no such object. `span` is the first byte that is wanted, and how many."""

        def request(client: Any) -> Fetched:
            part = {"Range": f"bytes={span[0]}-{span[0] + span[1] - 1}"} if span else {}
            answer = client.get_object(**self._named(path), **part)
            now = parsedate_to_datetime(answer["ResponseMetadata"]["HTTPHeaders"]["date"])
            return Fetched(answer["Body"].read(), answer["ETag"], (now - answer["LastModified"]).total_seconds())

        try:
            return self._retried("read", request)
        except FileNotFoundError:
            return None

    def put(self, path: str, contents: bytes, **options: str) -> str:
        """Write an object whole, and return its ETag."""
        asked = {**self._named(path), "Body": contents, **options}
        return str(self._retried("write", lambda client: client.put_object(**asked)["ETag"]))

    def put_over(self, etag: str | None, path: str, contents: bytes) -> str:
        """As `put`, but only over that version, or with None only if there is none. Else raises ConditionFailed."""
        for _ in range(3):  # the object may have been changed, and changed back
            with suppress(ConditionFailed, FileNotFoundError):
                return self.put(path, contents, **({"IfNoneMatch": "*"} if etag is None else {"IfMatch": etag}))
            if (found.etag if (found := self.get(path)) else None) != etag:
                raise ConditionFailed
        raise self._error(
            f"The S3 server {self.server()} refuses conditional writes to {self.folder} even when their condition "
            "holds. Upgrade the server, or give output.dir a folder on a disk."
        )

    def delete(self, paths: Collection[str]) -> None:
        keys = [{"Key": self._prefix + path} for path in paths]

        def request(client: Any, some: list[dict[str, str]]) -> None:
            from botocore.exceptions import ClientError

            answer = client.delete_objects(Bucket=self.folder.bucket, Delete={"Objects": some, "Quiet": True})
            for error in answer.get("Errors", ()):  # the request as a whole succeeds even so
                status = 500 if error.get("Code") == "InternalError" else 400
                if error.get("Code") != "NoSuchKey":
                    raise ClientError({"Error": error, "ResponseMetadata": {"HTTPStatusCode": status}}, "DeleteObjects")

        for first in range(0, len(keys), _MOST_DELETED):
            self._retried("delete in", request, keys[first : first + _MOST_DELETED])

    def listed(self, start: str, *, deep: bool = False, page: int = 1000) -> Iterator[tuple[str, str]]:
        """The path and the ETag of each object whose path begins with `start`.

        Unless `deep`, a folder stands for all that is in it, as its path with a closing slash.
        """
        asked = {"Bucket": self.folder.bucket, "Prefix": self._prefix + start, "MaxKeys": page}
        asked |= {} if deep else {"Delimiter": "/"}

        def request(client: Any) -> tuple[list[tuple[str, str]], str | None]:
            answer = client.list_objects_v2(**asked)
            found = [(each["Key"], each["ETag"]) for each in answer.get("Contents", ())]
            found += [(each["Prefix"], "") for each in answer.get("CommonPrefixes", ())]
            return found, answer["NextContinuationToken"] if answer["IsTruncated"] else None

        while True:
            found, asked["ContinuationToken"] = self._retried("list", request)
            yield from ((key.removeprefix(self._prefix), etag) for key, etag in found)
            if asked["ContinuationToken"] is None:
                return

    def each(self, request: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
        """Make a request for each item, several at a time."""
        if len(items := list(items)) < 2:
            return [request(item) for item in items]
        threads = ThreadPoolExecutor(_CONNECTIONS, "marue-s3")
        try:
            return list(threads.map(request, items))
        except KeyboardInterrupt:
            self.patience = 0.0  # or the threads would keep the command from ending during an outage
            raise
        finally:
            threads.shutdown(cancel_futures=True)

    def server(self) -> str:
        """The endpoint, without any login that its address may have."""
        scheme, _, rest = self._client.meta.endpoint_url.partition("://")
        return f"{scheme}://{rest.rpartition('@')[2].partition('/')[0].partition('?')[0]}"

    def _named(self, path: str) -> dict[str, str]:
        return {"Bucket": self.folder.bucket, "Key": self._prefix + path}

    def _retried(self, verb: str, request: Callable[..., Answer], *arguments: Any) -> Answer:
        from botocore import exceptions as boto
        from botocore.parsers import ResponseParserError

        self._client = self._client or _client_for(self.folder)
        began, pause = time.monotonic(), 0.1
        while True:
            try:
                answer = request(self._client, *arguments)
            except boto.ClientError as error:
                code = str(error.response.get("Error", {}).get("Code"))
                status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
                if not (code in _PASSING or status in (408, 429) or (status >= 500 and status != 501)):
                    raise self._refusal(verb, code, status) from None
                # boto3 gives the code 500 to an answer that it cannot parse.
                cause = "it fails, or does not answer as an S3 server does" if code == "500" else f"it answers {code}"
            except boto.SSLError:
                cause = "no secure connection can be made; AWS_CA_BUNDLE names a certificate of your own"
            except (boto.ConnectionError, boto.HTTPClientError, boto.IncompleteReadError) as error:
                cause = "it does not answer in time" if "Timeout" in type(error).__name__ else "the connection fails"
            except boto.FlexibleChecksumError:
                cause = "what it sends does not match its checksum"
            except boto.NoCredentialsError:
                raise self._error(f"There are no AWS credentials for {self.folder}. {_GIVE_KEYS}.") from None
            except boto.BotoCoreError as error:
                raise self._error(_unusable_settings(self.folder, error)) from None
            except (ResponseParserError, KeyError):  # an answer that lacks what every S3 server sends
                raise self._error(
                    f"{self.server()} does not answer for {self.folder} as an S3 server does. Check that "
                    "AWS_ENDPOINT_URL names the port of its S3 interface, and not that of its web pages."
                ) from None
            else:
                self._note_answer()
                return answer
            self._down_since = min(self._down_since, time.monotonic())
            self._wait_or_give_up(time.monotonic() - min(began, self._down_since), pause, cause)
            pause = min(2 * pause, 2.0)

    def _note_answer(self) -> None:
        self._answered, self._warned, self._down_since = True, False, math.inf

    def _wait_or_give_up(self, waited: float, pause: float, cause: str) -> None:
        patience = (
            self.patience if self.patience is not None else RETRY_SECONDS if self._answered else FIRST_RETRY_SECONDS
        )
        trouble = f"The S3 server of {self.folder}, {self.server()}, cannot be reached: {cause}."
        if waited >= patience and self._answered:
            raise RunError(f"{trouble} marue tried for {waited:.0f} s.{self._how_to_go_on()}") from None
        if waited >= patience:
            raise InputError(f"{trouble} Check the network, and AWS_ENDPOINT_URL if you set it.") from None
        if self.warn and waited > _QUIET_SECONDS and not self._warned:
            self._warned = True
            self.warn(f"{trouble} marue keeps new results in memory, and tries again for up to {patience:.0f} s.")
        time.sleep(pause)

    def _refusal(self, verb: str, code: str, status: int) -> Exception:
        if code == "NoSuchKey" or status == 412:
            self._note_answer()
            return FileNotFoundError() if code == "NoSuchKey" else ConditionFailed()
        server = f"The S3 server {self.server()}"
        if code == "NoSuchBucket":
            return self._error(
                f'{server} has no bucket "{self.folder.bucket}". Create it, or correct the name or AWS_ENDPOINT_URL.'
            )
        if code in _BAD_KEYS:
            return self._error(
                f"{server} refuses the credentials for {self.folder} ({code}). {_GIVE_KEYS}, to valid ones."
            )
        if code == "AccessDenied" or status in (401, 403):
            return self._error(
                f"{server} does not let these credentials {verb} {self.folder} ({code}). Reading results needs "
                "s3:ListBucket and s3:GetObject, and `marue run` also s3:PutObject and s3:DeleteObject."
            )
        return self._error(
            f"{server} refuses to {verb} {self.folder} ({code}). Check AWS_ENDPOINT_URL and AWS_DEFAULT_REGION, "
            "that the bucket has room, and that the server supports conditional writes."
        )

    def _error(self, text: str) -> Exception:
        return RunError(text + self._how_to_go_on()) if self.warn else InputError(text)

    def _how_to_go_on(self) -> str:
        return " The runs that were stored are whole, and the same command goes on from there." if self.warn else ""


_making_a_client = threading.Lock()


def _client_for(folder: BucketPath) -> Any:
    from botocore.exceptions import BotoCoreError

    settings = frozenset(item for item in os.environ.items() if item[0].startswith("AWS_"))
    try:
        with _making_a_client:
            return _client(settings, os.getpid())
    except (BotoCoreError, ValueError) as error:
        raise InputError(_unusable_settings(folder, error)) from None


@lru_cache(maxsize=1)
def _client(_settings: frozenset[tuple[str, str]], _process: int) -> Any:
    """A client is slow to make, so it is kept for as long as the environment and the process are the same."""
    import boto3
    from botocore.config import Config

    config = Config(
        connect_timeout=5, read_timeout=30, retries={"total_max_attempts": 1}, max_pool_connections=4 * _CONNECTIONS
    )
    return boto3.Session().client("s3", config=config)


def _unusable_settings(folder: BucketPath, error: Exception) -> str:
    cause = "AWS_ENDPOINT_URL is no address" if type(error) is ValueError else type(error).__name__
    return (
        f"The AWS settings for {folder} cannot be used ({cause}). Check the variables that begin with AWS_, "
        "such as AWS_PROFILE and AWS_ENDPOINT_URL, and the files in ~/.aws."
    )
