"""The wording that messages about files share."""
import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


def note(name: str, message: str) -> None:
    """Say what was assumed or left out, so that nothing is in silence."""
    logging.getLogger(__package__).warning("%s: %s", name, message)


def quote(text: str) -> str:
    """Show text from a file briefly, and with its control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(names: Iterable[str], most: int = 12) -> str:
    """Show the first few of some names."""
    shown = [quote(name) for name in names]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def option(name: str) -> str:
    """Name one of the reader's options for both kinds of user."""
    return f"--{name.replace('_', '-')} ({name} in Python)"


def suggestion(wrong: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest choice, or nothing if none is near."""
    folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(wrong[:200].casefold(), folded, 1)
    return f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""


@contextmanager
def decoding(name: object) -> Iterator[None]:
    """Make one error of all that a library raises on a file that it cannot decode."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (ImportError, MemoryError, PermissionError):
        raise
    except Exception as error:
        raise ValueError(f"{name} is truncated or damaged ({str(error)[:200]}). Copy or save it "
                         "again.") from None
