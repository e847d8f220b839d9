"""The servers' ping policy, against HTTP/2 frames written by hand (RFC 9113, section 4.1)."""

import socket

from tests.wire.server.stand_in import serve
from tests.wire.support import PATIENCE_S

PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
SETTINGS, PING, GOAWAY, ACK = 4, 6, 7, 1


def frame(kind, payload=b"", flags=0):
    return len(payload).to_bytes(3) + bytes([kind, flags]) + bytes(4) + payload


def test_a_client_that_only_pings_is_answered_and_kept():
    """By default gRPC sends GOAWAY at the fourth ping within two hours."""
    with serve() as server:
        host, port = server.address.split(":")
        with socket.create_connection((host, port), PATIENCE_S) as peer, peer.makefile("rb") as got:
            peer.sendall(PREFACE + frame(SETTINGS))
            for number in range(10):
                peer.sendall(frame(PING, number.to_bytes(8)))
                answer = None
                while answer != (PING, ACK, number.to_bytes(8)):
                    header = got.read(9)
                    answer = (header[3], header[4], got.read(int.from_bytes(header[:3])))
                    assert answer[0] != GOAWAY, answer
                    if answer[:2] == (SETTINGS, 0):
                        peer.sendall(frame(SETTINGS, flags=ACK))
