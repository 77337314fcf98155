"""Messages are posted here to a Slack-compatible webhook. Its address is secret and never shown."""

import json
import os
import re
import threading
import time
import urllib.error
import urllib.request
from pathlib import Path
from typing import Any, NamedTuple

from hub_pipeline import __version__
from hub_pipeline.common.files import fingerprint_of, read_cache, write_if_changed

VARIABLE = "HUB_PIPELINE_NOTIFY"
_SECONDS = 10
_RETRIES = 2
_PAUSE = 1.0
_LONGEST_PAUSE = 30
_MOST_KEPT = 100
# Bad Request and Content Too Large are about one message, so the next may well be taken.
_REFUSED_CONTENT = (400, 413)
_NAMED = re.compile(r"(?:\$|env:)\{?(\w+)\}?")
_KEPT = "hidden:"
_addresses: dict[str, str] = {}


def hide_address(address: str) -> str:
    """Return a stand-in for a webhook's address, which may be stored and shown.

    The stand-in works only in this process. A variable's name, such as `$SLACK`, is kept as it is.
    """
    if _NAMED.fullmatch(address) or address.startswith(_KEPT):
        return address
    _addresses[key := _KEPT + fingerprint_of(address)[:12]] = address
    return key


class _Failure(NamedTuple):
    cause: str
    # The seconds to wait, if it may work then.
    retry_after: float | None = None
    status: int | None = None


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A handler that refuses redirects. urllib would follow one without the text, and succeed."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def _send(address: str, text: str) -> _Failure | None:
    """Post once. Only an error's kind is reported, because libraries quote the address."""
    headers = {"Content-Type": "application/json", "User-Agent": f"hub-pipeline/{__version__}"}
    try:
        request = urllib.request.Request(address, json.dumps({"text": text}).encode(), headers)
        urllib.request.build_opener(_NoRedirects).open(request, timeout=_SECONDS).close()
    except urllib.error.HTTPError as error:
        cause = f"it answered with status {error.code}"
        if error.code != 429 and error.code < 500:
            if error.code < 400:
                cause += ", a redirect: give the new address"
            return _Failure(cause, status=error.code)
        asked = error.headers.get("Retry-After", "").strip()
        return _Failure(cause, float(asked) if re.fullmatch(r"\d+(\.\d+)?", asked) else _PAUSE)
    except Exception as error:
        reason = getattr(error, "reason", error)
        # After a timeout it may have arrived, and would be doubled at once.
        pause = None if isinstance(reason, TimeoutError) else _PAUSE
        return _Failure(f"it could not be reached ({type(reason).__name__})", pause)
    return None


def _send_in_time(address: str, text: str) -> _Failure | None:
    """Post once within a time limit, which a socket's timeout alone does not enforce."""
    outcomes: list[_Failure | None] = [_Failure(f"it gave no answer in {_SECONDS} seconds")]
    thread = threading.Thread(target=lambda: outcomes.append(_send(address, text)), daemon=True)
    thread.start()
    thread.join(_SECONDS)
    return outcomes[-1]


def _post(webhook: str, text: str) -> _Failure | None:
    """`webhook` is an address, or `$NAME` for a variable that holds one. Gives any failure."""
    named = _NAMED.fullmatch(webhook)
    address = (os.environ.get(named[1], "") if named else _addresses.get(webhook, webhook)).strip()
    if named and not address:
        return _Failure(f"the variable {named[1]} is not set")
    if not address.lower().startswith(("https://", "http://")):
        return _Failure("its address does not begin with https:// or http://")
    failure = _send_in_time(address, text)
    for _ in range(_RETRIES):
        if not failure or failure.retry_after is None or failure.retry_after > _LONGEST_PAUSE:
            break
        time.sleep(failure.retry_after)
        failure = _send_in_time(address, text)
    return failure


def post(webhook: str, text: str) -> str | None:
    """Post text to an address, or to `$NAME`, and return the cause if that fails."""
    failure = _post(webhook, text)
    return failure.cause if failure else None


class Outbox:
    """A queue of messages that stay in a file until the webhook has taken them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._texts: list[str] = read_cache(path).get("texts", [])

    def _save(self) -> None:
        write_if_changed(self._path, json.dumps({"texts": self._texts}))

    def add(self, text: str) -> None:
        """Queue a message. Only the latest hundred are kept."""
        self._texts = [*self._texts, text][-_MOST_KEPT:]
        self._save()

    def deliver(self, webhook: str) -> str | None:
        """Post the queued messages, oldest first, and return the cause of any failure.

        A message that is refused for its content does not hold up the others.
        """
        refusal = None
        for text in list(self._texts):
            if not (failure := _post(webhook, text)):
                self._texts.remove(text)
                self._save()
            elif failure.status in _REFUSED_CONTENT:
                refusal = failure.cause
            else:
                return failure.cause
        return refusal
