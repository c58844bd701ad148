"""A disk in memory that can fill up, tear a write, and lose what was not synced."""

import errno

from cube_service.journal.file import MemoryDisk, MemoryFile


class Crash(BaseException):
    """The process dies here. Nothing in the venue catches it."""


class FaultyFile(MemoryFile):
    def __init__(self, disk, name):
        super().__init__(name, disk.files.setdefault(name, bytearray()))
        self.disk = disk

    def write(self, data):
        self.disk.step(lambda share: self.data.extend(data[: int(len(data) * share)]))
        super().write(data)

    def truncate(self, size):
        self.disk.step()
        self.disk.synced[self.name] = min(self.disk.synced.get(self.name, 0), size)
        super().truncate(size)

    def sync(self):
        self.disk.step()
        self.disk.synced[self.name] = len(self.data)


class FaultyDisk(MemoryDisk):
    def __init__(self):
        super().__init__()
        self.synced = {}
        self._fault = None

    def fail_after(self, steps, error=None, share=0.5):
        """`share` is how much of the write that fails gets through."""
        self._fault = [steps, error or OSError(errno.ENOSPC, "No space left on device"), share]

    def mend(self):
        self._fault = None

    def step(self, in_part=lambda share: None):
        if self._fault is not None:
            self._fault[0] -= 1
            if self._fault[0] < 0:
                (_, error, share), self._fault = self._fault, None
                in_part(share)
                raise error

    def open(self, name):
        return FaultyFile(self, name)

    def put(self, name, data):
        self.step(lambda share: share > 0.5 and self._put(name, data))
        self._put(name, data)

    def _put(self, name, data):
        super().put(name, data)
        self.synced[name] = len(data)

    def remove(self, name):
        self.step()
        super().remove(name)

    def lose_power(self, random):
        for name, data in self.files.items():
            kept, size = random.randint(self.synced.get(name, 0), len(data)), len(data)
            del data[kept:]
            if random.random() < 0.3:  # the size reached the disk, and the last blocks did not
                kept = max(self.synced.get(name, 0), kept - kept % 512)
                data[kept:] = bytes(size - kept)
            self.synced[name] = len(data)
