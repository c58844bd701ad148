"""Logging in to NATS."""

import base64
import json
import os
import time
from datetime import timedelta

import nkeys
import pytest

from cube_service.base.errors import SetupError
from cube_service.config.settings import JournalSection
from cube_service.journal import names, snapshot
from cube_service.journal.file import MemoryDisk
from cube_service.replication import snapshot_store
from cube_service.replication.entries import Position
from cube_service.replication.snapshot_store import SnapshotStore
from cube_service.replication.stream import connected
from support.cluster import Cluster
from support.live import ROOT


def key(prefix):
    return nkeys.from_seed(bytearray(nkeys.encode_seed(os.urandom(32), prefix)))


def jwt(issuer, subject, claims):
    def text(data):
        return base64.urlsafe_b64encode(data).rstrip(b"=")

    body = {"jti": "x", "iat": int(time.time()), "iss": issuer.public_key.decode(), "name": "n"}
    body |= {"sub": subject.public_key.decode(), "nats": claims | {"version": 2}}
    signed = text(b'{"typ":"JWT","alg":"ed25519-nkey"}') + b"." + text(json.dumps(body).encode())
    return (signed + b"." + text(issuer.sign(signed))).decode()


async def test_a_creds_file_as_people_save_it(processes, tmp_path):
    kinds = nkeys.PREFIX_BYTE_OPERATOR, nkeys.PREFIX_BYTE_ACCOUNT, nkeys.PREFIX_BYTE_ACCOUNT, nkeys.PREFIX_BYTE_USER
    operator, system, account, user = map(key, kinds)
    free = dict.fromkeys(["subs", "data", "payload"], -1)
    limits = free | dict.fromkeys(["conn", "imports", "exports", "leaf"], -1)
    storage = dict.fromkeys(["mem_storage", "disk_storage", "streams", "consumer"], -1)
    accounts = {
        system.public_key.decode(): jwt(operator, system, {"type": "account", "limits": limits}),
        account.public_key.decode(): jwt(operator, account, {"type": "account", "limits": limits | storage}),
    }
    more = f'operator: "{jwt(operator, operator, {"type": "operator"})}"\nresolver: MEMORY\n'
    more += f"system_account: {system.public_key.decode()}\nresolver_preload: {json.dumps(accounts)}"
    cluster, seed = await Cluster(processes, tmp_path, 1, more).listening(), bytes(user.seed).decode()
    token, file = jwt(account, user, {"type": "user"} | free), tmp_path / "venue.creds"
    text = f"-----BEGIN NATS USER JWT-----\n{token}\n------END NATS USER JWT------\n\n"
    text += f"-----BEGIN USER NKEY SEED-----\n{seed}\n------END USER NKEY SEED------"
    settings = JournalSection(nats=cluster.urls, credentials=str(file))
    for saved in text.encode(), text.replace("\n", " \r\n").encode("utf-16"):
        file.write_bytes(saved)
        async with connected(settings, pytest.fail) as stream:
            assert await stream.open(may_create=True) is not None
    for damaged in seed[:-5], seed[:9] + "AB"[seed[9] == "A"] + seed[10:]:
        file.write_text(text.replace(seed, damaged))
        with pytest.raises(SetupError, match="does not have a user's JWT and a whole seed"):
            async with connected(settings, pytest.fail):
                pass


async def test_the_manuals_permissions_do_for_the_stream_and_a_large_snapshot(processes, tmp_path, monkeypatch):
    sentence = (ROOT / "docs/operating/security.md").read_text().partition("The login must")[2].partition(". ")[0]
    *publish, subscribe = sentence.replace("STREAM", "cube").split("`")[1::2]
    user = {"user": "v", "password": "p", "permissions": {"publish": publish, "subscribe": [subscribe]}}
    cluster = await Cluster(processes, tmp_path, 1, f"authorization {{ users: [{json.dumps(user)}] }}").listening()
    disk, other, notes = MemoryDisk(), MemoryDisk(), []
    for path in (ROOT / "tests" / "fixtures" / "data-v1").glob("*-000002*"):
        disk.put(path.name, path.read_bytes())
    (name,) = names.snapshots_of(2, disk.names())
    saved = snapshot.decode(disk.get(name))
    saved.output_file = 20 << 20, 0
    disk.put(name, snapshot.encode(saved))
    disk.put(names.output_file(2), os.urandom(1 << 20) * 20)
    other.put(names.journal(2), disk.get(names.journal(2)))
    async with connected(JournalSection(nats=cluster.urls, user="v", password="p"), notes.append) as stream:
        await stream.open(may_create=True)
        claim, js = await stream.claim(0, Position()), stream.client.jetstream()
        assert (await stream.read(1))[0][-1][0] == claim.sequence
        await SnapshotStore(stream, disk).put_latest(2, claim.writer)
        await js.publish("$O.cube-snapshots.C.unfinished", b"chunk")
        await (await js.object_store("cube-snapshots")).put("another leader's", b"snapshot")

        async def subjects_after_tidying():
            await SnapshotStore(stream, disk).put_latest(2, claim.writer)
            return len((await js.stream_info("OBJ_cube-snapshots", ">")).state.subjects)

        assert await subjects_after_tidying() == 7 + 3  # two pieces, a snapshot and a manifest; and the strays
        monkeypatch.setattr(snapshot_store, "UPLOAD_TIME_MAX", timedelta(0))
        assert await subjects_after_tidying() == 7
        assert await SnapshotStore(stream, other).fetch_if_newer(2)
    assert (other.files == disk.files, notes) == (True, [])
