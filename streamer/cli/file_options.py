"""The options of every command that reads files."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Option

if TYPE_CHECKING:
    from streamer.files import Selection


def _text(metavar: str, description: str) -> Any:
    return Option(metavar=metavar, help=description)


@dataclass(frozen=True)
class FileOptions:
    symbol: Annotated[
        str | None, _text("NAME", "Picks one of a file's symbols, or names its only one.")
    ] = None
    start: Annotated[str | None, _text("DATE", "The first date or time to read.")] = None
    end: Annotated[str | None, _text("DATE", "The last date or time to read.")] = None
    column: Annotated[
        list[str] | None, _text("ROLE=NAME", "A column by name or number, such as close=Last.")
    ] = None
    date_order: Annotated[str | None, _text("dmy|mdy|ymd", "How to read 01/02/03.")] = None
    decimal: Annotated[str | None, _text(".|,", "The decimal mark.")] = None
    file_timezone: Annotated[
        str | None, _text("ZONE", "The zone of times without an offset. UTC by default.")
    ] = None
    encoding: Annotated[str | None, _text("NAME", "The text encoding, such as cp1251.")] = None
    sheet: Annotated[str | None, _text("NAME", "A workbook's sheet, or a zip's member.")] = None
    newest_first: Annotated[
        bool, Option("--newest-first", help="An undated file runs from new to old.")
    ] = False

    @property
    def flags(self) -> dict[str, Any]:
        """What to pass as ``load_settings(config, files=...)``."""
        return {
            "columns": dict(map(_role_and_name, self.column)) if self.column else None,
            "date_order": self.date_order and self.date_order.lower(),
            "decimal": self.decimal,
            "timezone": self.file_timezone,
            "encoding": self.encoding,
            "sheet": self.sheet,
            "newest_first": self.newest_first or None,
        }

    @property
    def selection(self) -> "Selection":
        from streamer.files import Selection

        return Selection(self.symbol, self.start, self.end)


def _role_and_name(text: str) -> tuple[str, str]:
    role, equals, name = text.partition("=")
    if not equals:
        raise BadParameter(f"write {text!r} like close=NAME", param_hint="--column")
    return role.strip().lower(), name
