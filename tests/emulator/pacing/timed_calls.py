"""A paced run with no thread: each call takes as long on the test's clock as the test says."""

from concurrent.futures import Future

from beamhaul import Report


class TimedAnswer(Future):
    def __init__(self, clock, ready_s):
        super().__init__()
        self.clock, self.ready_s = clock, ready_s

    def done(self):
        return self.clock.now >= self.ready_s

    def exception(self, timeout=None):
        self.clock.now = max(self.clock.now, min(self.ready_s, self.clock.now + timeout + 1e-12))
        if not self.done():
            raise TimeoutError
        return super().exception()


def time_calls(monkeypatch, clock, step_s, update_s=0.0):
    """Have the report of a slot answered after `step_s(slot)`, and an update after `update_s`."""

    class TimedCalls:
        def submit(self, call):
            first = call.args[0]
            takes_s = step_s(first.slot) if isinstance(first, Report) else update_s
            answer = TimedAnswer(clock, clock.now + takes_s)
            try:
                answer.set_result(call())
            except Exception as error:
                answer.set_exception(error)
            return answer

        def close(self):
            pass

    monkeypatch.setattr("beamhaul_emulator.pacing.pacer.CallThread", TimedCalls)
