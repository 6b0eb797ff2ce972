"""Writing the measured sections into the docs."""

from collections.abc import Mapping
from pathlib import Path

from . import build, machine, page, summary
from .machine import Ticks
from .process import note
from .sections import SECTIONS
from .sections.base import Section


def theft(ticks: Ticks) -> str:
    return f"The host stole {ticks.stolen_share:.1%} of the cores' time."


def origin(name: str, section: Section) -> str:
    """The command, the hardware and the peers' versions behind a section's figures."""
    versions = ", ".join(filter(None, map(build.version, section.drivers)))
    return (
        f"Measured by `benches/peers/run --sections {name}{section.flags()}` on"
        f" {machine.describe(section.bench.cores)}{f', against {versions}' if versions else ''}."
        f" {theft(section.ticks)}"
    )


def publish(sections: Mapping[str, Section], docs: Path) -> None:
    docs.mkdir(parents=True, exist_ok=True)
    text = page.read(docs / page.SUMMARY)
    titles = [kind.title for kind in SECTIONS.values()]
    for name, section in sections.items():
        page.write_details(docs, name, section.title, section.document(docs, origin(name, section)))
        text = summary.with_rows(text, section.title, section.measures(), titles)
    (docs / page.SUMMARY).write_text(text, encoding="utf-8")
    note(f"updated {', '.join(sections)} in {docs / page.SUMMARY} and {page.DETAILS}")
