"""A COMTRADE record's channels as columns in primary units, and its status bits as STAT words."""

import io
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol.files.columns import Column, NotARecordingError, StatusReader, listed, meanings
from swingwatch.protocol.files.tables import LARGEST_NUMBER, LAST_TIME_S, USUAL_RATES, Grid, ReadContext, Rows, Sheet
from swingwatch.protocol.model import SYNC_LOST, WORST_CLOCK_QUALITY, Name, ProtocolError, flag_sense

from ._cfg import Analog, parse_cfg
from ._records import Records, binary_records, text_records
from ._stamps import Stamps

MISSING_IN_1999 = 99999
COUNTS_16 = 2**16
HISTORIANS_ANGLE_STEP = 1e-4  # openHistorian's multiplier, which is meant for radians
CLOCK_BITS, CLOCK_CODE = "TQ_CNT", "tmq_code"  # the clock's quality: for each record, and for them all
# The bits of STAT, for a writer that names them and gives no phase ids.
_STAT_BITS = {"UNLK1": 4, "UNLK2": 5, "SORT": 12, "SYNC": 13, "PMUERR": 14, "DTVLD": 15}
_OF_NO_USE = re.compile(r"TQ_\w+|RE?SV\d*|.*[:_](TRG\d|SEC\d|CFGCH|PMUTR)|.*\(?(unused|spare)\)?\d*|", re.IGNORECASE)
_ABOUT_THE_DATA = re.compile(r"valid|gps|time|clock|pmu|data|locked", re.IGNORECASE)


