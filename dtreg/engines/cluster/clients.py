"""A Dask client for an address, or the caller's own."""

import asyncio
import logging
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from distributed import Client, Security
from distributed.comm import connect

from dtreg.model.errors import InputError

_SECONDS_TO_CONNECT = 5


def connected(address: str) -> Any:
    """TLS and all other settings come from Dask's own configuration."""
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("a cluster's address looks like tcp://host:8786")
    try:
        with ThreadPoolExecutor(1) as pool:  # this thread may already run an event loop
            pool.submit(asyncio.run, _greet(address)).result()
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except Exception as error:  # whatever listens there may say anything
        reason = f": {error}" if str(error) else f" within {_SECONDS_TO_CONNECT} s"
        raise InputError(f"no Dask scheduler answers at {address}{reason}") from None


def disconnect(client: Any) -> None:
    """The scheduler drops all that the client had. Dask logs a traceback for any late message."""
    log = logging.getLogger("distributed.batched")
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        client.close(timeout=_SECONDS_TO_CONNECT)
    finally:
        log.setLevel(level)


def borrowed(client: Any) -> Any:
    if not isinstance(client, Client):
        raise InputError(f"a cluster is an address or a distributed.Client, not {client!r}")
    if client.status != "running" or client.asynchronous:
        raise InputError("the cluster's Client must be open, and not asynchronous")
    return client


async def _greet(address: str) -> None:
    """A client would wait for ever on a port that accepts it and then says nothing."""
    settings = Security().get_connection_args("client")
    comm = await asyncio.wait_for(connect(address, **settings), _SECONDS_TO_CONNECT)
    await comm.close()
