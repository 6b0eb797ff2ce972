"""Replacing the generated blocks of the performance page, and nothing else in it."""

from pathlib import Path

from .process import BenchmarkError


def with_block(text: str, name: str, title: str, body: str) -> str:
    """The text with `body` between the markers of `name`; missing ones are appended."""
    opening, closing = f"<!-- benchmark:{name} -->", f"<!-- /benchmark:{name} -->"
    block = f"{opening}\n\n{body}\n\n{closing}"
    if opening not in text and closing not in text:
        return f"{text.rstrip()}\n\n## {title}\n\n{block}\n"
    start, end = text.find(opening), text.find(closing)
    if text.count(opening) != 1 or text.count(closing) != 1 or end < start:
        raise BenchmarkError(f"the page needs exactly one {opening}, followed by one {closing}")
    return text[:start] + block + text[end + len(closing) :]


def read(page: Path) -> str:
    return page.read_text(encoding="utf-8") if page.exists() else "# Performance\n"
