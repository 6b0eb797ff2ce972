"""Measures matrix by matrix, so that the two times of a ratio are taken moments apart."""

import signal
import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from . import build, machine, page, summary, systems
from .machine import Ticks
from .options import parse
from .ours import Spgrad
from .peers import Peers
from .process import BenchmarkError, note
from .race import winner
from .sections import SECTIONS
from .sections.base import Bench, Section
from .sections.iteration import Iteration, per_iteration
from .sections.solve import Solve, against_peers
from .systems import System
from .tables import time_cell

Sections = dict[str, Section]


def prepare(options: Namespace) -> tuple[Bench, Sections]:
    kinds = {name: kind for name, kind in SECTIONS.items() if name in options.sections}
    work = options.work.resolve()
    work.mkdir(parents=True, exist_ok=True)
    program = Path() if options.peers_only else (options.spgrad or build.spgrad()).resolve()
    build.install_debian({package for kind in kinds.values() for package in kind.packages})
    drivers = {name: build.driver(name, work) for kind in kinds.values() for name in kind.drivers}
    cores = machine.confine(options.cores)
    bench = Bench(
        program=program,
        peers=Peers(drivers, cores, reuse=options.quick and not options.fresh),
        work=work,
        cores=cores,
        limit=options.limit,
        large=options.large,
        field=options.field,
        factored=options.factored,
        loaded=options.loaded,
        grids=options.grids,
        spread=options.spread,
        rules=options.rules,
        scaled=systems.find(options.scaled),
    )
    return bench, {name: kind(bench) for name, kind in kinds.items()}


def time_peers(bench: Bench, sections: Sections, system: System) -> None:
    for name, section in sections.items():
        if isinstance(section, Solve | Iteration) and section.covers(system):
            timing = against_peers if isinstance(section, Solve) else per_iteration
            results = timing(bench, system, [])
            best, run = winner(results)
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


def paragraphs(parts: Iterable[str]) -> str:
    return "\n\n".join(filter(None, parts))


def theft(ticks: Ticks) -> str:
    return f"The host stole {ticks.stolen_share:.1%} of the cores' time."


def block(name: str, section: Section, picture: str) -> str:
    versions = ", ".join(filter(None, map(build.version, section.drivers)))
    origin = (
        f"Measured by `benches/peers/run FOLDER… --sections {name}` on"
        f" {machine.describe(section.bench.cores)}{f', against {versions}' if versions else ''}."
        f" {theft(section.ticks)}"
    )
    return paragraphs([picture, section.details(), page.wrapped(f"{section.method()} {origin}")])


def publish(sections: Sections, docs: Path) -> None:
    docs.mkdir(parents=True, exist_ok=True)
    text = page.read(docs / page.SUMMARY)
    titles = [kind.title for kind in SECTIONS.values()]
    for name, section in sections.items():
        page.write_details(docs, name, section.title, block(name, section, section.draw(docs)))
        text = summary.with_rows(text, section.title, section.measures(), titles)
    (docs / page.SUMMARY).write_text(text, encoding="utf-8")
    note(f"updated {', '.join(sections)} in {docs / page.SUMMARY} and {page.DETAILS}")


def main(options: Namespace) -> int:
    matrices = systems.find(options.folders)
    if missing := set(options.only or ()) - set(matrices):
        raise BenchmarkError(f"--only: the folders hold no {', '.join(missing)}")
    bench, sections = prepare(options)
    wrong = []
    for name in options.only or matrices:
        system = System(name, matrices[name], bench.work)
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
    print(paragraphs(f"## {each.title}\n\n{each.details()}" for each in measured.values()))
    measures = [each for section in measured.values() for each in section.measures()]
    print(f"\n## Geometric mean, worst case and losses\n\n{summary.plain(measures)}")
    print(f"\n{theft(sum((each.ticks for each in measured.values()), Ticks()))}")
    if options.quick:
        print("\n† is a cached time from an earlier run.")
    elif not options.only:
        publish(measured, options.docs)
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
