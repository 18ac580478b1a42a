"""Words and units that change what a voltage or a power means, and the checks that the data gives."""

import numpy as np
import pytest

from support.tables import AMPERES, TURN, VOLTS, I, Read, S, V, polar, saved, text_of
from swingwatch.protocol import ProtocolError

ROOT_3 = 3**0.5
PER_UNIT = polar("V mag", "V ang (deg)", V / (230e3 / ROOT_3))
BASES = {"base_kv": 230, "base_mva": 100}
POWERS = {"ELM P (MW)": S.real / 1e6, "ELM Q (Mvar)": S.imag / 1e6}


@pytest.mark.parametrize(
    ("names", "size"),
    [
        *[
            (names, ROOT_3)
            for names in (
                "ELM V_LL mag|ELM V_LL ang",
                "ELM V_LL mag|ELM V ang",
                "ELM VLL Mag|ELM VLL Ang",
                "ELM Vll_mag|ELM Vll_ang",
                "ELM_ULL_MAG|ELM_ULL_ANG",
                "ELM VllMag|ELM VllAng",
                "ELM V L-L Mag|ELM V L-L Ang",
                "ELM V Mag LL|ELM V Ang",
                "ELM V Mag (L-L)|ELM V Ang",
                "ELM V Mag (L-L) (V)|ELM V Ang (deg)",
                "ELM V Mag [V LL]|ELM V Ang",
                "ELM V Mag (line to line)|ELM V Ang",
                "ELM V Mag (V rms L-L)|ELM V Ang",
                "ELM V1_LL Mag|ELM V1_LL Ang",
                "ELM V L/L Mag|ELM V Ang",
                "ELM V L\u2013L Mag|ELM V L\u2013L Ang",
                "ELM V_PP Mag|ELM V_PP Ang",
                "ELM V_p2p Mag|ELM V_p2p Ang",
                "ELM P-P Voltage Mag|ELM P-P Voltage Ang",
                "ELM Vph-ph Mag|ELM Vph-ph Ang",
                "ELM V ph-ph Mag|ELM V ph-ph Ang",
                "ELM Line-to-Line Voltage Magnitude|ELM Voltage Angle",
                "ELM Line-Line Voltage Mag|ELM Line-Line Voltage Ang",
                "ELM Voltage Phase to Phase Mag|ELM Voltage Phase to Phase Ang",
                "ELM LineToLineVoltageMag|ELM LineToLineVoltageAng",
                "ELM Spannung verkettet Betrag|ELM Spannung Winkel",
            )
        ],
        ("ELM V_LN mag|ELM V ang", 1),
        ("ELM VLN mag|ELM VLN ang", 1),
        ("ELM Line-Ground Voltage Mag|ELM Line-Ground Voltage Ang", 1),
        ("ELM V MAG RMS|ELM V Phi", 1),
        ("ELM V RMS Mag|ELM V Ang", 1),
        ("ELM V_peak Mag|ELM V Ang", 2**0.5),
        ("ELM V Mag (peak)|ELM V Ang", 2**0.5),
        ("ELM Vpk Mag|ELM Vpk Ang", 2**0.5),
        ("ELM V_kV_mag|ELM V_deg_ang", 1e-3),
        ("ELM V Magnitude in kV|ELM V Angle in graus", 1e-3),
    ],
)
def test_a_word_that_scales_the_voltage(tmp_path, names, size):
    found = Read(saved(tmp_path, polar(*names.split("|"), size * V) | AMPERES))
    assert found.stations == ["ELM"]
    found.assert_right()


@pytest.mark.parametrize("station", ["LL", "PP 2", "Pikes Peak", "HILL", "V_AB", "Pri", "KA-1"])
def test_such_a_word_in_a_stations_name_changes_nothing(tmp_path, station):
    Read(saved(tmp_path, {name.replace("ELM", station): v for name, v in (VOLTS | AMPERES).items()})).assert_right()


@pytest.mark.parametrize(("reference", "size"), [("line", ROOT_3), ("phase", 1)])
def test_the_users_word_overrules_the_name_and_is_not_applied_twice(tmp_path, reference, size):
    path = saved(tmp_path, polar("ELM V_LL mag", "ELM V_LL ang", size * V) | AMPERES)
    Read(path, voltage_reference=reference, states_reference=True).assert_right()


