"""A monitor that starts in a fraction of the usual time, for tests that start many.

It is a real process that runs `volmon run`, forked from one that has loaded the code and kernels.
"""

import multiprocessing
import os
import resource
import signal
import subprocess
import sys

from tests.support.monitor import Monitor

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.support.brokers.preloaded"])


class ForkedMonitor(Monitor):
    """``open_files`` is a soft and a hard limit. Settings go in ``config``, not the environment."""

    def __init__(self, folder, *arguments, open_files=None, **options):
        super().__init__(folder, *arguments, **options)
        self._open_files = open_files

    def start(self, wait=True):
        self._log.touch()
        self.process = _Process(list(map(str, self.arguments)), self._log, self._open_files)
        if wait:
            self.wait_ready()

    def __exit__(self, *failure):
        self.close()

    def close(self):
        if self.process:
            self.process.terminate()
            try:
                self.process.wait(15)
            except subprocess.TimeoutExpired:
                self.kill()


class _Process:
    """As much of ``subprocess.Popen`` as the tests use."""

    def __init__(self, *arguments):
        self._child = _FORKS.Process(target=_run, args=arguments)
        self._child.start()
        self.pid = self._child.pid

    def poll(self):
        return self._child.exitcode

    def wait(self, timeout=None):
        self._child.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("volmon run", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _run(arguments, log, open_files):
    from streamer.cli.main import main

    os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), 2)
    if open_files:
        resource.setrlimit(resource.RLIMIT_NOFILE, open_files)
    sys.argv = ["volmon", "run", *arguments]
    main()
