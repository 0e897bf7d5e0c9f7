"""Requests to an S3 server, through boto3. They are retried during a short outage, and their errors say what to do.

The endpoint and the credentials come from boto3's usual sources. No error repeats a message of the server or of boto3,
since such a message can contain a secret key.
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

FIRST_RETRY_SECONDS = 8.0  # how long to retry if the server has never answered, as its address may be wrong
RETRY_SECONDS = 300.0  # how long to retry once the server has answered
_QUIET_SECONDS = 10.0  # a shorter outage gives no warning
_CONNECTIONS = 16  # the requests that `Objects.each` makes at once
_MOST_DELETED = 1000  # the objects that one request may delete, which is S3's own limit

_TRANSIENT_CODES = ("RequestTimeout", "SlowDown", "ConditionalRequestConflict", "OperationAborted", "BadDigest")
_CREDENTIAL_CODES = (
    "InvalidAccessKeyId",
    "SignatureDoesNotMatch",
    "InvalidToken",
    "ExpiredToken",
    "TokenRefreshRequired",
)
_CREDENTIAL_ADVICE = "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE"

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class Fetched(NamedTuple):
    """A downloaded object."""

    contents: bytes
    etag: str  # the server's id of this version of the object
    age: float  # seconds since the object was written, by the server's clock alone


class ConditionFailed(Exception):
    """A conditional write found another version of the object than it expected."""


class Objects:
    """The objects under one folder of a bucket, by their paths within the folder. Threads may share an instance."""

    def __init__(self, folder: BucketPath) -> None:
        self.folder = folder
        self.warn: Callable[[str], None] | None = None  # set only by a command that writes, to be told of an outage
        self.retry_seconds: float | None = None  # if set, it overrides RETRY_SECONDS and FIRST_RETRY_SECONDS
        self._prefix = f"{folder.key}/" if folder.key else ""
        self._client: Any = None
        self._answered = self._warned = False
        self._down_since = math.inf

    def get(self, path: str, span: tuple[int, int] | None = None) -> Fetched | None:
        """Download an object, or return None if it does not exist. `span` is the offset and length of a part of it."""

        def request(client: Any) -> Fetched:
            part = {"Range": f"bytes={span[0]}-{span[0] + span[1] - 1}"} if span else {}
            answer = client.get_object(**self._address_of(path), **part)
            now = parsedate_to_datetime(answer["ResponseMetadata"]["HTTPHeaders"]["date"])
            return Fetched(answer["Body"].read(), answer["ETag"], (now - answer["LastModified"]).total_seconds())

        try:
            return self._retried("read", request)
        except FileNotFoundError:
            return None

    def put(self, path: str, contents: bytes, **options: str) -> str:
        """Write an object whole, and return its ETag."""
        parameters = {**self._address_of(path), "Body": contents, **options}
        return str(self._retried("write", lambda client: client.put_object(**parameters)["ETag"]))

    def put_over(self, etag: str | None, path: str, contents: bytes) -> str:
        """Write an object only if its present version is `etag`, or with None only if it does not exist.

        Returns the new ETag. Raises ConditionFailed if the object has another version.
        """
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
            for error in answer.get("Errors", ()):  # the request succeeds even if some deletions fail
                status = 500 if error.get("Code") == "InternalError" else 400
                if error.get("Code") != "NoSuchKey":
                    raise ClientError({"Error": error, "ResponseMetadata": {"HTTPStatusCode": status}}, "DeleteObjects")

        for first in range(0, len(keys), _MOST_DELETED):
            self._retried("delete in", request, keys[first : first + _MOST_DELETED])

    def listed(self, start: str, *, deep: bool = False, page: int = 1000) -> Iterator[tuple[str, str]]:
        """Yield the path and the ETag of each object whose path begins with `start`.

        Unless `deep` is true, a subfolder is yielded in place of its objects, as its path with a closing slash.
        """
        parameters = {"Bucket": self.folder.bucket, "Prefix": self._prefix + start, "MaxKeys": page}
        parameters |= {} if deep else {"Delimiter": "/"}

        def request(client: Any) -> tuple[list[tuple[str, str]], str | None]:
            answer = client.list_objects_v2(**parameters)
            found = [(each["Key"], each["ETag"]) for each in answer.get("Contents", ())]
            found += [(each["Prefix"], "") for each in answer.get("CommonPrefixes", ())]
            return found, answer["NextContinuationToken"] if answer["IsTruncated"] else None

        while True:
            found, parameters["ContinuationToken"] = self._retried("list", request)
            yield from ((key.removeprefix(self._prefix), etag) for key, etag in found)
            if parameters["ContinuationToken"] is None:
                return

    def each(self, request: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
        """Call `request` on each item, several at a time, and return the results in order."""
        if len(items := list(items)) < 2:
            return [request(item) for item in items]
        threads = ThreadPoolExecutor(_CONNECTIONS, "marue-s3")
        try:
            return list(threads.map(request, items))
        except KeyboardInterrupt:
            self.retry_seconds = 0.0  # else, during an outage, the threads would keep the command from ending
            raise
        finally:
            threads.shutdown(cancel_futures=True)

    def server(self) -> str:
        """The server's address, without any user name or password, for use in messages."""
        scheme, _, rest = self._client.meta.endpoint_url.partition("://")
        return f"{scheme}://{rest.rpartition('@')[2].partition('/')[0].partition('?')[0]}"

    def _address_of(self, path: str) -> dict[str, str]:
        return {"Bucket": self.folder.bucket, "Key": self._prefix + path}

    def _retried(self, verb: str, request: Callable[..., Answer], *arguments: Any) -> Answer:
        """Call `request` with the client, and retry it during an outage. `verb` names the request in an error."""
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
                if not (code in _TRANSIENT_CODES or status in (408, 429) or (status >= 500 and status != 501)):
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
                raise self._error(f"There are no AWS credentials for {self.folder}. {_CREDENTIAL_ADVICE}.") from None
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
        retry_seconds = (
            self.retry_seconds
            if self.retry_seconds is not None
            else RETRY_SECONDS
            if self._answered
            else FIRST_RETRY_SECONDS
        )
        trouble = f"The S3 server of {self.folder}, {self.server()}, cannot be reached: {cause}."
        if waited >= retry_seconds and self._answered:
            raise RunError(f"{trouble} marue tried for {waited:.0f} s.{self._resume_advice()}") from None
        if waited >= retry_seconds:
            raise InputError(f"{trouble} Check the network, and AWS_ENDPOINT_URL if you set it.") from None
        if self.warn and waited > _QUIET_SECONDS and not self._warned:
            self._warned = True
            self.warn(f"{trouble} marue keeps new results in memory, and tries again for up to {retry_seconds:.0f} s.")
        time.sleep(pause)

    def _refusal(self, verb: str, code: str, status: int) -> Exception:
        """The exception to raise for an error that a retry would not cure."""
        if code == "NoSuchKey" or status == 412:
            self._note_answer()
            return FileNotFoundError() if code == "NoSuchKey" else ConditionFailed()
        server = f"The S3 server {self.server()}"
        if code == "NoSuchBucket":
            return self._error(
                f'{server} has no bucket "{self.folder.bucket}". Create it, or correct the name or AWS_ENDPOINT_URL.'
            )
        if code in _CREDENTIAL_CODES:
            return self._error(
                f"{server} refuses the credentials for {self.folder} ({code}). {_CREDENTIAL_ADVICE}, to valid ones."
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
        """A RunError for a writer, whose sweep can be resumed, and an InputError for a reader."""
        return RunError(text + self._resume_advice()) if self.warn else InputError(text)

    def _resume_advice(self) -> str:
        return " The runs that were stored are intact. Run the same command again to resume." if self.warn else ""


_client_lock = threading.Lock()


def _client_for(folder: BucketPath) -> Any:
    from botocore.exceptions import BotoCoreError

    settings = frozenset(item for item in os.environ.items() if item[0].startswith("AWS_"))
    try:
        with _client_lock:
            return _client(settings, os.getpid())
    except (BotoCoreError, ValueError) as error:
        raise InputError(_unusable_settings(folder, error)) from None


@lru_cache(maxsize=1)
def _client(_settings: frozenset[tuple[str, str]], _process: int) -> Any:
    """A cached client, as making one is slow. The arguments only make the cache miss if they have changed."""
    import boto3
    from botocore.config import Config

    config = Config(
        connect_timeout=5, read_timeout=30, retries={"total_max_attempts": 1}, max_pool_connections=4 * _CONNECTIONS
    )
    return boto3.Session().client("s3", config=config)


def _unusable_settings(folder: BucketPath, error: Exception) -> str:
    cause = "AWS_ENDPOINT_URL is not a valid address" if type(error) is ValueError else type(error).__name__
    return (
        f"The AWS settings for {folder} cannot be used ({cause}). Check the variables that begin with AWS_, "
        "such as AWS_PROFILE and AWS_ENDPOINT_URL, and the files in ~/.aws."
    )
