"""The peers, and which of them are worth starting on a system."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from .race import Run

RENUMBERED = "ʳ"


@dataclass(frozen=True)
class Peer:
    name: str
    driver: str
    method: str
    # Scouts find the first time to beat. Whatever the matrix, one of them is near the best.
    scout: bool = False
    # It starts only if one of these peers, which do much the same work, came near the best time.
    behind: tuple["Peer", ...] = ()
    # It finds an ordering of its own, and needs a singular Laplacian grounded.
    direct: bool = False
    # It is made for one unknown at each node.
    scalar: bool = False
    renumbered: bool = False

    @property
    def label(self) -> str:
        return self.name + RENUMBERED * self.renumbered

    def runs_among(self, results: dict[str, Run]) -> dict[str, Run]:
        """Its results in either numbering."""
        labels = self.name, self.name + RENUMBERED
        return {label: results[label] for label in labels if label in results}


MKL_CG = Peer("MKL CG", "mkl", "cg")
PETSC_CG = Peer("PETSc CG", "petsc", "jacobi")
# MKL has the fastest product on long rows, and PETSc has no set-up.
LEADING_CG = (MKL_CG, PETSC_CG)
EIGEN_CG = Peer("Eigen CG", "eigen", "cg", behind=LEADING_CG)
APPROX_CHOL = Peer("approx-chol", "faer", "ac", scout=True, scalar=True)
PARDISO = Peer("Pardiso", "mkl", "pardiso", scout=True, direct=True)
CHOLMOD = Peer("CHOLMOD", "cholmod", "cholesky", direct=True)
HYPRE = Peer("hypre", "petsc", "hypre", scout=True), Peer("hypre strong", "petsc", "hypre-strong")
GAMG = Peer("GAMG", "petsc", "gamg", scout=True), Peer("GAMG strong", "petsc", "gamg-strong")
# Which way suits many right-hand sides depends on the size of the supernodes.
BLOCK_SOLVERS = (
    PARDISO,
    replace(PARDISO, name="Pardiso tree", method="pardiso-tree"),
    CHOLMOD,
    replace(CHOLMOD, name="CHOLMOD split", method="cholesky-split"),
    replace(CHOLMOD, name="CHOLMOD simplicial", method="cholesky-simplicial"),
)

JACOBI_CG = (*LEADING_CG, Peer("MKL sym. CG", "mkl", "symmetric-cg", behind=LEADING_CG), EIGEN_CG)
# They start in this order, so those that most often win come first.
ALL = (
    Peer("AMGCL SA", "amgcl", "aggregation", scout=True),
    Peer("AMGCL SA ILU", "amgcl", "aggregation-ilu"),
    Peer("AMGCL RS", "amgcl", "ruge-stuben", scalar=True),
    PARDISO,
    CHOLMOD,
    Peer("faer Cholesky", "faer", "cholesky", behind=(PARDISO, CHOLMOD), direct=True),
    *HYPRE,
    APPROX_CHOL,
    Peer("approx-chol 2", "faer", "ac2", behind=(APPROX_CHOL,), scalar=True),
    Peer("PETSc ICC", "petsc", "icc", scout=True),
    *JACOBI_CG,
    Peer("SciPy CG", "scipy", "cg", behind=LEADING_CG),
    Peer("faer CG", "faer", "cg", behind=LEADING_CG),
)


def labelled(label: str) -> Peer | None:
    """The peer whose results go by this label, if it is still on the roster."""
    both = (replace(peer, renumbered=renumbered) for peer in ALL for renumbered in (False, True))
    return next((peer for peer in both if peer.label == label), None)


def starters(block: int, scattered: bool) -> list[Peer]:
    """The peers that always start, each in the numbering that should suit it better."""
    return [
        replace(peer, renumbered=scattered and not peer.direct)
        for peer in ALL
        if not peer.behind and not (peer.scalar and block > 1)
    ]


def followers(near: Sequence[Peer]) -> list[Peer]:
    """The further peers to start, given the starters that came `near` the best time.

    They are the variants of those starters, and the starters themselves in the given numbering.
    """
    entrants = [
        replace(peer, renumbered=renumbered)
        for leader in near
        for peer in ALL
        if leader.name in (each.name for each in (peer, *peer.behind))
        for renumbered in (leader.renumbered, False)
    ]
    return [peer for peer in dict.fromkeys(entrants) if peer not in near]
