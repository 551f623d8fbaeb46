"""Shards that stay on a cluster's workers, and how all of them are asked.

Loading a shard is a task, so the scheduler can repeat it when a worker is lost. A search is no task: the scheduler
would be free to move it, and the shard after it, to an idle worker. It is one message to every worker instead, which
answers for the shards that it holds. Those that nobody answered for are asked about again.
"""

import asyncio
import pickle
import time
from concurrent.futures import CancelledError
from typing import Any, Protocol, TypeVar

from dask.typing import Key
from distributed import Client, Future, Worker
from distributed.core import clean_exception
from distributed.protocol.serialize import dask_deserialize, dask_serialize, to_serialize

from .._errors import ArgumentError, TrilatticeError

_Self = TypeVar("_Self")
_RETRY_SECONDS = 0.1


class ShardLostError(TrilatticeError):
    """A shard could not be searched, so there is no result. A search never answers from part of a gallery."""


class Query(Protocol):
    def answer(self, shard: Any) -> Any: ...


async def answer_for_held(keys: dict[int, Key], query: Query, dask_worker: Worker) -> dict[int, Any]:
    """Answers for those of the shards that this worker holds, on its own pool of threads."""
    loop, slots = asyncio.get_running_loop(), asyncio.Semaphore(dask_worker.state.nthreads)
    answers = {}

    async def answer(number: int, key: Key) -> None:
        # Waiting first keeps shards that were spilled to disk from all being read back at once.
        async with slots:
            if (shard := dask_worker.data.get(key)) is not None:
                answers[number] = await loop.run_in_executor(dask_worker.executor, query.answer, shard)

    await asyncio.gather(*(answer(number, key) for number, key in keys.items() if key in dask_worker.data))
    return answers


class _Unprinted(bytes):
    """Bytes that a log does not show."""

    def __repr__(self) -> str:
        return f"<{len(self)} bytes>"

    __str__ = __repr__


# Dask's own way to send bytes would deliver them as plain bytes.
dask_serialize.register(_Unprinted, lambda data: ({}, [bytes(data)]))
dask_deserialize.register(_Unprinted, lambda _, frames: _Unprinted(b"".join(frames)))


def _ask_workers(client: Client, keys: dict[int, Key], query: Query) -> dict[int, Any]:
    """Runs `answer_for_held` on every worker that can be reached.

    This is the message that `Client.run` sends. That would put the query in as plain bytes, and `distributed` prints
    every message in its debug log, the secret and the probes with it.
    """
    payload = to_serialize(_Unprinted(pickle.dumps((keys, query))))
    message = {"op": "run", "function": pickle.dumps(answer_for_held), "args": payload, "wait": True}
    if client.scheduler is None:
        raise ShardLostError("the client is not connected to its cluster")
    answers: dict[int, Any] = {}
    for reply in client.sync(client.scheduler.broadcast, msg=message, on_error="return_pickle").values():
        if isinstance(reply, bytes):
            error = pickle.loads(reply)
        elif reply["status"] == "error":
            error = clean_exception(**reply)[1]
        else:
            answers |= reply["result"]
            continue
        if not isinstance(error, OSError | CancelledError):  # These two are a worker that is gone.
            raise error
    return answers


class Sharded:
    def __init__(self, client: Client, shards: "list[Future[Any]]", timeout: float) -> None:
        self._client, self._shards, self._timeout, self._closed = client, shards, timeout, False

    def _ask_all(self, query: Query) -> list[Any]:
        if self._closed:
            raise ArgumentError("the gallery is closed")
        missing = {number: shard.key for number, shard in enumerate(self._shards)}
        answers: dict[int, Any] = {}
        deadline = None
        while missing:
            answers |= _ask_workers(self._client, missing, query)
            missing = {number: key for number, key in missing.items() if number not in answers}
            if missing:
                deadline = deadline or time.monotonic() + self._timeout
                self._wait_for(list(missing), deadline)
        return [answers[number] for number in range(len(self._shards))]

    def _wait_for(self, missing: list[int], deadline: float) -> None:
        """Returns when one of the shards seems to be there. News of a loss can lag, so it may not be."""
        while time.monotonic() < deadline:
            time.sleep(_RETRY_SECONDS)
            statuses = {self._shards[number].status: number for number in missing}
            if (number := statuses.get("error", statuses.get("cancelled"))) is not None:
                cause = self._shards[number].exception() if "error" in statuses else None
                raise ShardLostError(f"shard {number} was lost, and cannot be loaded again") from cause
            if "finished" in statuses:
                return
        raise ShardLostError(f"shards {missing} were lost, and were not back within {self._timeout} seconds")

    def close(self) -> None:
        """Frees the workers' memory."""
        self._closed, self._shards = True, []

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
