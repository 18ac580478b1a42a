"""A period by the refined fit: try the model, try what else the unit might be, and put an interval on H."""

import math
from dataclasses import replace

from swingwatch.estimator.published import flat_intervals
from swingwatch.estimator.refined import RefinedFit, converter, machine, refine
from swingwatch.estimator.samples import power_is_filtered

from . import _verdict as verdict
from ._lag import InStep, in_step, late_current, spectra_of
from ._reasons import Doubt, Reason
from ._response import refined_response
from ._solution import Z_95, Estimate, Record, Solution, Workings, pm_levels

METHOD_ERROR = 0.01  # of H: what no band can show, such as the transformers' ratios and the rotors' nonlinearity
LEAST_ERROR = 0.022  # the cleanest records of plants that we did not model are off by about this much
# More error, as measured on altered recordings: where the current was moved by whole frames, where it is still late,
# and where a filter made it late, which also shrinks its swings.
REALIGNED_ERROR, LATE_ERROR, FILTERED_ERROR = 0.02, 0.08, 0.2
TRUSTED_SHIFT_S = 0.15  # a longer one is often found a frame short
PRODUCING_PU = 0.05  # a unit that seems to produce is the wrong way round only if it is a pump
# A machine's damping is a few pu at most; a converter's droop of 2 to 5 % is 20 to 50, and virtual machines have more.
MACHINE_D_PU, CONVERTER_D_PU = 3.5, 12.0
# A filter of some milliseconds on a converter's measured power is this much inertia, meant or not.
CONVERTER_ERROR_S, CONVERTER_OFFSET_S = 0.06, 3.0


def solve_refined(record: Record, rolled: Workings, mean_frames: int) -> Solution:
    """`mean_frames` is the length of a moving mean that the samples went through."""
    spectra, angle_jumps = spectra_of(record, mean_frames)
    if spectra is None:
        short = verdict.is_short(record, None)
        doubt = Reason.SHORT_RECORD.say(record.known_s) if short else Reason.DISTURBANCE.say()
        return Solution.declined(doubt, angle_jumps)
    model, solve = (converter(), _as_converter) if record.grid_forming else (machine(), _as_machine)
    fit = refine(spectra, model, record.reactance_pu, record.nominal_hz)
    # A grid-following converter's current does lag its voltage, by its phase-locked loop.
    follows = record.grid_forming and abs(fit.h_s) < verdict.NO_INERTIA_S and abs(fit.d_pu) < MACHINE_D_PU
    found = InStep(fit) if follows else in_step(record, fit, mean_frames)
    if found.long_s:
        return Solution.declined(late_current(found.long_s), angle_jumps)
    errors = found.error, REALIGNED_ERROR * bool(found.shift_s), verdict.sparse_data_error(record, spectra)
    solution = solve(record, rolled, found.fit, math.hypot(*errors))
    if found.shift_s > 0 and power_is_filtered(record.v, record.i, record.frames_per_s):
        solution = solution.distrusted(late_current(found.shift_s), FILTERED_ERROR)
    elif (found.left_s or abs(found.shift_s) > TRUSTED_SHIFT_S) and solution.sound:
        solution = solution.distrusted(late_current(found.shift_s + found.left_s), LATE_ERROR)
    elif found.shift_s and solution.estimate.reason_code in verdict.FOR_WANT_OF_DATA - {Reason.SHORT_RECORD}:
        solution = solution.doubted(late_current(found.shift_s))
    return replace(solution, angle_jumps=angle_jumps)


def _as_machine(record: Record, rolled: Workings, fit: RefinedFit, more_error: float) -> Solution:
    if doubt := _something_else(fit, record):
        return Solution.declined(doubt)
    fit_error = min(10, fit.h_error_s / max(fit.h_s, 1e-3))
    error = math.hypot(max(LEAST_ERROR, math.hypot(fit_error, METHOD_ERROR)), more_error)
    spread = math.exp(Z_95 * error)
    judged = verdict.judge_machine(fit, record, spread - 1)
    return _solution(
        fit, rolled, judged, fit.h_s, (fit.h_s / spread, fit.h_s * spread), (error**2 - fit_error**2) ** 0.5
    )


