from array import array
from collections.abc import Callable, Iterable, Sequence
from os import PathLike
from typing import Any, Literal, final

class RunError(RuntimeError):
    """A run has failed. Bad input raises `ValueError` instead."""

@final
class Layout:
    """A page's state, and the places of its copies."""

    state: Literal["home", "read_replica", "delta_replica", "cpu"]
    home: int
    holders: list[int]
    """The sites with a copy."""
    @staticmethod
    def at_home(home: int) -> Layout: ...
    @staticmethod
    def on_cpu(home: int) -> Layout: ...
    @staticmethod
    def replicated(home: int, stacks: Sequence[int], written: bool = False) -> Layout:
        """Read replicas on these stacks, or delta replicas if the page is `written`."""

@final
class LoadedData:
    """What an operating system knows of a service that has loaded its data. The lists hold pages."""

    service: int
    shared_pages: int
    """How many it has in use, apart from the private ones."""
    instances: int | None
    read_only: list[int]
    private: list[tuple[int, int]]
    """A core, and a page of its thread."""
    together: list[int]
    """This and the next two are the service's advice."""
    everywhere: list[int]
    on_cpu: list[int]

@final
class Machine:
    """What is known before the run. Times are those of the idle machine."""

    stacks: list[int]
    cores: list[int]
    """The helpers come first."""
    cpu_cache_bytes: int
    shares: list[float]
    """By service, as are the SLOs."""
    slo_latencies_ps: list[int]
    def cores_at(self, site: int) -> list[int]: ...
    def site_of(self, core: int) -> int: ...
    def read_ns(self, site: int, holder: int) -> float: ...
    def instruction_ns(self, site: int) -> float: ...

@final
class Routing:
    """One request, and the machine at that moment. It is valid only within `route`."""

    now_ps: int
    service: int
    anchor: int
    """The page that the request is routed by."""
    layout: Layout
    last_core: int | None
    """Where it last ran, if it is a server's thread."""
    sites: dict[str, array[float]]
    """`busy_cores`, `dram_wait_ns` and `pull_share` in the last window, by site."""
    search: int
    """It changes whenever a request has been given a core."""
    held_workers: int
    held_helpers: int
    passed_over: int
    """The requests that were kept queued in this search."""
    is_turn: bool
    is_rejecting: bool
    is_first: bool
    def assigned(self, core: int) -> int:
        """The requests that the core runs or has waiting."""
    def accepts(self, core: int) -> bool: ...
    def homes_behind(self) -> list[int]:
        """The stacks of the anchors of the requests that would be offered next."""
    def cores_near_anchor(self) -> list[int]: ...
    def detour_ns(self, site: int) -> float:
        """What the fabric's shape adds to a trip from this site to the anchor."""
    def least_loaded(self, cores: Iterable[int]) -> int | None:
        """Of those that accept the request."""

@final
class CallRouting:
    """One near call, and the machine at that moment. It is valid only within `route_call`."""

    now_ps: int
    service: int
    function: int
    caller: int
    page: int
    layout: Layout
    in_place_ns: float
    """What the function's recent calls took in place."""
    fan_out: float
    """How many calls their callers started before they joined."""
    def load(self, core: int) -> int: ...
    def accepts(self, core: int) -> bool: ...
    def cores_near_address(self) -> list[int]: ...
    def least_loaded(self, cores: Iterable[int]) -> int | None: ...
    def pays(self, core: int) -> bool:
        """Whether the built-in systems would send it to this core."""

@final
class Window:
    """What was observed since the planner last ran. It is valid only within `plan`, but its arrays last."""

    now_ps: int
    elapsed_ps: int
    samples: dict[str, array[Any]]
    """One access in `policy.profile_sampling`: `page`, `service`, `core`, `site`, `is_write`, `is_swap`, `is_hit`,
    `is_pulled`, `is_anchor`, `regions`, `lines`, `written_slots` and `latency_ns`."""
    completions: dict[str, array[int]]
    """Every finished request: `service`, `core`, `anchor`, `latency_ps`, `service_ps`, `instructions` and more."""
    arrivals: list[int]
    """By service, as are the debts."""
    debts: list[float]
    queued: list[int]
    """The anchor of each request that has no core yet."""
    sites: dict[str, array[float]]
    link_wait_ns: float
    link_packets: int
    link_load: float
    delta_wait_ns: float
    delta_fill: float
    full_syncs: int
    full_sync_wait_ns: float
    def layout(self, page: int) -> Layout: ...

def set_library(file: PathLike[str], command: Sequence[str]) -> None: ...
def main(arguments: Sequence[str]) -> int: ...
def call(arguments: Sequence[str], note: Callable[[str], None]) -> str: ...
def register(
    names: tuple[str, str, str], keys: str, source: bytes, methods: Sequence[str], make: Callable[[Machine, str], Any]
) -> None: ...
def forget_systems() -> None: ...
