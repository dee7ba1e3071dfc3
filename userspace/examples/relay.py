# SPDX-License-Identifier: MIT
"""Copy records from one named channel to another, with ctypes and asyncio.

usage: python3 relay.py FROM TO
"""

import asyncio
import errno
import os
import sys
from collections.abc import Callable
from contextlib import closing
from ctypes import CDLL, POINTER, byref, string_at
from ctypes import c_char_p, c_int, c_size_t, c_void_p

PRODUCER, CONSUMER = 0, 1
# A channel that cannot grow is full, whichever limit it has met.
NOT_YET = (-errno.EAGAIN, -errno.ENOMEM, -errno.EDQUOT)

lib = CDLL("libspscq.so.1")
lib.spscq_attach.argtypes = [c_char_p, c_int, POINTER(c_void_p)]
lib.spscq_close.argtypes = [c_void_p]
lib.spscq_fd.argtypes = [c_void_p]
lib.spscq_peek_record.argtypes = [c_void_p, POINTER(c_void_p)]
lib.spscq_push_record.argtypes = [c_void_p, c_char_p, c_size_t]
lib.spscq_release.argtypes = [c_void_p]


class End:
    """One end of a named channel, for one task at a time."""

    def __init__(self, name: str, role: int) -> None:
        self.name, self.role, self.handle = name, role, c_void_p()
        self.check(lib.spscq_attach(os.fsencode(name), role, byref(self.handle)))

    def close(self) -> None:
        handle, self.handle = self.handle, c_void_p()
        self.check(lib.spscq_close(handle))

    def check(self, result: int) -> int:
        """Raise a negative errno as an exception. EPIPE is BrokenPipeError."""
        if result < 0:
            raise OSError(-result, os.strerror(-result), self.name)
        return result

    async def ready(self) -> None:
        """Wait until the end's descriptor says that another try is worthwhile."""
        loop, woken = asyncio.get_running_loop(), asyncio.Event()
        fd = self.check(lib.spscq_fd(self.handle))
        producer = self.role == PRODUCER
        (loop.add_writer if producer else loop.add_reader)(fd, woken.set)
        try:
            await woken.wait()
        finally:
            (loop.remove_writer if producer else loop.remove_reader)(fd)

    async def retry(self, verb: Callable[..., int], *args: object) -> int:
        while (result := verb(self.handle, *args)) in NOT_YET:
            await self.ready()
        return self.check(result)

    async def push(self, record: bytes) -> None:
        await self.retry(lib.spscq_push_record, record, len(record))

    async def peek(self) -> bytes | None:
        """Return a copy of the oldest record, or None at the end of the stream."""
        data = c_void_p()
        try:
            length = await self.retry(lib.spscq_peek_record, byref(data))
        except BrokenPipeError:
            return None
        return string_at(data, length)

    def release(self) -> None:
        self.check(lib.spscq_release(self.handle))


async def relay(source: End, sink: End) -> int:
    """Return how many records were copied. One that is refused stays in the source."""
    count = 0
    while (record := await source.peek()) is not None:
        await sink.push(record)
        source.release()
        count += 1
        # While neither end has to wait, nothing else would let other tasks run.
        if count % 256 == 0:
            await asyncio.sleep(0)
    return count


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit("usage: python3 relay.py FROM TO")
    try:
        with closing(End(sys.argv[1], CONSUMER)) as source:
            with closing(End(sys.argv[2], PRODUCER)) as sink:
                print(asyncio.run(relay(source, sink)), "records")
    except OSError as error:
        sys.exit(f"relay.py: {error.filename}: {error.strerror}")


if __name__ == "__main__":
    main()
