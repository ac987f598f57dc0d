"""Keeps the credentials that a URL may carry out of records, messages and reports."""

import re
from typing import Any

_PORT = r"(?:https?|ftp)://[^\s/@:]*:\d+/"
_USER = re.compile(
    rf"\b(?!{_PORT})" r"([a-z][\w+.-]{0,20}://)(?:[^\s/@:]*:[^\s@\"']*|[^\s/@]+)@", re.IGNORECASE
)
_QUERY = re.compile(r"(\b[a-z][\w+.-]{0,20}://[^\s?\"']*)\?[^\s\"'=]*=[^\s\"']*", re.IGNORECASE)


def redact(value: Any) -> Any:
    """Text, or lists and mappings of it, with each URL's user, password and query removed."""
    if isinstance(value, str):
        return _QUERY.sub(r"\1", _USER.sub(r"\1", value)) if "://" in value else value
    if isinstance(value, dict):
        return {redact(key): redact(item) for key, item in value.items()}
    return [redact(item) for item in value] if isinstance(value, list | tuple) else value
