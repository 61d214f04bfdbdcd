"""A proxy on loopback that stands for a slow link: a bottleneck with a queue before it, and a delay after it."""

import asyncio
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

PACKET_BYTES = 4096


async def carry(
    reader: asyncio.StreamReader, writer: asyncio.StreamWriter, bytes_a_second: float, delay: float
) -> None:
    loop, free_at = asyncio.get_running_loop(), 0.0
    queue: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()

    async def deliver() -> None:
        while (packet := await queue.get())[1]:
            await asyncio.sleep(packet[0] - loop.time())
            writer.write(packet[1])
        writer.close()

    delivery = asyncio.create_task(deliver())
    with suppress(ConnectionError):
        while data := await reader.read(PACKET_BYTES):
            free_at = max(free_at, loop.time()) + len(data) / bytes_a_second
            queue.put_nowait((free_at + delay, data))
    queue.put_nowait((0, b""))
    await delivery


@contextmanager
def proxied(url: str, megabits: float, round_trip: float) -> Iterator[str]:
    """The URL of the server at `url` behind such a link."""
    server, listener, loop = urlsplit(url), socket.create_server(("127.0.0.1", 0)), asyncio.new_event_loop()

    async def relay(from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        to_client.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        from_server, to_server = await asyncio.open_connection(server.hostname, server.port)
        link = megabits * 1e6 / 8, round_trip / 2
        await asyncio.gather(carry(from_client, to_server, *link), carry(from_server, to_client, *link))

    proxy = loop.run_until_complete(asyncio.start_server(relay, sock=listener))
    threading.Thread(target=loop.run_forever, daemon=True).start()
    try:
        yield url.replace(server.netloc, f"127.0.0.1:{listener.getsockname()[1]}")
    finally:
        loop.call_soon_threadsafe(proxy.close)
