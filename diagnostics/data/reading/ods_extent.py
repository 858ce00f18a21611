"""The size of an OpenDocument spreadsheet, in which one cell can be repeated a million times."""

from xml.parsers import expat

from diagnostics.data.reading.limits import check_expanded, check_shape


class _Extent:
    """Follows the XML and refuses it as soon as its filled cells pass a limit."""

    def __init__(self) -> None:
        self.row = self.column = self.width = self.characters = 0
        self.rows_repeated = self.copies = 1

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.row = self.width = 0
        elif tag == "table:table-row":
            self.rows_repeated = max(1, int(attributes.get("table:number-rows-repeated", 1)))
            self.row, self.column = self.row + self.rows_repeated, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            repeated = max(1, int(attributes.get("table:number-columns-repeated", 1)))
            self.column += repeated
            self.copies = repeated * self.rows_repeated
            if "office:value-type" in attributes:
                self.width = max(self.width, self.column)
                check_shape(self.row, self.width)

    def text(self, text: str) -> None:
        self.characters += len(text.strip()) * self.copies
        check_expanded(self.characters)


def check_ods_extent(xml: bytes) -> None:
    extent, parser = _Extent(), expat.ParserCreate()
    parser.StartElementHandler = extent.start
    parser.CharacterDataHandler = extent.text
    parser.Parse(xml, True)
