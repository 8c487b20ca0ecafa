"""A Windows event's XML as the object that Winlogbeat would have made of it."""

import re
from xml.etree import ElementTree

from offhabit.reading.paths import Record
from offhabit.reading.results import UnreadableError
from offhabit.reading.times import in_utc

XML_START = re.compile(rb"<(?:\?xml|!DOCTYPE|Events?[\s>])")
_DECLARATION = re.compile(r"<\?xml[^>]{0,200}>")
# Windows writes these into some fields, although XML forbids them.
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_AUDIT_FAILURE = 1 << 52


def read_xml(raw: bytes) -> Record | list[Record]:
    text = _CONTROLS.sub("", _DECLARATION.sub("", raw.decode()))
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise UnreadableError("syntax", "XML with a document type or entities is refused")
    try:
        root = ElementTree.fromstring(f"<all>{text}</all>")
    except ElementTree.ParseError as error:
        raise UnreadableError("syntax", f"broken XML: {str(error).partition(':')[0]}") from error
    events = [_event(element) for element in [*root.iterfind("{*}Event"), *root.iterfind("*/{*}Event")]]
    if not events:
        raise UnreadableError("unknown_format", "the XML holds no Windows event")
    return events[0] if len(events) == 1 else events


def _name(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _event(event: ElementTree.Element) -> Record:
    parts = {_name(part): part for part in event}
    system = {_name(element): element for element in parts.get("System", ())}

    def text(name: str) -> str | None:
        return (system[name].text or "").strip() if name in system else None

    def attribute(name: str, key: str) -> str | None:
        return system[name].get(key) if name in system else None

    data = {element.get("Name"): (element.text or "").strip() for element in parts.get("EventData", ())}
    data |= {_name(element): (element.text or "").strip() for group in parts.get("UserData", ()) for element in group}
    keywords = text("Keywords") or ""
    mask = int(keywords, 16) if re.fullmatch("0x[0-9a-fA-F]{1,16}", keywords) else 0
    return {
        "@timestamp": in_utc(attribute("TimeCreated", "SystemTime")),
        "winlog": {
            "event_id": text("EventID"),
            "provider_name": attribute("Provider", "Name"),
            "computer_name": text("Computer"),
            "task": text("Task"),
            "record_id": text("EventRecordID"),
            "keywords": ["Audit Failure" if mask & _AUDIT_FAILURE else keywords],
            "event_data": {name: value for name, value in data.items() if name},
        },
    }
