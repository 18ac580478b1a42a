"""UDP, and the independent peers: pypmu on the other end of a socket, and tshark on the same captures."""

import logging
import re
import socket
import struct
import subprocess
import sys
import threading
from xml.etree import ElementTree

import numpy as np
import pytest
from pyc37.frame import ConfigFrame2, DataFrame
from pyc37.pdc import Pdc as PeerClient

from support import SHARED, SWINGWATCH, needs_shared, program, until, wire
from support.parts import Pdc, Process, hear
from swingwatch.protocol import Samples, read_recording
from swingwatch.service.commands._broker import free_port

SIMPLE = wire.cfg2(wire.station())


def test_commanded_udp():
    commands = []
    with socket.socket(type=socket.SOCK_DGRAM) as device:
        device.bind(("127.0.0.1", 0))

        def answer():
            while len(commands) < 4:
                request, client = device.recvfrom(99)
                commands.append(request[15])
                for reply in {wire.SEND_CFG2: [SIMPLE], wire.ON: wire.counting(3)}.get(request[15], ()):
                    device.sendto(reply, client)

        threading.Thread(target=answer, daemon=True).start()
        assert wire.magnitudes(hear(f"udp://127.0.0.1:{device.getsockname()[1]}", 3)) == [1, 2, 3]
        until(lambda: commands == [wire.OFF, wire.SEND_CFG2, wire.ON, wire.OFF])


def test_commands_over_tcp_and_data_over_udp():
    port = free_port()

    def start():
        with socket.socket(type=socket.SOCK_DGRAM) as udp:
            for frame in wire.counting(3):
                udp.sendto(frame, ("127.0.0.1", port))

    with Pdc(SIMPLE, replies={wire.ON: start}) as pdc:
        assert wire.magnitudes(hear(pdc.url, 3, data_url=f"udp-listen://127.0.0.1:{port}")) == [1, 2, 3]


PEER_SERVER = """
import sys, time
from pyc37.frame import ConfigFrame2, DataFrame
from pyc37.pmu import Pmu

configuration = ConfigFrame2(7, 1000000, 1, "PEER", 7, (True, True, True, False), 2, 0, 0, ["V1", "I1"],
                             [(0, "v"), (0, "i")], [], [], 60, 1, 30)
pmu = Pmu(7, 30, int(sys.argv[1]), "127.0.0.1", set_timestamp=False)
pmu.set_configuration(configuration)
pmu.run()
print("ready", flush=True)
for k in range(3000):
    stamp = 1772452800 + k, (500000, "+", False, False, 0)
    pmu.send(DataFrame(7, 0, [(2e5, 0.5), (900.0, -0.25)], -50, 3, [], [], configuration, *stamp))
    time.sleep(0.03)
"""


def test_pypmus_server_streams_to_our_client(tmp_path):
    port = free_port()
    with Process(tmp_path / "peer.log", [sys.executable, "-c", PEER_SERVER, port]) as peer:
        until(lambda: "ready" in peer.log)
        samples = hear(f"tcp://127.0.0.1:{port}", 3, idcode=7, timeout_s=30)[-1]
    assert samples.configuration.stations[0].name == "PEER"
    assert samples.phasors[0] == pytest.approx([2e5 * np.exp(0.5j), 900 * np.exp(-0.25j)])
    assert (samples.frequency_hz[0, 0], samples.time_s[0] % 1) == pytest.approx((59.95, 0.5))


def test_pypmus_client_reads_our_replay(tmp_path):
    port, configuration = free_port(), wire.cfg2(wire.station("OURS", 7), rate=1)
    frames = [
        wire.data(struct.pack(">Hffhh", 0, 100 + k, 0.5, -50, 0), soc=1772452800 + k, fracsec=1) for k in range(60)
    ]
    (tmp_path / "s.c37").write_bytes(configuration + b"".join(frames))
    logging.disable(logging.INFO)
    with Process(tmp_path / "replay.log", [*SWINGWATCH, "replay", tmp_path / "s.c37", "--port", port]) as replay:
        until(lambda: "playing" in replay.log)
        client = PeerClient(7, "127.0.0.1", port, buffer_size=4)  # a larger read could take two frames, and lose one
        client.run()
        received = client.get_config()
        client.start()
        data = [client.get(), client.get()]
        client.quit()
    logging.disable(logging.NOTSET)
    assert (type(received), received.get_station_name().strip(), type(data[0])) == (ConfigFrame2, "OURS", DataFrame)
    assert [frame.get_phasors()[0] for frame in data] == [(100, 0.5), (101, 0.5)]
    assert data[0].get_freq() == -50


