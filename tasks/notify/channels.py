"""The channels that alerts go to, and one attempt to send to each.

An address is a secret. Errors from libraries and servers can quote it, so a failure is described
only by its status code or its type.
"""

import logging
import os
import re
import smtplib
import ssl
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import formataddr, formatdate, make_msgid, parsedate_to_datetime
from typing import Any

import httpx

from tasks.notify.alerts import Alert
from tasks.notify.messages import email_message, slack_message, teams_message, webhook_message

TIMEOUT_SECONDS = 10
_TEMPORARY_STATUSES = {408, 425, 429, *range(500, 600)} - {501, 505}
_TEAMS_ADDRESS = r"https://[^/]+\.(logic\.azure\.\w+|api\.powerplatform\.\w+)(:\d+)?/"
_SLACK_ADDRESS = r"https://hooks\.slack(-gov)?\.com/services/"


class DeliveryError(Exception):
    """A failed attempt. Its text is safe to show."""

    def __init__(self, cause: str, temporary: bool = False, retry_after: float = 0.0) -> None:
        super().__init__(cause)
        self.temporary, self.retry_after = temporary, retry_after


def _retry_after(header: str) -> float:
    """The seconds that a Retry-After header asks for, as a number or as a date."""
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", header):
        return float(header)
    with suppress(ValueError, OverflowError):
        when = parsedate_to_datetime(header)
        return (when.replace(tzinfo=when.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    return 0.0


def _post(url: str, message: dict[str, Any]) -> httpx.Response:
    try:
        reply = httpx.post(url, json=message, timeout=TIMEOUT_SECONDS)
    except (httpx.InvalidURL, httpx.UnsupportedProtocol):
        raise DeliveryError("the address must start with https:// and a host") from None
    except httpx.TransportError as error:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            raise DeliveryError("the server's certificate is not trusted") from None
        raise DeliveryError(type(error).__name__, temporary=True) from None
    if not reply.is_success:
        status, wait = reply.status_code, _retry_after(reply.headers.get("retry-after", ""))
        raise DeliveryError(f"status {status}", status in _TEMPORARY_STATUSES, wait)
    return reply


def _send_webhook(url: str, alert: Alert) -> None:
    _post(url, webhook_message(alert))


def _send_slack(url: str, alert: Alert) -> None:
    _post(url, slack_message(alert))


def _send_teams(url: str, alert: Alert) -> None:
    # Teams' older connectors answer 200, and give the true status in the reply's text.
    if found := re.search(r"returned HTTP error (\d{3})", _post(url, teams_message(alert)).text):
        raise DeliveryError(f"status {found[1]}", int(found[1]) in _TEMPORARY_STATUSES)


def _mail_account(url: str) -> Any:
    """The server, login and recipients in an Apprise address. Apprise knows the big providers."""
    from apprise import Apprise

    account: Any = Apprise.instantiate(url) if re.match("mailtos?://", url, re.I) else None
    if account is None or not account.targets:
        raise DeliveryError(
            "the address must have the form mailtos://USER:PASSWORD@SERVER?from=SENDER&to=RECIPIENT"
        )
    return account


def _connect(account: Any, context: ssl.SSLContext) -> smtplib.SMTP:
    if account.secure_mode == "ssl":
        return smtplib.SMTP_SSL(
            account.smtp_host, account.port, timeout=TIMEOUT_SECONDS, context=context
        )
    return smtplib.SMTP(account.smtp_host, account.port, timeout=TIMEOUT_SECONDS)


def _submit(account: Any, alert: Alert) -> dict[str, tuple[int, bytes]]:
    """Send the mail, and return the refused recipients.

    Apprise's own sending hides the server's reply code, which says whether to try again.
    """
    (name, sender), to = account.from_addr, [address for _, address in account.targets]
    message = email_message(alert)
    message["From"] = formataddr((name if name and name != "Apprise" else "marginflow", sender))
    for header, addresses in (("To", to), ("Cc", account.cc), ("Reply-To", account.reply_to)):
        if addresses:
            message[header] = ", ".join(addresses)
    message["Date"] = formatdate(usegmt=True)
    message["Message-ID"] = make_msgid(domain=sender.rpartition("@")[2])
    context = ssl.create_default_context()
    if not account.verify_certificate:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    with closing(_connect(account, context)) as server:
        if account.secure_mode == "starttls":
            server.starttls(context=context)
        if account.user and account.password:
            server.login(account.user, account.password)
        refused = server.send_message(message, sender, [*to, *account.cc, *account.bcc])
        with suppress(OSError):  # The mail is already accepted.
            server.quit()
    return refused


def _send_email(url: str, alert: Alert) -> None:
    try:
        refused = _submit(_mail_account(url), alert)
    except smtplib.SMTPRecipientsRefused as error:
        code = min(code for code, _ in error.recipients.values())
        raise DeliveryError(
            f"every recipient was refused, SMTP status {code}", code < 500
        ) from None
    except smtplib.SMTPResponseException as error:
        login = "the login was refused, " * isinstance(error, smtplib.SMTPAuthenticationError)
        raise DeliveryError(
            f"{login}SMTP status {error.smtp_code}", error.smtp_code < 500
        ) from None
    except smtplib.SMTPNotSupportedError:
        raise DeliveryError("the server does not offer STARTTLS, or takes no login") from None
    except ssl.SSLCertVerificationError:
        raise DeliveryError("the server's certificate is not trusted") from None
    except OSError as error:
        raise DeliveryError(type(error).__name__, temporary=True) from None
    if refused:  # Another attempt would repeat the mail to the others.
        raise DeliveryError(f"{len(refused)} recipient(s) were refused; the others were sent it")


@dataclass(frozen=True)
class Channel:
    name: str
    variable: str
    sender: Callable[[str, Alert], None]

    @property
    def address(self) -> str:
        return os.environ.get(self.variable, "").strip()

    def send(self, alert: Alert) -> None:
        """Make one attempt. Any failure is raised as a `DeliveryError`."""
        # These libraries log addresses, or parts of them.
        for library in ("httpx", "httpcore"):
            logging.getLogger(library).setLevel(logging.WARNING)
        logging.getLogger("apprise").disabled = True
        try:
            self.sender(self.address, alert)
        except DeliveryError:
            raise
        except Exception as error:
            raise DeliveryError(type(error).__name__) from None


WEBHOOK = Channel("the webhook", "MARGINFLOW_WEBHOOK_URL", _send_webhook)
SLACK = Channel("Slack", "MARGINFLOW_SLACK_URL", _send_slack)
TEAMS = Channel("Teams", "MARGINFLOW_TEAMS_URL", _send_teams)
EMAIL = Channel("the mail server", "MARGINFLOW_EMAIL_URL", _send_email)
CHANNELS = (WEBHOOK, SLACK, TEAMS, EMAIL)


def configured_channels() -> list[Channel]:
    return [channel for channel in CHANNELS if channel.address]


def webhook_advice() -> str:
    """A warning if the JSON webhook has a chat tool's address, or else "".

    The JSON is sent all the same: a workflow of the user's own may be built to read it.
    """
    for channel, pattern, harm in (
        (TEAMS, _TEAMS_ADDRESS, "Teams' standard workflow accepts this JSON, but posts nothing"),
        (SLACK, _SLACK_ADDRESS, "Slack shows only this JSON's summary, and reads it as markup"),
    ):
        if re.match(pattern, WEBHOOK.address, re.I):
            return (
                f"{WEBHOOK.variable} looks like a {channel.name} address. {harm}. Put the address"
                f" in {channel.variable} instead."
            )
    return ""
