"""An alert as a chat message, in the body that each service documents."""

import html
import re
from collections.abc import Callable

from offhabit.outputs import summary
from offhabit.outputs.export import Document
from offhabit.schema.alerts import Alert, Provisional
from offhabit.settings.webhook import Chat
from offhabit.signals.verbs import shortened
from offhabit.text import printable

# Six such lines of four-byte characters stay under the least of the limits, Teams' 28 kB a message.
_LONGEST_LINE = 800
_LONGEST_SLACK_HEADER = 150
_MENTION = re.compile(r"(?<![^\W_])@|@(?=(?:channel|here|all|everyone)\b)", re.IGNORECASE)
# Slack and Google Chat put mentions and links in angle brackets, and only Slack has an escape for them.
_BRACKETS = str.maketrans("<>", "‹›")
_CARD_COLOURS = {"high": "attention", "medium": "warning", "low": "default"}
_HOSTS: dict[str, Chat] = {
    "hooks.slack.com": "slack",
    "chat.googleapis.com": "google-chat",
    "logic.azure.com": "teams",
    "api.powerplatform.com": "teams",
}


def chat_at(host: str) -> Chat | None:
    """The service whose webhooks are on that host."""
    return next((chat for domain, chat in _HOSTS.items() if f".{host}".endswith(f".{domain}")), None)


def chat_text(alert: Alert | Provisional, feedback_options: str = "") -> str:
    """For any tool that shows a `text` field in Slack's markup or in Markdown."""
    return "\n".join(html.escape(line, quote=False) for line in _lines(alert, feedback_options))


def chat_message(alert: Alert | Provisional, chat: Chat, feedback_options: str = "") -> Document:
    lines = [shortened(line.translate(_BRACKETS), _LONGEST_LINE) for line in _lines(alert, feedback_options)]
    return _BODIES[chat](alert, lines)


def _lines(alert: Alert | Provisional, feedback_options: str) -> list[str]:
    person = summary.who(alert.person)
    subject = f"{alert.user}{f' ({person})' if person else ''}, {summary.when(alert)}"
    lines = [
        f"offhabit: {subject}, risk {alert.case.risk:.0f}{', from events that came late' * alert.late}",
        *(f"• {reason.text}" for reason in alert.reasons[:3]),
        f"Next: {alert.next_step}",
        f"Answer with: offhabit feedback {alert.id} true|false {feedback_options}".rstrip(),
    ]
    if isinstance(alert, Provisional):
        lines[0] += f", {summary.standing(alert)}"
        # The reasons were told when it was raised, and the final alert has them too.
        lines = lines if alert.status == "raised" else lines[:1]
    return list(map(_inert, lines))


def _inert(line: str) -> str:
    """No mention, link or code block, and none of an Adaptive Card's {{functions}}."""
    line = _MENTION.sub("＠", printable(line)).replace("://", "[:]//").replace("](", "] (").replace("`", "'")
    return re.sub(r"\{(?=\{)", "{ ", line)


def _slack(alert: Alert | Provisional, lines: list[str]) -> Document:
    """Block Kit. `text` is what a notification shows."""

    def plain(text: str) -> Document:
        return {"type": "plain_text", "text": text, "emoji": False}

    title, *rest = lines
    fits = len(title.encode("utf-16-le")) <= 2 * _LONGEST_SLACK_HEADER
    blocks: list[Document] = [{"type": "header" if fits else "section", "text": plain(title)}]
    blocks += [{"type": "section", "text": plain(line)} for line in rest[:-1]]
    blocks += [{"type": "context", "elements": [plain(line)]} for line in rest[-1:]]
    return {"text": html.escape(title, quote=False), "blocks": blocks}


def _teams(alert: Alert | Provisional, lines: list[str]) -> Document:
    """An Adaptive Card. A TextRun, unlike a TextBlock, is not read as Markdown."""

    def block(text: str, **style: object) -> Document:
        return {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text, **style}]}

    title, *rest = lines
    withdrawn = isinstance(alert, Provisional) and alert.status == "withdrawn"
    colour = "default" if withdrawn else _CARD_COLOURS[summary.level(alert.case.risk)]
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "msteams": {"width": "Full"},
        "body": [
            block(title, weight="bolder", color=colour),
            *map(block, rest[:-1]),
            *(block(line, isSubtle=True, size="small") for line in rest[-1:]),
        ],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
    return {"type": "message", "attachments": [attachment]}


def _google_chat(alert: Alert | Provisional, lines: list[str]) -> Document:
    """It refuses any field that its Message does not have."""
    return {"text": "\n".join(lines)}


_BODIES: dict[Chat, Callable[[Alert | Provisional, list[str]], Document]] = {
    "slack": _slack,
    "teams": _teams,
    "google-chat": _google_chat,
}
