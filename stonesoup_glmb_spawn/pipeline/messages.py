"""What a run says while it works: notes, warnings and progress."""
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_listening = threading.local()


def warn(message: str) -> None:
    """Say that a result may be wrong, wherever this thread's notes go."""
    logging.getLogger(__name__).warning("%s", message, extra={"kind": "warning"})


def some(count: int, thing: str) -> str:
    """Return a count of things in words."""
    return f"{count:,} {thing}{'s' * (count != 1)}"


def progress_bar(items: Any, total: int | None, unit: str, shown: bool) -> Any:
    """Return ``items`` with a bar that disappears when they end."""
    from tqdm import tqdm

    return tqdm(items, total=total, unit=unit, desc="Tracking", disable=not shown, leave=False)


@contextmanager
def notes_to(receiver: Callable[[str], None]) -> Iterator[None]:
    """Pass on what the library logs in this thread, to the latest receiver alone.

    A Dask worker has jobs in other threads.
    """
    thread, outer = threading.get_ident(), getattr(_listening, "receiver", None)

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread and _listening.receiver is receiver:
                receiver(f"{getattr(record, 'kind', 'note')}: {record.getMessage()}")

    logger, handler = logging.getLogger(__name__.partition(".")[0]), Handler()
    _listening.receiver = receiver
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        _listening.receiver = outer
