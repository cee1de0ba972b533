"""What the commands say: reports, notes and errors."""
import sys
from concurrent.futures import BrokenExecutor

PROGRAM = "glmb-spawn"
USER_ERRORS = (ValueError, TypeError, OSError, ImportError, MemoryError, BrokenExecutor)


def say(message: str) -> None:
    """Print a line without breaking a progress bar."""
    from tqdm import tqdm

    tqdm.write(message, file=sys.stderr)


def tell(message: str) -> None:
    """Print a line of the command's report on standard output, without breaking a progress bar."""
    from tqdm import tqdm

    tqdm.write(message, file=sys.stdout)
    sys.stdout.flush()


def on_terminal() -> bool:
    """Whether progress should be shown."""
    return sys.stderr.isatty()


def describe(error: BaseException) -> str:
    """Return an error as a sentence."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, MemoryError):
        return "there is not enough memory."
    return str(error) if isinstance(error, USER_ERRORS) else f"{type(error).__name__}: {error}"


def interrupted(error: BaseException | None) -> bool:
    """Whether Ctrl-C caused an error. Compiled code and imports wrap it in errors of their own."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None
