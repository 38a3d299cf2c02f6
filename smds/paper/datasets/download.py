"""Downloading a file of the manifest: checked, retried, resumed, and never partial under its own name."""

import hashlib
import os
import time
import warnings
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from pathlib import Path

import requests
import urllib3
from tqdm import tqdm

from smds._version import __version__
from smds.data.readers.formats import check_matlab_5, identify, is_web_page
from smds.data.refusals import DataError
from smds.paper.datasets.manifest import RemoteFile

ATTEMPTS = 5  # in a row that bring no new bytes
FIRST_PAUSE = 1.0  # s, doubled after each failure
_LONGEST_PAUSE = 3600  # s; if a server asks for more, the user should decide
_TIMEOUT = 60  # s without an answer
_CHUNK = 2**16
_WORTH_RETRYING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_LOGIN = {"agree_terms": "on", "submit": "Login Anonymously"}


class _Interrupted(Exception):
    """A failure that another attempt may mend."""

    def __init__(self, message: str, retry_after: float = 0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


def download(file: RemoteFile, target: Path, *, accept_terms: bool = False) -> None:
    """Make sure that `target` holds the file. One that is already there is checked and never replaced."""
    if target.exists():
        if fault := find_fault(target, file):
            raise DataError(
                f"{target} is not {file.name}. {fault} Move it away, or put the right file there."
            )
        return
    if file.terms and not accept_terms:
        raise DataError(
            f"{file.name} comes with terms: {file.terms}. If you agree, give --accept-terms, "
            "or accept them in the workflow's config."
        )
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f"{target.name}.part")
    try:
        _fetch_with_retries(file, partial)
    except (DataError, _Interrupted) as error:
        checksum = f" (md5 {file.md5})" if file.md5 else ""
        raise DataError(
            f"Could not download {file.name}. {error} Try again later, or get {file.name}{checksum} "
            f"from {file.url} by hand and put it at {target.absolute()}"
        ) from error
    partial.replace(target)


def find_fault(path: Path, file: RemoteFile) -> str | None:
    """Why `path` cannot be the manifest's file, if there is a reason."""
    try:
        if identify(path) == "mat5":
            check_matlab_5(path)
    except DataError as error:
        return str(error)
    if file.md5:
        with path.open("rb") as content:
            md5 = hashlib.file_digest(content, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
        if md5 != file.md5:
            return f"Its md5 checksum is {md5}, and the manifest expects {file.md5}."
    return None


def _fetch_with_retries(file: RemoteFile, partial: Path) -> None:
    failures, furthest = 0, _size(partial)
    while True:
        try:
            return _fetch(file, partial)
        except _Interrupted as error:
            # Only bytes beyond all earlier attempts count, or a server that never resumes would loop.
            failures = 0 if _size(partial) > furthest else failures + 1
            furthest = max(furthest, _size(partial))
            if failures == ATTEMPTS:
                raise
            pause = max(FIRST_PAUSE * 2 ** max(failures - 1, 0), error.retry_after)
            warnings.warn(f"{file.name}: {error} Trying again in {pause:.0f} s.", stacklevel=2)
            time.sleep(pause)


def _size(partial: Path) -> int:
    return partial.stat().st_size if partial.exists() else 0


def _fetch(file: RemoteFile, partial: Path) -> None:
    have = _size(partial)
    try:
        with requests.Session() as session, _request(session, file, have) as response:
            if not (have and response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE):
                _check_status(response)
                have = _receive(response, partial, have, file.name)
    except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
        raise _Interrupted(f"The connection failed ({type(error).__name__}).") from error

    fault = find_fault(partial, file)
    if fault and not have and _is_whole(response):
        # A second transfer would bring the same bytes, and they may be right where the manifest is wrong.
        kept = partial.replace(partial.with_suffix(".rejected"))
        raise DataError(f"{fault} What the server sent is kept as {kept}.")
    if fault:
        partial.unlink()
        raise _Interrupted(fault)


def _request(session: requests.Session, file: RemoteFile, have: int) -> requests.Response:
    session.headers["User-Agent"] = f"smds/{__version__}"  # Zenodo refuses that of requests
    query = {}
    if file.portal_path:
        _check_status(session.post(file.url, data=_LOGIN, timeout=_TIMEOUT))  # sets the portal's cookie
        query = {"fn": file.portal_path, "username": "", "password": "", "guest": "1"} | _LOGIN
    # Byte ranges only line up if the transfer is not compressed.
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    return session.get(file.url, params=query, headers=headers, stream=True, timeout=_TIMEOUT)


def _check_status(response: requests.Response) -> None:
    if response.ok:
        return
    answer = f"The server answered {response.status_code} {response.reason}"
    if response.status_code < 500 and response.status_code not in _WORTH_RETRYING:
        raise DataError(f"{answer}.")
    pause = _seconds_from_now(response.headers.get("Retry-After", ""))
    if pause > _LONGEST_PAUSE:
        raise DataError(f"{answer}, and asks for a pause of {pause / 3600:.1f} hours.")
    raise _Interrupted(f"{answer}.", pause)


def _seconds_from_now(header: str) -> float:
    """Retry-After holds a number of seconds, or a date in GMT."""
    if header.strip().isdecimal():
        return float(header)
    try:
        return (parsedate_to_datetime(header).replace(tzinfo=UTC) - datetime.now(UTC)).total_seconds()
    except ValueError:
        return 0


def _is_whole(response: requests.Response) -> bool:
    """A transfer that ends early raises an error, but only if its end was announced."""
    return "Content-Length" in response.headers or "Transfer-Encoding" in response.headers


def _receive(response: requests.Response, partial: Path, have: int, name: str) -> int:
    """Write the body to `partial`, and return how many earlier bytes were kept before it."""
    # iter_content would lose the bytes of a chunk that a break cuts short.
    chunks = iter(lambda: response.raw.read1(_CHUNK, decode_content=True), b"")
    first = next(chunks, b"")
    if response.status_code != HTTPStatus.PARTIAL_CONTENT:
        have = 0
        if is_web_page(first):
            raise DataError("The server sent a login or error page in place of the data.")
    elif not response.headers.get("Content-Range", "").startswith(f"bytes {have}-"):
        partial.unlink(missing_ok=True)
        raise _Interrupted("The server resumed at the wrong place.")
    length = response.headers.get("Content-Length", "")
    total = have + int(length) if length.isdigit() else None
    with (
        partial.open("ab" if have else "wb") as output,
        tqdm(desc=name, total=total, initial=have, unit="B", unit_scale=True, mininterval=1) as progress,
    ):
        progress.update(output.write(first))
        for chunk in chunks:
            progress.update(output.write(chunk))
        output.flush()
        os.fsync(output.fileno())
    return have
