"""The network as the frequency divider needs it: series impedances between buses, and the machines."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

ZERO_IMPEDANCE_PU = 1e-4  # PSS/E's own threshold for a bus tie
SOLVED_AT_ONCE = 4_000_000  # numbers, which bounds the memory on a large network
MAX_BUSES_TIMES_KEPT = 100_000_000  # each kept bus costs a solve of the whole network


class NetworkError(ValueError):
    """A network or dynamics file is wrong, or lacks what was asked of it."""


@dataclass(frozen=True)
class Bus:
    """A node of the network."""

    name: str
    kv: float | None
    area: int | None = None


@dataclass(frozen=True)
class Branch:
    """In service. A three-winding transformer is three of these, to a star bus numbered below zero."""

    from_bus: int
    to_bus: int
    impedance_pu: complex  # on the system base, times both turns ratios
    is_transformer: bool = False

    @property
    def susceptance_pu(self) -> float:
        return -(1 / self.impedance_pu).imag


@dataclass(frozen=True)
class Machine:
    """A generator of the power flow."""

    bus: int
    id: str
    rating_mva: float | None
    source_reactance_pu: float | None = None  # RAW's ZX, on the rating: x'd for GENCLS only
    step_up_reactance_pu: float = 0.0  # RAW's XT: a transformer that has no branch of its own
    output_mva: complex = 0  # in the planning case
    control_mode: int = 0  # RAW's WMOD: above zero for wind, solar and other infeeds


@dataclass(frozen=True)
class Network:
    """A planning case, as far as it is read."""

    base_mva: float
    buses: dict[int, Bus]
    branches: tuple[Branch, ...]
    machines: tuple[Machine, ...]  # those in service
    idle_machines: tuple[Machine, ...] = ()
    warnings: tuple[str, ...] = field(default=(), compare=False)
    nominal_hz: float | None = field(default=None, compare=False)
    area_names: dict[int, str] = field(default_factory=dict)


def reduced_laplacian(network: Network, buses: Sequence[int]) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """K, the susceptance Laplacian Kron-reduced to `buses`, and the row of K that each of them has.

    Buses that are the same, or are joined by ties of no impedance, share a row.
    """
    index = {number: k for k, number in enumerate(network.buses)}
    for bus in buses:
        if bus not in index:
            raise NetworkError(f"bus {bus} is not in the network, or is out of service")

    if len(index) * (count := len(set(buses))) > MAX_BUSES_TIMES_KEPT:
        raise NetworkError(
            f"{len(index):,} buses times {count:,} with generators is over the limit of {MAX_BUSES_TIMES_KEPT:,}: "
            'use an equivalent with fewer buses, or rotor_speed = "terminal"'
        )

    def adjacency(branches: list[Branch], node: NDArray[np.intp], weights: list[float]) -> sparse.csr_array:
        ends = np.array([(index[b.from_bus], index[b.to_bus]) for b in branches], np.intp).reshape(-1, 2)
        size = int(node.max()) + 1
        return sparse.csr_array((weights, (node[ends[:, 0]], node[ends[:, 1]])), shape=(size, size))

    ties = [b for b in network.branches if abs(b.impedance_pu) < ZERO_IMPEDANCE_PU]
    lines = [b for b in network.branches if abs(b.impedance_pu) >= ZERO_IMPEDANCE_PU and b.susceptance_pu]
    node = connected_components(adjacency(ties, np.arange(len(index)), [1.0] * len(ties)), directed=False)[1].astype(
        np.intp
    )
    b = adjacency(lines, node, [line.susceptance_pu for line in lines])
    b = b + b.T
    laplacian = (sparse.diags_array(b.sum(axis=1)) - b).tocsr()

    kept, rows = np.unique(node[[index[bus] for bus in buses]], return_inverse=True)
    island = connected_components(abs(b), directed=False)[1]
    # An island with no measured bus has no reference, and would make the factorisation singular.
    others = np.setdiff1d(np.flatnonzero(np.isin(island, island[kept])), kept)
    reduced: NDArray[np.float64] = laplacian[kept][:, kept].toarray()
    if len(others):
        coupling = laplacian[others][:, kept].tocsc()
        try:
            # The matrix is symmetric, and an ordering that knows it fills in far less.
            factors = splu(laplacian[others][:, others].tocsc(), "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
        except RuntimeError:
            raise NetworkError(
                "the network's susceptance matrix is singular: check for reactances that cancel"
            ) from None
        step = max(1, SOLVED_AT_ONCE // len(others))
        for first in range(0, len(kept), step):
            block = slice(first, first + step)
            reduced[:, block] -= coupling.T @ factors.solve(coupling[:, block].toarray())
    return reduced, rows
