"""A child process that calls functions for its parent, and the program that it runs."""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

PROJECT_ROOT = Path(__file__).resolve().parents[2]
PROTOCOL = 4  # the last in which NumPy 1.26 reads the arrays of NumPy 2


class Failure(Exception):
    """A solver gave no answer. That is a result too, and the message goes in its place."""


class Worker:
    """The process starts on first use, and is replaced when it crashes or overruns."""

    def __init__(self, python: str, variables: Mapping[str, str], timeout: float | None) -> None:
        self._command = [python, "-m", "benchmarks.harness.worker"]
        self._variables, self._timeout = variables, timeout
        self._process: subprocess.Popen[bytes] | None = None

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """The function goes by name, so it must not be in a ``__main__``."""
        if self._process is None:
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            self._process = subprocess.Popen(
                self._command, cwd=PROJECT_ROOT, env=self._variables, **pipes
            )
        process, overran = self._process, threading.Event()
        assert process.stdin
        assert process.stdout

        def stop() -> None:
            overran.set()
            process.kill()

        alarm = threading.Timer(self._timeout or threading.TIMEOUT_MAX, stop)
        alarm.start()
        try:
            pickle.dump(pickle.dumps((function, arguments), PROTOCOL), process.stdin, PROTOCOL)
            process.stdin.flush()
            value, error = pickle.load(process.stdout)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            value, error = None, f"crashed with exit status {process.wait()}"
            self.close()
        finally:
            alarm.cancel()
        if overran.is_set():
            self.close()
            raise Failure(f"timed out after {self._timeout:g} s")
        if error:
            raise Failure(error)
        return value

    def close(self) -> None:
        if self._process is not None:
            with contextlib.suppress(BrokenPipeError), self._process:
                self._process.kill()
            self._process = None

    def __enter__(self) -> Worker:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def serve() -> None:
    """Answers until the input ends. A request is pickled twice, so that it is read whole even if
    it names a module that is missing.
    """
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not pass for a reply.
    while True:
        try:
            request = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            function, arguments = pickle.loads(request)
            reply = function(*arguments), ""
        except Exception as error:
            reply = None, f"failed: {type(error).__name__}: {error}"
        pickle.dump(reply, replies, PROTOCOL)
        replies.flush()


if __name__ == "__main__":
    serve()
