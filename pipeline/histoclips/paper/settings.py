"""Every point of the simulation study. Each is one job."""

from dataclasses import dataclass

SETS_PER_CLASS, SET_SIZE = 7, 10


@dataclass(frozen=True)
class Setting:
    panel: str
    x: float
    scenario: int
    strength: float  # zeta or rho
    u: float = 0.0
    p: int = 100
    set_size: int = SET_SIZE
    dependence: str = "independent"

    @property
    def key(self) -> str:
        return f"scenario{self.scenario}-{self.panel}-{self.dependence}-{self.x:g}"


# scenario: (strengths of Comparison 1, the fixed strength, u of Comparison 2, u of Comparison 3).
# The paper prints no ranges. Scenario 1's reaches far past 0.55, where even Bayes errs 0.41.
_COMPARISONS = {
    1: ((0.55, 2, 3, 4, 5), 0.55, (0.25, 0.5, 1, 2), 0.05),
    2: ((0.1, 0.3, 0.5, 0.65, 0.8), 0.5, (0.1, 0.25, 0.5, 1), 0.025),
    3: ((0.1, 0.2, 0.3, 0.4, 0.5), 0.3, (0.1, 0.25, 0.5, 1), 0.025),
}


def all_settings() -> list[Setting]:
    settings = []
    for scenario, (strengths, fixed, shifts, u) in _COMPARISONS.items():
        settings += [Setting("strength", each, scenario, each) for each in strengths]
        settings += [Setting("u", each, scenario, fixed, each) for each in shifts]
        settings += [Setting("p", p, scenario, fixed, u, p) for p in (80, 100, 120, 140, 160)]
    settings += [
        Setting("set_size", size, 2, 0.5, p=20, set_size=size, dependence=dependence)
        for dependence in ("independent", "short", "long")
        for size in (1, 2, 5, 10, 20, 40)
    ]
    return settings
