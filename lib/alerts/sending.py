"""Send one message to one recipient."""

import logging
from collections.abc import Callable

import httpx

from syndroscan.lib.config.recipients import Notify
from syndroscan.lib.core import InputError

_SECONDS = 15


def send(
    notify: Notify, recipient: str, kind: str, subject: str, body: str, read_block: Callable[[str], str]
) -> str | None:
    """Send a message. Return None if it arrived, or else the reason, which never includes any part of the address."""
    for library in ("apprise", "httpx"):
        logging.getLogger(library).disabled = True  # their messages quote the URL
    level = "failure" if kind == "failure" else "warning"
    try:
        url = notify.url_of(recipient, read_block)
    except InputError as lack:
        return str(lack)
    if url.startswith(("http://", "https://")):
        # Not through Apprise, which drops a URL's query and takes a redirect to a sign-in page for success.
        try:
            answer = httpx.post(url, json={"title": subject, "message": body, "type": level}, timeout=_SECONDS)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            return f"the webhook could not be reached ({type(error).__name__})"
        return None if answer.is_success else f"the webhook answered {answer.status_code}"
    import apprise

    sender = apprise.Apprise(asset=apprise.AppriseAsset(app_id="Syndroscan"))
    if not sender.add(url):
        return "its address is not one that Apprise knows"
    arrived = sender.notify(
        body=body, title=subject, notify_type=apprise.NotifyType(level), body_format=apprise.NotifyFormat.TEXT
    )
    return None if arrived else "the server could not be reached, or refused the message"
