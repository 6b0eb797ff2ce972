"""Measures matrix by matrix, so that the two times of a ratio are taken moments apart."""

import signal
import sys
from argparse import Namespace

from . import build, catalogue, machine, page, summary
from .machine import Ticks
from .options import parse
from .ours import Spgrad
from .peers import Peers
from .process import BenchmarkError, note
from .publish import publish, theft
from .roster import CHOLMOD
from .sections import SECTIONS
from .sections.base import Bench, Section
from .sections.iteration import Iteration, per_iteration
from .sections.solve import Solve, against_peers, best_peer
from .systems import System, Vector
from .tables import time_cell
from .tolerance import attainable

Sections = dict[str, Section]


def prepare(options: Namespace) -> tuple[Bench, Sections]:
    kinds = {name: kind for name, kind in SECTIONS.items() if name in options.sections}
    work = options.work.resolve()
    work.mkdir(parents=True, exist_ok=True)
    program = (options.spgrad or build.spgrad()).resolve()
    build.install_debian({package for kind in kinds.values() for package in kind.packages})
    drivers = {name: build.driver(name, work) for kind in kinds.values() for name in kind.drivers}
    cores = machine.confine(options.cores)
    bench = Bench(
        program=program,
        peers=Peers(drivers, cores, reuse=options.quick and not options.fresh),
        work=work,
        cores=cores,
        limit=options.limit,
        shortlist=options.shortlist,
        repeats=options.repeats,
        factored=options.factored,
        loaded=options.loaded,
        grids=options.grids,
        spread=options.spread,
        rules=options.rules,
        scaled=catalogue.bigger_copies(options.scaled, work),
    )
    return bench, {name: kind(bench) for name, kind in kinds.items()}


def tolerance(bench: Bench, system: System) -> float:
    """The system's tolerance, which is found once and then remembered."""

    def direct() -> Vector | None:
        driver = {CHOLMOD.driver: build.driver(CHOLMOD.driver, bench.work)}
        return Peers(driver, bench.cores, reuse=False).solution(CHOLMOD, system, bench.limit)

    record, spgrad = system.records / "tolerance", Spgrad(bench.program, system)
    if not record.exists():
        record.write_text(str(attainable(system, lambda: spgrad.solution(bench.limit), direct)))
    return float(record.read_text())


def time_peers(bench: Bench, sections: Sections, system: System) -> None:
    for name, section in sections.items():
        if isinstance(section, Solve | Iteration) and section.covers(system):
            timing = against_peers if isinstance(section, Solve) else per_iteration
            results = timing(bench, system, [])
            best, run = best_peer(results)
            times = ", ".join(f"{peer} {time_cell(each)}" for peer, each in results.items())
            print(f"{system.name} {name}: best {best} {time_cell(run)} | {times}", flush=True)


def measure(bench: Bench, sections: Sections, system: System) -> bool:
    """Adds the system's row to each section; returns whether all of spgrad's answers were right."""
    spgrad = Spgrad(bench.program, system)
    for name, section in sections.items():
        if section.covers(system):
            before = Ticks.now()
            cells = section.measure(system, spgrad)
            section.ticks += Ticks.now() - before
            section.rows.append([system.name, *cells])
            note(f"{system.name} {name}: {' | '.join(map(str, cells))}")
    return not spgrad.answered_wrongly


def report(measured: Sections, options: Namespace) -> None:
    """Prints the figures, and writes those into the docs that would replace no fuller ones."""
    print(page.paragraphs(f"## {each.title}\n\n{each.details()}" for each in measured.values()))
    measures = [each for section in measured.values() for each in section.measures()]
    print(f"\n## Geometric mean, worst case and losses\n\n{summary.plain(measures)}")
    print(f"\n{theft(sum((each.ticks for each in measured.values()), Ticks()))}")
    if options.quick or options.shortlist:
        print("\n† is a remembered time from an earlier run.")
    if options.quick or options.only:
        return
    if set(options.groups) != set(catalogue.GROUPS):
        if whole := [name for name, each in measured.items() if not each.updates_by_group]:
            note(f"not updating {', '.join(whole)}: --groups would drop the other groups' rows")
        measured = {name: each for name, each in measured.items() if each.updates_by_group}
    if measured:
        publish(measured, options.docs)


def main(options: Namespace) -> int:
    given = catalogue.find(options.folders)
    names = catalogue.chosen(given, options.groups, options.only)
    if not names:
        raise BenchmarkError(f"no system belongs to {', '.join(options.groups)}; give a folder")
    bench, sections = prepare(options)
    wrong = []
    for name in names:
        system = System(name, given.get(name) or catalogue.generated(name, bench.work), bench.work)
        if not any(section.covers(system) for section in sections.values()):
            continue
        system.rtol = tolerance(bench, system)
        if options.prepare:
            continue
        if options.peers_only:
            time_peers(bench, sections, system)
        elif not measure(bench, sections, system):
            wrong.append(name)
    if options.prepare or options.peers_only:
        return 0

    measured = {name: section for name, section in sections.items() if section.rows}
    if not measured:
        raise BenchmarkError("no section covers these matrices; see --help")
    report(measured, options)
    if wrong:
        note(f"spgrad reported convergence with too large a residual on {', '.join(wrong)}")
    return 1 if wrong else 0


if __name__ == "__main__":
    # Leaving by an exception ends the children too.
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    try:
        sys.exit(main(parse()))
    except (BenchmarkError, OSError) as error:
        note(f"error: {error}")
        sys.exit(2)
