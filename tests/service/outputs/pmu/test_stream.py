"""The C37.118 output over a socket, as our own decoder, tshark and pyc37 read it."""

import asyncio
import json
import re
import socket
import struct
import subprocess
import threading
import time
from contextlib import suppress
from xml.etree import ElementTree

import dpkt
import numpy as np
import pytest
from pyc37.frame import CommonFrame, DataFrame
from pyc37.pdc import Pdc

from benchmarks.simulation.pmu import frame
from support import grid, program, until, wire
from support.brokers import live
from support.commands import command
from support.parts import Service, hear
from support.stores import site_in
from swingwatch.protocol import Samples
from swingwatch.service.base import InputError
from swingwatch.service.commands._broker import free_port
from swingwatch.service.outputs import sight
from swingwatch.service.outputs.pmu import ResultStream, _server
from swingwatch.service.results import AreaTotals, IslandTotals

ANALOGS = ["ENERGY_MWS", "ENERGY_LOW_MWS", "H_S", "ROCOF_HZ_S", "NADIR_HZ"]
TOTALS = dict.fromkeys(["h_interval_s", "measured_ratio", "largest_loss_mw"]) | {"online_mva": 9, "unknown_mva": 0}
TOTALS |= {"h_s": 3, "rocof_hz_per_s": 0.25, "kinetic_energy_mws": 4000, "kinetic_energy_interval_mws": (3500, 4500)}


class Client:
    def __init__(self, port, *commands):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=30)
        self._reader = self.socket.makefile("rb")
        self.ask(*commands)

    def ask(self, *commands):
        self.socket.sendall(b"".join(frame(wire.COMMAND, 0, 0, command.to_bytes(2), 1) for command in commands))

    def frame(self):
        head = self._reader.read(4)
        return head + self._reader.read(int.from_bytes(head[2:]) - 4)


class Streaming:
    """A stream on a loop of its own."""

    def __init__(self, site):
        self.stream, self._loop = ResultStream(site, site.pmu_output), asyncio.new_event_loop()
        self.port, self._task = self.stream.server.port, self._loop.create_task(self.stream.run())
        self._thread = threading.Thread(target=self._run)

    def _run(self):
        with suppress(asyncio.CancelledError):
            self._loop.run_until_complete(self._task)
        self._loop.run_until_complete(asyncio.sleep(0.05))
        self._loop.close()

    def call(self, method, *values):
        self._loop.call_soon_threadsafe(method, *values)

    def now(self, message=None):
        """Each station's STAT, frequency, analogs and the names of the bits that are set."""
        if message:
            self.call(self.stream.live, message)
        client = Client(self.port, wire.SEND_CFG3, wire.ON)
        samples = wire.only_samples(client.frame(), client.frame())
        stations, analogs = samples.configuration.stations, samples.analogs.reshape(-1, len(ANALOGS))
        bits = [{n for k, n in enumerate(stations[0].digitals) if word >> k & 1} for word in samples.digitals[0]]
        parts = zip(samples.stat[0], samples.frequency_hz[0], analogs, bits, strict=True)
        return {station.name: part for station, part in zip(stations, parts, strict=True)}

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.call(self._task.cancel)
        self._thread.join()


def site(folder, *settings, **keys):
    return site_in(folder, "pmu_output.listen=0", "pmu_output.frames_per_s=50", *settings, **keys)


def tshark(folder, frames):
    with (folder / "s.pcap").open("wb") as file:
        writer, sequence = dpkt.pcap.Writer(file), 1
        for data in frames:
            segment = dpkt.tcp.TCP(sport=4712, dport=50000, seq=sequence, flags=dpkt.tcp.TH_ACK, data=data)
            packet = dpkt.ip.IP(src=bytes([127, 0, 0, 1]), dst=bytes([127, 0, 0, 1]), p=6, data=segment)
            writer.writepkt(bytes(dpkt.ethernet.Ethernet(data=packet)), 0)
            sequence += len(data)
    words = [program("tshark"), "-n", "-r", folder / "s.pcap", "-T", "pdml"]
    pdml = subprocess.run(words, capture_output=True, check=True).stdout
    assert b"_ws.malformed" not in pdml
    return [proto for proto in ElementTree.fromstring(pdml).iter("proto") if proto.get("name") == "synphasor"]


def shown(proto, name, attribute="show"):
    return [field.get(attribute) for field in proto.iter("field") if field.get("name") == f"synphasor.{name}"]


