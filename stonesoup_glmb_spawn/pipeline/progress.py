"""One progress bar for a whole job."""
from typing import Any

FILTERING = 0.4
"""The share of the tracking that is done when the last scan has been filtered."""

# The share of a usual job that is done when each stage begins and ends.
_STAGES = {"Reading": (0.0, 0.05), "Fitting": (0.05, 0.15), "Tracking": (0.15, 0.93),
           "Writing": (0.93, 1.0)}
_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"


class Progress:
    """A bar on standard error, which disappears when the job ends."""

    def __init__(self, shown: bool) -> None:
        from tqdm import tqdm

        self.shown, self._span = shown, _STAGES["Reading"]
        self._bar = tqdm(total=1.0, desc="Reading", disable=not shown, leave=False, smoothing=0,
                         miniters=0, bar_format=_FORMAT)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: Any) -> None:
        self._bar.close()

    def begin(self, stage: str, remark: str = "") -> None:
        """Start a stage."""
        if self.shown:
            self._span = _STAGES[stage]
            self._bar.set_description_str(stage, refresh=False)
            self._bar.set_postfix_str(remark, refresh=False)
            self.reach(0.0)
            self._bar.refresh()

    def reach(self, share: float, remark: str | None = None) -> None:
        """Say what share of this stage is done."""
        if self.shown:
            if remark is not None:
                self._bar.set_postfix_str(remark, refresh=False)
            first, last = self._span
            self._bar.update(max(first + min(share, 0.999) * (last - first) - self._bar.n, 0.0))
