"""Replacing the generated blocks of the docs, and nothing else in them."""

import textwrap
from collections.abc import Iterable
from pathlib import Path

from .process import BenchmarkError

SUMMARY, DETAILS = "performance.md", "benchmarks.md"


def markers(name: str) -> tuple[str, str]:
    return f"<!-- benchmark:{name} -->", f"<!-- /benchmark:{name} -->"


def block(text: str, name: str) -> str:
    opening, closing = markers(name)
    return text.partition(opening)[2].partition(closing)[0].strip()


def marked(name: str, body: str) -> str:
    opening, closing = markers(name)
    return f"{opening}\n\n{body}\n\n{closing}"


def with_block(text: str, name: str, title: str, body: str) -> str:
    """The text with `body` between the markers of `name`; missing ones are appended."""
    opening, closing = markers(name)
    if opening not in text and closing not in text:
        return f"{text.rstrip()}\n\n## {title}\n\n{marked(name, body)}\n"
    start, end = text.find(opening), text.find(closing)
    if text.count(opening) != 1 or text.count(closing) != 1 or end < start:
        raise BenchmarkError(f"the page needs exactly one {opening}, followed by one {closing}")
    return text[:start] + marked(name, body) + text[end + len(closing) :]


def link(title: str) -> str:
    """To the details under a heading of words and hyphens."""
    return f"{DETAILS}#{title.lower().replace(' ', '-')}"


def paragraphs(parts: Iterable[str]) -> str:
    return "\n\n".join(filter(None, parts))


def wrapped(prose: str) -> str:
    return textwrap.fill(prose, 100, break_on_hyphens=False)


def read(page: Path) -> str:
    return page.read_text(encoding="utf-8") if page.exists() else f"# {page.stem.capitalize()}\n"


def write_details(docs: Path, name: str, title: str, body: str) -> None:
    page = docs / DETAILS
    page.write_text(with_block(read(page), name, title, body), encoding="utf-8")