def test_tshark_and_pyc37_read_the_values_of_live(tmp_path, pdc, broker_port, subscriber, monkeypatch):
    tables = f'[[source]]\nurl = "{pdc.url}"\n[mqtt]\nurl = "mqtt://127.0.0.1:{broker_port}"\n'
    tables += f"[pmu_output]\nlisten = {(port := free_port())}\nidcode = 900\n"
    tables += '[[reserve]]\nname = "FCR"\nmw = 2000\ndelay_s = 0\nfull_s = 5'
    (tmp_path / "site.toml").write_text(grid.site_text(system="critical_energy_mws = 1e5", tables=tables))
    with Service(tmp_path):
        until(lambda: subscriber.texts("status"))
        client = Client(port, wire.SEND_CFG2, wire.SEND_CFG3, wire.SEND_HEADER, wire.ON)
        cfg2, cfg3, header, before = (client.frame() for _ in range(4))
        pdc.send(grid.frames(grid.blocks(21)))
        message = until(lambda: [m for m in subscriber.objects("live") if m["time"].endswith(":20Z")])[0]
        at_s = time.time()
        while (samples := wire.only_samples(cfg2, data := client.frame())).time_s[0] < at_s:
            pass
    assert samples.time_s[0] * 10 == pytest.approx(round(samples.time_s[0] * 10), abs=1e-4)
    expected = [
        [t["kinetic_energy_mws"], t["kinetic_energy_interval_mws"][0], t["h_s"], t["rocof_hz_per_s"], t.get("nadir_hz")]
        for t in (message, *message["areas"])
    ]
    expected = pytest.approx(np.array(expected, float), rel=1e-6, abs=1e-3, nan_ok=True)

    *others, blind, good, _, after_cfg3 = tshark(tmp_path, [header, cfg2, before, data, cfg3, data])
    assert {status for proto in (*others, blind, good) for status in shown(proto, "checksum.status")} == {"1"}
    assert [int(stat, 16) for stat in shown(blind, "data.status", "unmaskedvalue")] == [0x8000] * 3
    for proto in (good, after_cfg3):
        analogs = [
            re.search(r'"(\w+) *", *([^ ,]+)', text).groups() for text in shown(proto, "analog_value", "showname")
        ]
        assert [name for name, _ in analogs] == ANALOGS * 3
        assert np.reshape([float(value) for _, value in analogs], (3, 5)) == expected
        assert float(shown(proto, "actual_frequency_value")[0]) == pytest.approx(message["frequency_hz"])
        assert int(shown(proto, "digital_status_word")[0], 0) == message["alarm"] == 1

    # pyc37 takes a float FREQ for a deviation, and refuses one over 32.767. The standard says that it is in Hz.
    monkeypatch.setattr(DataFrame, "_freq2int", lambda hz, _: int.from_bytes(struct.pack(">f", hz)))
    configuration = CommonFrame.convert2frame(cfg2)
    theirs = CommonFrame.convert2frame(data, configuration)
    assert [name.strip() for name in configuration.get_station_name()] == ["default", "north", "south"]
    assert (configuration.get_stream_id_code(), configuration.get_data_rate()) == ([900, 901, 902], 10)
    assert np.array(theirs.get_analog()) == expected
    assert (theirs.get_freq()[0], theirs.get_digital()[0]) == (pytest.approx(message["frequency_hz"]), [1])


def test_pyc37_as_it_is_reads_the_stream_with_an_integer_frequency(tmp_path, monkeypatch):
    monkeypatch.setattr(sight, "CURRENT_S", 600)
    with Streaming(site(tmp_path, "pmu_output.frequency_format=integer", "pmu_output.frames_per_s=5")) as output:
        (pdc := Pdc(pdc_id=1, pmu_ip="127.0.0.1", pmu_port=output.port)).run()
        pdc.pmu_socket.settimeout(30)
        assert [name.strip() for name in pdc.get_config().get_station_name()] == ["default", "north", "south"]
        client = Client(output.port, wire.ON)  # pyc37's own loses frames that come in one read
        blind = CommonFrame.convert2frame(client.frame(), pdc.pmu_cfg2)
        assert (blind.get_freq(), np.isnan(blind.get_analog()).all()) == ([-32767] * 3, True)
        message = live(1, frequency_hz=59.9514, areas=[AreaTotals(name="north", alarm=True, **TOTALS)])
        ours = output.now(message)
        frame = Client(output.port, wire.ON).frame()
        pdc.quit()
    system, north, _ = CommonFrame.convert2frame(frame, pdc.pmu_cfg2).get_measurements()["measurements"]
    assert [system["frequency"], ours["default"][1]] == pytest.approx([59.951] * 2, abs=1e-6)
    assert (system["stat"], system["analog"][0]) == ("ok", message.kinetic_energy_mws)
    assert (north["analog"][:4], north["digital"]) == ([4000, 3500, 3, 0.25], [1])


