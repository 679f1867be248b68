"""Keeping the log short when many files draw the same remark."""

from __future__ import annotations

import logging
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from hsikeras._utils._progress import log


@contextmanager
def fewer_messages(shown: int) -> Iterator[None]:
    """Let `shown` different messages of each kind through, and count the rest in one more. 0 silences them all."""
    kinds: defaultdict[tuple[str, int, int], dict[str, None]] = defaultdict(dict)
    thread = threading.get_ident()

    def admit(record: logging.LogRecord) -> bool:
        if threading.get_ident() != thread:
            return True
        seen, message = kinds[record.pathname, record.lineno, record.levelno], record.getMessage()
        new = message not in seen
        seen[message] = None
        return new and len(seen) <= shown

    log.addFilter(admit)
    try:
        yield
    finally:
        log.removeFilter(admit)
    for (_, _, level), seen in kinds.items():
        if shown and (rest := list(seen)[shown:]):
            log.log(level, rest[0] + (f" (And {len(rest) - 1} more like this.)" if len(rest) > 1 else ""))
