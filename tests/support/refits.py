"""A stand-in for the threads that refit."""

from concurrent.futures import Future


class SlowFits:
    """Fits that finish only when told to."""

    def __init__(self):
        self.jobs = []

    def __call__(self, symbol, job):
        self.jobs.append((symbol, job, Future()))
        return self.jobs[-1][-1]

    def finish(self, engine):
        while self.jobs:
            symbol, job, future = self.jobs.pop(0)
            future.set_result(job())
            engine.resume(symbol)