def test_inspect_shows_the_figures(tmp_path, monkeypatch):
    monkeypatch.setattr(sight, "CURRENT_S", 600)
    with Streaming(site(tmp_path)) as output:
        output.now(live(1, areas=[AreaTotals(name="north", **TOTALS)]))
        text = command("inspect", f"tcp://127.0.0.1:{output.port}", "--seconds", 0.5)
    assert (
        "north, in the last frame: ENERGY_MWS 4000, ENERGY_LOW_MWS 3500, H_S 3, ROCOF_HZ_S 0.25, NADIR_HZ nan" in text
    )


def test_without_data_frames_go_on_marked_invalid_and_no_all_clear_stands(tmp_path, monkeypatch):
    levels = "critical_energy_mws = 5000", '[[area]]\nname = "north"\ncritical_energy_mws = 10'
    areas = (AreaTotals(name="north", alarm=False, **TOTALS),)
    with Streaming(site(tmp_path, system=levels[0], tables=levels[1])) as output:

        def assert_blind(stations, system_bits):
            assert all(s == 0x8000 and np.isnan([hz, *analogs]).all() for s, hz, analogs, _ in stations.values())
            assert [bits for *_, bits in stations.values()] == [system_bits, {"NOT_RULED_OUT"}, set()]

        assert_blind(output.now(), {"NOT_RULED_OUT"})
        stations = output.now(live(1, alarm=False, areas=areas))
        assert [(stat, bits) for stat, _, _, bits in stations.values()] == [(0, set()), (0, set()), (0x8000, set())]
        assert_blind(output.now(live(1, alarm=False, areas=areas, frequency_hz=None)), {"NOT_RULED_OUT"})
        assert output.now(live(2, alarm=None))["default"][3] == {"NOT_RULED_OUT"}
        assert output.now(live(3, alarm=True, areas=areas))["default"][0] == 0
        monkeypatch.setattr(sight, "CURRENT_S", 0)
        assert_blind(output.now(), {"ALARM"})


def test_each_alarm_has_its_bit_and_an_area_has_its_islands_frequency(tmp_path):
    islands = [
        IslandTotals(generators=(), areas=(name,), frequency_hz=hz, **TOTALS)
        for name, hz in (("south", 59.75), ("north", 60.25))
    ]
    areas = [AreaTotals(name=name, alarm=name == "north", **TOTALS) for name in ("south", "north")]
    with Streaming(site(tmp_path, system="rocof_limit_hz_per_s = 1")) as output:
        for second, name in enumerate(["alarm", "warning", "rocof_alarm", "nadir_alarm"]):
            assert output.now(live(second, **{"rocof_alarm": False, name: True}))["default"][3] == {name.upper()}
        stations = output.now(live(9, islands=islands, areas=areas, nadir_hz=59.5))
    assert stations["default"][3] == {"SPLIT", "AREA_ALARM", "NOT_RULED_OUT"}
    assert stations["default"][2] == pytest.approx([9000, np.nan, 4, 0.5, 59.5], nan_ok=True)
    assert stations["north"][2] == pytest.approx([4000, 3500, 3, 0.25, np.nan], nan_ok=True)
    assert [stations[name][1::2] for name in ("north", "south")] == [(60.25, {"ALARM", "SPLIT"}), (59.75, {"SPLIT"})]


def test_frames_follow_the_hosts_clock_and_stop_on_command(tmp_path):
    with Streaming(site(tmp_path)) as output:
        began_s, client = time.time(), Client(output.port, wire.SEND_CFG2, wire.ON)
        cfg2 = client.frame()
        times_s = wire.only_samples(cfg2 + b"".join(client.frame() for _ in range(20))).time_s
        assert began_s - 1.1 < times_s[0] < times_s[-1] <= time.time()
        assert np.median(np.diff(times_s)) == pytest.approx(0.02, abs=1e-5)
        assert min(np.diff(times_s)) > 0.019
        client.ask(wire.OFF, 8, wire.SEND_CFG1)
        while client.frame()[1] >> 4 != wire.CFG1:
            pass
        assert not output.stream.server.receivers


