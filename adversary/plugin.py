"""The base class of a user's attack. It imports no library, since a node may load a file that defines one."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from adversary.knowledge import Knowledge
    from adversary.observations import Guess, Observation


class Attack:
    """Subclass it, give it a `name`, and write `guess`. Each guess is made by a new instance."""

    name: ClassVar[str]
    needs: ClassVar[tuple[str, ...]] = ("order",)
    """With `times`, observations have their `time` under any observer. `graph` refuses the complete graph."""

    def guess(
        self, rumors: "Sequence[Sequence[Observation]]", knowledge: "Knowledge"
    ) -> "int | Guess | None":
        """Given the observations of each rumor from one source, name a node, or return None to abstain."""
        raise NotImplementedError
