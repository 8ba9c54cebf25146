"""Finding the search's table in the page around it."""

import html
import re

HEADER = re.compile(r'^[" ]*EVENTID[" ]*([,;\t]).*ISCPHASE.*$', re.IGNORECASE | re.MULTILINE)

_TAG = re.compile(r"</?[A-Za-z][^<>]*>")


def plain(text: str) -> str:
    """The text without its markup, and with every line where it was."""
    return html.unescape(_TAG.sub(lambda tag: "\n" * tag[0].count("\n"), text))
