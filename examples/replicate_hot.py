"""Gives every stack a copy of each page that is read often and was never seen written."""

from collections import Counter
from collections.abc import Iterator

import gutenberg


class ReplicateHot(gutenberg.Policy):
    base = "least-loaded"
    keys = {"reads": 8, "pages": 4096}

    def __init__(self) -> None:
        self.written: set[int] = set()
        self.copied: set[int] = set()

    def plan(self, window: gutenberg.Window) -> Iterator[tuple[int, gutenberg.Layout]]:
        samples = window.samples
        self.written.update(page for page, wrote in zip(samples["page"], samples["is_write"], strict=True) if wrote)
        for page, reads in Counter(samples["page"]).most_common():
            if reads < self.keys["reads"] or len(self.copied) == self.keys["pages"]:
                break
            if page not in self.written and page not in self.copied:
                self.copied.add(page)
                yield page, gutenberg.Layout.replicated(window.layout(page).home, self.machine.stacks)