def _something_else(fit: RefinedFit, record: Record) -> Doubt | None:
    """Each rival costs a fit, so it is tried only on its symptoms."""
    if abs(fit.d_pu) > MACHINE_D_PU or fit.reduced_chi_squared > verdict.MAX_CHI_SQUARED:
        rival = refine(fit.spectra, converter(), record.reactance_pu, record.nominal_hz)
        as_good = rival.reduced_chi_squared < min(1.5, 1.2 * fit.reduced_chi_squared)
        if as_good and abs(rival.d_pu) - 2 * rival.d_error_pu > CONVERTER_D_PU:
            return Reason.CONVERTER_LIKE.say(rival.d_pu) if rival.d_pu > 0 else Reason.REVERSED_CURRENT.say()
    producing = fit.spectra.current_pu.real.mean() > PRODUCING_PU
    if producing and (verdict.is_convincing(fit) or verdict.is_short(record, fit.spectra)):
        return None
    rival = refine(fit.spectra.with_current_reversed(), machine(), record.reactance_pu, record.nominal_hz)
    clear = rival.h_s > max(verdict.NO_INERTIA_S, 5 * rival.h_error_s) and verdict.explains_something(rival)
    implausible = fit.h_s < verdict.NO_INERTIA_S or (verdict.fits_badly(fit) and verdict.is_convincing(rival))
    if clear and (implausible or verdict.unexplained_share(rival) < 0.7 * verdict.unexplained_share(fit)):
        return Reason.REVERSED_CURRENT.say()
    return None


def _as_converter(record: Record, rolled: Workings, fit: RefinedFit, more_error: float) -> Solution:
    if fit.d_pu + 3 * fit.d_error_pu < -MACHINE_D_PU:
        return Solution.declined(Reason.REVERSED_CURRENT.say())
    if fit.h_s > verdict.NO_INERTIA_S and (
        fit.d_pu < CONVERTER_D_PU or fit.reduced_chi_squared > verdict.MAX_CHI_SQUARED
    ):
        # With no droop to speak of, it is a machine after all, or imitates one's damper windings too.
        rival = refine(fit.spectra, machine(), record.reactance_pu, record.nominal_hz)
        fit = (
            rival
            if rival.h_s > verdict.NO_INERTIA_S and rival.reduced_chi_squared < max(1, fit.reduced_chi_squared)
            else fit
        )
    h_s, model_error_s = max(0, fit.h_s), math.hypot(CONVERTER_ERROR_S, METHOD_ERROR * fit.h_s, more_error * fit.h_s)
    half_width_s = Z_95 * math.hypot(fit.h_error_s, model_error_s)
    judged = verdict.judge_converter(fit, record, half_width_s / (h_s + CONVERTER_OFFSET_S))
    interval_s = max(0, h_s - half_width_s), h_s + half_width_s
    model_error = model_error_s / (h_s + CONVERTER_OFFSET_S)
    return _solution(fit, rolled, judged, h_s, interval_s, model_error, CONVERTER_OFFSET_S)


def _solution(
    fit: RefinedFit,
    rolled: Workings,
    judged: verdict.Verdict,
    h_s: float,
    interval_s: tuple[float, float],
    model_error: float,
    offset_s: float = 0,
) -> Solution:
    if judged.doubt and not judged.usable:
        return Solution.declined(judged.doubt)
    d_pu, d_interval_pu = None, None
    if known := fit.d_without_prior_pu():
        d_pu, half_width_pu = known[0], Z_95 * known[1]
        d_interval_pu = d_pu - half_width_pu, d_pu + half_width_pu
    # D is too loosely known to multiply a steady speed by.
    levels = pm_levels(rolled.signals, flat_intervals(rolled.signals, rolled.fits), h_s, 0)
    estimate = Estimate("ok", None, h_s, interval_s, d_pu, d_interval_pu, levels)
    solution = Solution(estimate, judged.sound, model_error, response=refined_response(fit))
    solution = replace(solution, offset_s=offset_s, hydro_probability=fit.hydro_probability)
    if judged.doubt and judged.more_error:
        return solution.distrusted(judged.doubt, judged.more_error)
    return solution.doubted(judged.doubt)
