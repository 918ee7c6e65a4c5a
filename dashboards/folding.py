"""A section as the page shows it: conclusions, findings and warnings, and the rest in folds."""

from collections.abc import Sequence
from dataclasses import replace

from lowaltkpi.dashboards import blocks as b
from lowaltkpi.messages import joined, say

TITLES_NAMED = 3


def folded(section: b.Section) -> b.Section:
    if section.is_laid_out:
        return section
    parts: list[list[b.Block]] = [[]]
    for block in section.blocks:
        if isinstance(block, b.Heading):
            parts.append([])
        parts[-1].append(block)
    return replace(section, blocks=[block for part in parts for block in _part(part)])


def is_warning(block: b.Block) -> bool:
    if isinstance(block, b.Findings):
        return any(item.tone in ("warning", "bad") for item in block.items)
    return isinstance(block, b.Sentence) and block.tone in ("warning", "bad")


def _part(blocks: Sequence[b.Block]) -> list[b.Block]:
    """A heading with nothing to show names the fold itself."""
    is_shown = [is_warning(block) or isinstance(block, b.KeyFigures) for block in blocks]
    if blocks and isinstance(blocks[0], b.Heading) and not any(is_shown):
        return [b.Details(blocks[0].text, blocks[1:])]
    # A sentence stays with what it follows, as the range of validity does with a key figure.
    for at, block in enumerate(blocks):
        if isinstance(block, b.Heading | b.Sentence) and (at == 0 or is_shown[at - 1]):
            is_shown[at] = True
    shown = [block for block, is_so in zip(blocks, is_shown, strict=True) if is_so]
    rest = [block for block, is_so in zip(blocks, is_shown, strict=True) if not is_so]
    if all(isinstance(block, b.Details | b.Sentence) for block in rest):
        return list(blocks)
    return [*shown, b.Details(_contents(rest), rest)]


def _contents(blocks: Sequence[b.Block]) -> b.Words:
    titled = (
        each for each in b.walk(blocks) if isinstance(each, b.Figure | b.Listing | b.Findings)
    )
    titles = list(dict.fromkeys(block.title for block in titled if block.title))
    named = [*titles[:TITLES_NAMED], *["…"] * (len(titles) > TITLES_NAMED)]
    return joined(named, " · ", " · ") if named else say("report.details")
