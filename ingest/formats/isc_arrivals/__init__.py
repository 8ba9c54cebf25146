"""The CSV of the ISC's search for arrivals, bare or inside its saved web page."""

from collections.abc import Iterator, Sequence

from ingest.batch import Batch
from ingest.context import ReadContext
from ingest.files import InputFile
from ingest.formats.isc_arrivals.page import HEADER, plain

NAME = "isc-arrivals"
OPTIONS = ("date_order",)


def detect(head: str) -> bool:
    """Whether the text has the search's row of headings."""
    return HEADER.search(plain(head)) is not None


def read(files: Sequence[InputFile], context: ReadContext) -> Iterator[Batch]:
    """Yield the picks, and each event with the first of them."""
    from ingest.formats.isc_arrivals.reading import batches

    (file,) = files
    yield from batches(file, context)
