"""The relative gaps to which the equilibria of a search for signs are solved."""

from dataclasses import dataclass

# Total time is less exact than the gap. So an equilibrium whose total is reported is solved to
# this part of its gap.
TIGHTENING = 0.01

_SCREENING_FACTOR = 30
_LOOSEST_SCREENING = 1e-4  # unless the user's gap is looser still


@dataclass(frozen=True)
class Accuracy:
    screening: float  # for each set that the search tries
    final: float  # for the best few sets, and for the verdict on convergence
    reference: float  # for the equilibrium without new signs, which all others start from

    @classmethod
    def with_congestion(cls, gap: float) -> "Accuracy":
        """Equilibria are costly, so the many sets of the search may get a looser gap."""
        screening = max(gap, min(_SCREENING_FACTOR * gap, _LOOSEST_SCREENING))
        return cls(screening=screening, final=gap, reference=gap)

    @classmethod
    def at_fixed_times(cls, gap: float) -> "Accuracy":
        """A proof of the best set needs totals that are all but exact."""
        return cls(screening=min(gap, 1e-12), final=min(gap, 1e-9), reference=1e-10)
