"""A small file of each trace format, and a way to read one."""

import json

from beamhaul_emulator.config.traces import TraceSpec
from beamhaul_emulator.inputs.traces import read_trace


def read(folder, content, kind="db", **keys):
    path = folder / f"t{len(list(folder.iterdir()))}"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_trace(TraceSpec(file=str(path), **keys), "t", kind)


def tabbed(*lines):
    return "".join(line.replace(" ", "\t").replace("_", " ") + "\n" for line in lines)


def iperf3_interval(start, end, bps, omitted=False):
    total = {"start": start, "end": end, "bits_per_second": bps, "omitted": omitted}
    return {"streams": [total | {"bits_per_second": 1}], "sum": total}


LENA_SINR = tabbed(
    "Time CellId RNTI BWPId StreamId SINR(dB)",
    "0.4005 4 3 0 0 12.5",
    "0.4025 4 3 0 0 9",
    "0.4025 4 3 0 1 -20",
    "0.4045 4 3 0 0 14",
)
LENA_PACKETS = tabbed(
    "Time direction frame subF slot 1stSym nSymbol cellId bwpId rnti tbSize SINR(dB) corrupt",
    "0.4 DL 40 0 0 1 12 4 0 3 700 12.5 0",
    "0.401 UL 40 1 0 1 12 4 0 3 50 3 0",
    "0.402 DL 40 2 0 1 12 4 0 3 900 9 0",
    "0.404 DL 40 4 0 1 12 4 0 3 300 14 0",
)
LENA_PATH_LOSS = tabbed(
    "Time(sec) CellId BwpId txStreamId_ IMSI rxStreamId pathLoss(dB)",
    "0 1 0 0 6 0 -101",
    "0.005 1 0 0 6 0 -120",
    "0.005 1 0 1 6 1 -130",
    "0.01 1 0 0 6 0 -99",
)
MMWAVE_UNTIMED = tabbed(
    " frame subF 1stSym symbol# cellId rnti tbSize mcs rv SINR(dB) corrupt TBler",
    "DL 7 8 1 4 2 1 500 9 0 21 _ 0 0",
    "DL 7 9 1 4 2 1 500 9 0 8 _ 0 0",
    "UL 7 9 9 4 2 1 500 9 0 2 0 0",
    "DL 8 1 1 4 2 1 500 9 0 23 _ 0 0",
)
LTE = tabbed(
    "%_time cellId IMSI RNTI rsrp sinr ComponentCarrierId",
    "0.5 1 1 0 1e-11 1000 0",
    "0.501 1 1 1 1e-13 10 0",
    "0.502 1 1 1 1e-11 100 0",
)
DRIVE = (
    "Timestamp,Longitude,Latitude,Operatorname,NetworkMode,RSRP,SNR,DL_bitrate,State,PINGAVG\n"
    "2030.12.31_23.59.58,2.5,48.5,X,5G,-95,-,10,D,-\n"
    "2030.12.31_23.59.59,2.5,48.5,X,5G,-70,-,20,D,-\n"
    "2030.12.31_23.59.59,2.5,48.5,X,5G,-97,-,30,D,-\n"
    "2031.01.01_00.00.00,2.5,48.5,X,5G,-88,7.0,20,D,31\n"
)
WIRESHARK = (
    '"No.","Time","Source","Destination","Protocol","Length","Info"\n'
    '"1","0.000000","a","b","TCP","60","[SYN], Seq=0"\n'
    '"2","0.000400","b","a","TCP","1500","Len=1440"\n'
    '"3","0.002900","a","b","UDP","200","x"\n'
)
IPERF3_INTERVALS = [
    iperf3_interval(0, 0.5, 1e6, omitted=True),
    iperf3_interval(0.00002, 0.50013, 4e8),
    iperf3_interval(0.50013, 1.00004, 6e8),
    iperf3_interval(1.00004, 1.04, 9e9),
]
IPERF3 = json.dumps({"start": {}, "intervals": IPERF3_INTERVALS, "end": {}}, indent=1)
IPERF3_STREAM = "\n".join(json.dumps({"event": "interval", "data": x}) for x in IPERF3_INTERVALS)
OMNET = (
    'version 3\nrun a-0\nattr network N\n\nvector 4 "N.ue 1" sinr:vector ETV\nattr unit dB\n'
    "vector 7 N.gnb pathLoss:vector TV\n"
    + tabbed("4 10 0.1 6", "4 19 0.2 2", "7 0.1 90", "7 0.3 95", "4 25 0.3 7")
)
Q_D = "0\n2\n2e-8,5e-8\n-95,-72\n0,1\n9,8\n0,1\n9,1\n1,0\n1\n2e-8\n-80\n0\n9\n0\n9\n1\n"

INF = float("inf")
# The file, its kind and keys; then its format, its period and its samples.
KNOWN = {
    "lena sinr": (LENA_SINR, "db", {}, "5G-LENA log", 2, [12.5, 9, 14]),
    "lena packets": (LENA_PACKETS, "db", {}, "5G-LENA log", 2, [12.5, 9, 14]),
    "lena traffic": (LENA_PACKETS, "load", {}, "5G-LENA log", 1, [700, 0, 900, 0, 300]),
    "lena path loss": (LENA_PATH_LOSS, "db", {}, "5G-LENA log", 5, [-101, -120, -99]),
    "mmwave": (MMWAVE_UNTIMED, "db", {}, "ns-3 mmWave log", 0.1, [21, 8, 8, 23]),
    "lte": (LTE, "db", {}, "ns-3 LTE log", 1, [30, 10, 20]),
    "lte watts": (LTE, "db", {"column": "rsrp"}, "ns-3 LTE log", 1, [-110, -130, -110]),
    "drive": (DRIVE, "db", {}, "G-NetTrack log", 1000, [-95, -97, -88]),
    "drive traffic": (DRIVE, "load", {}, "G-NetTrack log", 1000, [10, 30, 20]),
    "wireshark": (WIRESHARK, "load", {}, "Wireshark packet list", 1, [1560, 0, 200]),
    "packets": (
        "1700000000.001 90\n1700000000.002 60\n1700000000.002 40\n1700000000.002 40\n"
        "1700000000.004 70\n",
        "load",
        {"time_unit": "s"},
        "packet log",
        1,
        [90, 140, 0, 70],
    ),
    "mahimahi": ("3\n3\n4\n7\n7\n7\n", "load", {}, "Mahimahi trace", 1, [2, 1, 0, 0, 3]),
    "iperf3": (IPERF3, "load", {}, "iperf3 JSON", 500, [4e8, 6e8]),
    "iperf3 stream": (IPERF3_STREAM, "load", {}, "iperf3 JSON", 500, [4e8, 6e8]),
    "omnet": (OMNET, "db", {"select": {"name": "sinr:vector"}}, "OMNeT++ vectors", 100, [6, 2, 7]),
    "omnet loss": (OMNET, "db", {"select": {"vector": 7}}, "OMNeT++ vectors", 200, [-90, -95]),
    "q-d": (Q_D, "db", {"period_ms": 5}, "Q-D channel", 5, [-INF, -72, -80]),
    "table": ("time_ms,rsrp\n0,-80.5\n2,-90\n4,-79\n", "db", {}, "table", 2, [-80.5, -90, -79]),
}
