import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from bayesaoa.runtime.execution.latch import Latch


def test_every_waiter_is_let_through():
    latch = Latch()
    assert not latch.wait(0)
    with ThreadPoolExecutor(3) as pool:
        waits = [pool.submit(latch.wait) for _ in range(3)]
        latch.set()
        latch.set()
    assert [wait.result() for wait in waits] == [True] * 3


@pytest.mark.parametrize("lines", range(14))
def test_ctrl_c_on_any_line_of_a_wait_stays_a_ctrl_c(lines):
    latch, steps = Latch(), iter(range(lines))

    def interrupt(frame, event, argument):
        if event == "line" and next(steps, None) is None:
            raise KeyboardInterrupt
        return interrupt

    before = sys.gettrace()
    with pytest.raises(KeyboardInterrupt):
        try:
            sys.settrace(interrupt)
            while True:
                latch.wait(1e-3)
        finally:
            sys.settrace(before)
    latch.set()
    assert latch.wait(0)
