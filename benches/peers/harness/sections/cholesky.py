"""spgrad's sparse Cholesky, forced, against Pardiso and CHOLMOD."""

from ..ours import Spgrad
from ..race import contest, in_turns, winner
from ..roster import CHOLMOD, PARDISO
from ..summary import Measure
from ..systems import System
from ..tables import Ratio, speed_cell, stolen_cell, time_cell
from .base import Section

RIVALS = (PARDISO, CHOLMOD)


class Cholesky(Section):
    title = "Forced Cholesky"
    drivers = tuple(peer.driver for peer in RIVALS)
    header = ("spgrad", *(peer.name for peer in RIVALS), "speed-up", "stolen")

    def covers(self, system: System) -> bool:
        return system.name in self.bench.factored

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        peers, limit, cholesky = self.bench.peers, self.bench.limit, spgrad.solver("cholesky")
        if known := peers.recall(system, "cholesky"):
            results = known | in_turns([cholesky], limit)
        else:
            rivals = [peers.solver(peer, system) for peer in RIVALS]
            results = contest([cholesky], rivals, [], limit, limit)
            peers.remember(system, "cholesky", {each.name: results[each.name] for each in rivals})
        ours = results.pop(cholesky.name)
        _, best = winner(results)
        ratio = self.ratios["all"][system.name] = Ratio.of(best, ours)
        times = map(time_cell, (ours, *(results[peer.name] for peer in RIVALS)))
        return [*times, speed_cell(ratio), stolen_cell(ours, best)]

    def measures(self) -> list[Measure]:
        return [Measure("forced Cholesky, against Pardiso and CHOLMOD", self.ratios["all"])]

    def method(self) -> str:
        return (
            "Ordering, factorisation and solve with `--method cholesky`, against the faster of the"
            " two. The stop test, the runs and the cut-off are those of `solve`."
        )