@pytest.mark.parametrize(
    "names", ["VAB VBC VCA", "V_AB V_BC V_CA", "U12 U23 U31", "UL1L2 UL2L3 UL3L1", "V_RY V_YB V_BR", "VRS VST VTR"]
)
def test_three_voltages_between_lines_give_the_phases(tmp_path, names):
    columns = dict(AMPERES)
    for k, name in enumerate(names.split()):
        columns |= polar(f"ELM {name} Mag", f"ELM {name} Ang", V * TURN**k * (1 - TURN))
    Read(saved(tmp_path, columns)).assert_right()


@pytest.mark.parametrize("name", ["VAB", "V_RY", "UL1L2"])
def test_one_voltage_between_lines_cannot_serve(tmp_path, name):
    found = Read(saved(tmp_path, polar(f"ELM {name} Mag", f"ELM {name} Ang", V * (1 - TURN)) | AMPERES))
    assert "cannot serve without the other two" in found.warnings
    with pytest.raises(ValueError, match="not enough values"):
        found.signal("voltage")


@pytest.mark.parametrize("name", ["G1_{q}{p} {part}", "{q}_{p}_{part}", "{p} Phase {q} {part}", "{q} {part} {p}"])
@pytest.mark.parametrize("letters", ["RYB", "ryb", "RWB"])
def test_red_yellow_and_blue(tmp_path, name, letters):
    columns = {}
    for q, phasor in (("V", V), ("I", I)):
        for k, p in enumerate(letters):
            columns |= polar(*(name.format(q=q, p=p, part=part) for part in ("Mag", "Ang")), phasor * TURN**k)
    found = Read(saved(tmp_path, columns))
    found.assert_right()
    assert [p.name for p in found.configuration.stations[0].phasors] == [q + p for q in "VI" for p in letters.upper()]


@pytest.mark.parametrize(
    ("active", "reactive", "phases"),
    [
        ("ELM Phase {} Real Power (MW)", "ELM Phase {} Reactive Power (Mvar)", "ABC"),
        ("ELM P{} (MW)", "ELM Q{} (Mvar)", "abc"),
        ("ELM_P{}", "ELM_Q{}", "ABC"),
        ("ELM P_{}", "ELM Q_{}", "ABC"),
        ("ELM P{}", "ELM Q{}", "RYB"),
        ("ELM P_{}", "ELM Q_{}", "RST"),
        ("ELM P{}", "ELM Q{}", "UVW"),
        ("ELM MW_{}", "ELM MVAR_{}", "ABC"),
        ("ELM Active Power L{}", "ELM Reactive Power L{}", "123"),
        ("ELM {}-Phase MW", "ELM {}-Phase Mvar", "RYB"),
        ("ELM P (MW) Phase {}", "ELM Q (Mvar) Phase {}", "ABC"),
    ],
)
@pytest.mark.parametrize("total", [{}, POWERS])
def test_the_powers_of_three_phases_add_up(tmp_path, active, reactive, phases, total):
    columns = VOLTS | total
    for phase, share in zip(phases, (0.3e-6, 0.33e-6, 0.37e-6), strict=True):
        columns |= {active.format(phase): share * S.real, reactive.format(phase): share * S.imag}
    Read(saved(tmp_path, columns)).assert_right()


@pytest.mark.parametrize("name", ["{} {}", "Phase{}{}", "Unit {} {}"])
def test_powers_whose_label_is_a_phase_add_up(tmp_path, name):
    columns = polar("V Mag", "V Ang", V)
    for phase in "ABC":
        columns |= {name.format(phase, "ActivePower"): S.real / 3e6, name.format(phase, "ReactivePower"): S.imag / 3e6}
    Read(saved(tmp_path, columns)).assert_right()


@pytest.mark.parametrize("name", ["Line Voltage", "V_L", "V3ph"])
def test_an_unknown_word_of_the_voltage_alone_gets_a_warning_until_something_settles_it(tmp_path, name):
    columns = polar(f"ELM {name} Mag", f"ELM {name} Ang", V) | AMPERES
    assert f"'ELM {name} Mag' is not understood" in Read(saved(tmp_path, columns)).warnings
    assert not Read(tmp_path / "a.csv", states_reference=True).warnings
    assert not Read(saved(tmp_path, columns | POWERS)).warnings