class ComtradeSheet(Sheet):
    """A column for each analog channel, and one more for each status that the digital channels make up."""

    def __init__(self, cfg: str, dat: BinaryIO, encoding: str, context: ReadContext) -> None:
        """`dat` stands at the first record."""
        self._cfg = parse_cfg(cfg, context.options)
        self._dat, self._encoding, self._context = dat, encoding, context
        start, self._size = dat.tell(), dat.seek(0, io.SEEK_END)
        dat.seek(start)
        self.station, self.statuses = self._cfg.station, StatusReader(context.options, context.findings)
        self.nominal_hz = round(self._cfg.line_hz) if round(self._cfg.line_hz) in (50, 60) else None
        self.columns = [analog.column for analog in self._cfg.analogs]
        has_angles = any(name.part in ("angle", "imaginary") for c in self.columns for name in meanings(c))
        if self._cfg.samples_per_s > max(USUAL_RATES) or (not has_angles and not self._cfg.samples_per_s):
            rate = f" at {self._cfg.samples_per_s:g} samples/s" if self._cfg.samples_per_s else ""
            raise ProtocolError(
                f"this is a point-on-wave record: the waveform itself{rate}, as a fault recorder keeps it, and not "
                "phasors. Export a minute or more of synchrophasors instead"
            )
        if unknown := [analog.unknown_phase_id for analog in self._cfg.analogs if analog.unknown_phase_id]:
            context.findings.remark(f"Phase ids that are not understood, and not used: {listed(unknown)}")
        self._words = self._add_status_columns()

    def _add_status_columns(self) -> dict[int, dict[int, int]]:
        """Gives, for each new column, its digital channels and the bit that each of them is."""
        words: dict[Column, dict[int, int]] = defaultdict(dict)
        status, unused = Name(part="status"), list[str]()
        for channel, digital in enumerate(self._cfg.digitals):
            owner, last = re.split(r"[:_ .-]?(?=[^:_ .-]*$)", digital.name, maxsplit=1)
            stat = Column(f"{owner} STAT".strip(), replace(status, station=owner), device=digital.circuit)
            if clock := re.search(rf"{CLOCK_BITS}([0-3])$", digital.name):
                words[Column(CLOCK_BITS, status)][channel] = int(clock[1])
            elif re.fullmatch(r"S[0-9A-F]", digital.phase_id):
                words[stat][channel] = int(digital.phase_id[1], 16)
            elif last.upper() in _STAT_BITS and not re.search(r"(?i)(gps|time|clock)$", owner):
                words[stat][channel] = _STAT_BITS[last.upper()]
            elif flag_sense(digital.name) is not None and _ABOUT_THE_DATA.search(digital.name):
                words[Column(digital.name, device=digital.circuit)][channel] = 0
            elif not _OF_NO_USE.fullmatch(digital.name):
                unused.append(digital.name)
        if self._cfg.clock_quality > WORST_CLOCK_QUALITY:
            words[Column(CLOCK_CODE, status)] = {}
        if unused:
            self._context.findings.remark(f"Digital channels that are not understood, and not used: {listed(unused)}")
        first = len(self.columns)
        self.columns += words
        return dict(enumerate(words.values(), first))

    def numeric_columns(self) -> list[int]:
        return list(range(len(self._cfg.analogs)))

    def rows(self, numbers: Collection[int], flags: Collection[int]) -> Iterator[Rows]:
        cfg, context = self._cfg, self._context
        analogs = [k for k in (*numbers, *flags) if k not in self._words]
        bits = [channel for k in flags for channel in self._words.get(k, ())]
        grid, stamps, count = None, Stamps(cfg, context.findings), 0
        for records in (
            binary_records(cfg, self._dat, context.batch_bytes, analogs, bits)
            if cfg.sample_type
            else text_records(cfg, self._dat, self._encoding, context.batch_bytes, analogs, bits)
        ):
            context.on_ratio(self._dat.tell() / self._size)
            time_s = cfg.start_s + stamps.elapsed_s(records.sample_numbers, records.stamps)
            timed, count = np.abs(time_s) < LAST_TIME_S, count + len(time_s)
            grid = grid or Grid(time_s[timed])
            values = {k: self._scaled(cfg.analogs[k], records.analogs[k])[timed] for k in numbers}
            values |= {k: self._stat_words(k, records)[timed] for k in flags}
            if timed.any():
                yield Rows(grid.frames_per_s, grid.snap(time_s[timed]), values)
        if grid is None:
            raise NotARecordingError("the COMTRADE record's data is empty")
        if count < cfg.last_sample:
            context.findings.remark(
                f"The data has {count:,} of the {cfg.last_sample:,.0f} rows that its configuration gives"
            )

    def _stat_words(self, k: int, records: Records) -> NDArray[np.float64]:
        column = self.columns[k]
        if k not in self._words:
            return self.statuses.of_numbers(column.header, self._scaled(self._cfg.analogs[k], records.analogs[k]))
        word = np.full(len(records.stamps), self._cfg.clock_quality if column.header == CLOCK_CODE else 0)
        for channel, bit in self._words[k].items():
            word |= (records.bits[channel] > 0) << bit
        if column.header in (CLOCK_BITS, CLOCK_CODE):
            word = SYNC_LOST * (word > WORST_CLOCK_QUALITY)
        return word.astype(float) if column.stated.part else self.statuses.of_numbers(column.header, word.astype(float))

    def _scaled(self, analog: Analog, raw: NDArray[Any]) -> NDArray[np.float64]:
        with np.errstate(invalid="ignore", over="ignore"):
            counts = raw.astype(np.float64)
            if raw.dtype.kind == "i":
                # openHistorian writes magnitudes without a sign, so that the large ones read as negative.
                if analog.column.stated.part == "magnitude" and analog.gain > 0 and not analog.offset:
                    counts[raw < -(2 ** (8 * raw.itemsize - 7))] += 2.0 ** (8 * raw.itemsize)
                counts[raw == np.iinfo(raw.dtype).min] = np.nan
                if raw.itemsize == 2:
                    _check_range(analog, counts)
            elif self._cfg.sample_type is None and self._cfg.revision < 2013:
                counts[counts == MISSING_IN_1999] = np.nan
            values = analog.gain * counts + analog.offset
            return np.where((np.abs(counts) < LARGEST_NUMBER) & (np.abs(values) < LARGEST_NUMBER), values, np.nan)


def _check_range(analog: Analog, counts: NDArray[np.float64]) -> None:
    """With a fixed multiplier, a value that does not fit 16 bits wraps around or sticks at their limit."""
    name, span, unit = meanings(analog.column)[0], abs(analog.gain) * COUNTS_16, analog.column.stated.unit
    is_short_angle = name.part == "angle" and span < 0.99 * (360 if unit == "deg" else 2 * np.pi)
    if analog.offset or not (is_short_angle or name.part == "magnitude") or len(counts) < 4:
        return
    steps = np.abs(np.diff(counts))
    wraps = (steps[1:-1] > 0.9 * COUNTS_16) & (np.maximum(steps[:-2], steps[2:]) < 0.3 * COUNTS_16)
    wraps &= (counts[1:-2] != 0) & (counts[2:-1] != 0)  # a breaker that opens is no wrap
    sticks = np.mean(np.abs(counts) == COUNTS_16 // 2 - 1) > 0.2 and (is_short_angle or np.nanstd(counts) > 0)
    if wraps.any() or sticks or (is_short_angle and analog.gain == HISTORIANS_ANGLE_STEP):
        raise ProtocolError(
            f"the 16 bits of {analog.column.header!r} span only {span:,.{2 * (span < 100)}f} "
            f"{'degrees' if unit == 'deg' else unit}, so its {name.part}s wrap around or are cut off: "
            "export again as float32"
        )