def test_long_names_are_whole_in_cfg3_and_distinct_in_cfg2(tmp_path):
    names = ["Südliche Regelzone 1", "Südliche Regelzone 2", "default"]
    with Streaming(site(tmp_path, **{g: {"area": n} for g, n in zip(grid.UNITS, names, strict=True)})) as output:
        assert list(output.now()) == ["default", *names[:2], "default~3"]
        (configuration,) = wire.decode(Client(output.port, wire.SEND_CFG2).frame())
    assert [s.name for s in configuration.stations] == ["default", "Sudliche Regelzo", "Sudliche Regel~2", "default~3"]


def test_a_reload_that_changes_the_stations_is_announced(tmp_path):
    with Streaming(site(tmp_path)) as output:
        client = Client(output.port, wire.SEND_CFG2, wire.ON)
        frames, changed = [client.frame(), client.frame()], site(tmp_path, G1={"area": "east"}, G4={"area": "west"})
        output.call(output.stream.take_site, changed, changed.pmu_output)
        while frames[-2][1] >> 4 != wire.CFG2 or len(frames) == 2:
            frames.append(client.frame())
    events = wire.decode(*frames)
    first, *_, last = (event for event in events if isinstance(event, Samples))
    assert not wire.rejections(events)
    assert (first.stat.tolist(), last.stat.tolist()) == ([[0x8000] * 3], [[0x8400] * 4])
    assert [int.from_bytes(cfg2[-6:-4]) for cfg2 in (frames[0], frames[-2])] == [0, 1]  # CFGCNT


def test_2000_areas_are_served_and_more_are_refused(tmp_path):
    def areas(count):
        unit = '[[unmetered]]\nname = "U{0}"\narea = "A{0}"\nrating_mva = 9\nnameplate_h_s = 3\nonline = true\n'
        return site(tmp_path, "pmu_output.frames_per_s=5", tables="".join(map(unit.format, range(count - 2))))

    with Streaming(areas(2000)) as output:
        assert len(hear(f"tcp://127.0.0.1:{output.port}", 1, timeout_s=30)[-1].configuration.stations) == 2001
    with pytest.raises(InputError, match="2,000 areas"):
        Streaming(areas(2001))


def test_a_client_that_does_not_read_is_dropped_and_idle_ones_make_room(tmp_path, monkeypatch):
    monkeypatch.setattr(_server, "MAX_CLIENTS", 4)
    with Streaming(site(tmp_path)) as output:
        good = Client(output.port, wire.SEND_CFG2, wire.ON)
        cfg2, slow = good.frame(), Client(output.port, wire.ON)
        slow.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        slow.ask(*[wire.SEND_CFG2] * 1000)
        while not output.stream.server.dropped_count:
            assert wire.only_samples(cfg2, good.frame())
        idle = [Client(output.port) for _ in range(8)]
        assert output.now()
        assert idle[0].socket.recv(1) == b""
        assert wire.only_samples(cfg2, good.frame())
        assert output.stream.server.dropped_count == 1


@pytest.mark.parametrize(
    ("listen", "address"),
    [(4800, "127.0.0.1:4800"), (":4800", "127.0.0.1:4800"), ("0.0.0.0", "0.0.0.0:4712"), ("tcp://[::1]:1", "[::1]:1")],
)
def test_it_listens_on_loopback_unless_a_host_is_given(tmp_path, listen, address):
    assert site_in(tmp_path, tables=f"[pmu_output]\nlisten = {json.dumps(listen)}").pmu_output.listen == address


def test_a_wrong_or_busy_address_is_named(tmp_path):
    for listen in ("70000", "udp://127.0.0.1:1", "127.0.0.1:x", ""):
        with pytest.raises(InputError, match=r"pmu_output\.listen"):
            site_in(tmp_path, tables=f'[pmu_output]\nlisten = "{listen}"')
    with socket.create_server(("127.0.0.1", 0)) as busy, pytest.raises(InputError, match=r"pmu_output\.listen.*in use"):
        Streaming(site(tmp_path, f"pmu_output.listen={busy.getsockname()[1]}"))
