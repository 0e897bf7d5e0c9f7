"""Classifies the errors of an MLflow server or database.

An *outage* may pass by itself, while a *refusal* lasts until the user acts.
"""

import re
import sqlite3
import ssl
from collections.abc import Iterator

from marue.model.errors import InputError

_BUSY_FILE = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
_BUSY_SERVER = ("TEMPORARILY_UNAVAILABLE", "REQUEST_LIMIT_EXCEEDED", "RESOURCE_EXHAUSTED")
_REFUSED_REQUEST = ("UNAUTHENTICATED", "PERMISSION_DENIED", "CUSTOMER_UNAUTHORIZED")
# Matches the message of a refused login. Database drivers raise the same class of error, without a code, for such a
# login and for a server that is down.
_REFUSED_LOGIN = re.compile("password|authentication|pg_hba|does not exist|permission denied|access denied", re.I)


class OutageError(Exception):
    """Something that tracking needs is in use or out of reach, and a later attempt may succeed."""


def is_refusal(error: BaseException) -> bool:
    """Whether retrying is useless, or might even get the user's account locked."""
    from sqlalchemy import exc

    if isinstance(error, InputError):
        return not is_outage(error)
    return any(
        isinstance(cause, ssl.SSLCertVerificationError)
        or getattr(cause, "error_code", None) in _REFUSED_REQUEST
        or (isinstance(cause, exc.DBAPIError) and cause.statement is None and _REFUSED_LOGIN.search(str(cause.orig)))
        for cause in _chain(error)
    )


def is_outage(error: BaseException) -> bool:
    """Whether the store is down or busy. MLflow wraps its libraries' errors, so the whole chain of causes is read."""
    import requests
    from sqlalchemy import exc

    chain = list(_chain(error))
    for cause in chain:
        if isinstance(cause, sqlite3.Error):
            return getattr(cause, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF in _BUSY_FILE
    unanswered = (requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError)
    # RetryError stands for the HTTP statuses 408, 429, 500, 502, 503 and 504.
    transient = (OutageError, exc.OperationalError, exc.TimeoutError, requests.exceptions.RetryError, *unanswered)
    return any(
        isinstance(cause, transient)
        or (isinstance(cause, exc.DBAPIError) and cause.connection_invalidated)
        or getattr(cause, "error_code", None) in _BUSY_SERVER
        for cause in chain
    )


def first_cause(error: BaseException) -> str:
    """The message of the innermost error, such as "Connection refused", without what libraries add around it."""
    chain = list(_chain(error))
    cause = next((cause for cause in chain if isinstance(cause, OutageError)), chain[-1])
    text = getattr(cause, "strerror", None) or str(cause).strip() or type(cause).__name__
    return text.splitlines()[0]


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
