"""What all the rounds of one history's review share."""
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from time import monotonic

from ..candidates import Candidates
from ..points import Points
from ..stretches import Stretches
from .alternatives import Alternatives, find_alternatives
from .answers import Answers
from .choices import Choices
from .cutting import cut_at_answers, cut_at_doubts
from .doubts import Doubts, doubts_of
from .mending import Mended, mend, unchanged


@dataclass(frozen=True)
class Reviewer:
    """Obeys any set of answers about one history, and says what to ask next."""

    points: Points
    seconds: float  # that a search may take
    candidates: Callable[[Stretches], Candidates]

    def obey(self, answers: Answers) -> Mended:
        """Return the best origins that obey the answers."""
        stretches = cut_at_answers(self.points, answers)
        if not stretches.overruled.any():
            return unchanged(stretches, answers)
        return mend(Choices(stretches, answers, self.candidates), monotonic() + self.seconds)

    def doubts(self, mended: Mended) -> Doubts:
        """Return the doubts that some answers leave."""
        return doubts_of(self._alternatives, mended)

    @cached_property
    def _alternatives(self) -> Alternatives:
        return find_alternatives(Choices(cut_at_doubts(self.points),
                                         Answers.none(len(self.points)), self.candidates))
