"""libtorrent over loopback with encryption forced: `seed FILE TORRENT`, `fetch PORT TORRENT FOLDER`."""

import os
import sys
import time

import libtorrent as lt

TIME_LIMIT = 600


def start(torrent: str, folder: str) -> "tuple[lt.session, lt.torrent_handle]":
    off = ["enable_dht", "enable_lsd", "enable_upnp", "enable_natpmp", "enable_incoming_utp", "enable_outgoing_utp"]
    client = lt.session(
        {
            **dict.fromkeys(off, False),
            "listen_interfaces": "127.0.0.1:0",
            "in_enc_policy": int(lt.enc_policy.forced),
            "out_enc_policy": int(lt.enc_policy.forced),
            "allowed_enc_level": int(lt.enc_level.rc4),
        }
    )
    # Without flags it is neither paused nor queued, so no second is lost before it starts.
    return client, client.add_torrent({"ti": lt.torrent_info(torrent), "save_path": folder, "flags": 0})


def wait_for(handle: "lt.torrent_handle", state: "lt.torrent_status.states") -> None:
    limit = time.monotonic() + TIME_LIMIT
    while handle.status().state != state:
        if time.monotonic() > limit:
            sys.exit("libtorrent did not get there in time")
        time.sleep(0.01)


def seed(path: str, torrent: str) -> None:
    files = lt.file_storage()
    lt.add_files(files, path)
    maker = lt.create_torrent(files)
    lt.set_piece_hashes(maker, os.path.dirname(path))
    with open(torrent, "wb") as out:
        out.write(lt.bencode(maker.generate()))
    client, handle = start(torrent, os.path.dirname(path))
    wait_for(handle, lt.torrent_status.seeding)
    print(client.listen_port(), flush=True)
    time.sleep(10 * TIME_LIMIT)


def fetch(port: str, torrent: str, folder: str) -> None:
    """The clock runs from the first byte to the synced file."""
    _client, handle = start(torrent, folder)
    wait_for(handle, lt.torrent_status.downloading)
    handle.connect_peer(("127.0.0.1", int(port)))
    limit = time.monotonic() + TIME_LIMIT
    while handle.status().total_payload_download == 0 and time.monotonic() < limit:
        time.sleep(0.002)
    began = time.monotonic()
    wait_for(handle, lt.torrent_status.seeding)
    path = os.path.join(folder, handle.status().name)
    with open(path, "rb") as fetched:
        os.fsync(fetched.fileno())
    print(time.monotonic() - began, flush=True)
    os.remove(path)


{"seed": seed, "fetch": fetch}[sys.argv[1]](*sys.argv[2:])
