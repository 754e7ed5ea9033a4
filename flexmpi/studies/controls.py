"""How a study is carried out, as opposed to what it computes."""

from __future__ import annotations

from dataclasses import dataclass, field

from flexmpi.parallel.stopping import Stop
from flexmpi.parallel.team import Team
from flexmpi.reports.progress import Progress


@dataclass(frozen=True)
class Controls:
    team: Team
    overwrite: bool = False
    stop: Stop = field(default_factory=Stop)
    progress: Progress = field(default_factory=Progress)
    patience: float = 2.0  # seconds to wait for a folder that another job holds
