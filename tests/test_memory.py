"""The measure behind the tests of flat memory."""

from concurrent.futures import ThreadPoolExecutor

from tests.memory import growth_bytes


def test_what_the_work_keeps_counts_and_what_another_thread_keeps_does_not():
    kept = []

    def keep():
        kept.append(bytes(100_000))

    with ThreadPoolExecutor(1) as other:
        other.submit(keep).result()
        assert 95_000 < growth_bytes(keep, keep) < 105_000
        assert growth_bytes(keep, lambda: other.submit(keep).result()) < 5000
