"""An ANDES system, linearised about its operating point and stepped by the trapezoidal rule.

Ambient swings are small, so little is lost, and a quarter of an hour takes seconds.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

STEP_S = 1 / 150  # a whole number of steps per frame at 30 and at 50 frames/s
PIECE_STEPS = 512


class UnstableGridError(RuntimeError):
    """The constants that were drawn leave a mode that grows."""


class Linear:
    """M dz/dt = A z + inputs, with z the changes of ANDES's states and then of its algebraic variables."""

    def __init__(self, system, voltage_exponent=1.0):
        loads = system.PQ.config
        loads.p2p, loads.p2z, loads.q2q, loads.q2z = 1 - voltage_exponent / 2, voltage_exponent / 2, 0.0, 1.0
        system.TDS.config.no_tqdm = 1
        if not system.PFlow.run():
            raise RuntimeError("the power flow failed")
        system.TDS.init()
        if not system.TDS.test_ok:
            raise RuntimeError("the models do not start at rest")
        system.j_update(system.exist.pflow_tds)
        dae, self.system = system.dae, system

        def block(m):
            return sparse.coo_array((np.ravel(m.V), (np.ravel(m.I), np.ravel(m.J))), m.size)

        self._a = sparse.bmat([[block(dae.fx), block(dae.fy)], [block(dae.gx), block(dae.gy)]]).tocsc()
        self._mass, self._start = np.r_[dae.Tf, np.zeros(dae.m)], np.r_[dae.x, dae.y]

    def _rows(self, variable):
        return np.asarray(variable.a) + (self.system.dae.n if variable.v_code == "y" else 0)

    def govern(self, machine, governor):
        """Drive a round-rotor machine, by its place among them, with this governor in place of its own."""
        machines, states = self.system.GENROU, len(governor.c)
        speed, pe, pm = (self._rows(x)[machine] for x in (machines.omega, machines.Pe, machines.tm))
        rating_pu, new = machines.Sn.v[machine] / self.system.config.mva, len(self._mass) + np.arange(states)
        a = sparse.block_diag([self._a, governor.a]).tolil()
        a[new, speed], a[new, pe] = governor.b[:, :1], governor.b[:, 1:] / rating_pu
        a[pm, :] = 0
        a[pm, pm], a[pm, new] = -1, rating_pu * governor.c
        self._a = a.tocsc()
        self._mass, self._start = np.r_[self._mass, np.ones(states)], np.r_[self._start, np.zeros(states)]

    def _stepped(self, rows, wanted, step_s):
        """Matrices that take (q, inputs) to the next q and to the wanted variables. q is what a step carries over."""
        states = np.flatnonzero(self._mass > 0)
        now, mass = np.where(self._mass > 0, 0.5, 1.0), sparse.diags_array(self._mass / step_s)
        entries = sparse.eye_array(len(now), format="csc")[:, np.r_[states, rows]].toarray()
        earlier = np.zeros_like(entries)
        earlier[:, len(states) :] = entries[:, len(states) :] * (1 - now[:, None])
        z = splu((mass - sparse.diags_array(now) @ self._a).tocsc()).solve(entries - earlier)
        return ((mass + sparse.diags_array(1 - now) @ self._a) @ z + earlier)[states], z[wanted]

    def run(self, inputs, outputs, step_s=STEP_S):
        """`inputs` pairs a variable with what is added to its equations, by time. Returns each output's values.

        The record is cut into pieces that are stepped side by side: once from rest, which gives the state in which
        each begins, and once from that state.
        """
        rows, added = np.concatenate([self._rows(x) for x, _ in inputs]), np.hstack([u for _, u in inputs])
        wanted = np.concatenate([self._rows(x) for x in outputs])
        advance, read = self._stepped(rows, wanted, step_s)
        pieces = np.pad(added, [(0, -len(added) % PIECE_STEPS), (0, 0)]).reshape(-1, PIECE_STEPS, len(rows))
        ends, q = np.zeros((2, len(pieces), len(advance)))
        changes = np.empty((len(pieces), PIECE_STEPS, len(wanted)))
        with np.errstate(over="ignore", invalid="ignore"):
            for k in range(PIECE_STEPS):
                ends = np.hstack([ends, pieces[:, k]]) @ advance.T
            across = np.linalg.matrix_power(advance[:, : len(advance)], PIECE_STEPS)
            for n in range(1, len(pieces)):
                q[n] = across @ q[n - 1] + ends[n - 1]
            for k in range(PIECE_STEPS):
                both = np.hstack([q, pieces[:, k]])
                q, changes[:, k] = both @ advance.T, both @ read.T
        changes = changes.reshape(-1, len(wanted))[: len(added)]
        if not np.abs(changes).max() < 1e4:
            raise UnstableGridError("the grid is unstable")
        return np.split(changes + self._start[wanted], np.cumsum([len(x.a) for x in outputs])[:-1], axis=1)


def branch_current(system, v, line, bus):
    """From `bus` into a branch, in pu of 100 MVA. `v` holds every bus's voltage, by time."""
    lines, buses = system.Line, system.Bus
    n = lines.idx2uid(line)
    series, half = 1 / (lines.r.v[n] + 1j * lines.x.v[n]), (lines.g.v[n] + 1j * lines.b.v[n]) / 2
    first, second = v[:, buses.idx2uid(lines.bus1.v[n])] / lines.tap.v[n], v[:, buses.idx2uid(lines.bus2.v[n])]
    if lines.bus1.v[n] == bus:
        return ((first - second) * series + first * half) / lines.tap.v[n]
    return (second - first) * series + second * half
