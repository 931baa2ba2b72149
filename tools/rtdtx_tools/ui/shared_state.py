"""What every tab shares. Work in hand is kept here, so that a reload or a dropped socket loses none of it."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, cast

from rtdtx_tools.device.settling import Progress
from rtdtx_tools.device.transmitter import Target
from rtdtx_tools.ui.port_worker import PortWorker
from rtdtx_tools.ui.tab_memory import TabMemory

if TYPE_CHECKING:
    from rtdtx_tools.sim.realtime import Simulation

_KEPT_MEMORIES = 1000


class Task:
    """One piece of work. A view draws it again whenever `version` has risen."""

    def __init__(self) -> None:
        self.version = 0
        self.error = ""
        self.is_busy = False
        self.progress: list[Progress] | None = None  # a list while a long step runs
        self.began_s = 0.0  # of that step

    def touch(self) -> None:
        self.version += 1


_Task = TypeVar("_Task", bound=Task)


class SharedState:
    def __init__(self, worker: PortWorker, root: str, target: Target, simulation: "Simulation | None" = None) -> None:
        self.worker = worker
        self.root = root  # of every path that is served
        self.target = target  # as given on the command line
        self.simulation = simulation
        self.declined_restores: set[str] = set()  # by serial number
        self._memories: dict[str, TabMemory] = {}
        self._tasks: dict[tuple[object, str], Task] = {}
        self._folder = tempfile.TemporaryDirectory(prefix="rtdtx-ui-")

    def __enter__(self) -> "SharedState":
        return self

    def __exit__(self, *_: object) -> None:
        self._folder.cleanup()

    def task(self, kind: Callable[[], _Task], of_unit: bool = True) -> _Task:
        """Each transmitter has its own of each kind."""
        key = (kind, self.worker.serial if of_unit else "")
        if key not in self._tasks:
            self._tasks[key] = kind()
        return cast(_Task, self._tasks[key])

    def new_memory(self, earlier_id: str) -> TabMemory:
        memory = self.memory(earlier_id).copy()
        self._memories[memory.id] = memory
        if len(self._memories) > _KEPT_MEMORIES:
            del self._memories[next(iter(self._memories))]
        return memory

    def memory(self, tab_id: str) -> TabMemory:
        """An empty one, if that tab is not known."""
        return self._memories.get(tab_id) or TabMemory()

    def keep(self, name: str, content: bytes) -> Path:
        """An uploaded file, under as much of its name as any file system takes."""
        name = re.sub(r'[\x00-\x1f<>:"|?*]', "_", re.split(r"[/\\]", name)[-1])[-60:].strip(". ")
        path = Path(tempfile.mkdtemp(dir=self._folder.name)) / (name or "file")
        path.write_bytes(content)
        return path

    def without_folder(self, text: str) -> str:
        return re.sub(re.escape(self._folder.name) + r"[/\\]\w+[/\\]", "", text)