def test_what_the_rows_around_the_header_say_of_the_scale(tmp_path):
    header, rows = text_of(polar(*VOLTS, ROOT_3 * V) | AMPERES).split("\n", 1)
    for note in (",L-L,,,", "s,V (L-L),deg,A,deg"):
        Read(saved(tmp_path, f"{header}\n{note}\n{rows}")).assert_right()
    path = saved(tmp_path, f"Voltages are line-to-line\n{header}\n{rows}")
    assert "above the header says line to line" in Read(path).warnings
    assert not Read(path, voltage_reference="line", states_reference=True).warnings
    header, rows = text_of(polar(*VOLTS, 2**0.5 * V) | polar(*AMPERES, 2**0.5 * I)).split("\n", 1)
    Read(saved(tmp_path, f"{header}\ns,Vpk,deg,Apk,deg\n{rows}")).assert_right()


@pytest.mark.parametrize("scale", ["%", "pct", "x10"])
def test_a_scale_in_the_name_stops(tmp_path, scale):
    with pytest.raises(ProtocolError, match=rf"is in '{scale}'.*csv\.current_unit"):
        Read(saved(tmp_path, VOLTS | polar(f"ELM I {scale} Mag", f"ELM I {scale} Ang", I)))


def test_a_small_power_beside_volts_may_be_in_per_unit(tmp_path):
    path = saved(tmp_path, VOLTS | {"ELM P": S.real / 1e8, "ELM Q": S.imag / 1e8})
    with pytest.raises(ProtocolError, match=r"could be in MW or in pu: set csv\.power_unit"):
        Read(path, base_mva=100)
    Read(path, base_mva=100, power_unit="pu").assert_right()


@pytest.mark.parametrize("phase", ["Phase A", "single-phase"])
def test_one_phases_power_is_not_taken_for_the_whole(tmp_path, phase):
    found = Read(saved(tmp_path, VOLTS | {f"ELM {phase} MW": S.real / 3e6, f"ELM {phase} Mvar": S.imag / 3e6}))
    assert found.phasors.shape[1] == 1
    assert f"'ELM {phase} MW'" in found.remarks


def test_three_stations_that_are_phases_each_show_the_whole_power(tmp_path):
    columns = {}
    for k, name in enumerate(("Red", "Yellow", "Blue")):
        columns |= polar(f"{name} V Mag", f"{name} V Ang", V * TURN**k)
        columns |= {f"{name} MW": S.real / 3e6, f"{name} Mvar": S.imag / 3e6}
    Read(saved(tmp_path, columns)).assert_right()


@pytest.mark.parametrize("names", ["Pout Qout", "P_out Q_out", "Pelec Qelec", "P_tot Q_tot", "Pgen Qgen", "P3ph Q3ph"])
def test_other_names_for_the_output_and_not_its_set_points(tmp_path, names):
    active, reactive = names.split()
    columns = PER_UNIT | {"P_ref": 1.0, "Q_ref": 0.1, active: S.real / 1e8, reactive: S.imag / 1e8}
    found = Read(saved(tmp_path, columns), **BASES)
    found.assert_right()
    assert "'P_ref', 'Q_ref'" in found.remarks


@pytest.mark.parametrize(("unit", "base_mva", "size"), [("MW", 100, 1e6), ("pu", 20, 2e7)])
def test_power_beside_a_voltage_in_per_unit_is_settled_by_a_key_or_the_rating(tmp_path, unit, base_mva, size):
    share = 0.4 if unit == "MW" else 1
    path = saved(tmp_path, PER_UNIT | {"P": share * S.real / size, "Q": share * S.imag / size})
    options = {"base_kv": 230, "base_mva": base_mva, "default_station": "ELM"}
    with pytest.raises(ProtocolError, match=r"could be in MW or, like the voltage, in pu: set csv\.power_unit"):
        Read(path, **options)
    for settled in ({"power_unit": unit}, {"ratings_mva": {"elm": 250}}):
        np.testing.assert_allclose(Read(path, **options, **settled).signal("current"), share * I, rtol=1e-5)


