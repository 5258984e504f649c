"""The one way in which work is spread over threads.

Compiled kernels are serial and release the interpreter lock, and BLAS is held to one thread. So no
OpenMP pool exists to break a forked worker, and no result depends on the number of threads.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], n_threads: int = 1
) -> Iterator[Result]:
    """Yield ``function(item)`` in order, holding at most ``n_threads + 1`` results at a time."""
    with threadpool_limits(1):
        if n_threads <= 1:
            yield from map(function, items)
            return
        with ThreadPoolExecutor(n_threads) as pool:
            pending: deque[Future[Result]] = deque()
            for item in items:
                pending.append(pool.submit(function, item))
                if len(pending) > n_threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
