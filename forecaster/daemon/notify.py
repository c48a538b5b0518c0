"""The notify protocol of systemd, as sd_notify(3) describes it. Without $NOTIFY_SOCKET nothing is sent."""

import os
import socket
import time

import structlog


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._warned = False
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        for_us = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self.watchdog = int(microseconds) / 1e6 if for_us and microseconds.isdecimal() else 0.0
        """Seconds after which an unfed watchdog bites; 0 if there is none."""

    def ready(self) -> None:
        self._send("READY=1")

    def reloading(self) -> None:
        self._send(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def status(self, text: str) -> None:
        self._send(f"STATUS={' '.join(text.split())[:500]}")

    def feed_watchdog(self) -> None:
        if self.watchdog:
            self._send("WATCHDOG=1")

    def _send(self, message: str) -> None:
        if not self._address:
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.settimeout(1)
                channel.sendto(message.encode(errors="replace"), self._address)
        except OSError as error:
            if not self._warned:
                structlog.get_logger().warning("systemd cannot be notified", why=str(error))
            self._warned = True
