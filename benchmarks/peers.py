"""gtcat beside ObsPy, Pisces and ObsPlus, on the same files."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks import tasks
from benchmarks.measuring import Measured, measure
from benchmarks.workspace import Workspace, heading, new_catalog, row
from catalog import Catalog

# About a quarter of the bulletin's events lie in this circle.
_NEAR = (54.0, 90.0, 1700.0)
_PROVINCE = {"regionalization": "eurasia-2001-general", "province": "I"}
_ROUNDS = 3


class Round(NamedTuple):
    """One task, done by gtcat and by its peer at about the same time."""

    ours: Measured
    peer: Measured

    def ratio(self) -> float:
        """How many times as many picks a second gtcat handles."""
        return _rate(self.ours) / _rate(self.peer)


def compare(workspace: Workspace, picks: int, server: str | None = None) -> None:
    """Load ``picks`` from ISF and CSS; the slower peers get a quarter as many."""
    heading("Task", "Picks", "gtcat", "Peer", "Ratio", "Peak memory, gtcat and peer")
    folder, isf = workspace.folder, workspace.bulletin(picks)

    stations = workspace.stations
    rounds = _race(workspace, [stations], isf, tasks.obspy_parse, isf, "IMS10BULLETIN")
    _same("Ingest ISF", "ObsPy", *rounds)
    if server:
        ours = measure(tasks.gtcat_ingest, new_catalog(server, stations), [isf], True)
        _same("Ingest ISF into PostgreSQL", "ObsPy", Round(ours, rounds[-1].peer))

    with Catalog.open(new_catalog(workspace.path("whole"), stations, isf)) as catalog:
        catalog.export("css", css := folder / "bulletin")
    # These files hold their own stations.
    rounds = _race(workspace, [], css, tasks.pisces_load, css, folder / "pisces.db")
    _same("Ingest CSS 3.0", "Pisces", *rounds)

    db = new_catalog(workspace.path("quarter"), stations, workspace.bulletin(picks // 4))
    with Catalog.open(db) as catalog:
        catalog.export("quakeml", xml := folder / "bulletin.xml", min_km=0)
    rounds = _race(workspace, [stations], xml, tasks.obspy_parse, xml, "QUAKEML")
    _same("Ingest QuakeML", "ObsPy", *rounds)

    _queries(workspace, db)


def _race(workspace: Workspace, loaded: list[Path], path: Path, *peer_task: Any) -> list[Round]:
    """Take turns with the peer. Speed drifts, so its run is set against our loads around it."""

    def load(run: int) -> Measured:
        db = new_catalog(workspace.path(f"{path.name}-{run}"), *loaded)
        return measure(tasks.gtcat_ingest, db, [path], True)

    rounds, before = [], load(0)
    for run in range(1, _ROUNDS + 1):
        peer, after = measure(*peer_task), load(run)
        rounds.append(Round(replace(after, seconds=(before.seconds + after.seconds) / 2), peer))
        before = after
    return rounds


def _queries(workspace: Workspace, db: str) -> None:
    bank = workspace.folder / "bank"
    measure(tasks.obsplus_bank, workspace.folder / "bulletin.xml", bank)
    peer = measure(tasks.obsplus_query, bank, _NEAR)
    ours = measure(tasks.gtcat_query, db, {"near": _NEAR})
    _same("A region's picks", "ObsPlus", Round(ours, peer))
    # ObsPlus knows no paths, so a province's picks are compared with that query pick for pick.
    _print("A province's picks", "ObsPlus", Round(measure(tasks.gtcat_query, db, _PROVINCE), peer))


def _same(task: str, name: str, *rounds: Round) -> None:
    for ours, peer in rounds:
        if ours.found != peer.found:
            raise SystemExit(f"{task}: gtcat got {ours.found}, but {name} got {peer.found}")
    _print(task, name, *rounds)


def _print(task: str, name: str, *rounds: Round) -> None:
    """The round of middle ratio, and the range of all."""
    ordered = sorted(rounds, key=Round.ratio)
    ours, peer = middle = ordered[len(ordered) // 2]
    spread = f" ({ordered[0].ratio():.1f}-{ordered[-1].ratio():.1f})" if len(rounds) > 1 else ""
    row(
        task,
        f"{ours.found[0]:,}",
        f"{_rate(ours):,.0f}/s",
        f"{name} {_rate(peer):,.0f}/s",
        f"{middle.ratio():.1f}{spread}",
        f"{ours.peak_mb:,.0f} and {peer.peak_mb:,.0f} MB",
    )


def _rate(run: Measured) -> float:
    return float(run.found[0] / run.seconds)
