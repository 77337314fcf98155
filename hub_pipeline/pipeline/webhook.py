"""Posting to a Slack-compatible webhook. Its address is a secret, and is never shown."""

import json
import os
import re
import threading
import urllib.error
import urllib.request

from hub_pipeline.common.files import digest

VARIABLE = "HUB_PIPELINE_NOTIFY"
_SECONDS = 10
_NAMED = re.compile(r"(?:\$|env:)\{?(\w+)\}?")
_KEPT = "hidden:"
_addresses: dict[str, str] = {}


def hidden(address: str) -> str:
    """What stands for an address in this process, and may be stored and shown."""
    if _NAMED.fullmatch(address) or address.startswith(_KEPT):
        return address
    _addresses[key := _KEPT + digest(address)[:12]] = address
    return key


def _send(address: str, text: str) -> str | None:
    """Libraries quote the address in their errors, so only an error's kind is given."""
    body = json.dumps({"text": text}).encode()
    try:
        request = urllib.request.Request(address, body, {"Content-Type": "application/json"})
        urllib.request.urlopen(request, timeout=_SECONDS).close()
    except urllib.error.HTTPError as error:
        return f"it answered with status {error.code}"
    except Exception as error:
        return f"it could not be reached ({type(getattr(error, 'reason', error)).__name__})"
    return None


def post(webhook: str, text: str) -> str | None:
    """`webhook` is an address, or `$NAME` for a variable that holds one. Gives any failure."""
    named = _NAMED.fullmatch(webhook)
    address = (os.environ.get(named[1], "") if named else _addresses.get(webhook, webhook)).strip()
    if named and not address:
        return f"the variable {named[1]} is not set"
    if not address.lower().startswith(("https://", "http://")):
        return "its address does not begin with https:// or http://"
    # A socket's timeout does not end an answer that keeps trickling in.
    outcomes: list[str | None] = [f"it gave no answer in {_SECONDS} seconds"]
    thread = threading.Thread(target=lambda: outcomes.append(_send(address, text)), daemon=True)
    thread.start()
    thread.join(_SECONDS)
    return outcomes[-1]