def fields(node, field):
    """Each such field below a node of tshark's PDML."""
    return [child for child in node.iter("field") if child.get("name") == f"synphasor.{field}"]


@needs_shared
@pytest.mark.parametrize("name", ["1PMU_TCP", "1PMU_UDP", "2PMUsInSync_TCP", "4in1PMU_TCP"])
def test_every_value_in_the_device_captures_agrees_with_tshark(name):
    path = SHARED / f"captures/C37.118_{name}.pcap"
    pdml = subprocess.run(
        [program("tshark"), "-n", "-r", path, "-T", "pdml", "-J", "synphasor"], capture_output=True, check=True
    ).stdout
    theirs = [
        p for p in ElementTree.fromstring(pdml).iter("proto") if p.get("name") == "synphasor" and fields(p, "phasor")
    ]
    ours = [(e, k) for _, e in read_recording(path) if isinstance(e, Samples) for k in range(len(e.time_s))]
    assert len(ours) == len(theirs) > 250

    for frame, (samples, k) in zip(theirs, ours, strict=True):

        def numbers(field, frame=frame):
            return [int(node.get("show"), 0) for node in fields(frame, field)]

        stations = samples.configuration.stations
        soc, (fracsec,) = int(fields(frame, "soc")[0].get("value"), 16), numbers("fracsec_raw")
        assert samples.time_s[k] == soc + fracsec / samples.configuration.time_base
        assert samples.time_flags[k] & 15 == numbers("timeqal.timequalindic")[0]
        assert [samples.configuration.idcode] == numbers("idcode_stream_source")
        shown = [
            re.search(r'"(.*)", *(\S+)[VA] ∠ *(\S+)° alt *(\S+?)\+j *(\S+?)[VA]', n.get("showname"))
            for n in fields(frame, "phasor")
        ]
        assert [found[1].strip() for found in shown] == [p.name for s in stations for p in s.phasors]
        assert samples.phasors[k] == pytest.approx(
            [complex(float(found[4]), float(found[5])) for found in shown], abs=1e-3
        )
        deviation_mhz = np.array(numbers("frequency_deviation_from_nominal"))
        assert samples.frequency_hz[k] == pytest.approx(50 + deviation_mhz / 1000)
        assert samples.rocof_hz_per_s[k] == pytest.approx(
            [float(n.get("show")) for n in fields(frame, "rate_change_frequency")]
        )
        analogs = [float(re.search(r'", *([^ ,]+)', node.get("showname"))[1]) for node in fields(frame, "analog_value")]
        assert samples.analogs[k] == pytest.approx(analogs, abs=1e-3)
        assert samples.digitals[k].tolist() == numbers("digital_status_word")
        assert samples.stat[k].tolist() == [int(node.get("unmaskedvalue"), 16) for node in fields(frame, "data.status")]


@pytest.mark.parametrize(
    ("configuration", "warning"),
    [
        (wire.cfg3(wire.station3(phasors=[("V", 1, 1000.0, 0.0)])), "A V (scale 1000)"),
        (wire.cfg3(wire.station3(phasors=[("V", 1, 1.0, np.pi / 6)])), "A V (scale 1, angle 30 deg)"),
        (wire.cfg3(wire.station3()), None),
        (wire.cfg2(wire.station(phasors=[("V", 0, 915527)])), None),
    ],
    ids=["scale", "angle", "neither", "CFG-2"],
)
def test_a_cfg3_scale_on_a_float_phasor_is_not_applied_and_is_logged_once(caplog, configuration, warning):
    with Pdc(configuration, replies={wire.ON: configuration + b"".join(wire.counting(1))}) as pdc:
        assert wire.magnitudes(hear(pdc.url, 1)) == [1]
    assert (caplog.text.count("openPDC applies it"), (warning or "") in caplog.text) == (bool(warning), True)
