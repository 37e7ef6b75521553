"""The [notify] section: who is sent which notices. Secrets are only named here, and looked up when sending."""

import hashlib
import os
import re
from collections.abc import Callable
from typing import Literal, Self
from urllib.parse import quote, urlencode, urlsplit

from pydantic import Field, model_validator

from syndroscan.lib.core import InputError, Strict, Whole

_EMAIL = re.compile(r"[^\s@,<>:/]+@[^\s@,<>:/]+")
_SECRET = re.compile(r"(env|block):([\w.-]+)")
_WEBHOOK = re.compile(r"https?://([\w.-]+|\[[0-9a-f:]+\])(:\d{1,5})?([/?]\S*)?")


class Notify(Strict):
    """Recipients and mail settings.

    A recipient is an email address, a webhook's URL, or env:NAME or block:NAME holding a URL that Apprise takes.
    """

    _may_quote = False

    alerts: tuple[str, ...] = ()
    by_analysis: dict[str, tuple[str, ...]] = Field(default_factory=dict, description="instead of `alerts`")
    outages: tuple[str, ...] | None = Field(None, description="default: whoever gets the analysis's alerts")
    failures: tuple[str, ...] | None = Field(None, description="default: everyone who gets alerts")
    sender: str | None = None
    smtp_host: str | None = Field(None, pattern=r"^[\w.-]+$")
    smtp_port: Whole = Field(587, ge=1, le=65535)
    smtp_security: Literal["starttls", "ssl", "none"] = "starttls"
    smtp_user: str | None = None
    smtp_password: str | None = None

    @model_validator(mode="after")
    def _check_recipients(self) -> Self:
        if self.smtp_password and not _SECRET.fullmatch(self.smtp_password):
            raise ValueError("smtp_password must not be written here. Give env:NAME or block:NAME.")
        for recipient in self.all_recipients():
            if not any(form.fullmatch(recipient) for form in (_EMAIL, _SECRET, _WEBHOOK)):
                raise ValueError(
                    "each recipient is an email address, an http(s) URL with no password, env:NAME or block:NAME."
                )
            if _EMAIL.fullmatch(recipient) and not (self.smtp_host and _EMAIL.fullmatch(self.sender or "")):
                raise ValueError("email needs smtp_host, and an address as sender.")
        return self

    def alert_recipients(self, analysis: str) -> tuple[str, ...]:
        return self.by_analysis.get(analysis, self.alerts)

    def outage_recipients(self, analysis: str) -> tuple[str, ...]:
        return self.alert_recipients(analysis) if self.outages is None else self.outages

    def failure_recipients(self) -> tuple[str, ...]:
        return self._all_alert_recipients() if self.failures is None else self.failures

    def all_recipients(self) -> tuple[str, ...]:
        return (*self._all_alert_recipients(), *(self.outages or ()), *(self.failures or ()))

    def _all_alert_recipients(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(sum(self.by_analysis.values(), self.alerts)))

    def url_of(self, recipient: str, read_block: Callable[[str], str]) -> str:
        """Build a recipient's Apprise URL. It holds secrets, so it must be neither stored nor logged."""
        address = _read_secret(recipient, read_block) if _SECRET.fullmatch(recipient) else recipient
        if not _EMAIL.fullmatch(address):
            return address
        if not (self.smtp_host and self.sender):
            raise InputError("email needs smtp_host and sender")
        options = {
            "from": self.sender,
            "to": address,
            "smtp": self.smtp_host,
            "mode": self.smtp_security.replace("none", "insecure"),
        }
        if self.smtp_user:  # Apprise unquotes the password a second time
            options["user"] = self.smtp_user
            options["pass"] = quote(_read_secret(self.smtp_password, read_block), safe="") if self.smtp_password else ""
        return f"mailto://{self.smtp_host}:{self.smtp_port}?{urlencode(options, quote_via=quote)}"


def recipient_label(recipient: str) -> str:
    """Name a recipient for the store and logs. A webhook's path may be a secret, so only its hash is shown."""
    if _WEBHOOK.fullmatch(recipient):
        return f"webhook at {urlsplit(recipient).netloc} #{hashlib.sha256(recipient.encode()).hexdigest()[:8]}"
    return recipient


def _read_secret(reference: str, read_block: Callable[[str], str]) -> str:
    kind, _, name = reference.partition(":")
    if kind == "block":
        return read_block(name)
    if not os.getenv(name):
        raise InputError(f"the environment variable {name} is not set")
    return os.environ[name]
