"""The logs of CERT's Insider Threat Test Dataset, releases r4.2, r5.2 and r6.2."""

import re

import polars as pl

from offhabit.formats.format import Format, LineReader, Row, TableReader
from offhabit.reading.tables import Header, column, split_row
from offhabit.reading.years import YearOf

_LOGS = {"activity", "filename", "to", "url"}  # each log has one of these columns
_KNOWN = _LOGS | {"id", "date", "user", "pc", "content", "filetree", "toremovablemedia", "fromremovablemedia"}
_KNOWN |= {"cc", "bcc", "from", "size", "attachments", "attachmentcount"}


def _fits(header: Header) -> bool:
    keys = set(header.keys)
    return keys >= {"date", "user", "pc"} and bool(keys & _LOGS) and len(keys - _KNOWN) < 2


def _read(frame: pl.DataFrame, header: Header) -> pl.DataFrame:
    keys = header.keys

    def cell(name: str) -> pl.Expr:
        return column(name) if name in keys else pl.lit(None, pl.String)

    activity = cell("activity").str.to_lowercase()
    if "to" in keys:
        listed = cell("attachments" if "attachments" in keys else "attachmentcount")
        files = (listed.str.count_matches(";", literal=True) + 1).cast(pl.String)
        recipients = cell("to"), cell("cc"), cell("bcc")
        joined = pl.concat_str(recipients, separator=";", ignore_nulls=True)
        fields = {
            "category": pl.lit("email"),
            "action": activity.fill_null("send"),
            "resource": pl.when(pl.any_horizontal(each.is_not_null() for each in recipients)).then(joined),
            "sender": cell("from"),
            "bytes": cell("size"),
            # r4.2 counts the attachments; later releases list them.
            "attachments": pl.when(listed.str.contains(r"[(\\]")).then(files).otherwise(listed).fill_null("0"),
        }
    elif "url" in keys:
        action = activity.str.strip_prefix("www ").str.strip_chars().fill_null("visit")
        fields = {"category": pl.lit("web"), "action": action, "resource": cell("url")}
    elif "filename" in keys:
        # r4.2 logs nothing but copies to removable media.
        onto = cell("toremovablemedia").str.to_lowercase().is_in(["true", "1"]).fill_null(False) | activity.is_null()
        off = cell("fromremovablemedia").str.to_lowercase().is_in(["true", "1"]).fill_null(False)
        verb = activity.str.strip_prefix("file ").str.strip_chars().fill_null("copy")
        fields = {
            "category": pl.when(onto | off).then(pl.lit("media")).otherwise(pl.lit("file")),
            "action": pl.when((verb == "copy") & off & ~onto).then(pl.lit("import")).otherwise(verb),
            "resource": cell("filename"),
        }
    else:
        signs_in = pl.when(activity.is_in(["logon", "logoff"])).then(pl.lit("auth"))
        category = signs_in.when(activity.is_in(["connect", "disconnect"])).then(pl.lit("media"))
        fields = {"category": category, "action": activity}
    if "id" in keys:
        fields["id"] = column("id")
    return frame.select("record", time=column("date"), user=column("user"), host=column("pc"), **fields)


def _columns_of(cells: list[str]) -> tuple[str, ...]:
    """The names of the cells that follow `pc`, as their values show them."""
    first, second, *_ = [*cells, "", "", ""]
    if "://" in first:
        return ("url", "activity") if second.startswith("WWW ") else ("url",)
    if "@" in first:
        activity = ("activity",) if len(cells) > 4 and cells[4].isalpha() else ()
        copies = () if len(cells) == 4 else ("cc", "bcc")
        return ("to", *copies, "from", *activity, "size", "attachments")
    if second in ("Connect", "Disconnect"):
        return ("file_tree", "activity")
    if second.startswith("File "):
        return ("filename", "activity", "to_removable_media", "from_removable_media")
    return ("filename",) if "." in first else ("activity",)


def _read_row(match: re.Match[str], _: YearOf) -> Row:
    identifier, month, day, year, clock, rest = match.groups()
    cells = split_row(rest, ",")
    names = ("id", "date", "user", "pc", *_columns_of(cells[2:]), "content")
    return Row(_TABLE, Header(",", names), [identifier, f"{year}-{month}-{day} {clock}", *cells])


_TABLE = TableReader(_fits, _read, date_order="mdy")
# A row with no header: from a topic, or from the answer files, where the log's name comes first.
_ROW = re.compile(
    r'(?:(?:logon|device|file|email|http),)?(?:"?(\{[^{},]{1,40}\})"?,)?'
    r'"?(\d\d)/(\d\d)/(\d{4}) (\d\d:\d\d:\d\d)"?,([^,]*+,"?PC-.*)'
)
FORMAT = Format("cert", table=_TABLE, lines=(LineReader(_ROW, _read_row),))
