"""A stand-in for the threads that refit."""

from concurrent.futures import Future


class SlowFits:
    """Fits that finish only when told to."""

    def __init__(self):
        self.jobs, self.are_slow = [], True

    def __call__(self, symbol, job):
        future = Future()
        if self.are_slow:
            self.jobs.append((symbol, job, future))
        else:
            future.set_result(job())
        return future

    def finish(self, engine):
        """Return the results of the bars that waited."""
        resumed = []
        while self.jobs:
            symbol, job, future = self.jobs.pop(0)
            future.set_result(job())
            resumed.append(engine.resume(symbol))
        return resumed