@pytest.mark.parametrize(
    ("columns", "message", "setting"),
    [
        (VOLTS | polar("ELM I Mag", "ELM I Ang", I / 1e3), "could be in A or kA", {"current_unit": "kA"}),
        (polar("ELM V Mag 230 kV", "ELM V Ang 230", V) | AMPERES, "too much to be in kV", {"voltage_unit": "V"}),
        (polar(*VOLTS, ROOT_3 * V) | AMPERES | POWERS, "so the voltage is line to line", {"voltage_reference": "line"}),
        (polar(*VOLTS, ROOT_3 * V) | AMPERES | {"P": S.real / 1e3}, "is line to line", {"voltage_reference": "line"}),
        (
            polar("ELM V_LL Mag", "ELM V_LL Ang", V) | AMPERES | POWERS,
            "so the voltage is to neutral",
            {"voltage_reference": "phase", "states_reference": True},
        ),
        (VOLTS | polar("ELM I Mag (A)", "ELM I Ang", I / 1e3) | POWERS, "times that of", {"current_unit": "kA"}),
    ],
)
def test_what_the_data_contradicts_stops_with_the_key_that_settles_it(tmp_path, columns, message, setting):
    with pytest.raises(ProtocolError, match=rf"{message}.*csv\.{next(iter(setting))}"):
        Read(saved(tmp_path, columns))
    found = Read(tmp_path / "a.csv", **setting)
    found.assert_right()
    assert not found.warnings


@pytest.mark.parametrize(
    ("factor", "warning"), [(1, ""), (-1, ""), (1 / 3, ""), (0.8, "0.8 times that of"), (np.exp(0.52j), "30 degrees")]
)
def test_p_and_q_check_the_voltage_and_the_current(tmp_path, factor, warning):
    path = saved(tmp_path, VOLTS | AMPERES | {"ELM MW": (factor * S).real / 1e6, "ELM Mvar": (factor * S).imag / 1e6})
    found = Read(path)
    found.assert_right()
    assert (warning in found.warnings, bool(found.warnings)) == (True, bool(warning))
    assert not Read(path, ignore_columns=["ELM MW"]).warnings


def test_the_noise_of_a_unit_that_is_off_raises_no_question(tmp_path):
    noise = np.random.default_rng(1).normal(size=(2, len(V), 2)) @ [1, 1j]
    columns = VOLTS | polar(*AMPERES, 0.3 * noise[0]) | {"ELM MW": noise[1].real, "ELM Mvar": noise[1].imag}
    assert not Read(saved(tmp_path, columns)).warnings


def test_the_rating_checks_the_power(tmp_path, caplog):
    assert not Read(saved(tmp_path, VOLTS | AMPERES), ratings_mva={"elm": 250}).warnings
    Read(saved(tmp_path, polar(*VOLTS, ROOT_3 * V) | AMPERES), ratings_mva={"elm": 250})
    assert "ELM carries 319 MVA as read, on a rating of 250" in caplog.text
    assert "csv.voltage_reference" in caplog.text


def test_what_is_not_understood_is_listed(tmp_path):
    columns = polar("ELM V_xyz Mag", "ELM V_xyz Ang", V) | AMPERES | {"ELM Temp": 20, "ELM VX Mag": 5}
    remarks = Read(saved(tmp_path, columns)).remarks
    assert ("'ELM Temp', 'ELM VX Mag'" in remarks, "channel's name: 'xyz'" in remarks) == (True, True)
    assert not Read(saved(tmp_path, VOLTS | AMPERES | {"ELM Freq": 60, "ELM dF/dt": 0, "Status": 0})).remarks


@pytest.mark.parametrize("decimal_comma", [False, True])
def test_units_in_cells_whose_prefix_changes(tmp_path, decimal_comma):
    amperes = [f"{a:.4f} A" if k % 2 else f"{a / 1e3:.7f}kA" for k, a in enumerate(np.abs(I))]
    cells = [f"{v / 1e3:.5f} kV" for v in np.abs(V)], [f"{a:.5f} °" for a in np.angle(V, deg=True)], amperes
    columns = dict(zip((*VOLTS, *AMPERES), (*cells, [f"{a:.7f} rad" for a in np.angle(I)]), strict=True))
    text = text_of(columns, ";").replace(".", ",") if decimal_comma else text_of(columns)
    Read(saved(tmp_path, text)).assert_right()
    with pytest.raises(ProtocolError, match=r"line 3, column 4 .* is not in kA"):
        Read(saved(tmp_path, text.replace(" A;", " V;", 1) if decimal_comma else text.replace(" A,", " mV,", 1)))
