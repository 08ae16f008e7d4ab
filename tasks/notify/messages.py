"""Write an alert in each channel's format and within its limits. Users' text stays plain text.

Apprise's Slack and Teams messages are not used: its cards read text as Markdown, and turn
`<at>name</at>` into a mention.
"""

import html
import json
import unicodedata
from email.message import EmailMessage
from email.policy import SMTP
from typing import Any

from tasks.notify.alerts import MAX_ROWS, Alert

CHAT_ROWS = 20
SUMMARY_CHARACTERS = 1200
ROW_CHARACTERS = 500
SLACK_SECTION_CHARACTERS = 3000
# Teams refuses a message of "about 28 KB", which includes what Teams itself adds to the card.
TEAMS_BYTES = 20_000


def _one_line(text: str, most: int) -> str:
    """Cut `text` to `most` characters, with a space for each line break or control character."""
    text = text if len(text) <= most else text[: most - 1] + "\u2026"
    return "".join(
        " " if unicodedata.category(c) in ("Cc", "Cf", "Cs", "Zl", "Zp") else c for c in text
    )


def _describe(row: dict[str, Any]) -> str:
    cells = (
        f"{name.replace('_', ' ')}: {round(cell, 6) if isinstance(cell, float) else cell}"
        for name, cell in row.items()
        if name != "product" and cell not in (None, "")
    )
    return _one_line(f"{row['product']} \u2013 {'; '.join(cells)}", ROW_CHARACTERS)


def _lines(alert: Alert, most_rows: int) -> list[str]:
    """The summary, a line for each of the first rows, and a line on where to find the rest."""
    rows = alert.details.get("rows", [])[:most_rows]
    lines = [_one_line(alert.text, SUMMARY_CHARACTERS), *map(_describe, rows)]
    if alert.details:
        left = alert.details["count"] - len(rows)
        more = f"{left:,} more not shown. " if left else ""
        lines.append(f"{more}See the report of version {alert.details['version']}.")
    return lines


def webhook_message(alert: Alert) -> dict[str, Any]:
    return {"event": alert.event, "workspace": alert.workspace, "text": alert.text, **alert.details}


def _slack_text(line: str) -> str:
    """Escape &, < and >, with which Slack writes mentions and links, and fit one section."""
    while (
        len((text := html.escape(line, quote=False)).encode("utf-16-le"))
        > 2 * SLACK_SECTION_CHARACTERS
    ):
        line = _one_line(line, len(line) * 9 // 10)
    return text


def slack_message(alert: Alert) -> dict[str, Any]:
    lines = [_slack_text(line) for line in _lines(alert, CHAT_ROWS)]
    return {
        "text": lines[0],  # Shown only in notifications, since there are blocks.
        "mrkdwn": False,
        "parse": "none",
        "unfurl_links": False,
        "unfurl_media": False,
        "blocks": [
            {"type": "section", "text": {"type": "plain_text", "text": line, "emoji": False}}
            for line in lines
        ],
    }


def _card(lines: list[str]) -> dict[str, Any]:
    # A TextRun, unlike a TextBlock, reads no Markdown. It does expand {{DATE(...)}}.
    runs = [{"type": "TextRun", "text": line.replace("{{", "{ { ")} for line in lines]
    runs[0]["weight"] = "Bolder"
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [{"type": "RichTextBlock", "inlines": [run]} for run in runs],
        "msteams": {"width": "Full"},
    }
    kind = "application/vnd.microsoft.card.adaptive"
    return {
        "type": "message",
        "attachments": [{"contentType": kind, "contentUrl": None, "content": card}],
    }


def teams_message(alert: Alert) -> dict[str, Any]:
    """An Adaptive Card with as many rows as fit. The summary alone always fits."""
    cards = (_card(_lines(alert, rows)) for rows in range(CHAT_ROWS, -1, -1))
    return next(card for card in cards if len(json.dumps(card)) <= TEAMS_BYTES)


def email_message(alert: Alert) -> EmailMessage:
    """A plain-text mail, without its sender and recipients."""
    message = EmailMessage(SMTP)
    # "=?" would start an encoded word, which could hide a line break and another header.
    message["Subject"] = _one_line(alert.text, 150).replace("=?", "= ?")
    message["Auto-Submitted"] = "auto-generated"
    message.set_content("\n\n".join(_lines(alert, MAX_ROWS)), cte="quoted-printable")
    return message
