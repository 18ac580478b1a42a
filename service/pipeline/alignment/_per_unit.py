"""Put each second into per unit. A voltage level that the site file does not give is learnt once, from the data."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from swingwatch.service.fleet import Block, Flaw
from swingwatch.service.site import Generator, Pmu, Site

STANDARD_KV = (
    *(0.4, 0.69, 3.3, 4.16, 6.6, 11, 13.8, 15, 16.5, 18, 20, 22, 24, 26, 33, 34.5, 46, 66, 69),
    *(110, 115, 132, 138, 150, 161, 220, 230, 275, 330, 345, 380, 400, 500, 735, 765),
)
LOADED_PU = 0.02
NEAR_NOMINAL_HZ = 2  # a machine that is being run up has neither its frequency nor its voltage yet


def nearest_kv(measured_kv: float) -> float:
    """Grids run up to a few per cent above nominal. A level that fits no standard is taken as it is."""
    best = min(STANDARD_KV, key=lambda kv: abs(np.log(measured_kv / (1.02 * kv))))
    return float(best) if abs(measured_kv / best - 1) < 0.1 else round(measured_kv, 2)


def _channel(pmu: Pmu) -> str:
    return "/".join([pmu.station, str(pmu.station_idcode or ""), *pmu.voltage])


class PerUnit:
    """Each PMU's base. A learnt level is kept over reloads and restarts, so that a failed VT cannot pass for one."""

    def __init__(self, site: Site, learnt_kv: Mapping[str, object]) -> None:
        self._pmus, self._base_mva = site.pmus, np.array([pmu.base_mva for pmu in site.pmus])
        channels = [None if pmu.nominal_kv else _channel(pmu) for pmu in self._pmus]
        levels = {channel: learnt_kv.get(channel) for channel in channels if channel}
        self.learnt_kv = {channel: kv for channel, kv in levels.items() if isinstance(kv, float) and 0 < kv < 1e4}
        self._kv = np.array(
            [p.nominal_kv or self.learnt_kv.get(c or "", np.nan) for p, c in zip(self._pmus, channels, strict=True)]
        )

    def convert(self, blocks: Mapping[int, Block]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """In place. Gives the volts and amperes of 1 pu, and where those will stay the same."""
        kv = self._kv.copy()
        for block in blocks.values():
            if (unknown := np.isnan(kv)).any():
                for k in np.flatnonzero(unknown & np.any(block.flaws == Flaw.NONE, axis=0)).tolist():
                    kv[k] = self._level_kv(k, block.phasors[:, k])
        bases = np.stack([1e3 * kv / np.sqrt(3), 1e3 * self._base_mva / (np.sqrt(3) * kv)], axis=1)
        for block in blocks.values():
            with np.errstate(over="ignore", invalid="ignore"):
                np.multiply(block.phasors, (1 / bases).astype(np.float32), out=block.phasors)
        return bases, np.isfinite(self._kv)

    def _level_kv(self, k: int, phasors: NDArray[np.complex64]) -> float:
        """The level if this second shows it, and else the voltage as it is."""
        pmu, v = self._pmus[k], phasors[:, 0].astype(complex)
        volts, amps = np.nanmedian(np.abs(phasors), axis=0).astype(float)
        kv = max(np.sqrt(3) * volts / 1e3, 1e-9)
        off_nominal_hz = abs(np.angle(np.nansum(v[1:] * v[:-1].conj()))) * len(v) / (2 * np.pi)
        loaded = 3e-6 * volts * amps > LOADED_PU * pmu.base_mva
        # An idle machine's terminals may be dead or half excited. A bus, or a battery's, has its level.
        energised = not (isinstance(pmu, Generator) and pmu.synchronous) and kv > 0.9 * STANDARD_KV[0]
        if not (loaded or energised) or off_nominal_hz > NEAR_NOMINAL_HZ:
            return float(kv)
        self._kv[k] = level_kv = nearest_kv(kv) or kv
        self.learnt_kv[_channel(pmu)] = float(level_kv)
        return float(level_kv)
